"""Arguments as they arrive on Windows."""

from types import SimpleNamespace

import pytest
import typer.core


def test_a_file_name_with_brackets_is_no_pattern(earplab, tmp_path, monkeypatch):
    as_on_windows = SimpleNamespace(**vars(typer.core.os) | {"name": "nt"})
    monkeypatch.setattr(typer.core, "os", as_on_windows)
    (tmp_path / "take1.csv").touch()
    status, _, told = earplab("report", tmp_path / "take[1].csv", "--out", tmp_path / "out")
    assert status == 2 and "take[1].csv: no such file" in told


@pytest.mark.parametrize("command", ["check aep", "list", "history", "compare --out out"])
@pytest.mark.parametrize("name", ["misspelt", 'study"'])
def test_a_command_that_only_reads_refuses_a_study_that_is_not_there(
    earplab, tmp_path, command, name
):
    status, _, told = earplab(*command.split(), "--study", tmp_path / name)
    assert status == 2 and told.startswith("earplab: --study: ") and name in told


def test_a_plugin_is_not_named_after_a_device(earplab, study):
    status, _, told = earplab("new-paradigm", "aux")
    assert status == 2 and "Windows cannot store" in told and not list(study.rglob("*.py"))
