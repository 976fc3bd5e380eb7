"""Which of two talkers is attended, by the EEG and by the answers."""

from collections.abc import Iterator

from earplab.analysis.datasheet.cells import Cell, Section, Table, cell, counts, digits, in_sentence
from earplab.analysis.datasheet.entries import PERCENT, Entry, Measure
from earplab.analysis.datasheet.sheet import Datasheet
from earplab.analysis.datasheet.topic import Topic
from earplab.analysis.responses.findings import ALL_TOGETHER
from earplab.analysis.responses.speech import WINDOWS_S

ACCURACY = Measure(
    "attention_accuracy",
    "%",
    "Attention",
    needs="the paradigm speech with two talkers",
    method="A window counted as correct if the reconstruction correlated more with the attended "
    "talker than with the other.",
    limits=PERCENT,
)
CHANCE = Measure("chance_attention_accuracy", "%", limits=PERCENT)
ANSWERS = Measure("questions_correct", "%", limits=PERCENT)
_MOST_BY_CHANCE = 80  # percent. Ours: above it, there are too few windows to tell a result


def _entries(sheet: Datasheet) -> Iterator[Entry]:
    for measure in (ACCURACY, CHANCE):
        yield from measure.over_participants(
            (f"{window_s} s", run.participant, 100 * metric.value)
            for window_s in WINDOWS_S
            for _, run, whole in sheet.without_leaks
            for metric in whole.scope("ear").metrics
            if (metric.name, metric.channel) == (f"{measure.name}_{window_s}s", ALL_TOGETHER)
        )
    yield from ANSWERS.over_participants(
        ("", run.participant, 100 * results["correct"] / results["questions"])
        for run in sheet.worn
        if run.kind.tracks_speech and (results := run.record.get("results") or {}).get("questions")
    )


def _section(sheet: Datasheet) -> Section:
    accuracies, chances = sheet.of(ACCURACY), sheet.of(CHANCE)
    rows: list[list[Cell]] = [
        ["Windows correct", *map(cell, accuracies.values()), counts(*accuracies.values())],
        ["Chance, 95% limit", *(cell(chances[key], with_limits=False) for key in accuracies), ""],
    ]
    widths = [18, *[78.5 / max(1, len(accuracies))] * len(accuracies), 3.5]
    table = Table(["Window", *accuracies, "n"], rows if accuracies else [], widths)
    answers = sheet.of(ANSWERS).get("")
    note = f"Questions answered correctly: {cell(answers)}." if answers else ""
    return Section("Which of two talkers is attended", [table], note)


def _results(sheet: Datasheet) -> Iterator[str]:
    accuracies, chances = sheet.of(ACCURACY), sheet.of(CHANCE)
    for window in [window for window in accuracies if chances[window].value <= _MOST_BY_CHANCE][
        -1:
    ]:
        limit = digits(chances[window].value, chances[window])
        yield (
            f"The attended talker was identified in {in_sentence(accuracies[window])} of the "
            f"{window} windows, where one participant could reach {limit}% by chance."
        )


TOPIC = Topic(
    (ACCURACY, CHANCE, ANSWERS),
    _entries,
    section=_section,
    results=_results,
    follows_responses=True,
)
