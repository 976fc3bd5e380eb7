"""The EEG at rest."""

from typing import TYPE_CHECKING

from earplab.plan.responses.played import Played
from earplab.plan.responses.response_kind import ResponseKind, ShippedParadigm

if TYPE_CHECKING:
    from earplab.analysis.responses.context import ResponseContext


def _analyse(context: "ResponseContext") -> None:
    from earplab.analysis.responses.noise_floor import analyse_resting

    analyse_resting(context)


def _stimuli(run: Played) -> str:
    return f"Resting EEG was recorded for {run.length} with open eyes"


KIND = ResponseKind(analyse=_analyse, has_no_stimulus=True, tests_nothing=True, is_at_rest=True)
PARADIGM = ShippedParadigm(describe=_stimuli, rank_as_free_control=1)
