"""Declares the responses that earplab can analyse by name. They are declared only here."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from earplab.plan.responses import Analysis


@dataclass(frozen=True)
class ShippedResponse:
    """Describes an analysis to the rest of earplab, which then need not import it."""

    function: str  # "module:name" in analysis/responses. It takes a `ResponseContext`
    # If it can be followed live: how the markers begin that each bring a condition of their own.
    live_markers: tuple[str, ...] | None = None
    steps_level: bool = False  # whether the live result ends each of its blocks, which are levels
    needs_trigger: bool = False  # whether marker jitter alone would smear the response
    asks_for_movement: bool = False  # or drives a signal, so that its noise is not the sensor's
    sound_only_instructs: bool = False  # then its level does not change the response
    has_no_stimulus: bool = False  # then it shows which lines are the amplifier's own
    needs_control: bool = False  # whether nothing else can prove it
    needs_proof: bool = True  # or else the response is to no stimulus that could leak
    needs_eeg: bool = True  # or else its result is in the answers
    tests_nothing: bool = False  # then it has no line in a table of verdicts
    is_on_a_phantom: bool = False  # whose electrodes lie in one gel, and carry no EEG
    is_at_rest: bool = False  # then a datasheet takes the sensor's noise from it
    tracks_speech: bool = False  # then its size is a correlation, and it may ask questions
    classifier: str = ""  # "direction" or "faces"
    direction_trials: tuple[str, float] = ("", 0)  # the markers' stem, and the seconds to decode


UNDECLARED = ShippedResponse("")
SHIPPED_RESPONSES = {
    "abr": ShippedResponse(
        "brainstem:analyse_abr", live_markers=("click_", "chirp_"), needs_trigger=True
    ),
    "alpha": ShippedResponse(
        "alpha:analyse_alpha", sound_only_instructs=True, has_no_stimulus=True, needs_proof=False
    ),
    "artefacts": ShippedResponse(
        "movement:analyse_artefacts", asks_for_movement=True, tests_nothing=True
    ),
    "assr_thresholds": ShippedResponse("level_steps:analyse_thresholds", steps_level=True),
    "chirp_assr": ShippedResponse(
        "steady_stimuli:analyse_chirp_assr", live_markers=(), needs_control=True
    ),
    "combined": ShippedResponse(
        "steady_stimuli:analyse_combined", live_markers=(), needs_control=True
    ),
    "comfort": ShippedResponse("", needs_eeg=False, asks_for_movement=True, tests_nothing=True),
    "cocktail": ShippedResponse(
        "muscles:analyse_cocktail", classifier="direction", direction_trials=("name", 0.3)
    ),
    "efr": ShippedResponse("brainstem:analyse_efr", live_markers=("efr_",), needs_control=True),
    "eog": ShippedResponse("eog:analyse_eog", asks_for_movement=True, needs_proof=False),
    "facial": ShippedResponse(
        "muscles:analyse_facial",
        asks_for_movement=True,
        sound_only_instructs=True,
        needs_proof=False,
        classifier="faces",
    ),
    "interleaved": ShippedResponse("interleaved:analyse_interleaved", live_markers=()),
    "phantom": ShippedResponse(
        "noise_floor:analyse_phantom",
        asks_for_movement=True,
        needs_proof=False,
        is_on_a_phantom=True,
    ),
    "resting": ShippedResponse(
        "noise_floor:analyse_resting", has_no_stimulus=True, tests_nothing=True, is_at_rest=True
    ),
    "speech": ShippedResponse("speech:analyse_speech", tracks_speech=True),
    "threshold": ShippedResponse("", needs_eeg=False),
    "transients": ShippedResponse(
        "muscles:analyse_transients", classifier="direction", direction_trials=("transient", 0.2)
    ),
}
# The paradigms whose runs can show a line without the stimulus, the best first. Evenly spaced
# stimuli, as in `vep`, have true harmonics at a steady state's rate.
FREE_CONTROLS = ("resting", "alpha", "aep", "eog")
# The paradigms and markers of each sense, for recordings whose markers do not tell it.
HEARD = (
    "aep",
    "assr",
    "auditory_oddball",
    "abr",
    "efr",
    "chirp_assr",
    "assr_thresholds",
    "speech",
    "transients",
    "cocktail",
)
SEEN = ("vep", "ssvep", "visual_oddball")


def shipped(analysis: "Analysis") -> ShippedResponse:
    """Look up an analysis's declaration. One that is not shipped gets the defaults.

    Give it what a paradigm declares, and never its name: a plugin may use a shipped analysis.
    """
    if isinstance(analysis, list | tuple):
        parts = [shipped(part) for part in analysis]
        return ShippedResponse(
            "",
            asks_for_movement=any(part.asks_for_movement for part in parts),
            tests_nothing=bool(parts) and all(part.tests_nothing for part in parts),
        )
    return SHIPPED_RESPONSES.get(analysis, UNDECLARED) if isinstance(analysis, str) else UNDECLARED
