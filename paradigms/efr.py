import math
from typing import Literal

from earplab import (
    AudioHz,
    Background,
    Block,
    Context,
    Field,
    Level,
    Parameters,
    Range,
    Script,
    background_picture,
    noise,
    paradigm,
)


class Efr(Parameters):
    repetitions: int = Field(1000, ge=1, le=50_000, description="Bursts in each condition")
    modulation_hz: AudioHz = Field(120, description="Rate of the amplitude modulation")
    depth: float = Field(0.95, ge=0, le=1, description="Modulation depth")
    envelope: Literal["sine", "rectangular"] = Field(
        "sine", description="A rectangular one is on for a quarter of each cycle"
    )
    stimulus_ms: float = Field(400, ge=10, le=2000, description="Length of a burst")
    taper: float = Field(
        0.025, ge=0, le=1, description="Fraction of a burst in both ramps together"
    )
    broadband_hz: tuple[AudioHz, AudioHz] = Field((50, 16_000), description="Band edges of efr_bb")
    narrowband_hz: tuple[AudioHz, AudioHz] = Field((2800, 5700), description="Band edges of efr_nb")
    level_db_spl: float = Field(
        70, ge=0, description="Level of efr_bb; efr_nb has the same spectrum level"
    )
    isi_ms: Range = Field((90, 110), description="Silence after each burst")
    invert_carrier: bool = Field(
        True, description="Invert every second burst, which cancels its linear pick-up (ours)"
    )
    interleave: bool = Field(False, description="Shuffle the two conditions together (ours)")
    ear: Literal["right", "left", "both"] = Field("right", description="The ear that is stimulated")
    background: Background = Field(
        "animation", description="What is shown. It can also be a video file, played silently"
    )
    instructions: str = Field(
        "You will hear bursts of noise. Ignore them, keep still and relax your jaw.",
        description="Shown for a few seconds before the run starts (ours)",
    )


@paradigm(
    "Envelope following response",
    group="Brainstem",
    source="Garrett et al. 2019",
    needs_wired_sound=True,
    analysis="efr",
)
def efr(p: Efr, ctx: Context) -> Script:
    """Plays bursts of modulated broadband and narrowband noise in one ear."""
    ctx.instruct(p.instructions)
    bursts, duty = {}, 0.25 if p.envelope == "rectangular" else None
    for marker, (low, high) in {"efr_bb": p.broadband_hz, "efr_nb": p.narrowband_hz}.items():
        sound = noise(ms=p.stimulus_ms, rng=ctx.rng, band_hz=(low, high))
        sound = sound.modulated(p.modulation_hz, p.depth, duty=duty)
        sound = sound.ramped(p.taper * p.stimulus_ms / 2)
        narrower_db = 10 * math.log10((high - low) / (p.broadband_hz[1] - p.broadband_hz[0]))
        bursts[marker] = sound, Level(p.level_db_spl + narrower_db, "SPL")
    ctx.note(narrowband_re_broadband_db=round(narrower_db, 2))
    order = [marker for marker in bursts for _ in range(p.repetitions)]
    if p.interleave:
        ctx.rng.shuffle(order)
    block = Block(background_picture(p.background))
    block.wait(s=1)
    played = dict.fromkeys(bursts, 0)
    for marker in order:
        sound, level = bursts[marker]
        sound = sound.inverted() if p.invert_carrier and played[marker] % 2 else sound
        played[marker] += 1
        block.play(sound, marker=marker, level=level, to=p.ear)
        block.wait(ms=ctx.rng.uniform(*p.isi_ms))
    yield block
