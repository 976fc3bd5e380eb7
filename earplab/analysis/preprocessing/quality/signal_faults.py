"""Judges whether an amplifier's signal was good enough for a run to count as completed."""

from earplab.analysis.preprocessing.amplifier_runs import AmplifierRun
from earplab.analysis.preprocessing.spans import covered, lengths, merged

_LONGEST_GAP_S = 0.5
_MOST_LOST, _HARMLESS_S = 0.01, 0.1
_MOST_OF_A_CHANNEL = 0.1
_MOST_UNCERTAINTY_S = 0.01


def signal_faults(amplifier_run: AmplifierRun, is_eeg: bool) -> tuple[list[str], list[str]]:
    """Return the problems that make a run fail, and the warnings that leave it usable."""
    segment = amplifier_run.segment
    channels = amplifier_run.channels
    missing_data = amplifier_run.missing_data()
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
