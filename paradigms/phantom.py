import math
from typing import Literal

from earplab import (
    AudioHz,
    Block,
    Context,
    Field,
    Level,
    Parameters,
    Script,
    Text,
    paradigm,
    prompt,
    square_wave,
)


class Phantom(Parameters):
    quiet_s: float = Field(20, ge=0.1, le=3600, description="Time with no signal")
    signal_s: float = Field(20, ge=0.1, le=3600, description="Time with the square wave")
    frequency_hz: AudioHz = Field(10, description="Frequency of the square wave")
    output: Literal["phantom", "left", "right", "both", "external"] | None = Field(
        None, description="If unset, the rig's phantom output if it has one, else both (ours)"
    )
    amplitude: float = Field(0.025, gt=0, le=1, description="As a fraction of full scale (ours)")


@paradigm("Ear phantom", group="Set-up checks", source="Correia et al. 2024", analysis="phantom")
def phantom(p: Phantom, ctx: Context) -> Script:
    """Records the noise floor, then a square wave from the sound card or an external generator."""
    output = p.output or ("phantom" if "phantom" in ctx.outputs else "both")
    ctx.note(output=output)
    if output == "external":
        yield prompt("Switch the generator off.")
    quiet = Block(Text("Phantom: no signal"))
    quiet.mark("no_signal_start")
    quiet.wait(s=p.quiet_s)
    quiet.mark("no_signal_end")
    yield quiet
    block = Block(Text(f"Phantom: {p.frequency_hz:g} Hz square wave"))
    if output == "external":
        yield prompt(f"Switch the generator on: a square wave of {p.frequency_hz:g} Hz.")
        block.mark("signal_start")
        block.wait(s=p.signal_s)
    else:
        # A square wave has twice the power of the sine with its amplitude.
        level = Level(10 * math.log10(2 * p.amplitude**2), "FS")
        wave = square_wave(p.frequency_hz, ms=1000 * p.signal_s)
        block.play(wave, marker="signal_start", level=level, to=output)
    block.mark("signal_end")
    yield block
