"""A comparison in words, the same in the terminal and on the page."""

import math

from earplab.analysis.report.wording import amount, listed, plural
from earplab.analysis.stats.paired import MOST_PARTICIPANTS
from earplab.analysis.verdicts.comparison import Comparison, Contrast, Row
from earplab.analysis.verdicts.groups import FEWEST_FOR_AN_INTERVAL
from earplab.analysis.verdicts.measures import Measure, Side

MEASURES = {"snr": "SNR", "size": "amplitude", "time_to_find": "time to find", "noise": "noise"}
_HEADINGS = MEASURES | {"snr": "SNR in one minute", "noise": "RMS of the median pair"}
_AHEAD = {"snr": "higher", "size": "larger", "time_to_find": "shorter", "noise": "lower"}


def measure_in_words(measure: Measure) -> str:
    return " · ".join(filter(None, [measure.condition, _HEADINGS[measure.name]]))


def side_in_words(side: Side, measure: Measure) -> str:
    found = len(side.found_in)
    if not (side.mean and found):
        return "not found"
    count = f"found in {found} of {side.count}"
    if 2 * found <= side.count:
        return count
    said = amount(side.mean[0], measure.unit)
    over = "over " * (measure.name == "time_to_find")
    return said if found == side.count else f"{over}{said}, {count}"


def difference_in_words(row: Row) -> str:
    if not row.tested.difference:
        return ""
    value, low, high = row.tested.difference
    like = max((abs(limit) for limit in (value, low, high) if math.isfinite(limit)), default=0)

    def number(quantity: float, unit: str = "") -> str:
        if row.measure.is_ratio:
            return f"{amount(quantity, '')} {unit}".strip()
        digits = amount(quantity, row.measure.unit, like).split()[0]
        return f"{'+' * (quantity > 0)}{digits} {unit}".strip()

    unit = "times" if row.measure.is_ratio else row.measure.unit
    if math.isnan(low):
        return "roughly " * bool(row.tested.paired) + number(value, unit)
    if math.isfinite(high - low):
        return f"{number(value, unit)} ({number(low)} to {number(high)})"
    if math.isfinite(low):
        return f"at least {number(low, unit)}"
    return f"at most {number(high, unit)}" if math.isfinite(high) else "too weak to measure"


def may_be_order(made: Comparison, row: Row) -> bool:
    """Return whether the sensors' order may explain a difference.

    Sessions always come in one order, and that is what they are compared for.
    """
    return made.by == "sensor" and row.is_confounded


def conclusion_in_words(made: Comparison, row: Row) -> str:
    if row.better:
        ahead = f"{_AHEAD[row.measure.name].title()} with {row.better}"
        if may_be_order(made, row):
            return f"{ahead}, which may be due to the order"
        return f"{row.better} is better" if row.is_primary else ahead
    if row.conclusion == "equivalent":
        return "Equivalent"
    if row.tested.why_not:
        return f"Not compared: {row.tested.why_not}"
    if not row.tested.paired:
        return f"Not tested, with only {plural(len(row.tested.orders), 'participant')}"
    needed = row.participants_needed
    return f"Unclear: about {needed} participants would settle it" if needed else "Unclear"


def headline(made: Comparison, contrast: Contrast) -> str:
    both, measure = f"{contrast.first} and {contrast.second}", MEASURES[made.primary]
    if not contrast.rows:
        return f"{both} cannot be compared, because they share no paradigm with the same stimulus."
    if not contrast.people:
        return f"No participant had both {both}, so they are described and not compared."
    if contrast.people < FEWEST_FOR_AN_INTERVAL:
        return (
            f"With {plural(contrast.people, 'participant')}, this describes {both} and names no "
            f"winner. A test needs at least {FEWEST_FOR_AN_INTERVAL} participants."
        )
    if contrast.conclusion == "equivalent":
        return f"{both} are equivalent: their {measure} differs by less than {made.margin_db:g} dB."
    if contrast.conclusion == "better":
        return _winners(made, contrast)
    unclear = f"It is unclear whether {contrast.first} or {contrast.second} is better."
    is_tested = any(row.tested.paired for row in contrast.primary)
    may_be_equivalent = any(row.tested.may_be_equivalent for row in contrast.primary)
    if is_tested and any(contrast.failed) and not may_be_equivalent:
        return unclear
    open_rows = [
        row for row in contrast.primary if row.tested.paired and row.conclusion == "unclear"
    ]
    if needed := [row.participants_needed for row in open_rows if row.participants_needed]:
        return f"{unclear} About {max(needed)} participants in all would settle it."
    if open_rows:
        return (
            f"{unclear} More than {MOST_PARTICIPANTS} participants would be needed to settle it. "
            "Look in the figures for runs that are very weak or unlike the rest."
        )
    if not contrast.primary:
        return f"{unclear} They share no run that gives the {measure}."
    reasons = {row.tested.why_not or "too few participants had both" for row in contrast.primary}
    return f"{unclear} The {measure} is not compared, because {listed(sorted(reasons))}."


