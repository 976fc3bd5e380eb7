"""The report's first screen: for each response, what the ear electrodes saw."""

from collections import Counter
from dataclasses import dataclass, field, replace

import numpy as np

from earplab.analysis.report.examined import SCOPES, Examined
from earplab.analysis.report.grand import Grand
from earplab.analysis.report.looked_at import BIASED
from earplab.analysis.report.wording import (
    amount,
    answer,
    headline_scope,
    interval,
    share_of_scalp,
    size_in_words,
)
from earplab.analysis.responses.findings import Finding, Scope, Size
from earplab.analysis.responses.statistics import mean_band


@dataclass(frozen=True)
class Line:
    title: str
    condition: str
    anchor: str
    sensor: str
    simulated: bool
    states: dict[Scope, str]  # found, not found, no verdict, or for some participants
    words: dict[Scope, str]
    size: str
    share: str = ""
    pair: str = ""
    place: str = ""
    caveats: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Scorecard:
    scope: Scope  # that of the headline
    lines: list[Line]
    sentence: str


def scorecard(runs: list[Examined], grands: list[Grand]) -> Scorecard:
    """With several participants it is over them, and otherwise of each run."""
    findings = [finding for run in runs for finding in run.findings]
    judged = [it for it in findings if it.verdict != "no verdict"] or findings
    scope: Scope = "ear" if any(headline_scope(it) == "ear" for it in judged) else "all"
    lines = [_of_grand(grand, number, scope) for number, grand in enumerate(grands, start=1)]
    averaged = {id(finding) for grand in grands for own in grand.findings for finding in own}
    order = list(dict.fromkeys((it.title, it.condition) for it in lines))
    lines.sort(key=lambda it: order.index((it.title, it.condition)))
    lines += [
        _of_run(run, finding, number, scope)
        for number, run in enumerate(runs, start=1)
        for finding in run.findings
        if id(finding) not in averaged
        and run.paradigm != "resting"
        and not (grands and finding.reason)
    ]
    return Scorecard(scope, lines, _sentence(lines, scope))


def _of_run(run: Examined, finding: Finding, number: int, scope: Scope) -> Line:
    own, share = finding.scope(scope), share_of_scalp(finding)
    size = own.size if own.verdict == "found" else None
    return Line(
        run.title,
        finding.condition,
        f"run{number}",
        run.sensor_name,
        run.simulated,
        {it: finding.scope(it).verdict for it in SCOPES},
        {it: finding.scope(it).verdict.capitalize() for it in SCOPES},
        size_in_words(size) if size else answer(own),
        "" if share is None else f"{share:.0%}",
        size.pair if size else "",
        run.place,
        own.caveats,
    )


def _of_grand(grand: Grand, number: int, scope: Scope) -> Line:
    states, words = {}, {}
    for each in SCOPES:
        found, count = grand.found(each)
        states[each] = (
            {0: "not found", count: "found"}.get(found, "some") if count else "no verdict"
        )
        words[each] = f"Found in {found} of {count}" if count else "No verdict"
    by_person = [[it.scope(scope) for it in own] for own in grand.findings]
    sizes = [own for its in by_person if (own := [it.size for it in its if it.size])]
    shares = [share for own in grand.findings for it in own if (share := share_of_scalp(it))]
    pairs = Counter(
        it.size.pair for its in by_person for it in its if it.size and it.verdict == "found"
    )
    limits = [
        it.test.detectable for its in by_person for it in its if it.test and it.test.detectable
    ]
    text = ""
    if len(sizes) > 1 and states[scope] != "not found":
        means = np.array([np.mean([size.value for size in own]) for own in sizes])
        low, high = (float(it[0]) for it in mean_band(means[:, None]))
        mean = Size("", float(means.mean()), low, high, sizes[0][0].unit)
        mean = replace(mean, low=max(0, low)) if mean.unit == "µV" else mean
        text = f"{amount(mean.value, mean.unit)} ({interval(mean)})"
    elif limits and sizes:
        text = (
            f"A response of {amount(float(np.median(limits)), sizes[0][0].unit)} would have been "
            "found."
        )
    return Line(
        grand.title,
        grand.condition,
        f"grand{number}",
        grand.sensor,
        grand.simulated,
        states,
        words,
        text,
        f"{np.median(shares):.0%}" if shares else "",
        pairs.most_common(1)[0][0] if pairs else "",
        caveats=["Some runs ended early, so this size is biased upwards."]
        * any(BIASED in it.caveats for its in by_person for it in its),
    )


def _sentence(lines: list[Line], scope: Scope) -> str:
    sentences = []
    for sensor in dict.fromkeys(line.sensor for line in lines):
        own = [line.states[scope] for line in lines if line.sensor == sensor]
        count = len(own) - own.count("no verdict")
        who = f"The sensor {sensor}" if sensor else "The ear electrodes"
        who = who if scope == "ear" else "The electrodes"
        if not count:
            continue
        if count == 1:
            verb = {
                "found": "picked up",
                "not found": "did not pick up",
                "some": "sometimes picked up",
            }
            said = f"{who} {verb[next(it for it in own if it != 'no verdict')]} the response."
        else:
            said = f"{who} picked up {own.count('found')} of {count} responses"
            said += (
                f" in everyone, and {own.count('some')} in some people." if "some" in own else "."
            )
        unjudged = own.count("no verdict")
        sentences.append(said + f" {unjudged} more could not be judged." * bool(unjudged))
    return " ".join(sentences) or "Nothing here could be judged."
