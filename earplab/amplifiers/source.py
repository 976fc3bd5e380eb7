"""What the amplifier's process needs of a board or a replay, and what it tells the console."""

from dataclasses import dataclass, field
from typing import Any, Literal, Protocol

from earplab.analysis.arrays import Array
from earplab.files.run_record import AmplifierRecord


@dataclass(frozen=True)
class Layout:
    """The header of the LSL stream."""

    name: str
    rate_hz: float
    labels: list[str]
    types: list[str]
    units: list[str]


class SampleSource(Protocol):
    layout: Layout
    about: AmplifierRecord

    def open(self) -> None:
        """Start the samples, or raise `RunFailure` with the remedy."""

    def read(self) -> tuple[Array, Array]:
        """Return the new samples' times on LSL's clock, and the samples by channels."""

    def close(self) -> None: ...


@dataclass(frozen=True)
class Status:
    """`problem` is tried again until it passes, and `refused` is final."""

    state: Literal["connecting", "streaming", "measuring", "problem", "refused"]
    text: str = ""
    stream: dict[str, Any] | None = None  # the fields of a `Stream`, once it exists
    about: AmplifierRecord = field(default_factory=lambda: AmplifierRecord())


@dataclass(frozen=True)
class MeasureImpedances:
    labels: list[str] | None  # None means all channels


@dataclass(frozen=True)
class StopMeasuring:
    pass


@dataclass(frozen=True)
class Impedances:
    """A board's measurement by channel label. None is out of the board's range."""

    kohm: dict[str, float | None]
    frequency_hz: float | None = None
    fault: str = ""
    notes: list[str] = field(default_factory=list)
