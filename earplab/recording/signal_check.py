"""Checks whether the EEG in a run's file is usable, with the same criteria as the report."""

from dataclasses import dataclass, field, replace

from earplab.analysis.preprocessing.amplifier_runs import AmplifierRun, Amplifiers, NoElectrodeNamed
from earplab.analysis.preprocessing.channel_map import ChannelMap
from earplab.analysis.preprocessing.own_streams import WhichAmplifier
from earplab.analysis.preprocessing.runs import FoundRun
from earplab.analysis.preprocessing.spans import covered, lengths, merged
from earplab.analysis.reading.streams import Recording
from earplab.errors import BadInput

_LONGEST_GAP_S = 0.5
_MOST_LOST, _HARMLESS_S = 0.01, 0.1
_MOST_OF_A_CHANNEL = 0.1
_MOST_UNCERTAINTY_S = 0.01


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
            problems, warnings = _judged(amplifier_run, is_eeg)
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


def _judged(amplifier_run: AmplifierRun, is_eeg: bool) -> tuple[list[str], list[str]]:
    segment, channels, missing_data = (
        amplifier_run.segment,
        amplifier_run.channels,
        amplifier_run.missing_data(),
    )
    faults, length_s = amplifier_run.faults() if is_eeg else {}, missing_data.length_s
    if faults and len(faults) == len(channels.electrodes):
        return [
            f"no channel holds a signal: all are {' or '.join(sorted(set(faults.values())))}"
        ], []
    gaps = missing_data.blackouts() if is_eeg else missing_data.lost()
    gaps_s = [*lengths(gaps) / segment.rate_hz]
    is_broken = max([*gaps_s, missing_data.uncovered_s]) > _LONGEST_GAP_S
    is_broken |= sum(gaps_s) > max(_HARMLESS_S, _MOST_LOST * length_s)
    most_s = max(_LONGEST_GAP_S, _MOST_OF_A_CHANNEL * length_s)
    failing = {
        index
        for index in missing_data.electrodes
        if is_eeg and missing_data.missing_s(index) > most_s
    }
    ears = {index for index in channels.electrodes if channels.names[index] in channels.ears}
    is_broken |= len(failing) > len(missing_data.electrodes) / 2
    is_broken |= bool(ears) and ears <= failing | set(faults)
    causes = [f"{channels.names[index]} is {fault}" for index, fault in faults.items()]
    causes += missing_data.causes() if is_eeg or is_broken else []
    problems, warnings = (causes, []) if is_broken else ([], causes)
    if segment.timing.steps_back:
        problems = [*problems, "the timestamps step back, so they are not on the markers' clock"]
    uncertain_spans_s = segment.uncertain_spans_s()
    uncertain_s = covered(
        merged(uncertain_spans_s[uncertain_spans_s[:, 2] > _MOST_UNCERTAINTY_S, :2]),
        *amplifier_run.run_s,
    )
    if uncertainty_clause := missing_data.uncertainty_clause():
        (problems if uncertain_s > length_s / 2 else warnings).append(uncertainty_clause)
    return problems, warnings
