"""Nothing flickers before the operator has answered for that participant."""

import io
import os
import shutil
import sys
import threading

import pytest

from earplab import BadInput
from earplab.cli.terminal import Terminal
from earplab.plan.rehearsal import rehearse
from earplab.session.preparation import Request, draft
from earplab.study.folder import Study
from tests.marks import needs_linux

SHORT = {"trials": 1, "lead_in_s": 0, "instructions": ""}
UNSTATED = {"not_photosensitive": False}


@pytest.mark.parametrize(
    ("paradigm", "values", "flickers"),
    [
        ("vep", {"pattern": "circle"}, True),
        ("vep", {"isi_ms": 0}, True),
        ("ssvep", {}, True),
        ("combined", {"duration_s": 2}, True),
        ("interleaved", {"duration_s": 5}, True),
        ("eog", {}, False),
        ("resting", {}, False),
    ],
)
def test_what_needs_the_answer(study, paradigm, values, flickers):
    drafted = draft(Study(study), Request(paradigm, values=values))
    assert rehearse(drafted.with_rig(without_calibration="nominal").job).flickers == flickers


def test_it_is_asked_once_for_each_participant_and_yes_does_not_answer(lab):
    with pytest.raises(BadInput, match="--yes does not answer this"):
        lab.run("vep", SHORT, **UNSTATED)
    refused = lab.start("vep", SHORT, agrees=False, yes=False, **UNSTATED).result()
    assert (refused.status, refused.folder) == ("aborted", None)
    asked = lab.start("vep", SHORT, yes=False, **UNSTATED)
    assert asked.result().status == "completed" and "epilepsy" in asked.questions[0]
    assert lab.run("vep", SHORT, session="02", **UNSTATED).status == "completed"
    with pytest.raises(BadInput, match="--not-photosensitive"):
        lab.run("vep", SHORT, participant=f"{lab.participant}b", **UNSTATED)


def test_after_a_no_a_protocol_is_refused_before_its_first_step(
    lab, earplab, study, tmp_path, monkeypatch
):
    monkeypatch.setattr(sys, "stdin", io.StringIO("n\n"))
    assert "must not see" in earplab("photosensitivity", "--participant", lab.participant)[1]
    shutil.copytree(study / "data", lab.folder / "data", dirs_exist_ok=True)
    (file := tmp_path / "p.yaml").write_text("steps: [resting, ssvep]", "utf-8")
    with pytest.raises(BadInput, match="must not see flashing pictures"):
        lab.start_protocol(file, {"duration_s": 1}).result()
    assert not list(lab.folder.glob(f"data/sub-{lab.participant}/ses-*/*_*"))


def test_what_was_typed_before_a_question_does_not_answer_it(monkeypatch):
    needs_linux("it needs a pseudo-terminal")
    keyboard, terminal = os.openpty()
    with os.fdopen(terminal) as stdin:
        monkeypatch.setattr(sys, "stdin", stdin)
        os.write(keyboard, b"y\n")
        threading.Timer(1, os.write, (keyboard, b"n\n")).start()
        assert not Terminal().confirm("Is it safe?")
    os.close(keyboard)
