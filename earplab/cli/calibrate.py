"""The dialogue of `earplab calibrate`."""

from earplab.checks.reference_tone import ADVICE, Calibrator
from earplab.cli.terminal import Terminal
from earplab.errors import BadInput
from earplab.rig.calibration import Reading
from earplab.session.console import Console


def calibrate(calibrator: Calibrator, console: Console, terminal: Terminal) -> int:
    """Returns the exit status. Each output is stored as soon as it is done."""
    terminal.notice("\n".join(ADVICE))
    for output in calibrator.outputs:
        readings = []
        for hz in calibrator.frequencies_hz:
            try:
                with calibrator.playing(console, output, hz):
                    reading = _ask(calibrator, terminal, output, hz)
            except KeyboardInterrupt:
                terminal.notice(f"Stopped. Nothing was stored for output {output}.")
                return 130
            readings += [reading] if reading else []
        if readings:
            print(f"Stored: {calibrator.store(output, readings).describe()}.")
    return 0


def _ask(calibrator: Calibrator, terminal: Terminal, output: str, hz: float) -> Reading | None:
    while True:
        answer = terminal.ask(f"Output {output}, {hz:g} Hz. Reading in dB SPL (Enter skips):")
        if answer is None:
            raise KeyboardInterrupt
        try:
            return calibrator.reading(hz, answer) if answer else None
        except BadInput as error:
            terminal.notice(str(error))
