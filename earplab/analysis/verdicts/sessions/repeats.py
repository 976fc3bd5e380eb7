"""Keeps the error rate of a run that is repeated until its response is found."""

from collections.abc import Sequence
from dataclasses import replace

from earplab.analysis.leaks.evidence import SeveralChances
from earplab.analysis.responses.findings import Finding

_SURE_ERRORS = 5  # noise does not get so far, but a permutation test's p cannot show that


def correct_for_repeats(finding: Finding, earlier: Sequence[Finding]) -> None:
    """Make the tests stricter if the `earlier` runs of the same stimulus had not passed them.

    The p of try k is multiplied by 10 k (k − 1), so all repeats together add a tenth to the first
    try's 5%. Leaks pass a proof in about 3% of runs, so its p is multiplied by only 2^k. Ours.
    """
    earlier = [other for other in earlier if other.p is not None]
    if not earlier or finding.p is None:
        return
    tries = len(earlier) + 1
    if not any(other.verdict == "found" for other in earlier):
        finding.evidence.append(SeveralChances(2.0 ** min(tries, 10)))
    size = finding.size
    if any(other.is_detected for other in earlier) or (
        size and size.value > _SURE_ERRORS * size.error
    ):
        return
    factor, was_detected = 10 * tries * (tries - 1), finding.is_detected
    finding.metrics = [
        metric if metric.p is None else replace(metric, p=min(1, factor * metric.p))
        for metric in finding.metrics
    ]
    if test := finding.test:
        finding.test = replace(test, p=min(1, factor * test.p), detectable=None)
    if was_detected:
        finding.caveats.append(
            f"This is try {tries}, and the earlier ones showed nothing. So its p is multiplied by "
            f"{factor}."
        )
