"""Tests what people type, and how Notepad and Excel save it."""

import pytest

from earplab import BadInput
from earplab.files.decoding import decoded, decoded_lines
from earplab.protocols.steps import read_protocol
from earplab.session.preparation import Request, draft
from earplab.study.assignments import parse_assignments
from earplab.study.folder import Study

ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]


def step(paradigm, line):
    return f"steps:\n  - paradigm: {paradigm}\n    parameters:\n      {line}\n"


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (step("abr", "levels_db: [70,5, 80,5]"), "line 4: levels_db: 70,5 in this list"),
        (step("abr", "levels_db: [70,5,80,5]"), "line 4: levels_db: 70,5 in this list"),
        (
            "steps: [{paradigm: resting, parameters: {duration_s: 0,5}}]",
            "line 1: resting: unknown key '5'",
        ),
        (step("aep", "trials: 1.000"), "line 4: aep: trials: the point in 1.000 may be"),
        (step("aep", "tone_hz: 1.500"), "line 4: aep: tone_hz: the point in 1.500"),
        (step("aep", "isi_ms: [1.2, 1.8]"), "line 4: aep: isi_ms: this is in milliseconds"),
        (step("transients", "isi_ms: [15, 20]"), "line 4: transients: isi_ms: this is in mill"),
        ("steps:\n  - aep\n  - message: Press button #1 when ready", "line 3: message: a # begins"),
        (
            step("vep", "color: #ff0000"),
            'line 4: color: a # begins a comment. Put the colour in quotes: "#ff0000"',
        ),
        (step("aep", r'sound: "C:\Users\me\a.wav"'), "Write the path with /"),
        (step("aep", r'sound: "C:\new\tone.wav"'), "line 4: sound: In double quotes a backslash"),
        (
            step("aep", "trials: 5").replace("      ", "\xa0" * 6),
            "line 4: This holds a no-break space",
        ),
        (step("aep", "level_db_spl: 700"), "line 4: aep: level_db_spl: a level must be"),
        (step("abr", "levels_db: [70, 700]"), "line 4: abr: levels_db: a level must be"),
        (r"{\rtf1\ansi steps: [aep]}", "line 1: this is an RTF document"),
    ],
)
def test_a_slip_in_a_protocol_gets_its_line_and_cause(earplab, tmp_path, text, said):
    (tmp_path / "p.yaml").write_text(text, "utf-8")
    status, _, errors = earplab("check", tmp_path / "p.yaml", "--uncalibrated")
    assert status == 2 and "p.yaml, line" in errors and said in errors


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (
            '{"parameters": {"aep": {"trials": 1.000}}}',
            "settings.json: parameters.aep: trials: the point",
        ),
        ('{"parameters": {"aep": {"isi_ms": [1.2, 1.8]}}}', "isi_ms: this is in milliseconds"),
        ('{"parameters": {"abr":\n{"levels_db": [70,5, 80,5]}}}', "line 2: 70,5 in this list"),
        (r'{"recorder": {"remote_root": "D:\temp"}}', "line 1: In double quotes a backslash"),
        ('{\n\xa0\xa0"voice": "de"}', "line 2: .* no-break space"),
        ('{"screen": {"height_cm": 29,5}}', "line 1: not valid JSON"),
    ],
)
def test_a_slip_in_the_settings_gets_its_cause(study, text, said):
    study.mkdir()
    (study / "settings.json").write_text(text, "utf-8")
    with pytest.raises(BadInput, match=said):
        draft(Study(study), Request("aep"))


