import json
import threading
from datetime import datetime
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import numpy as np
import pytest
import requests

from earplab import BadInput
from earplab.errors import RunFailure
from earplab.plan.rehearsal import rehearse
from earplab.session.preparation import Request, draft
from earplab.sound import speech
from earplab.sound.voices import MAN, WOMAN, find_voice, has_piper
from earplab.study import natural_voices
from earplab.study.folder import Study
from earplab.study.natural_voices import set_up
from earplab.study.notes import note_with_times, timed_lines, write_note
from tests.virtual_rig.lab import write_settings


def test_each_line_of_a_note_keeps_the_time_at_which_it_was_begun(tmp_path):
    then = "2026-01-05T09:01:30+01:00"
    (tmp_path / "note.txt").write_text("sneez", "utf-8")
    (tmp_path / "note_times.json").write_text(
        json.dumps({"lines": [{"text": "sneez", "typed": then}]}), "utf-8"
    )
    write_note(tmp_path, "sneezed\n\nnew gel")
    (first, second), start_s = timed_lines(tmp_path), datetime.fromisoformat(then).timestamp() - 83
    assert first == ("sneezed", then) and second[1] > then
    with (tmp_path / "note.txt").open("a") as file:
        file.write("\nfrom Notepad")
    said = note_with_times(tmp_path, (start_s, start_s + 200)).splitlines()
    assert said[0] == "[2026-01-05 09:01:30, 1:23 into the run] sneezed"
    assert "into the run" not in said[1] and said[2] == "from Notepad"


def test_a_missing_voice_is_an_error(study):
    write_settings(study, voice=WOMAN)
    with pytest.raises(BadInput, match=f"the voice {WOMAN} is missing.*earplab voices"):
        rehearse(draft(Study(study), Request("alpha")).job)


def test_a_voice_is_fetched_or_copied_and_one_that_is_not_there_is_named(
    tmp_path, study, monkeypatch
):
    locale, speaker, quality = WOMAN.split("-")
    folder = tmp_path / f"hub/rhasspy/piper-voices/resolve/main/en/{locale}/{speaker}/{quality}"
    folder.mkdir(parents=True)
    files = {f"{WOMAN}.onnx": bytes(3 * 10**6), f"{WOMAN}.onnx.json": b"{}"}
    for name, content in files.items():
        (folder / name).write_bytes(content)
    monkeypatch.setattr(natural_voices, "has_piper", lambda: True)
    for name in ("speak", "find_voice"):  # these files hold no voice
        monkeypatch.setattr(natural_voices, name, lambda *_: None)
    handler, messages = partial(SimpleHTTPRequestHandler, directory=tmp_path / "hub"), []
    with HTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        monkeypatch.setenv("HF_ENDPOINT", f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        set_up(first := Study(tmp_path / "first"), [WOMAN], None, messages.append)
        with pytest.raises(RunFailure, match=rf"{MAN}\.onnx\.json could not be fetched \(404"):
            set_up(first, [MAN], None, messages.append)
        server.shutdown()
    set_up(Study(study), [WOMAN], first.voices, messages.append)
    assert f"Fetching {WOMAN}: 2 of 3 MB" in messages
    for voices in (first.voices, study / "voices"):
        assert {file.name: file.read_bytes() for file in voices.iterdir()} == files


@pytest.mark.skipif(not has_piper(), reason="Piper is an extra")
@pytest.mark.slow
def test_a_natural_voice_is_fetched_or_copied_speaks_alike_each_time_and_is_stored(
    earplab, study, tmp_path, rendered
):
    messages, first = [], Study(tmp_path / "first")
    try:
        set_up(first, [WOMAN], None, messages.append)
    except RunFailure as error:
        if not isinstance(error.__cause__, requests.ConnectionError):  # as for an unknown host
            raise
        pytest.skip(f"no network: {error}")
    assert any("30 of 63 MB" in message or "31 of 63 MB" in message for message in messages)
    assert earplab("voices", WOMAN, "--from", first.voices)[0] == 0
    write_settings(study, voice=WOMAN)
    about = rendered("alpha", {"cycles": 1, "phase_s": 1}).record["voices"][WOMAN]
    assert about["engine"] == "Piper" and len(about["model_sha256"]) == 64
    sounds = [
        speech.speak("Anna", find_voice(WOMAN, opened.voices), None)
        for opened in (first, Study(study))
    ]
    assert (
        np.array_equal(*(sound.samples(22050) for sound in sounds))
        and 0.2 < sounds[0].duration_s < 2
    )
    (study / "voices" / f"{WOMAN}.onnx").write_bytes(b"cut off")
    with pytest.raises(BadInput, match="Piper cannot speak with this file"):
        rehearse(draft(Study(study), Request("alpha")).job)
