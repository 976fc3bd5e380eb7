"""The flashes and pips that measure the rig's delays."""

from earplab.plan.responses.response_kind import ShippedParadigm

PARADIGM = ShippedParadigm(is_about_the_rig=True)
