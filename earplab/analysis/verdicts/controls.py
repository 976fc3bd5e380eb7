"""Decides whether a response is the brain's, from control runs and from the checks for artefacts.

In a control run the stimulus is driven, but does not reach the participant.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from earplab.analysis.arrays import Array
from earplab.analysis.responses.findings import (
    BandedCurve,
    ControlState,
    Curve,
    Finding,
    PairValues,
    Scope,
)
from earplab.analysis.stats.groups import fisher_p
from earplab.analysis.stats.significance import SIGNIFICANCE_LEVEL, bonferroni
from earplab.analysis.verdicts.run_result import SCOPES, RunResult, as_sentence

# Ours. Clamping a tube moves the earphone, so the same leak may differ by 2 dB between two runs.
_LEAK_MAY_GROW, _Z_ONE_SIDED_95 = 1.25, 1.645
_FREE_CONTROL_P = 0.01  # stricter than a control's, since nearly every session has such a run
LEAK = "the control run shows it too, so it may be a leak of the stimulus"
SMALLER_LEAK = "the control runs show a smaller leak, which changes this amplitude"
FreeControls = Callable[[float], list[RunResult]]  # runs without the stimulus, tested at this rate


def is_control_for(control: RunResult, run: RunResult) -> bool:
    """Return whether a control of the run's session and paradigm has its sensor and stimulus."""
    return not _differences(control, run)


def _differences(control: RunResult, run: RunResult) -> list[str]:
    ours, theirs = (
        one.stimulus | {"sensor": one.sensor_name, "amplifier": one.origin_label}
        for one in (run, control)
    )
    return sorted(key for key in ours.keys() | theirs.keys() if ours.get(key) != theirs.get(key))


def decide_run(run: RunResult, controls: Sequence[RunResult], free_controls: FreeControls) -> None:
    """Give each of a run's findings its control's state, and withhold what may be a leak.

    `controls` are all those of the run's session and paradigm.
    """
    for whole in run.findings:
        # Only where it could matter, since it takes as long as the run's own analysis.
        scoped = [whole.scope(scope) for scope in SCOPES]
        is_needed = any(finding.verdict == "found" or finding.is_line for finding in scoped)
        free = free_controls(whole.steady_hz) if whole.steady_hz and is_needed else []
        for scope in SCOPES:
            decide_scope(run, whole.scope(scope), whole.condition, scope, controls, free)


def decide_scope(
    run: RunResult,
    finding: Finding,
    condition: str,
    scope: Scope,
    controls: Sequence[RunResult],
    free: Sequence[RunResult],
) -> None:
    matching = [control for control in controls if is_control_for(control, run)]
    decide(
        finding,
        [counterpart(control, condition).scope(scope) for control in matching],
        {one.label: one.findings[0].scope(scope) for one in free},
    )
    for control in controls if finding.verdict == "found" and not matching else ():
        names = {control.sensor_name, run.sensor_name}
        shows = any(one.scope(scope).verdict == "found" for one in control.findings)
        if shows or len(names - {""}) < 2:  # a leak counts, since either sensor may be misnamed
            finding.caveats.append(
                f"The control {control.label} {'shows a leak, but ' * shows}does not count for "
                f"this run, because it differs in: {', '.join(_differences(control, run))}."
            )


def counterpart(control: RunResult, condition: str) -> Finding:
    """Return the control's finding for a condition, which has no verdict if it lacks that."""
    if found := [finding for finding in control.findings if finding.condition == condition]:
        return found[0]
    lacking = RunResult("", "", "")
    lacking.give_up("the control run lacks this condition")
    return lacking.findings[0]


def decide(
    finding: Finding, controls: Sequence[Finding], free: Mapping[str, Finding] | None = None
) -> None:
    """Decide on one finding. `free` are runs without the stimulus, by their labels."""
    if finding.p is None:
        return
    states = {_state(finding, control) for control in controls}
    ranked: tuple[ControlState, ...] = ("leak", "clear", "inconclusive")
    finding.control = next((state for state in ranked if state in states), None)
    if tested := [control for control in controls if control.p is not None]:
        clearest = min(tested, key=lambda control: control.p or 0)
        finding.control_p = min(1, (clearest.p or 0) * len(tested))
        finding.with_control = _both_curves(finding, clearest)
        if finding.control == "clear" and clearest.verdict == "found" and _amount(clearest):
            finding.includes_leak = True
            finding.caveats.append(
                f"But the control shows a leak{_amount(clearest)}, which changes this amplitude."
            )
    free = free or {}
    finding.is_above_a_line |= any(map(_shows_it, controls)) or any(
        one.p is not None and one.p < _FREE_CONTROL_P for one in free.values()
    )
    not_exceeded = {
        label: one for label, one in free.items() if not is_clearly_larger(finding, one)
    }
    with_line = [
        label
        for label, one in not_exceeded.items()
        if one.p is not None and one.p < _FREE_CONTROL_P
    ]
    is_over_lines = finding.control == "clear" or (len(not_exceeded) < len(free) and not with_line)
    if finding.is_line and is_over_lines:
        finding.caveats.append(as_sentence(finding.artefact))
        finding.artefact = ""
    elif with_line and not is_over_lines:
        finding.artefact = finding.artefact or (
            f"the run {with_line[0]} has the same line without this stimulus, so it is "
            "interference. Use a rate that is 1 or 2 Hz away"
        )
    if finding.control == "leak":
        finding.withhold(LEAK)
    elif finding.artefact and finding.verdict == "found":
        finding.withhold(finding.artefact)
        finding.control = finding.control and "inconclusive"
    elif finding.artefact:
        finding.caveats.append(as_sentence(finding.artefact))


