import collections
from collections.abc import Generator
from typing import Literal

from earplab import (
    AudioHz,
    BadInput,
    Block,
    Context,
    Cross,
    Field,
    Level,
    Outcome,
    Parameters,
    Range,
    Script,
    paradigm,
    prompt,
    tone,
)

WORST_FULL_SCALE_DB = 130  # in dB SPL: what earplab assumes of a rig with no calibration


class Threshold(Parameters):
    ears: list[Literal["right", "left"]] = Field(
        ["right", "left"], min_length=1, description="Presented in this order"
    )
    tone_hz: AudioHz = Field(1000, description="Tone frequency")
    tone_ms: float = Field(1000, ge=100, le=3000, description="Tone duration (ours)")
    start_db: float = Field(
        40, description="First level in dB SPL. Without calibration, 130 is full scale (ours)"
    )
    min_db: float = Field(-20, description="Lowest level (ours)")
    max_db: float = Field(80, description="Highest level (ours)")
    down_db: float = Field(10, gt=0, le=20, description="Step down after a response")
    up_db: float = Field(5, gt=0, le=10, description="Step up after no response")
    ascents: int = Field(
        2, ge=1, le=5, description="Ascents that must end on the same level (ours)"
    )
    max_tones: int = Field(
        60, ge=1, le=500, description="The most tones per ear before giving up (ours)"
    )
    wait_ms: Range = Field((1000, 3000), description="Silence before each tone (ours)")
    response_ms: float = Field(
        1000, ge=0, le=10_000, description="Time to answer after the tone (ours)"
    )
    instructions: str = Field(
        "You will hear tones, in one ear and then in the other.\n"
        "Press SPACE each time you hear one, however faint.",
        description="Shown before the stimuli",
    )


@paradigm(
    "Hearing threshold", group="Set-up checks", source="Kappel et al. 2019", analysis="threshold"
)
def threshold(p: Threshold, ctx: Context) -> Script:
    """Finds the faintest tone that each ear hears, by the ascending method."""
    if not p.min_db <= p.start_db <= p.max_db:
        raise BadInput("start_db: must lie between min_db and max_db")
    yield prompt(p.instructions)
    digital: dict[str, float | None] = {}
    acoustic: dict[str, float | None] = {}
    for ear in p.ears:
        measured_db = ctx.full_scale_db_spl(ear, p.tone_hz)
        found_db = yield from search(p, ctx, ear, measured_db)
        full_scale_db = measured_db or WORST_FULL_SCALE_DB
        digital[ear] = None if found_db is None else round(found_db - full_scale_db, 2)
        ctx.result(threshold_db_fs=digital)
        if measured_db:
            acoustic[ear] = found_db
            ctx.result(threshold_db_spl=acoustic)


def search(
    p: Threshold, ctx: Context, ear: str, full_scale_db: float | None
) -> Generator[Block, Outcome, float | None]:
    """Find one ear's threshold.

    Return None if the highest level is not heard, the lowest is heard, or the answers never agree.
    """
    beep = tone(p.tone_hz, ms=p.tone_ms, ramp_ms=35)
    top_db = min(p.max_db, (full_scale_db or WORST_FULL_SCALE_DB) - 1)
    db, ascending = min(p.start_db, top_db), False
    ascents: collections.Counter[float] = collections.Counter()
    for _ in range(p.max_tones):
        level = Level(db, "SPL") if full_scale_db else Level(db - WORST_FULL_SCALE_DB, "FS")
        block = Block(Cross())
        block.listen("space")
        block.wait(ms=ctx.rng.uniform(*p.wait_ms))
        onset_s = block.time_s
        block.play(beep, marker="threshold_tone", level=level, to=ear)
        block.wait(ms=p.response_ms)
        outcome = yield block
        if outcome.stopped:
            return None
        # A press in the silence before the tone is guessing, and spoils the answer after it.
        heard = bool(outcome.presses) and outcome.presses[0].time_s > onset_s
        if heard and ascending:
            ascents[db] += 1
            if ascents[db] >= p.ascents:
                return db
        if (heard and db <= p.min_db) or (not heard and db >= top_db):
            return None
        ascending = not heard
        db = round(max(p.min_db, db - p.down_db) if heard else min(top_db, db + p.up_db), 6)
    return None
