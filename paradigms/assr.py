import math
from typing import Literal

from earplab import (
    AudioHz,
    BadInput,
    Block,
    Context,
    Cross,
    Field,
    File,
    Level,
    Parameters,
    Script,
    SteadyState,
    noise,
    paradigm,
    sound_file,
    tone,
)

# At full depth, an inversion fits into the envelope's silence. Otherwise a quick one would click.
QUICK_TURN_CYCLES, SLOW_TURN_MS = 0.16, 250


class Assr(Parameters):
    duration_s: float = Field(240, ge=0.1, le=43200, description="Length, unless a file sets it")
    carrier: Literal["tone", "noise"] | File = Field(
        "tone", description="The carrier can also be a sound file"
    )
    carrier_hz: AudioHz = Field(1000, description="Frequency of the tone")
    modulation_hz: AudioHz = Field(40, description="Rate of the amplitude modulation")
    depth: float = Field(
        1, ge=0, le=1, description="Depth (ours); 0 for a file that is modulated already"
    )
    invert_carrier: bool = Field(
        True, description="Invert the carrier each second, which cancels its linear pick-up (ours)"
    )
    ramp_ms: float = Field(10, ge=0, description="Rise and fall time (ours)")
    sync_hz: float | None = Field(
        None, gt=0, le=100, description="Rate of assr_sync markers; must divide modulation_hz"
    )
    ear: Literal["both", "left", "right"] = Field("both", description="The ear that is stimulated")
    level_db_spl: float | None = Field(
        None, ge=0, description="If unset, the comfortable level is used"
    )
    level_db_sl: float | None = Field(
        None, description="Alternatively, the level above the threshold that `threshold` found"
    )
    instructions: str = Field(
        "You will hear a steady sound. Look at the cross and keep still.",
        description="Shown for a few seconds before the run starts (ours)",
    )


@paradigm(
    "Auditory steady-state response",
    group="EaR-P Lab",
    source="Correia et al. 2024",
    analysis=SteadyState("modulation_hz"),
)
def assr(p: Assr, ctx: Context) -> Script:
    """Plays a steady amplitude-modulated sound while the participant looks at a cross."""
    ctx.instruct(p.instructions)
    if p.carrier == "tone":
        carrier = tone(p.carrier_hz, ms=p.duration_s * 1000)
        if p.carrier_hz + p.modulation_hz >= ctx.rate_hz / 2:
            raise BadInput("carrier_hz + modulation_hz must be below the Nyquist frequency")
    elif p.carrier == "noise":
        carrier = noise(ms=p.duration_s * 1000, rng=ctx.rng)
    else:
        carrier = sound_file(p.carrier)
    if p.invert_carrier:  # where the envelope is lowest, three quarters into a cycle
        every_s = max(1, round(p.modulation_hz)) / p.modulation_hz
        turn_ms = QUICK_TURN_CYCLES * 1000 / p.modulation_hz if p.depth == 1 else SLOW_TURN_MS
        carrier = carrier.alternating(every_s, every_s - 0.25 / p.modulation_hz, turn_ms=turn_ms)
    sound = carrier.modulated(p.modulation_hz, p.depth).ramped(p.ramp_ms)
    ctx.note(duration_s=sound.duration_s)
    block = Block(Cross())
    block.play(sound, level=level_of(p), to=p.ear)
    if p.sync_hz:
        cycles = p.modulation_hz / p.sync_hz
        if not math.isclose(cycles, round(cycles), rel_tol=1e-4):
            raise BadInput(f"sync_hz: {p.sync_hz:g} must divide modulation_hz, {p.modulation_hz:g}")
        period_s = round(cycles) / p.modulation_hz
        for count in range(math.ceil(sound.duration_s / period_s - 1e-9)):
            block.mark("assr_sync", at_s=count * period_s)
    yield block


def level_of(p: Assr) -> Level | None:
    if p.level_db_sl is None:
        return None if p.level_db_spl is None else Level(p.level_db_spl, "SPL")
    if p.level_db_spl is not None:
        raise BadInput("give level_db_spl or level_db_sl, not both")
    return Level(p.level_db_sl, "SL")
