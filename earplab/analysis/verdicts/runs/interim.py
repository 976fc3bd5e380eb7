"""Interim analyses: the live result, and the verdict of a run that could have ended early."""

import math
from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from earplab.analysis.arrays import Array
from earplab.analysis.leaks.evidence import SeveralChances
from earplab.analysis.leaks.wording import why_unproven
from earplab.analysis.responses.findings import Finding
from earplab.analysis.stats.alpha_spending import AlphaSpending
from earplab.analysis.stats.significance import SIGNIFICANCE_LEVEL, Z_80_PERCENT_POWER
from earplab.files.run_record import UntilFoundRecord
from earplab.plan.responses.declared import Analysis, SteadyState, Transient, parts_of
from earplab.plan.responses.response_kind import kind_of

BIASED = "The run ended as soon as the response was found, so its amplitude is biased upwards."
_USUAL_LIMIT = 3.3  # the z of 5% over 50 tests. It only scales the detectable amplitude


def correct_for_interim_analyses(
    findings: list[Finding], about: UntilFoundRecord, basis: str
) -> None:
    """Correct every p for the run's interim analyses, as run.json's `until_found` gives them.

    The stored interim p values count only if they had the same settings, whose hash is `basis`.
    """
    if about.get("looks") == []:
        return
    design, looks = AlphaSpending.stored_in(about), about.get("looks", [])
    last = looks[-1]["look"] if about.get("ended_early") else len(design.looks_s) - 1
    for whole in findings:
        ears = whole.scope("ear").montage.channels
        earlier = [
            design.p(look["look"], p)
            for look in looks
            if (p := look["p"].get(whole.condition)) is not None and about.get("basis") == basis
        ]
        for finding in (whole, *whole.scopes.values()):
            is_the_one = finding is not whole and finding.montage.channels == ears
            _correct(finding, design, last, earlier if is_the_one else [])
            # A proof that ended the run has passed its interim analysis's level already.
            if not (is_the_one and any(whole.condition in look.get("found", ()) for look in looks)):
                finding.evidence.append(SeveralChances(SIGNIFICANCE_LEVEL / design.levels[last]))
            if about.get("ended_early") and finding.is_detected:
                finding.caveats.append(BIASED)


def _correct(finding: Finding, design: AlphaSpending, look: int, earlier: list[float]) -> None:
    finding.metrics = [
        metric if metric.p is None else replace(metric, p=design.p(look, metric.p))
        for metric in finding.metrics
    ]
    if test := finding.test:
        # What an interim analysis found must still show in the whole recording.
        p = max(test.p, min([design.p(look, test.p), *earlier]))
        limit = math.sqrt(_USUAL_LIMIT**2 + 2 * math.log(SIGNIFICANCE_LEVEL / design.levels[look]))
        harder = (limit + Z_80_PERCENT_POWER) / (_USUAL_LIMIT + Z_80_PERCENT_POWER)
        finding.test = replace(test, p=p, detectable=test.detectable and test.detectable * harder)
        finding.method += (
            f" It could end early, so each p is that of a group-sequential test with "
            f"{len(design.looks_s)} analyses that were fixed in advance."
        )


def can_run_live(analysis: Analysis) -> bool:
    """Return whether an analysis's evidence builds up evenly, so that it can be followed live."""
    return bool(parts_of(analysis)) and all(
        isinstance(part, Transient | SteadyState) or kind_of(part).live_markers is not None
        for part in parts_of(analysis)
    )


def why_not_early(analysis: Analysis, length_s: float) -> str:
    """Return why such a run cannot end early, or nothing if it can."""
    if kind_of(analysis).steps_level:
        return "it already ends by itself"
    if not can_run_live(analysis):
        return "its verdict needs all of the run"
    return "it is too short for that" if len(AlphaSpending.for_length(length_s).looks_s) < 2 else ""


def needs_control(analysis: Analysis) -> bool:
    """Return whether a live analysis has a response that only a control run can prove."""
    return any(
        isinstance(part, SteadyState) or kind_of(part).needs_control for part in parts_of(analysis)
    )


def awaited_markers(analysis: Analysis, planned: Collection[str]) -> set[str]:
    """Return the markers that must all have come before every condition is in the findings."""
    starts = tuple(
        start for part in parts_of(analysis) for start in kind_of(part).live_markers or ()
    )
    return {marker for marker in planned if marker.startswith(starts)}


@dataclass(frozen=True)
class LiveSnapshot:
    """The live result for one condition. Its `p` is not corrected for repeated analyses."""

    condition: str
    p: float | None
    reason: str  # why there is none yet
    pair: str = ""
    labels: tuple[str, str] = ("", "")
    curve: Array | None = None  # rows: where, the value, and the limits of 95% of the noise
    is_only_joint: bool = False
    found_p: float | None = None  # the larger of the p and its proof's, if there is a proof
    doubt: str = ""  # why a response that is detected is unproven

    def is_found_at(self, level: float) -> bool:
        return self.found_p is not None and self.found_p < level

    @classmethod
    def of(cls, finding: Finding, p: float | None) -> "LiveSnapshot":
        """Describe a finding that is settled. `p` is what it had before any repeat counted."""
        decision, pair, labels, rows = finding.decision, "", ("", ""), None
        for curve in reversed(finding.curves):
            for pair, (low, high) in list(getattr(curve, "bands", {}).items())[:1]:
                if not getattr(curve, "shades_noise", False):
                    low, high = (low - high) / 2, (high - low) / 2
                rows = np.array([curve.x, curve.lines[pair], low, high], np.float32)
                labels = (curve.x_label, curve.y_label)
        return cls(
            finding.condition,
            None if finding.p is None else p,
            finding.reason,
            pair,
            labels,
            rows,
            finding.is_only_joint,
            max(finding.p or 0, decision.proof_p) if decision.proof else None,
            why_unproven(decision, finding.evidence) if decision.next_step else "",
        )
