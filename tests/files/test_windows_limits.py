"""Long paths and locked folders give a sentence, and never a result that lacks runs in silence."""

import os
from pathlib import Path

import pytest

from earplab.files import windows_limits
from earplab.study import lock
from tests.analysis.lines import write_line


@pytest.fixture(autouse=True)
def on_windows(monkeypatch):
    monkeypatch.setattr(windows_limits, "_is_windows", lambda: True)


def of_length(parent, length):
    return parent / ("x" * (length - len(str(parent)) - 1))


def test_a_study_that_is_too_deep_is_refused_before_the_first_step(earplab, tmp_path_factory):
    def check(length, participant="P01"):
        (study := of_length(tmp_path_factory.mktemp("a"), length)).mkdir()
        return earplab("check", "phantom", "--participant", participant, "--study", study)

    assert check(148)[0] == 0
    status, _, told = check(151)
    assert status == 2 and "too long for Windows, by 3 characters. Move the folder" in told
    assert "too long for Windows" in check(148, "P" * 30)[2]


def test_a_path_that_windows_calls_missing_is_said_to_be_too_long():
    def said(length):
        return windows_limits.file_fault(FileNotFoundError(2, "No such file", "x" * length))

    assert "260 characters is too long for Windows" in said(260)
    assert said(100).endswith("cannot be used: No such file.")


@pytest.mark.parametrize(
    ("module", "call", "name"), [(os, "scandir", "sub-2"), (Path, "lstat", "recording.xdf")]
)
def test_a_recording_that_cannot_be_reached_is_named_in_the_report(
    earplab, study, tmp_path, monkeypatch, module, call, name
):
    def refusing(path=".", real=getattr(module, call)):  # noqa: B008
        if "sub-2" in str(path) and Path(path).name == name:
            raise PermissionError(13, "Access is denied", str(path))
        return real(path)

    for person in "12":
        write_line(study, person, 1, values={"duration_s": 2})
    monkeypatch.setattr(module, call, refusing)
    assert earplab("report", study, "--out", tmp_path / "out")[0] == 0
    page = (tmp_path / "out/report.html").read_text("utf-8")
    assert "Left out: " in page and f"{name} cannot be used: Access is denied" in page


def test_a_read_only_study_is_refused_for_a_run_and_any_other_file_is_named(
    earplab, study, monkeypatch
):
    def refusing(path, *_, **__):
        raise PermissionError(13, "Access is denied", str(path))

    monkeypatch.setattr(lock, "_locked", refusing)
    status, _, told = earplab("run", "resting", "--participant", "1", "--simulate", "--yes")
    assert status == 2 and f"nothing can be recorded into {study}" in told and "read-only" in told
    monkeypatch.setattr(Path, "write_text", refusing)
    status, _, told = earplab("new-paradigm", "mine")
    assert status == 1 and "mine.py cannot be used: Access is denied" in told
