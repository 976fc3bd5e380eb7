"""Checks whether the EEG in a run's file is usable, with the same criteria as the report."""

from dataclasses import dataclass, field, replace

from earplab.analysis.preprocessing.amplifier_runs import AmplifierRun, Amplifiers
from earplab.analysis.preprocessing.channel_map import ChannelMap
from earplab.analysis.preprocessing.runs import FoundRun
from earplab.analysis.preprocessing.signal_faults import signal_faults
from earplab.analysis.reading.streams import Recording
from earplab.errors import BadInput


@dataclass
class SignalCheck:
    problems: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)  # which leave the run usable


def check_signal(
    recording: Recording, run: FoundRun, channel_map: ChannelMap, is_eeg: bool
) -> SignalCheck:
    """Return the problems and warnings of the recorded signal.

    If `is_eeg` is false, the signal comes from a latency sensor, and may be constant.
    """
    check = SignalCheck()
    try:
        amplifier_runs = list(
            Amplifiers(recording).amplifier_runs(run, replace(channel_map, asked=["sensor"]))
        )
    except BadInput as error:
        check.warnings.append(f"the names of the channels do not fit this recording ({error})")
        amplifier_runs = list(
            Amplifiers(recording).amplifier_runs(run, channel_map.fitting_anything())
        )
    for amplifier_run in amplifier_runs:
        if isinstance(amplifier_run, AmplifierRun):
            problems, warnings = signal_faults(amplifier_run, is_eeg)
            check.problems += [
                f"in the stream {amplifier_run.name!r}, {problem}" for problem in problems
            ]
            check.warnings += [
                f"in the stream {amplifier_run.name!r}, {warning}" for warning in warnings
            ]
        elif is_eeg:
            check.problems.append(str(amplifier_run))
    return check
