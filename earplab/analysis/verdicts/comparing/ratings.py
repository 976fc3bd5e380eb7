"""The participants' ratings of a sensor's comfort."""

from collections.abc import Iterator, Sequence
from statistics import mean

from earplab.analysis.verdicts.runs.run_result import RunResult

RATINGS = ("comfort", "fit", "wear")


def ratings_of(runs: Sequence[RunResult]) -> Iterator[tuple[str, str, float]]:
    """Yield each rating's name, its participant and its value."""
    for name in RATINGS:
        for run in runs:
            if isinstance(rating := (run.record.get("results") or {}).get(f"{name}_rating"), int):
                yield name, run.participant, rating


def mean_ratings(runs: Sequence[RunResult]) -> dict[str, tuple[float, int]]:
    """Return each rating's mean over the participants, and their number."""
    found: dict[str, dict[str, list[float]]] = {}
    for name, participant, rating in ratings_of(runs):
        found.setdefault(name, {}).setdefault(participant, []).append(rating)
    return {name: (mean(map(mean, people.values())), len(people)) for name, people in found.items()}