@pytest.mark.parametrize(
    ("paradigm", "assignment", "meant"),
    [
        ("abr", "levels_db=[70,80]", [70, 80]),
        ("abr", "levels_db=[60,70, 80]", [60, 70, 80]),
        ("abr", "levels_db=[70, 5]", [70, 5]),
        ("aep", "isi_ms=[1.2 s, 1800ms]", [1200, 1800]),
        ("aep", "isi_ms=1.5 ms", [1.5, 1.5]),
        ("aep", "isi_ms=0", [0, 0]),
        ("aep", "tone_ms=2", 2),
        ("aep", "trials=5.0", 5),
        ("ssvep", "frequency_hz=7.500", 7.5),
        ("alpha", 'instructions="Press #1.\\nThanks."', "Press #1.\nThanks."),
    ],
)
def test_what_was_read_rightly_still_is(study, paradigm, assignment, meant):
    job = draft(Study(study), Request(paradigm, values=parse_assignments([assignment]))).job
    assert job.parameters[assignment.partition("=")[0]] == meant


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_files_read_alike_in_each_encoding_and_a_guess_is_told(earplab, study, encoding):
    def save(name, text):
        marked = "\ufeff" * (encoding == "utf-16-be") + text.replace("\n", "\r\n")
        (study / name).write_bytes(marked.encode(encoding))

    study.mkdir()
    save("p.yaml", "title: Hörtest – “früh”\nsteps:\n  - resting  # 4 min\n  - message: Ça va ?\n")
    save("settings.json", '{"marker_stream": "Raum Süd"}\n')
    save("markers.json", '{"paradigms": {"resting": {"start": "début"}}}\n')
    status, printed, errors = earplab("check", study / "p.yaml")
    assert status == 0 and printed.startswith("Hörtest – “früh”")
    assert errors.count("read as Windows-1252") == 3 * (encoding == "cp1252")
    assert read_protocol(study / "p.yaml", "1").steps[1].text == "Ça va ?"
    drafted = draft(Study(study), Request("resting"))
    assert (drafted.settings.marker_stream, drafted.job.start_marker) == ("Raum Süd", "début")


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("Hörtest", "cp850"),
        ("Müller", "cp437"),
        ("Słuchaj", "cp1250"),
        ("\u8bf7\u770b\u5341", "gbk"),
    ],
)
def test_another_code_page_is_not_taken_for_the_western_one(text, encoding):
    with pytest.raises(BadInput, match="Save it again as UTF-8"):
        decoded(text.encode(encoding), "a.txt")


@pytest.mark.parametrize(
    "line",
    [
        '"{}","Who, then?"',
        "[{}] Who, then?",
        "({})Who, then?",
        "{};Who, then?;;",
        '{},"Who, then?"',
        "{} - Who, then?",
    ],
)
def test_question_times_count_however_they_are_written(spoken_study, rendered, line):
    text = "Time,Question\n" + "\n".join(line.format(time_text) for time_text in ("0:03", "0:15"))
    (spoken_study / "q.csv").write_text(text, "utf-8")
    out = rendered("cocktail", {"questions": "q.csv", "duration_s": 20}, audio=False)
    assert list(out.onsets("name_left", "name_right")) == [3, 15]


def test_a_time_that_is_not_understood_is_never_spoken(spoken_study, rendered):
    (spoken_study / "q.csv").write_text("Who speaks?,0:15\n", "utf-8")
    with pytest.raises(BadInput, match="line 1: is that number a time"):
        rendered("cocktail", {"questions": "q.csv", "duration_s": 20}, audio=False)


@pytest.mark.parametrize("line", [1, 30_000])
def test_a_table_of_samples_is_decoded_like_any_other_file(tmp_path, line):
    def lines_of(text, encoding):
        (tmp_path / "a.csv").write_bytes(("1;2\n" * (line - 1) + f"{text}\n\0\0").encode(encoding))
        return list(decoded_lines(tmp_path / "a.csv"))[line - 1]

    assert {lines_of("Süd;µV", encoding) for encoding in ("utf-8", "utf-16", "cp1252")} == {
        "Süd;µV"
    }
    with pytest.raises(BadInput, match=f"line {line}: .* Save it again as UTF-8"):
        lines_of("Левый;2", "cp1251")