def include_a_leak(findings: Sequence[Finding]) -> bool:
    """Return whether cleared responses include a smaller leak, beyond what chance gives.

    One control in twenty shows one by chance. Bonferroni's test finds a leak in one participant,
    and Fisher's a weak one in many.
    """
    if not any(finding.includes_leak for finding in findings):
        return False
    p = np.array([one.control_p for one in findings if one.control_p is not None])
    return bool(min(bonferroni(p).min(), fisher_p(p)) < SIGNIFICANCE_LEVEL)


def without_own_verdicts(control: RunResult) -> RunResult:
    """Return a copy of a control run for the report, which says only what the control shows."""

    def described(finding: Finding) -> Finding:
        copy = replace(finding, scopes={key: described(one) for key, one in finding.scopes.items()})
        if finding.p is not None:
            copy.withhold(control_in_words(finding))
        return copy

    return replace(control, findings=[described(finding) for finding in control.findings])


def control_in_words(finding: Finding) -> str:
    if finding.verdict != "found":
        return "this is a control run, and it shows no response"
    return f"this is a control run, and it shows a leak{_amount(finding) or ' too weak to measure'}"


def _amount(finding: Finding) -> str:
    if not (size := finding.size) or size.low <= 0:
        return ""
    if not size.pair:
        return f" of {size.unit} = {size.value:.2g}"
    return f" of {size.value:.2g} {size.unit}".rstrip() + f" on {size.pair}"


def _state(finding: Finding, control: Finding) -> ControlState:
    if finding.verdict == "found" and is_clearly_larger(finding, control):
        return "clear"
    return "leak" if _shows_it(control) else "inconclusive"


def _shows_it(control: Finding) -> bool:
    """A threshold search's verdict is corrected for levels that its control does not play."""
    by_level = [p for p in control.p_by_level.values() if p is not None]
    return control.verdict == "found" or min(by_level, default=1) < _FREE_CONTROL_P


def is_clearly_larger(finding: Finding, control: Finding) -> bool:
    """Test a − 1.25 c > 0 one-sided at 5%, for the amplitudes a and c on the run's best pair.

    A short or noisy control has a large error, and so clears nothing.
    """
    size, ours, theirs = finding.size, finding.test, control.test
    if not (size and ours and theirs and theirs.size and control.p is not None) or size.low <= 0:
        return False
    # A leak's latency can move between two runs, with the rig's delay.
    latency_ms = None if control.verdict == "found" else size.latency_ms
    amplitude = _amplitude_on(control, finding.montage.ends.get(size.pair), latency_ms)
    if amplitude is None or not (ours.by_pair and theirs.by_pair and len(ours.by_pair.errors)):
        return size.low > _LEAK_MAY_GROW * theirs.size.high and theirs.size.pair in (
            "",
            *finding.montage.ends,
        )
    error = (size.value - size.low) / 1.96
    control_error = error * np.median(theirs.by_pair.errors) / np.median(ours.by_pair.errors)
    margin = _Z_ONE_SIDED_95 * math.hypot(error, _LEAK_MAY_GROW * control_error)
    return bool(size.value - _LEAK_MAY_GROW * amplitude > margin)


def _amplitude_on(
    control: Finding, ends: tuple[str, str] | None, latency_ms: float | None
) -> float | None:
    """Return a control's amplitude between two electrodes, or None if it does not hold them."""
    if not (ends and control.test and (values := control.test.by_pair)):
        return None
    if (mean := _between(ends, control, values, values.folds.mean(0))) is None:
        return None
    if values.times_ms is not None and latency_ms is not None:
        return abs(float(np.interp(latency_ms, values.times_ms, mean)))
    # After a pause or a glitch a leak may have any phase, and would then cancel in the mean.
    pieces = None if values.by_piece is None else _between(ends, control, values, values.by_piece)
    return float(max(np.abs(mean).max(), 0 if pieces is None else np.abs(pieces).sum()))


def _between(
    ends: tuple[str, str], control: Finding, values: PairValues, rows: Array
) -> Array | None:
    """Return the row for two electrodes, or derive it from their rows against the reference."""
    by_ends = dict(zip((control.montage.ends[name] for name in values.names), rows, strict=True))
    row = by_ends.get(ends, by_ends.get(ends[::-1]))
    plus, minus = (by_ends.get((end, control.montage.reference)) for end in ends)
    if row is None and values.kind != "contrast" and plus is not None and minus is not None:
        return plus - minus
    return row


def _both_curves(finding: Finding, control: Finding) -> Curve | None:
    pair = finding.size.pair if finding.size else ""
    for ours in finding.curves:
        for theirs in control.curves:
            if ours.title == theirs.title and pair in ours.lines and pair in theirs.lines:
                lines = {
                    "run": ours.lines[pair],
                    "control": np.interp(ours.x, theirs.x, theirs.lines[pair], np.nan, np.nan),
                }
                curve = BandedCurve(f"Run and control on {pair}", ours.x, lines, guides=ours.guides)
                return replace(curve, x_label=ours.x_label, y_label=ours.y_label)
    return None
