import numpy as np
import pytest

from earplab import BadInput, Text
from earplab.files.storage import shipped_folder
from earplab.plan import fonts
from earplab.plan.parameters import default_values
from earplab.plan.rehearsal import rehearse
from earplab.session.preparation import Request, draft
from earplab.stage.screen.lettering import lettered, wrapped
from earplab.study.folder import Study
from earplab.study.yaml_text import parse_yaml
from tests.virtual_rig.lab import write_plugin, write_settings


def shipped(code):
    return parse_yaml((shipped_folder() / "languages" / f"{code}.yaml").read_text("utf-8"), code)


def keys(content):
    return {
        key: keys(entry) if isinstance(entry, dict) else entry.count("{")
        for key, entry in content.items()
    }


def write_language(study, code, text):
    write_settings(study, language=code)
    (study / "languages").mkdir(exist_ok=True)
    (study / "languages" / f"{code}.yaml").write_text(text, "utf-8")


def test_the_english_file_has_the_paradigms_texts_and_the_others_have_all_its_keys(study):
    for name, paradigm in Study(study).catalogue().paradigms.items():
        texts = {
            k: default
            for k, default in default_values(paradigm.model).items()
            if isinstance(default, str) and " " in default
        }
        listed = shipped("en")["paradigms"].get(name, {})
        assert texts == {key: text for key, text in listed.items() if key != "cues"}
    for code in ("de", "es", "fr", "pt"):
        assert keys(shipped(code)) == keys(shipped("en"))


def test_a_language_gives_texts_prompts_and_voice_and_the_study_overrides_one(study):
    write_language(study, "de", "paradigms:\n  facial:\n    cues: {go: Los}\n")
    job = draft(Study(study), Request("facial", values={"cues": {"frown": "Stirn"}})).job
    cues = job.parameters["cues"]
    assert (cues["go"], cues["frown"], cues["relax"]) == ("Los", "Stirn", "Entspannen")
    rehearsal = rehearse(draft(Study(study), Request("alpha")).job)
    assert next(iter(rehearsal.pictures)).text.endswith("Leertaste, um fortzufahren.")
    assert rehearsal.voices["de"]["engine"] == "eSpeak NG"


def test_a_studys_own_plugin_keeps_its_own_words(study):
    write_settings(study, language="fr")
    source = (shipped_folder() / "paradigms/resting.py").read_text("utf-8")
    write_plugin(study, "resting", source.replace("Look at the cross.", "Close your eyes."))
    assert (
        draft(Study(study), Request("resting")).job.parameters["instructions"].startswith("Close")
    )


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("screens:\n  pased: x", "line 2: unknown key 'pased'. Did you mean 'paused'"),
        ("paradigms:\n  resting:\n    instruction: x", "line 3: resting: unknown parameter"),
        ("paradigms:\n  resting: x", "line 2: must be `key: text` lines"),
        ("screens:\n  end: [a]", "line 2: end: must be text"),
    ],
)
def test_a_fault_in_a_language_names_its_line(study, text, said):
    write_language(study, "it", text)
    with pytest.raises(BadInput, match=f"it.yaml, {said}"):
        draft(Study(study), Request("resting"))


def test_what_a_new_language_lacks_is_told(study):
    write_language(study, "it", "screens: {end: Grazie}")
    assert "resting.instructions" in draft(Study(study), Request("resting")).notes[0]


def ink(text, width_px=2000):
    image = lettered(text, 40, (width_px, 999), (255, 255, 255))
    return np.array(image)[..., 3] > 128


def test_right_to_left_text_begins_at_the_top_right_and_arabic_is_joined():
    from scipy import ndimage

    lamed, yod = "\u05dc", "\u05d9"  # the tallest letter, and the smallest
    line = ink(lamed + yod * 6)
    assert np.flatnonzero(line[line.any(1).argmax()]).min() > 0.6 * line.shape[1]
    lines = ink(f"{lamed * 5} {yod * 5}", width_px=150)
    assert lines[:60].sum() > 1.5 * lines[60:].sum() > 0
    assert ndimage.label(ink("\u0633\u0644\u0645"), np.ones((3, 3)))[1] == 1


@pytest.mark.parametrize(
    ("plain", "mark"),
    [("e", "\u0301"), ("\u1ecd", "\u0300"), ("\u26a0", "\ufe0f"), ("a", "\u200d")],
)
def test_a_letter_of_several_code_points_is_drawn_by_us_and_as_one(plain, mark):
    alone, marked = ink(plain), ink(plain + mark)
    assert fonts.needs_lettering(plain + mark) and not fonts.needs_lettering(plain)
    assert marked.any(0).sum() == pytest.approx(alone.any(0).sum(), abs=3)
    assert (marked.sum() > alone.sum()) == (mark < "\u0400")  # the accents add ink


def test_chinese_is_wrapped_between_signs_and_refused_without_a_font(monkeypatch):
    text = "\u8bf7\u770b\u5341\u5b57\u3002\u653e\u677e"
    assert wrapped(text, len, 4) == [text[:3], text[3:]]
    shipped_alone = fonts._font_files()[:1]
    monkeypatch.setattr(fonts, "_font_files", lambda: shipped_alone)
    with pytest.raises(BadInput, match=r"no font on this computer .* Chinese"):
        Text(text)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("paradigms:\n  asr: {instructions: Hallo}", "line 2: unknown paradigm 'asr'.*'assr'"),
        ("paradigms:\n  vep: {instruction: Hallo}", "vep: unknown parameter 'instruction'"),
        ("paradigms:\n  facial:\n    cues: {frwon: Stirn}", "line 3: facial: cues: .*'frown'"),
        ("paradigms:\n  facial: {cues: Stirn}", "cues: must be `key: text` lines"),
        ('screens:\n  break: "Pause {zeit}"', "unknown placeholder {zeit}. Use {time}"),
        ('screens:\n  page: "{page} von {pages"', "unknown placeholder {pages. Use"),
        ('paradigms:\n  aep: {instructions: "Hallo {name}"}', "This text has none"),
    ],
)
def test_a_misspelling_is_refused_whichever_paradigm_runs(study, text, said):
    write_language(study, "de", text)
    with pytest.raises(BadInput, match=said):
        draft(Study(study), Request("resting"))


@pytest.mark.parametrize("code", ["en", "de", "es", "fr", "pt"])
def test_a_copy_of_a_shipped_language_is_accepted(study, code):
    write_language(study, code, (shipped_folder() / f"languages/{code}.yaml").read_text("utf-8"))
    assert draft(Study(study), Request("facial")).job.parameters["cues"]["go"]
