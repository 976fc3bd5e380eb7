"""What is measured of a response: its amplitude, its SNR, and its values on each pair."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

from numpy.typing import NDArray


@dataclass(frozen=True)
class Amplitude:
    """A response's amplitude on one pair, with its 95% confidence interval."""

    pair: str
    value: float
    low: float
    high: float
    unit: str
    latency_ms: float | None = None
    below_zero: float = 0.0  # how far an amplitude's estimate was below zero, before it was clipped

    @property
    def unclipped(self) -> float:
        """Return the estimate before it was clipped at zero.

        A mean of clipped values would be too large.
        """
        return self.value - self.below_zero

    @property
    def error(self) -> float:
        """Return the standard error. The lower limit is the plain one, unless it was clipped."""
        return (self.value - self.low if self.low > 0 else self.high - self.value) / 1.96 + 1e-30


@dataclass(frozen=True)
class Snr:
    """The response's power divided by that of the noise in the run's average."""

    ratio: float  # an unbiased estimate, which noise can make negative
    variance: float  # of that estimate, roughly
    needed: float  # the ratio at which the test has 80% power
    length_s: float
    shortest_s: float  # a shorter run would get no verdict

    @classmethod
    def of(
        cls, ratio: float, freedom: int, needed: float, durations_s: tuple[float, float]
    ) -> "Snr":
        """Make it from a noncentral χ² with that `freedom`, minus its mean by chance."""
        return cls(ratio, 2 * freedom + 4 * max(0, ratio), needed, *durations_s)

    @property
    def time_to_find_s(self) -> float | None:
        """Return the recording time for 80% power. The SNR is proportional to that time."""
        if self.ratio <= 0:
            return None
        return max(self.shortest_s, self.length_s * self.needed / self.ratio)


@dataclass(frozen=True)
class PairValues:
    """What one run measured on each pair, for the analysis of a group.

    A `wave` has either sign, a `phasor` is complex, and a `contrast` is positive if it is there.
    """

    kind: Literal["wave", "phasor", "contrast"]
    names: Sequence[str]
    folds: NDArray[Any]  # the means of parts of the run, by pairs by latencies
    errors: NDArray[Any]  # each pair's standard error in the whole run
    times_ms: NDArray[Any] | None = None
    # Of an interrupted steady state: what each piece adds to the mean, as pairs by pieces.
    by_piece: NDArray[Any] | None = None
