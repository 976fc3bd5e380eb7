"""Tests settings, IDs, values and tables, as people write them."""

import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from earplab import BadInput
from earplab.plan.schedule import Cue, Event
from earplab.session.preparation import Request, draft
from earplab.study.assignments import parse_assignments
from earplab.study.folder import Study, new_run_folder
from earplab.study.journal import Journal, read_table
from tests.virtual_rig.lab import write_settings


def drafted(study, name="aep", *assignments):
    return draft(Study(study), Request(name, values=parse_assignments(assignments)))


def test_a_study_overrides_single_keys_and_keeps_the_other_defaults(study):
    write_settings(study, audio={"outputs": {"+90": 4, "-0": 2}}, parameters={"aep": {"trials": 7}})
    audio = Study(study).settings().audio
    assert (list(audio.outputs.items()), audio.rate_hz) == ([("0", 2), ("90", 4)], 48000)
    assert drafted(study).parameters.trials == 7
    assert drafted(study, "aep", "trials=9").parameters.trials == 9


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32"])
def test_settings_are_read_in_the_encodings_that_editors_mark(study, encoding):
    study.mkdir()
    (study / "settings.json").write_bytes('{\r\n"Marker_Stream": "Hörraum"}'.encode(encoding))
    assert Study(study).settings().marker_stream == "Hörraum"


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("settings", '{"audio": {"devcie": "x"}}', "audio: unknown key 'devcie'. Did you mean 'de"),
        ("settings", '{"audio": {"rate_hz": 5}}', "audio.rate_hz: must be greater .* not '5'"),
        ("settings", '{"audio": 5}', "audio: must be a valid dictionary"),
        (
            "settings",
            '{"audio": {"outputs": {"left": 1, "right": 1}}}',
            "channel 1, is given twice",
        ),
        ("settings", '{"audio": {"outputs": {"left": 1, "90": 2}}}', "not both"),
        ("settings", '{"audio": {"outputs": {"left": 0}}}', "audio.outputs.left: must be greater"),
        ("settings", '{"safety": {"max_peak_db_spl": NaN}}', "safety.max_peak_db_spl: .*finite"),
        ("settings", '{\n"voice": "en",\n}', "line 3: not valid JSON"),
        ("settings", '{"voice": "en", "voice": "de"}', "'voice' is given twice"),
        ("settings", '{"format_version": 2}', "reads version 1, not 2"),
        ("settings", '{"voice": "\xe4\xf6\xfc\xe4"}', "line 1: this is no text in UTF-8"),
        ("settings", '{"voice": "en", "Voice": "de"}', "'voice' is given twice"),
        pytest.param("settings", "[" * 100_000, "nested deeper", id="deep"),
        pytest.param("settings", '{"a":' * 30 + "1" + "}" * 30, "nested deeper", id="nested"),
        pytest.param("settings", '{"voice": ' + "1" * 9000 + "}", "too many digits", id="digits"),
        ("settings", "[]", "one JSON object"),
        ("settings", '{"parameters": {"aepp": {}}}', "Did you mean 'aep'"),
        ("settings", '{"parameters": {"aep": {"trials": 0}}}', "parameters.aep: trials: must be"),
        ("settings", '{"parameters": {"aep": {"trials": true}}}', "must be a number, not true"),
        ("markers", '{"paradigms": {"aep": {"start": " "}}}', "paradigms.aep.start: .*not empty"),
        ("markers", '{"paradigms": {"aep": {"start": "aep_end"}}}', "both 'aep_end'"),
        ("markers", '{"paradigms": {"aep": {"end": "vep_end"}}}', "'vep_end' also marks vep"),
        ("markers", '{"paradigms": {"aep": {"strat": "x"}}}', "Did you mean 'start'"),
        ("markers", '{"trigger_codes": {"aep": 256}}', "trigger_codes.aep: must be less"),
    ],
)
def test_a_fault_in_a_study_file_names_file_key_and_cause(study, name, content, message):
    study.mkdir()
    (study / f"{name}.json").write_bytes(content.encode("latin-1"))
    with pytest.raises(BadInput, match=rf"{name}\.json.*{message}"):
        drafted(study)


