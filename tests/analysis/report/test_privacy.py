"""No document holds an absolute path, and a note is in one only on request."""

import json

import pytest

from earplab.files.private_paths import without_folders
from tests.analysis.sitting import Page, Sitting, table_in
from tests.virtual_rig.lab import write_plugin

pytestmark = pytest.mark.usefixtures("figures")

PLUGIN = r"""
def analysis(eeg):
    where = r"C:\Users\Jane Doe\my study\model.npy"
    yield Curve(f"Fit to {where}", [0, 1], {where: [0, 1]}, x_label=where, y_label="µV")
    yield Metric(where, eeg.channels[0], 1.0, condition=where)

def failing(eeg):
    raise OSError("cannot open /home/Jane Doe/my study/model.npy")

@paradigm("Pictures", analysis=[analysis, failing])
def pictures(p: Parameters, ctx: Context):
    block = Block(Cross())
    for path in %r:
        block.mark("shown", details={"picture": path})
        block.wait(s=2)
    yield block
"""


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("/home/Jane O'Neil/Doe, J. (2024)/a b.wav: gone", "a b.wav: gone"),
        (r"No such file: 'C:\\Users\\Jane Doe\\a.wav'", "No such file: 'a.wav'"),
        (r"\\server\Jane Doe\a.wav and D:/Jane/b.wav", "a.wav and b.wav"),
        (r"\\?\C:\Jane\a.wav, //nas/jane/b, file:///home/jane/c.png", "a.wav, b, c.png"),
        ("/mnt/jane/a.xdf is at 3 m/s (/mnt/jane/b)", "a.xdf is at 3 m/s (b)"),
        ("In /Users/jane/s/data/sub-1/ses-2/03_aep/run.json", "In sub-1/ses-2/03_aep/run.json"),
        (r"no file in /home/jane, C:\Users\Jane Doe.", "no file in ~, ~."),
        ("path=/srv/jane/pictures/ was empty", "path=pictures/ was empty"),
        ("/ba/ - /da/, n/a, 2 µV/√Hz, 1 / 2, a/b/c.wav, https://doi.org/10.1/x.pdf", None),
        ("/w+/" * 100, None),
    ],
)
def test_a_path_loses_its_folders_and_nothing_else_changes(text, said):
    assert without_folders(text) == (said or text)


def test_a_report_and_an_export_can_be_passed_on(earplab, study, tmp_path):
    shown = [str(study / "stimuli/cats/1.png"), r"\\nas\Jane Doe\2.png"]
    write_plugin(study, "pictures", PLUGIN % shown)
    folder = Sitting(study, [("pictures", {})], 200).write_run(study)
    (folder / "note.txt").write_text("Jane has a headache", "utf-8")
    record = json.loads((folder / "run.json").read_text("utf-8"))
    failed = {"status": "failed", "reason": "See /home/Jane Doe/logs/stage.log."}
    (folder / "run.json").write_text(json.dumps(record | failed), "utf-8")
    (damaged := folder.with_name("02_aep")).mkdir()
    (damaged / "recording.xdf").write_bytes(b"")
    out = tmp_path / "out"
    assert earplab("report", study, "--out", out / "report")[0] == 1
    assert earplab("export", "--out", out / "bids")[0] == 0
    for file in filter(lambda path: path.is_file(), out.rglob("*")):
        content = f"{file.name} {file.read_bytes().decode(errors='replace')}".lower()
        assert "jane" not in content and str(tmp_path).lower() not in content, file
    assert "sub-P01/ses-01/02_aep/recording.xdf" in Page(out / "report").text
    events = table_in(next(out.rglob("*_events.tsv")))
    assert [row["picture"] for row in events[1:-1]] == ["cats/1.png", "2.png"]
    earplab("report", study, "--out", out, "--notes")
    assert "has a headache" in Page(out).text
