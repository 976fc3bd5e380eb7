"""The datasheet's tables, as the texts of their cells."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

from earplab.analysis.datasheet.sheet import ALL_ELECTRODES, Datasheet, Entry
from earplab.analysis.report.prose.grammar import p_value
from earplab.analysis.report.prose.results import short_name
from earplab.analysis.report.wording import tally
from earplab.analysis.responses.movement import ACTIONS, BANDS_HZ, NOTABLE_SHARE, band_name
from earplab.analysis.verdicts.ratings import RATINGS
from earplab.analysis.verdicts.scalp_comparison import REFERENCES, SCALP_ALONE
from earplab.analysis.verdicts.summaries import Summary
from earplab.grammar import capitalised, counted, plural

NOT_MEASURED = "Not measured"
# Each usual response, with the paradigm that measures it, and the starts of conditions that do.
USUAL = {
    "Alpha, eyes closed": ("alpha", "alpha"),
    "ASSR": ("assr", "assr ", "chirp_assr", "combined chirps"),
    "SSVEP": ("ssvep", "ssvep", "combined flicker"),
    "AEP": ("aep", "aep", "interleaved aep"),
    "VEP": ("vep", "vep", "interleaved vep"),
    "Speech tracking": ("speech", "speech"),
}
# What would measure each of the others.
MEASURED_BY = {
    "noise_rms": "the paradigm resting",
    "impedance": "the command earplab impedance",
    "noise_rise_db": "the paradigm artefacts",
    "scalp_correlation": "any run with two scalp electrodes on the same amplifier as the ears",
    "amplitude_by_reference": "an AEP or an ASSR that is found with no leak in it, in a whole run",
    "attention_accuracy": "the paradigm speech with two talkers",
    "icc": "a second session of three or more participants",
    "change_with_wear": "the same paradigm early and late in a session, with a usable signal",
    "comfort_rating": "the paradigm comfort",
}
_RATINGS = {"comfort": "Comfortable", "fit": "Stays in place", "wear": "Could wear it all day"}
_PROOFS: dict[str | None, str] = {"control": "Control", "timing": "Timing", "shape": "Shape"}
_PROOFS["no_stimulus"] = "Needs none"
_DIGITS = {"dB": 1, "%": 0, "min": 0, "r": 3, "": 2, "of 5": 1, "times": 2}


@dataclass(frozen=True)
class Table:
    heading: list[str]
    rows: list[list[str]]
    widths: list[float]  # in shares of the page


@dataclass(frozen=True)
class Section:
    title: str
    tables: list[Table] = field(default_factory=list)
    note: str = ""
    missing: list[str] = field(default_factory=list)  # a sentence on each thing not measured


def digits(value: float, entry: Entry) -> str:
    """Round a number of an entry to what its size makes worth reading."""
    like = max(abs(number) for number in (value, entry.value) if math.isfinite(number))
    places = _DIGITS.get(
        entry.unit, min(3, max(0, 2 - math.floor(math.log10(like * 10 + 1e-9)) + (like >= 1)))
    )
    if entry.measure in ("saturated_share", "lost_share"):
        places = 1
    elif entry.unit == "s":
        places = int(like < 10)
    return f"{round(value, places) + 0:.{places}f}".replace("-", "−")


def cell(entry: Entry | None, with_unit: bool = True, with_limits: bool = True) -> str:
    if entry is None or math.isnan(entry.value):
        return "–"
    if math.isinf(entry.value):
        return "not reached"
    unit = {"%": "%", "r": "", "": "", "times": "×"}.get(entry.unit, f" {entry.unit}") * with_unit
    text = digits(entry.value, entry) + unit
    if with_limits and math.isfinite(entry.high - entry.low):
        text += f" ({digits(entry.low, entry)} to {digits(entry.high, entry)})"
    return text


def name_of(sheet: Datasheet, condition: str) -> str:
    if summary := sheet.responses.get(condition):
        return short_name(summary.group.paradigm, summary.group.title, summary.group.condition)
    return capitalised(condition.replace("in resting", "at rest"))


def missing_responses(sheet: Datasheet) -> dict[str, str]:
    """Return the usual responses that were not measured, each with its paradigm."""
    return {
        name: paradigm
        for name, (paradigm, *starts) in USUAL.items()
        if not any(f"{condition} ".startswith(tuple(starts)) for condition in sheet.responses)
    }


def _missing(sheet: Datasheet, **names: str) -> list[str]:
    return [
        f"{name}: {NOT_MEASURED.lower()}. It needs {MEASURED_BY[measure]}."
        for measure, name in names.items()
        if not sheet.of(measure)
    ]


def _count(*entries: Entry | None) -> str:
    return (
        "–".join(map(str, sorted({max(counts), min(counts)})))
        if (counts := [entry.n for entry in entries if entry])
        else "–"
    )


def headline(sheet: Datasheet) -> str:
    people = counted(len({run.participant for run in sheet.runs}), "participant")
    outcomes = [summary.result.verdict for summary in sheet.responses.values()]
    said = tally(f"In a study of {people}, the ear electrodes", outcomes)
    said = said or f"In a study of {people}, no response could be judged."
    if (failed := sheet.of("failed_runs")[""]).value:
        said += f" The signal failed in {failed.value:g} of {plural(failed.n, 'run')}."
    results = [summary.result for summary in sheet.responses.values()]
    if leaks := sum(result.includes_leak or result.control == "leak" for result in results):
        said += f" The stimulus leaks into {plural(leaks, 'response')}."
    return said


def _with_n(entry: Entry) -> str:
    return f"{cell(entry)}, n = {entry.n}"


def key_facts(sheet: Datasheet) -> Iterator[tuple[str, str]]:
    noise = next(iter(sheet.of("noise_rms").values()), None)
    when = noise.condition if noise else "at rest"
    why_none = "the signal failed" if sheet.of("failed_runs")[""].value else "run resting"
    yield (
        f"Noise {when}, RMS at 2–40 Hz",
        _with_n(noise) if noise else f"{NOT_MEASURED}: {why_none}",
    )
    impedance, said = (
        sheet.of("impedance").get(ALL_ELECTRODES),
        f"{NOT_MEASURED}: earplab impedance",
    )
    if is_open := sheet.of("impedance_out_of_range").get(""):
        said = _with_n(impedance) if impedance else f"n = {is_open.n}"
        if is_open.value:
            said += f"; {cell(is_open, with_limits=False)} out of range"
    yield "Impedance of the median ear electrode", said
    if bad := sheet.of("bad_electrode_share").get(""):
        yield "Ear electrodes that were bad in a run", _with_n(bad)
    ratings = sheet.of("comfort_rating")
    for name in RATINGS if ratings else RATINGS[:1]:
        rating = ratings.get(name)
        yield _RATINGS[name], _with_n(rating) if rating else f"{NOT_MEASURED}: run comfort"


def responses(sheet: Datasheet) -> Section:
    rows, reasons = [], []
    for condition, entry in (sheet.of("amplitude") | sheet.of("tracking_r")).items():
        summary, name = sheet.responses[condition], name_of(sheet, condition)
        result, time_to_find = summary.result, sheet.of("time_to_find").get(condition)
        if said := note_on(summary):
            reasons.append(f"{name}: {said[0].lower()}{said[1:]}")
        rows.append(
            [
                name,
                result.verdict.capitalize(),
                "–" if result.p is None else p_value(result.p)[2:].removeprefix("= "),
                f"{result.found} of {result.recorded}",
                _amplitude(entry, summary),
                _with_n(time_to_find) if time_to_find else "–",
                _PROOFS.get(result.proof, "–"),
                _control(summary),
            ]
        )
    rows += [
        [name, NOT_MEASURED, "", "", f"run {paradigm}", "", "", ""]
        for name, paradigm in missing_responses(sheet).items()
    ]
    heading = ["Response", "Verdict", "p", "Found in", "Amplitude", "Time to find", "Proof"]
    note = "Found means that no leak of the stimulus explains it. An unproven response may be one."
    if sheet.of("failed_runs")[""].value:
        note += " In a failed run, the signal was lost, flat, saturated or bridged."
    if any(row[4].endswith("*") for row in rows):
        note += " * Runs ended early, so this is too large."
    return Section(
        "Responses on the ear electrodes alone",
        [Table([*heading, "Control run"], rows, [18, 10.5, 6, 7.5, 24, 12, 9.5, 12.5])],
        note,
        reasons,
    )


def note_on(summary: Summary) -> str:
    """Return a sentence or two on why a response has no verdict, no proof or no amplitude."""
    result = summary.result
    if result.p is None:
        return f"{result.reason.partition('. ')[0]}."
    return result.doubt or summary.group.left_out(summary.scope, result)


def _amplitude(entry: Entry, summary: Summary) -> str:
    if math.isnan(entry.value):
        return "–"
    if summary.result.verdict != "not found":
        said = f"r = {_with_n(entry)}" if entry.unit == "r" else _with_n(entry)
        return f"{said} *" if summary.group.ended_early else said
    if not math.isfinite(entry.high):
        return "–"
    limit = digits(entry.high, entry)
    return (
        f"{'r ≤ ' + limit if entry.unit == 'r' else f'at most {limit} {entry.unit}'}, n = {entry.n}"
    )


def _control(summary: Summary) -> str:
    state, cleared = summary.result.control, summary.people_with("clear")
    leaks = summary.people_with("leak") + summary.people_with("partial")
    if leaks and state not in ("leak", "partial"):
        return f"Leak in {leaks}, clear in {cleared}"
    if state == "clear" and cleared < summary.result.recorded:
        return f"Clear in {cleared} of {summary.result.recorded}"
    if not state and summary.group.failed and not summary.group.people:
        return "–"
    return (state or "none").capitalize()


def _rise(sheet: Datasheet, where: str) -> str:
    entry = sheet.of("noise_rise_db").get(where)
    shares = [sheet.of(name).get(where) for name in ("saturated_share", "lost_share")]
    if not entry:
        return "signal lost" if shares[0] else "–"
    if sum(share.value for share in shares if share) > 100 * NOTABLE_SHARE:
        return f"≥ {cell(entry, False, False)}"
    return cell(entry, False)


def movement(sheet: Datasheet) -> Section:
    rises, bands = sheet.of("noise_rise_db"), [band_name(band) for band in BANDS_HZ]
    rows = [
        [
            capitalised(words),
            *(_rise(sheet, f"{action}, {place}") for place in ("ear", "scalp")),
            *(cell(rises.get(f"{action}, ear, {band}"), False, False) for band in bands),
            cell(sheet.of("saturated_share").get(f"{action}, ear"), with_limits=False),
            cell(sheet.of("lost_share").get(f"{action}, ear"), with_limits=False),
            cell(sheet.of("recovery_time").get(f"{action}, ear")),
            _count(sheet.of("lost_share")[f"{action}, ear"], rises.get(f"{action}, ear")),
        ]
        for action, words in ACTIONS.items()
        if f"{action}, ear" in sheet.of("lost_share")
    ]
    heading = ["Movement", "Ear, 1–80 Hz", "Scalp, 1–80 Hz", *(band[:-3] for band in bands)]
    table = Table(
        [*heading, "Saturated", "Lost", "Recovery", "n"],
        rows,
        [16, 16, 15, 5, 5, 5, 5.5, 5.5, 8, 6, 10, 2.5],
    )
    note = "All but the scalp's column are the ear's. "
    note += "Where samples were saturated or lost, the true rise may be larger (≥)."
    return Section(
        "Rise in noise with movement, in dB",
        ([table] if rows else []),
        (note if rows else ""),
        _missing(sheet, noise_rise_db="Movement") * (not rows),
    )


def agreement(sheet: Datasheet) -> Section:
    correlations, powers = sheet.of("scalp_correlation"), sheet.of("relative_power")
    bands = [band_name(band) for band in BANDS_HZ[:-1]]
    rows = [
        [
            capitalised(condition),
            cell(entry),
            cell(sheet.of("chance_scalp_correlation")[condition], with_limits=False),
            *(cell(correlations.get(f"{condition}, {band}"), with_limits=False) for band in bands),
            cell(sheet.of("scalp_coherence")[condition]),
            cell(sheet.of("chance_scalp_coherence")[condition], with_limits=False),
            _count(entry),
        ]
        for condition, entry in correlations.items()
        if not condition.endswith(" Hz")
    ]
    heading = ["Pairs with no electrode in common", "Correlation, 1–30 Hz", "Chance"]
    heading += [*(band[:-3] for band in bands), "Coherence", "Chance", "n"]
    shares = [
        [capitalised(place), *(cell(powers.get(f"{place}, {band}")) for band in bands)]
        for place in ("ear", "scalp")
    ]
    tables = [
        Table(heading, rows, [27, 18, 7, 5.5, 5.5, 5.5, 6, 16, 7, 2.5]),
        Table(["Share of the power", *bands], shares, [27, 18, 18, 18, 19]),
    ]
    note = "Chance is the 95% limit for one run, from circular shifts."
    return Section(
        "Agreement with the scalp",
        (tables if rows else []),
        (note if rows else ""),
        _missing(sheet, scalp_correlation="Agreement"),
    )


def references(sheet: Datasheet) -> Section:
    sizes, rows = sheet.of("amplitude_by_reference"), []
    for condition in sheet.responses:
        own = [sizes.get(f"{condition}, {kind}") for kind in (SCALP_ALONE, *REFERENCES)]
        if any(own):
            unit = next(entry.unit for entry in own if entry)
            likeness = cell(sheet.of("wave_correlation").get(condition), with_limits=False)
            loss = cell(sheet.of("effect_size_loss").get(condition), with_limits=False)
            name = f"{name_of(sheet, condition)} ({unit})"
            if sheet.responses[condition].result.verdict != "found":
                name += " *"
            rows.append(
                [name, *(cell(entry, False) for entry in own), likeness, loss, _count(*own)]
            )
    heading = ["Response", "Scalp alone", "Ear to scalp", "Ear to other ear", "Within one ear"]
    table = Table([*heading, "Wave r", "Loss", "n"], rows, [21, 16, 16, 16, 16, 6.5, 6, 2.5])
    note = (
        "Each is the best pair of its kind; to the scalp means to Cz, if it was recorded. "
        "Wave r is the likeness of the ear's and the scalp's "
        "evoked waves, and Loss is that of effect size. A negative loss is a gain."
    )
    if any(row[0].endswith("*") for row in rows):
        note += " * Not found at the ear, so its values there may be noise."
    missing = _missing(sheet, amplitude_by_reference="Amplitude by reference")
    return Section(
        "Amplitude under each reference", ([table] if rows else []), (note if rows else ""), missing
    )


def attention(sheet: Datasheet) -> Section:
    accuracies, chances = sheet.of("attention_accuracy"), sheet.of("chance_attention_accuracy")
    rows = [
        ["Windows correct", *map(cell, accuracies.values()), _count(*accuracies.values())],
        ["Chance, 95% limit", *(cell(chances[key], with_limits=False) for key in accuracies), ""],
    ]
    widths = [19, *[78.5 / max(1, len(accuracies))] * len(accuracies), 2.5]
    table = Table(["Window", *accuracies, "n"], rows, widths)
    answers = sheet.of("questions_correct").get("")
    note = f"Questions answered correctly: {cell(answers)}." if answers else ""
    missing = _missing(sheet, attention_accuracy="Attention")
    return Section(
        "Which of two talkers is attended", ([table] if accuracies else []), note, missing
    )


def over_time(sheet: Datasheet) -> Section:
    iccs, changes, spans = map(sheet.of, ("icc", "change_with_wear", "time_between"))
    rows = [
        [
            name_of(sheet, condition),
            cell(iccs.get(condition)),
            _count(iccs.get(condition)),
            cell(changes.get(condition)),
            cell(spans.get(condition)),
            _count(changes.get(condition)),
        ]
        for condition in {**changes, **iccs}
    ]
    heading = ["Measure", "ICC of two sessions", "n", "Change while worn", "Over", "n"]
    table = Table(heading, rows, [30, 25, 7, 25, 10.5, 2.5])
    missing = _missing(sheet, icc="Repeatability", change_with_wear="Wear")
    return Section("Repeatability and wear", ([table] if rows else []), "", missing)


def second_page(sheet: Datasheet) -> list[Section]:
    return [section(sheet) for section in (movement, agreement, references, attention, over_time)]
