"""The participant's ratings of the sensor."""

from earplab.grammar import listed
from earplab.plan.responses.played import Played
from earplab.plan.responses.response_kind import ResponseKind, ShippedParadigm


def _stimuli(run: Played) -> str:
    statements = [f"“{run[f'{name}_text']}”" for name in ("comfort", "fit", "wear")]
    return f"The statements {listed(statements)} were rated from 1 to 5"


KIND = ResponseKind(needs_eeg=False, asks_for_movement=True, tests_nothing=True)
PARADIGM = ShippedParadigm(describe=_stimuli)
