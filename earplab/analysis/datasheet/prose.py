"""What a datasheet adds to a report's methods and results."""

import math
from collections.abc import Iterator

from earplab.analysis.datasheet.sections import digits, name_of
from earplab.analysis.datasheet.sheet import ALL_ELECTRODES, LOST_CONTACT, Datasheet, Entry
from earplab.analysis.report.prose.results import response_name
from earplab.analysis.responses.movement import ACTIONS, NOTABLE_SHARE
from earplab.analysis.verdicts.scalp_comparison import REFERENCES
from earplab.grammar import counted, listed

_METHODS = {
    "noise_rms": "Noise was the RMS at 2–40 Hz of the median pair of ear electrodes.",
    "impedance": "Impedances are each session's first values.",
    "scalp_correlation": "Agreement with the scalp was measured between an ear pair and a scalp "
    "pair with no electrode in common, by Pearson's r and by Welch's coherence in windows of 2 s, "
    "without the windows that held gross artefacts.",
    "effect_size_loss": "The loss of effect size was one minus the ratio of the ear's amplitude "
    "SNR to the scalp's, in runs in which the scalp showed the response.",
    "attention_accuracy": "A window counted as correct if the reconstruction correlated more with "
    "the attended talker than with the other.",
    "icc": "Repeatability was the intraclass correlation ICC(A,1) of each participant's first two "
    "sessions (McGraw and Wong, 1996).",
    "change_with_wear": "The change with wear was that from a session's first measurement to its "
    "last.",
}
IN_SHORT = (
    "Verdicts use only differences between ear electrodes, at p < .05 after a correction for all "
    "electrodes, latencies and frequencies. Amplitudes are cross-validated. Each participant "
    "counts once, n is their number, and intervals are over them; for one participant, only "
    "the amplitudes have one, from the noise of the runs. “Time to find” is the median recording "
    "time for 80% power. The full methods and results are in datasheet.html."
)


def datasheet_methods(sheet: Datasheet) -> str:
    said = [sentence for measure, sentence in _METHODS.items() if sheet.of(measure)]
    kinds = {condition.rpartition(", ")[2] for condition in sheet.of("amplitude_by_reference")}
    if against := [f"the {kind}" for kind in REFERENCES if kind in kinds]:
        said.append(
            f"Amplitudes were also measured against {listed(against)} (Correia et al., 2024)."
        )
    if len({run.participant for run in sheet.runs}) > 1:
        said.append(
            "These measures were averaged within each participant and then over participants, "
            "geometrically for noise and impedance."
        )
    return " ".join(said)


def _said(entry: Entry) -> str:
    unit = {"%": "%", "": "", "r": ""}.get(entry.unit, f" {entry.unit}")
    text = digits(entry.value, entry) + unit
    if not math.isfinite(entry.high - entry.low):
        return f"{text} (n = {entry.n})"
    limits = f"{digits(entry.low, entry)}, {digits(entry.high, entry)}"
    return f"{text} (95% CI [{limits}], n = {entry.n})"


def _name(sheet: Datasheet, condition: str) -> str:
    if not (summary := sheet.responses.get(condition)):
        return f"the {name_of(sheet, condition).lower()}"
    return response_name(summary.group.paradigm, summary.group.title, summary.group.condition)


def datasheet_results(sheet: Datasheet) -> str:
    return " ".join([*_signal(sheet), *_scalp(sheet), *_over_time(sheet)])


def _signal(sheet: Datasheet) -> Iterator[str]:
    for condition, entry in sheet.of("noise_rms").items():
        yield f"The noise {condition} was {_said(entry)}."
    if impedance := sheet.of("impedance").get(ALL_ELECTRODES):
        yield f"The impedance of the median ear electrode was {_said(impedance)}."
    if (is_open := sheet.of("impedance_out_of_range").get("")) and is_open.value:
        yield f"Of the impedances, {digits(is_open.value, is_open)}% were out of the meter's range."
    if (bad := sheet.of("bad_electrode_share").get("")) and bad.value:
        yield f"On average, {_said(bad)} of the ear electrodes were bad in a run."
    rises = sheet.of("noise_rise_db")
    if ears := {name: rises[f"{name}, ear"] for name in ACTIONS if f"{name}, ear" in rises}:
        worst = max(ears, key=lambda name: ears[name].value)
        scalp = rises.get(f"{worst}, scalp")
        yield (
            f"At the ear, the largest change in noise came from {ACTIONS[worst]}, at "
            f"{_said(ears[worst])}{f', against {_said(scalp)} on the scalp' if scalp else ''}."
        )
    for measure, how in (("saturated_share", "saturated"), ("lost_share", "lost")):
        shares = {name: sheet.of(measure).get(f"{name}, ear") for name in ACTIONS}
        if each := [
            f"{digits(share.value, share)}% while {ACTIONS[name]}"
            for name, share in shares.items()
            if share and share.value > 100 * NOTABLE_SHARE
        ]:
            yield f"Ear samples were {how}, which may hide more noise: {listed(each)}."
    accuracies, chances = sheet.of("attention_accuracy"), sheet.of("chance_attention_accuracy")
    # The longest window of which there are enough to tell a result from chance.
    for window in [accuracy for accuracy in accuracies if chances[accuracy].value <= 80][-1:]:
        limit = digits(chances[window].value, chances[window])
        yield (
            f"The attended talker was identified in {_said(accuracies[window])} of the {window} "
            f"windows, where one participant could reach {limit}% by chance."
        )


def _scalp(sheet: Datasheet) -> Iterator[str]:
    for condition, entry in list(sheet.of("scalp_correlation").items())[:1]:
        where, _, pair = condition.partition(" with ")
        chance = sheet.of("chance_scalp_correlation")[condition]
        yield (
            f"At 1–30 Hz, the correlation of the signal {where} with {pair} was r = "
            f"{_said(entry)}, where one run could reach {digits(chance.value, chance)} by chance."
        )
    losses = sheet.of("effect_size_loss")
    if losses := {
        key: entry
        for key, entry in losses.items()
        if sheet.responses[key].result.verdict == "found"
    }:
        each = [
            f"{digits(abs(entry.value), entry)}% {'smaller' if entry.value >= 0 else 'larger'} for "
            f"{_name(sheet, condition)} (n = {entry.n})"
            for condition, entry in losses.items()
        ]
        yield f"Compared with the scalp, the ear's effect size was {listed(each)}."


def _over_time(sheet: Datasheet) -> Iterator[str]:
    if iccs := sheet.of("icc"):
        each = [
            f"{_said(entry)} for {_name(sheet, condition)}" for condition, entry in iccs.items()
        ]
        counts = {entry.n for entry in iccs.values()}
        people = ("up to " if len(counts) > 1 else "") + counted(max(counts), "participant")
        yield f"Between two sessions of {people}, the ICC was {listed(each)}."
    for condition, entry in sheet.of("change_with_wear").items():
        span = sheet.of("time_between")[condition]
        how = (
            f"a factor of {_said(entry).replace(' times', '')}"
            if entry.unit == "times"
            else _said(entry)
        )
        worn = f"Over {digits(span.value, span)} min of wear"
        if condition == LOST_CONTACT:
            yield f"{worn}, {how} of the ear electrodes lost contact, and are not in that factor."
        else:
            yield f"{worn}, {_name(sheet, condition)} changed by {how}."
    if comfort := sheet.of("comfort_rating").get("comfort"):
        yield f"Comfort was rated {_said(comfort).replace(' of 5', ' out of 5')}."
