"""The dialogue of `earplab calibrate`."""

import re

from earplab.cli.terminal import Terminal
from earplab.errors import BadInput
from earplab.session.calibrating import Calibrator
from earplab.session.calibration import Reading
from earplab.validation import validated

_ADVICE = """\
Nobody may wear the earphones or sit among the loudspeakers now.
Set every volume control where it will stay: moving one makes this calibration wrong.
Put the meter in the ear simulator, or where the head will be, with Z (flat) weighting."""


def calibrate(calibrator: Calibrator, terminal: Terminal) -> int:
    """Returns the exit status. Each output is stored as soon as it is done."""
    terminal.notice(_ADVICE)
    for output in calibrator.outputs:
        readings = []
        for hz in calibrator.frequencies_hz:
            try:
                with calibrator.playing(output, hz):
                    reading = _ask(terminal, output, hz, calibrator.level_db_fs)
            except KeyboardInterrupt:
                terminal.notice(f"Stopped. Nothing was stored for output {output}.")
                return 130
            readings += [reading] if reading else []
        if readings:
            entry = calibrator.store(output, readings)
            levels = [
                f"{db:.1f} dB SPL at {hz:g} Hz" for hz, db in entry.full_scale_db_spl().items()
            ]
            print(f"Stored: output {output} of {entry.device}, full scale {', '.join(levels)}.")
    return 0


def _ask(terminal: Terminal, output: str, hz: float, played_db_fs: float) -> Reading | None:
    while True:
        answer = terminal.ask(f"Output {output}, {hz:g} Hz. Reading in dB SPL (Enter skips):")
        if answer is None:
            raise KeyboardInterrupt
        if not answer:
            return None
        number = re.sub(r"\s*db( ?spl)?$", "", answer, flags=re.IGNORECASE).replace(",", ".")
        try:
            values = {"hz": hz, "played_db_fs": played_db_fs, "db_spl": number}
            return validated(Reading, values, "")
        except BadInput as error:
            terminal.notice(str(error).removeprefix("db_spl: "))