def _winners(made: Comparison, contrast: Contrast) -> str:
    leads = {}
    for name in (contrast.first, contrast.second):
        if rows := [row for row in contrast.primary if row.better == name]:
            among = len(contrast.primary)
            where = f" for {len(rows)} of {among} responses" * (among > 1)
            leads[name] = f"{MEASURES[made.primary]} is {_AHEAD[made.primary]}{where}"
    if len(leads) > 1:
        each = "; ".join(f"with {name}, the {said}" for name, said in leads.items())
        return f"Neither is better in everything: {each}."
    ((name, said),) = leads.items()
    other = contrast.first if name == contrast.second else contrast.second
    if any(row.measure.name == "snr" and row.better == other for row in contrast.rows):
        each = f"with {name}, the {said}; with {other}, the SNR is higher"
        return f"Neither is better in everything: {each}."
    if contrast.failed[name == contrast.second] > contrast.failed[name == contrast.first]:
        return f"{name} did better than {other} where both worked: its {said}."
    if contrast.is_leaky[name == contrast.second]:
        return f"{name} did better than {other}: its {said}. But that may be due to its leak."
    if any(may_be_order(made, row) for row in contrast.primary if row.better):
        return f"{name} did better than {other}: its {said}. But that may be due to their order."
    return f"{name} is better than {other}: its {said}."


def warnings(made: Comparison, contrast: Contrast) -> list[str]:
    names = (contrast.first, contrast.second)
    failures = [
        f"Warning: {name} had a leak, too little signal or too short a recording in "
        f"{plural(count, 'run')} where {other} had not. Those runs are not in the comparison."
        for name, other, count in zip(names, names[::-1], contrast.failed, strict=True)
        if count
    ]
    leaks = [
        f"Warning: with {name}, a control shows a leak in {plural(count, 'result')} that "
        f"{'is' if count == 1 else 'are'} compared. A leak can make a response look larger."
        + " But among so many controls, this is no more than chance would give."
        * (not is_leaky)
        for name, count, is_leaky in zip(names, contrast.with_leak, contrast.is_leaky, strict=True)
        if count
    ]
    return [*failures, *leaks, *filter(None, [_order_warning(made, contrast)])]


def _order_warning(made: Comparison, contrast: Contrast) -> str:
    rows = [row for row in contrast.primary or contrast.rows if may_be_order(made, row)]
    if not rows:
        return ""
    earlier = contrast.first if rows[0].tested.orders[0] > 0 else contrast.second
    among, people = len(contrast.primary or contrast.rows), len(rows[0].tested.orders)
    where = f" for {len(rows)} of {among} responses" * (len(rows) < among)
    who = f" in the {plural(people, 'participant')} who can be compared" * (
        people < contrast.people
    )
    return (
        f"Warning: sensor and order cannot be told apart{where}, because {earlier} always came "
        f"first{who}. "
        "Responses change as a participant tires, so this alone can make or hide a difference. "
        "Give half of the participants the other sensor first."
    )


def basis(contrast: Contrast) -> str:
    if not contrast.people:
        return "A difference could be one between the people." * bool(contrast.rows)
    if contrast.people < FEWEST_FOR_AN_INTERVAL:
        return "Fitting the same sensor again can change the result as much as another sensor does."
    counts = sorted({len(row.tested.orders) for row in contrast.primary if row.tested.paired})
    if not counts:
        return ""
    count = f"{counts[0]} to {counts[-1]}" if len(counts) > 1 else counts[0]
    return f"This is paired within the {count} participants who have a result with both."
