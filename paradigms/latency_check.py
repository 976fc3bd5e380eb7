from typing import Literal

from earplab import (
    AudioHz,
    Blank,
    Block,
    Context,
    Field,
    Level,
    Parameters,
    Range,
    Script,
    paradigm,
    prompt,
    tone,
)


class LatencyCheck(Parameters):
    stimuli: list[Literal["flash", "pip"]] = Field(
        ["flash", "pip"], min_length=1, description="Presented in this order"
    )
    blocks: int = Field(5, ge=1, le=100, description="Blocks of each stimulus")
    trials: int = Field(20, ge=1, le=10_000, description="Trials in a block")
    flash_ms: float = Field(100, gt=0, le=1000, description="Length of a white flash")
    pip_hz: AudioHz = Field(1000, description="Frequency of a pip")
    pip_ms: float = Field(30, ge=2, le=200, description="Length of a pip")
    ramp_ms: float = Field(1, ge=0, description="Rise and fall time of a pip")
    level_db_fs: float = Field(-36, le=0, description="Level of a pip")
    isi_ms: Range = Field((350, 450), description="Pause after each stimulus")
    pause_s: float = Field(1.5, ge=0.5, le=3600, description="Pause before each block")
    record_inputs: bool = Field(False, description="The sensor is on an input of the sound card")


@paradigm("Latency check (stimuli only)", group="Set-up checks", source="Correia et al. 2024")
def latency_check(p: LatencyCheck, ctx: Context) -> Script:
    """Presents flashes and pips to a photodiode or jitter box, for `earplab latency run`."""
    pip = tone(p.pip_hz, ms=p.pip_ms, ramp_ms=p.ramp_ms)
    yield prompt("Latency check. Put the sensors in place. The screen will flash.")
    for stimulus in p.stimuli:
        for number in range(1, p.blocks + 1):
            details = {"stimulus": stimulus, "block": number}
            block = Block(microphone=p.record_inputs)
            # Apart from any change of picture, these two take their times from the sound card.
            block.wait(ms=100)
            block.mark("block_start", details={**details, "block_s": block.time_s})
            block.wait(s=p.pause_s - 0.1)
            for _ in range(p.trials):
                if stimulus == "flash":
                    block.show(Blank(background="white"), ms=p.flash_ms, marker="flash")
                else:
                    block.play(pip, marker="pip", level=Level(p.level_db_fs, "FS"))
                block.wait(ms=ctx.rng.uniform(*p.isi_ms))
            block.wait(ms=200)
            block_s = round(block.time_s * ctx.rate_hz) / ctx.rate_hz
            block.mark("block_end", details={**details, "block_s": block_s})
            yield block