@pytest.mark.parametrize(
    ("name", "assignment", "value"),
    [
        ("aep", "trials=010", 10),
        ("aep", "tone_hz=1e3", 1000),
        ("aep", "isi_ms=[100, 2e2]", (100, 200)),
        ("aep", "isi_ms=0", (0, 0)),
        ("aep", "level_db_spl=null", None),
        ("ssvep", "whole_frames=yes", True),
        ("ssvep", "mode=on/off", "on_off"),
        ("vep", "color=#ff0000", "#ff0000"),
        ("alpha", "open_text=no", "no"),
        ("alpha", "open_text=Now: open = good", "Now: open = good"),
        ("alpha", "open_text='null'", "null"),
    ],
)
def test_a_value_means_what_its_parameter_needs(study, name, assignment, value):
    assert getattr(drafted(study, name, assignment).parameters, assignment.split("=")[0]) == value


@pytest.mark.parametrize(
    "assignment",
    ["trials=1:30", "tone_ms=0,5", "trials=2.5", "tone_hz=.nan", "isi_ms=[1", "isi_ms=[!!int 1]"],
)
def test_a_doubtful_value_is_refused_by_its_key(study, assignment):
    with pytest.raises(BadInput, match=assignment.split("=")[0]):
        drafted(study, "aep", assignment)


@given(st.text(max_size=50) | st.sampled_from(["..", "a/b", "a\\b", "P1\n", "C:", "P01", "Ä_1"]))
def test_an_id_is_refused_or_names_one_plain_folder(tmp_path, text):
    try:
        folder = Study(tmp_path).session_folder(text, "01")
    except BadInput:
        assert text not in ("P01", "Ä_1")
    else:
        assert folder.resolve().parent.parent == tmp_path / "data"
        assert not set(text) & set('<>:"/\\|?*. \t\n')


def test_run_folders_count_up_and_are_never_reused(tmp_path):
    (tmp_path / "09_aep").mkdir()
    names = [new_run_folder(tmp_path, name).name for name in ("vep", "vep", "aep")]
    assert names == ["10_vep", "11_vep", "12_aep"]


texts = st.text(min_size=1) | st.sampled_from(['a\t"b"', "=1+1", "n/a", "a\rb\n", "'x", "-2"])


@given(st.lists(st.tuples(texts, st.dictionaries(st.sampled_from("abc"), texts)), max_size=5))
def test_the_journal_gives_back_any_text_and_is_whole_after_each_row(tmp_path_factory, rows):
    folder = tmp_path_factory.mktemp("journal")
    journal, before = Journal(folder, "a"), b""
    for count, (marker, details) in enumerate(rows, start=1):
        journal.add(Event(100.0 + count, Cue(0, marker, "mark", details=details)))
        read = read_table(folder / "events.tsv")
        assert [
            (row["trial_type"], {key: row[key] for key in "abc" if row.get(key) is not None})
            for row in read
        ] == rows[:count]
        assert float(read[-1]["onset"]) == count - 1
        after = (folder / "events.tsv").read_bytes()
        assert after.startswith(before)
        before = after
    journal.close()


def test_a_formula_is_written_as_text(tmp_path):
    journal = Journal(tmp_path, ["angle"])
    journal.add(Event(1.0, Cue(0, "=cmd()", "mark", details={"angle": -120})))
    journal.close()
    assert (tmp_path / "events.tsv").read_text("utf-8").splitlines()[1].split("\t")[2::3] == [
        "'=cmd()",
        "-120",
    ]


def test_rendering_never_overwrites_a_recorded_run(rendered, tmp_path):
    (tmp_path / "out0").mkdir()
    (tmp_path / "out0/run.json").write_text(json.dumps({"status": "completed"}), "utf-8")
    with pytest.raises(BadInput, match="no rendering"):
        rendered("resting", audio=False)


@pytest.mark.parametrize("times", [3, 1000])
def test_a_file_that_another_program_reads_is_still_saved(tmp_path, monkeypatch, times):
    from pathlib import Path

    from earplab.files.storage import write_atomically

    replace, refusals = Path.replace, [PermissionError()] * times

    def reluctant(self, target):
        if refusals:
            raise refusals.pop()
        return replace(self, target)

    monkeypatch.setattr(Path, "replace", reluctant)
    (tmp_path / "run.json").write_bytes(b"the old text")
    with (tmp_path / "run.json").open("rb"):
        write_atomically(tmp_path / "run.json", b"new")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"new"]
