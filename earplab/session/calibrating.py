"""Playing a reference tone on one output, for the operator to measure."""

import contextlib
import threading
from collections.abc import Iterator, Sequence
from datetime import datetime

from earplab.errors import BadInput, RunFailure, unknown
from earplab.session.calibration import Entry, Reading, add_entry, read_entries
from earplab.session.preparation import rig_of
from earplab.session.stage_link import StageLink
from earplab.session.stage_request import audio_choice
from earplab.session.study import Study
from earplab.sound.rig import is_audible
from earplab.sound.source import below_nyquist
from earplab.stage import messages as msg

_REFERENCE_DB_FS = (-80.0, -25.0)


class Calibrator:
    def __init__(
        self,
        study: Study,
        outputs: Sequence[str],
        frequencies_hz: Sequence[float],
        level_db_fs: float,
        device: str | None,
    ) -> None:
        settings = study.settings()
        self._study, self._rig, self.level_db_fs = study, rig_of(settings), level_db_fs
        audible = list(filter(is_audible, self._rig.outputs))
        self.outputs = list(dict.fromkeys(outputs or audible))
        self.frequencies_hz = sorted(set(frequencies_hz))
        for output in self.outputs:
            if output not in audible:
                raise BadInput(f"--output: {unknown('output', output, audible)}")
        for hz in self.frequencies_hz:
            if not hz >= 20:
                raise BadInput(f"--hz: must be at least 20, not {hz:g}")
            below_nyquist(hz, self._rig.rate_hz, "--hz: a tone")
        low, high = _REFERENCE_DB_FS
        if not low <= level_db_fs <= high:
            raise BadInput(f"--level-db-fs: must be between {low:g} and {high:g}")
        read_entries(study)  # a file that cannot be added to must not cost the readings
        study.create()
        self._choice = audio_choice(settings, device)
        self._stage = StageLink(study.logs, settings.audio.host_api)
        self._device: msg.DeviceName | None = None

    @contextlib.contextmanager
    def playing(self, output: str, hz: float) -> Iterator[None]:
        """The tone sounds inside the block. Raises at its end if the tone had failed."""
        stop = threading.Event()
        self._stage.send(msg.Reference(self._rig, self._choice, output, hz, self.level_db_fs))
        while not isinstance(message := self._stage.receive(stop), msg.DevicesOpen):
            _raise_if_failed(message)
        assert message.audio
        self._device = msg.DeviceName(message.audio["device"], message.audio["host_api"])
        try:
            yield
        finally:
            stop.set()
            while not isinstance(message := self._stage.receive(stop), msg.Finished):
                pass
        _raise_if_failed(message)

    def store(self, output: str, readings: list[Reading]) -> Entry:
        assert self._device
        entry = Entry(
            date=datetime.now().astimezone().replace(microsecond=0),
            device=self._device.name,
            host_api=self._device.host_api,
            output=output,
            channel=self._rig.outputs[output],
            readings=readings,
        )
        add_entry(self._study, entry)
        return entry

    def close(self) -> None:
        self._stage.kill()


def _raise_if_failed(message: object) -> None:
    if isinstance(message, msg.Finished) and message.status == "failed":
        raise (BadInput if message.bad_input else RunFailure)(message.reason)
