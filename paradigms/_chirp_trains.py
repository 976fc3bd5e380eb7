"""What the paradigms with chirp trains share."""

from typing import Literal

from earplab import BadInput, Block, Field, Level, Parameters, chirp_train

RAMP_MS = 10
APART_HZ = 0.5  # nearer rates cannot be told apart in the shortest run


class ChirpTrains(Parameters):
    duration_s: float = Field(240, ge=0.1, le=43200, description="Length of the run")
    left_hz: float = Field(41.5, ge=10, le=150, description="Chirps a second in the left ear")
    right_hz: float = Field(43.8, ge=10, le=150, description="Chirps a second in the right ear")
    ear: Literal["both", "left", "right"] = Field("both", description="The ear that is stimulated")
    level_db_spl: float | None = Field(
        None, ge=0, description="If unset, the comfortable level is used"
    )
    level_db_sl: float | None = Field(
        None, description="Alternatively, the level above the threshold that `threshold` found"
    )

    def rates_hz(self) -> dict[str, float]:
        rates = {"left": self.left_hz, "right": self.right_hz}
        return {ear: hz for ear, hz in rates.items() if self.ear in ("both", ear)}


def play_trains(block: Block, p: ChirpTrains, **other_rates_hz: float) -> None:
    require_apart([*((f"{e}_hz", hz) for e, hz in p.rates_hz().items()), *other_rates_hz.items()])
    if p.level_db_spl is not None and p.level_db_sl is not None:
        raise BadInput("give level_db_spl or level_db_sl, not both")
    level = None if p.level_db_spl is None else Level(p.level_db_spl, "SPL")
    level = level if p.level_db_sl is None else Level(p.level_db_sl, "SL")
    for ear, hz in p.rates_hz().items():
        train = chirp_train(hz, ms=1000 * p.duration_s).ramped(RAMP_MS)
        block.play(train, level=level, to=ear, at_s=0)


def require_apart(rates: list[tuple[str, float]]) -> None:
    """Refuse a rate at which another stimulus's response could show."""
    for at, (key, hz) in enumerate(rates):
        for other_key, other_hz in rates[:at] + rates[at + 1 :]:
            multiple = max(1, round(hz / other_hz))
            if abs(hz - multiple * other_hz) < APART_HZ - 1e-9:
                times = f"{multiple} times " if multiple > 1 else ""
                raise BadInput(
                    f"{key}: {hz:g} Hz is within {APART_HZ:g} Hz of {times}the {other_hz:g} Hz of "
                    f"{other_key}. Their responses could not be told apart."
                )
