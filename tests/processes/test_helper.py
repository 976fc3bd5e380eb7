"""Slow computations run in a process that gives way to the stage."""

import contextlib
import os
import sys

import pytest

from earplab.processes.child import Child
from earplab.processes.helper import Helper


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has priority classes instead")
def test_a_helper_runs_at_its_lower_priority(tmp_path, monkeypatch, lower_priority):
    monkeypatch.setattr(Child, "lower_priority", lower_priority)
    with contextlib.closing(Helper(tmp_path, niceness=1)) as helper:
        assert helper.call(os.nice, 0) >= 1
