"""Finds what must come before a participant's first sound: a question on the volume, or beeps."""

from earplab.errors import BadInput
from earplab.files.run_record import AudioRecord, RunRecord
from earplab.rig.calibration import add_entry
from earplab.rig.day_dose import runs_today
from earplab.session.preparation import Draft
from earplab.stage.messages import DeviceName, device_and_volume, name_of
from earplab.study.folder import Study
from earplab.talk.dialogue import Dialogue


def check_volume_unchanged(study: Study, drafted: Draft, participant: str, talk: Dialogue) -> None:
    """Ask once in a sitting. If only the calibration lacks the volume, ask once and store it."""
    device, entries = drafted.device, drafted.calibration
    if not device or not entries or (device.volume and all(entry.volume for entry in entries)):
        return
    calibrated = f"the calibration of {min(entry.date for entry in entries):%Y-%m-%d}"
    if device.volume:
        question = (
            f"The sound goes to {device.name}, at a volume of {device.volume.percent}%. "
            f"Was it the same during {calibrated}? If you are not sure, calibrate again."
        )
        if talk.yes:
            raise BadInput(f"{question} --yes does not answer this. Run once without it.")
        talk.confirm(question)
        known = {
            "device": device.name,
            "host_api": device.host_api,
            "sound_server": device.sound_server,
        }
        for entry in entries:
            add_entry(study, entry.model_copy(update=known | {"volume": device.volume}))
    elif not any(run.get("calibration") for run in _heard_today(study, participant, device)):
        talk.confirm(
            f"earplab cannot read the volume of {device.name}. If it is higher than during "
            f"{calibrated}, every sound is too loud. Are all volume controls unchanged?"
        )


def beeps_heard_db_a(study: Study, participant: str) -> dict[tuple[object, ...], float]:
    """Return the level to which today's beeps rose, for each device and volume."""
    outputs = map(_audio, runs_today(study, participant))
    heard = sorted((a for a in outputs if "beeps_db_a" in a), key=lambda audio: audio["beeps_db_a"])
    return {device_and_volume(audio): audio["beeps_db_a"] for audio in heard}


def _heard_today(study: Study, participant: str, device: DeviceName) -> list[RunRecord]:
    today = runs_today(study, participant)
    return [record for record in today if _audio(record) and name_of(_audio(record)) == device]


def _audio(record: RunRecord) -> AudioRecord:
    return (record.get("rig") or {}).get("audio") or {}
