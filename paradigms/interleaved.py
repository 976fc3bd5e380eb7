from earplab import (
    AudioHz,
    BadInput,
    Block,
    Context,
    Cross,
    Dartboard,
    Field,
    Level,
    Parameters,
    Range,
    Script,
    paradigm,
    tone,
)

LEAST_JITTER_MS = 300  # about as long as a response, which it must smear
LEAD_IN_S = (0.5, 1.5)


class Interleaved(Parameters):
    duration_s: float = Field(240, ge=2, le=43200, description="Length of the run")
    tone_hz: AudioHz = Field(1000, description="Tone frequency")
    tone_ms: float = Field(100, ge=20, le=1000, description="Tone duration, with ramps of 10 ms")
    tone_isi_ms: Range = Field((500, 1100), description="Silence after each tone")
    # On average as in the ISCEV standard for pattern onsets: 200 ms on, and 400 ms off.
    pattern_ms: float = Field(200, ge=50, le=2000, description="The pattern's time on the screen")
    pattern_isi_ms: Range = Field((250, 550), description="Pause after each pattern")
    level_db_spl: float | None = Field(
        None, ge=0, description="If unset, the comfortable level is used"
    )
    instructions: str = Field(
        "You will hear short sounds, and pictures will come and go. "
        "Look at the centre and keep still.",
        description="Shown for a few seconds before the run starts",
    )


@paradigm(
    "Tones and patterns in one run",
    group="Quick screening",
    source="Our own",
    analysis="interleaved",
)
def interleaved(p: Interleaved, ctx: Context) -> Script:
    """Plays tones and shows a pattern with independent timing, for an AEP and a VEP at once."""
    ctx.instruct(p.instructions)
    for key, (low, high) in (("tone_isi_ms", p.tone_isi_ms), ("pattern_isi_ms", p.pattern_isi_ms)):
        if high - low < LEAST_JITTER_MS:
            raise BadInput(
                f"{key}: give a range that is at least {LEAST_JITTER_MS} ms wide. Otherwise tones "
                "and patterns keep in step, and their responses cannot be told apart."
            )
    sound, pattern = tone(p.tone_hz, ms=p.tone_ms, ramp_ms=10), Dartboard()
    level = None if p.level_db_spl is None else Level(p.level_db_spl, "SPL")
    block = Block(Cross(background=pattern.background))
    at_s = ctx.rng.uniform(*LEAD_IN_S)
    while at_s + sound.duration_s < p.duration_s:
        block.play(sound, marker="aep", level=level, at_s=at_s)
        at_s += sound.duration_s + ctx.rng.uniform(*p.tone_isi_ms) / 1000
    at_s = ctx.rng.uniform(*LEAD_IN_S)
    while at_s + p.pattern_ms / 1000 < p.duration_s:
        block.wait(s=at_s - block.time_s)
        block.show(pattern, ms=p.pattern_ms, marker="vep")
        at_s = block.time_s + ctx.rng.uniform(*p.pattern_isi_ms) / 1000
    block.wait(s=p.duration_s - block.time_s)
    yield block
