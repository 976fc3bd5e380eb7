"""Checks whether the EEG in a run's file is usable, with the same criteria as the report."""

from dataclasses import dataclass, field, replace

from earplab.analysis.preprocessing.amplifier_runs import AmplifierRun, Amplifiers, NoElectrodeNamed
from earplab.analysis.preprocessing.channels.channel_map import ChannelMap
from earplab.analysis.preprocessing.channels.own_streams import WhichAmplifier
from earplab.analysis.preprocessing.quality.signal_faults import signal_faults
from earplab.analysis.preprocessing.runs.found_runs import FoundRun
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
            Amplifiers(recording, needs_unit=False).amplifier_runs(
                run, replace(channel_map, asked=["sensor"])
            )
        )
    except BadInput as error:
        check.warnings.append(f"the names of the channels do not fit this recording ({error})")
        amplifier_runs = list(
            Amplifiers(recording, needs_unit=False).amplifier_runs(
                run, channel_map.fitting_anything()
            )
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
        elif isinstance(amplifier_run, WhichAmplifier):
            return _of_any_candidate(recording, run, channel_map, is_eeg, amplifier_run)
        elif is_eeg and isinstance(amplifier_run, NoElectrodeNamed):
            check.warnings.append(str(amplifier_run))
        elif is_eeg:
            check.problems.append(str(amplifier_run))
    return check


def _of_any_candidate(
    recording: Recording,
    run: FoundRun,
    channel_map: ChannelMap,
    is_eeg: bool,
    question: WhichAmplifier,
) -> SignalCheck:
    """Check each amplifier that may be the participant's. The run fails only if none is usable."""
    unchosen = replace(
        channel_map, options=channel_map.options.without(["stream"]), chosen_stream=None
    )
    checks = [
        check_signal(replace(recording, streams=[stream]), run, unchosen, is_eeg)
        for stream in question.candidates
    ]
    problems = [problem for check in checks for problem in check.problems]
    warnings = [str(question)] if is_eeg else []
    warnings += [warning for check in checks for warning in check.warnings]
    if all(check.problems for check in checks):
        return SignalCheck(problems, warnings)
    return SignalCheck([], [*warnings, *problems])
