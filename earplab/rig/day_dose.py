"""Adds up a participant's sound dose for today, over all sessions."""

import contextlib
from datetime import datetime, timedelta
from pathlib import Path

from earplab.errors import BadInput
from earplab.files.accents import composed
from earplab.files.run_record import RunRecord
from earplab.sound.dose import WARNED_FROM, Dose
from earplab.sound.rig import EARS
from earplab.study.folder import Study, damaged_runs, read_runs

_ALSO_WITHIN = timedelta(hours=12)  # a sitting may go on past midnight
RULE = "A day's dose is 85 dB(A) for eight hours, and each 3 dB more halves that time."


def runs_today(study: Study, participant: str) -> list[RunRecord]:
    """Return the record of each run that the participant has had today, in any session."""
    records = {}  # by the run's identity, so that a copy counts once
    for session in _session_folders(study, participant):
        is_theirs = composed(session.parent.name) == composed(f"sub-{participant}")
        for folder, record in read_runs(session):
            with contextlib.suppress(KeyError, TypeError, ValueError):
                is_named = composed(record.get("participant", "")) == composed(participant)
                if (is_theirs or is_named) and _is_today(datetime.fromisoformat(record["started"])):
                    identity = (record["started"], folder.name.split("_")[0], record.get("seed"))
                    records[identity] = record
    return list(records.values())


def dose_today(study: Study, participant: str) -> Dose:
    dose = Dose()
    for record in runs_today(study, participant):
        with contextlib.suppress(KeyError, TypeError, ValueError):  # older runs store no dose
            dose += Dose(*(float(record["dose"][ear]) for ear in EARS))
    return dose


def uncounted_doses(study: Study, participant: str) -> list[str]:
    """Return a warning for each of today's runs whose dose cannot be read."""
    own = study.session_folder(participant, "01").parent
    return [
        f"{folder / 'run.json'} is damaged, so that run's sound is missing from today's dose."
        for session in own.glob("*")
        for folder in damaged_runs(session)
        if _is_today(datetime.fromtimestamp((folder / "run.json").stat().st_mtime))
    ]


def _session_folders(study: Study, participant: str) -> list[Path]:
    """Include folders that were renamed, such as `sub-P01 (old)/ses-01 morning`."""
    name = composed(f"sub-{participant}")
    folders = [path for path in (study.folder / "data").glob("*") if name in composed(path.name)]
    return [session for folder in folders for session in folder.glob("*") if session.is_dir()]


def _is_today(moment: datetime) -> bool:
    now, moment = datetime.now().astimezone(), moment.astimezone()
    return moment.date() == now.date() or timedelta() <= now - moment < _ALSO_WITHIN


def dose_in_words(earlier: Dose, planned: Dose) -> str:
    said = f"Sound dose: {planned.in_words()} of a day's"
    return (
        said
        + (
            f", and {(earlier + planned).in_words()} with today's earlier runs"
            if earlier.share
            else ""
        )
        + "."
    )


def judge_dose(earlier: Dose, planned: Dose) -> str:
    """Return a warning from half the daily dose, or "". Raise `BadInput` above the full dose."""
    share = (earlier + planned).share if planned.share else 0
    if share > 1:
        raise BadInput(
            f"too much sound for one day. {dose_in_words(earlier, planned)} {RULE} Lower the "
            "levels, shorten it, or go on another day."
        )
    return (
        f"This is over half of a day's dose of sound. {dose_in_words(earlier, planned)}"
        if share >= WARNED_FROM
        else ""
    )
