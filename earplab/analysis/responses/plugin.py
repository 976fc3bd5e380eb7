"""Runs a plugin's own analysis, under the same rules as the shipped ones."""

import collections
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from earplab.analysis.preprocessing.channels.montage import Montage
from earplab.analysis.preprocessing.eeg import Eeg
from earplab.analysis.preprocessing.run_eeg import RunEeg
from earplab.analysis.responses.findings import Curve, Finding, Metric
from earplab.errors import BadInput
from earplab.plan.plugin_errors import plugin_fault

_LEAST_USABLE = 0.9  # ours, and strict, since a plugin may take interpolated samples for data


def plugin_analysis(
    function: Callable[[Eeg], Iterable[Any]], eeg: RunEeg, montage: Montage
) -> list[Finding]:
    try:
        results = [_checked(result) for result in function(eeg.for_plugin())]
    except BadInput as error:
        return [Finding("", montage, reason=str(error))]
    except (Exception, SystemExit) as error:
        code = getattr(function, "__code__", None)
        fault = plugin_fault(Path(code.co_filename if code else "the analysis"), error)
        return [Finding("", montage, reason=f"its analysis failed. {fault}", has_failed=True)]
    tests = collections.Counter(
        result.condition for result in results if getattr(result, "p", None) is not None
    )
    findings: dict[str, Finding] = {}
    as_named = dict(zip(eeg.channels, montage.channels, strict=True))
    for result in results:
        count = tests[result.condition]
        method = "The paradigm's own analysis" + (f", corrected for {count} tests" if count else "")
        blank = Finding(result.condition, montage, f"{method}.", either_sign=True)
        finding = findings.setdefault(result.condition, blank)
        if isinstance(result, Curve):
            finding.curves.append(result)
        else:
            # On the ears alone, each channel that it gets is a pair.
            result = replace(result, channel=as_named.get(result.channel, result.channel))
            finding.metrics.append(
                result if result.p is None else replace(result, p=min(1, result.p * count))
            )
    # It may have taken the values as they are, with all that is filled in.
    if (usable := eeg.for_unknown_analysis().usable_share(with_pauses=True)) < _LEAST_USABLE:
        for finding in findings.values():
            finding.usable_share = usable
            finding.withhold(f"only {usable:.0%} of the run is usable")
    return list(findings.values()) or [Finding("", montage, reason="its analysis gave nothing")]


def _checked(result: Any) -> Metric | Curve:
    if isinstance(result, Metric):
        p = None if result.p is None else float(result.p)
        if p is not None and not 0 <= p <= 1:
            raise ValueError(f"the p of {result.name} is {p}")
        texts = str(result.name), str(result.channel)
        return Metric(*texts, float(result.value), p=p, condition=str(result.condition))
    if not isinstance(result, Curve):
        raise TypeError(f"it gave a {type(result).__name__}, not a Metric or a Curve")
    x = np.asarray(result.x, float)
    lines = {str(name): np.asarray(line, float) for name, line in result.lines.items()}
    if x.ndim != 1 or any(line.shape != x.shape for line in lines.values()):
        raise ValueError(f"each line of {result.title!r} must be as long as its x")
    return replace(result, x=x, lines=lines, condition=str(result.condition))
