import pytest

from tests.virtual_rig.lab import write_plugin

PLUGIN = """
from paradigms._cocktail_programme import demo_programme
from paradigms.cocktail import Cocktail

@paradigm("Repeats")
def repeats(p: Parameters, ctx: Context) -> Script:
    said, speech = [], ctx.speech

    class Listening:
        read_text = staticmethod(ctx.read_text)

        def speech(self, text, voice):
            said.append(text)
            return speech(text, voice=voice)

    demo_programme(Listening(), None, Cocktail.model_fields["talker_voices"].default)
    ctx.warn(f"{len(said) - len(set(said))} turns come twice.")
    block = Block(Cross())
    block.mark("done", at_s=0.1)
    yield block
"""


@pytest.mark.slow
def test_the_demo_script_fills_the_default_length(spoken_study, rendered):
    write_plugin(spoken_study, "repeats", PLUGIN)
    assert rendered("repeats", {}).record["warnings"] == ["0 turns come twice."]
