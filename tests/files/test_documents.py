"""A document's folder is wholly old or wholly new."""

import sys
from pathlib import Path

import pytest

from tests.analysis.lines import write_line


def files_in(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    ("command", "held"),
    [("report", "verdicts.tsv"), ("datasheet", "datasheet.pdf"), ("render", "events.tsv")],
)
def test_a_file_that_another_program_has_open_is_named_and_nothing_changes(
    earplab, study, tmp_path, monkeypatch, command, held
):
    def make(person):
        write_line(study, person, 1, values={"duration_s": 2})
        what = ["aep", "--set", f"trials={person}"] if command == "render" else [study / "data"]
        return earplab(command, *what, "--out", out)

    def refusing_as_windows_does(path, target, rename=Path.rename):
        if path == out / held:
            raise PermissionError(13, "The file is in use")
        return rename(path, target)

    out = tmp_path / "out"
    assert make("1")[0] == 0
    (out / "mine.txt").write_bytes(b"notes")
    before = files_in(out)
    with (out / held).open("rb"), monkeypatch.context() as patch:
        if sys.platform != "win32":
            patch.setattr(Path, "rename", refusing_as_windows_does)
        status, _, told = make("2")
    assert status == 1 and f"{held} in {out} cannot be replaced" in told
    assert files_in(out) == before
    assert make("3")[0] == 0 and (out / held).read_bytes() != before[out / held]
    assert (out / "mine.txt").read_bytes() == b"notes" and not list(out.glob(".*"))
