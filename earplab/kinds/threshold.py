"""The softest tone that the participant says they hear."""

from earplab.plan.responses.response_kind import ResponseKind, ShippedParadigm

KIND = ResponseKind(needs_eeg=False, measures_hearing=True)
PARADIGM = ShippedParadigm(finds_thresholds=True)
