"""Runs the analyses that a paradigm declares."""

from dataclasses import replace

from earplab.analysis.leaks.evidence import NoStimulus
from earplab.analysis.leaks.stimuli import sense_of
from earplab.analysis.no_verdict import NoVerdict, fault_in_words
from earplab.analysis.responses.context import ResponseContext
from earplab.analysis.responses.findings import Finding
from earplab.analysis.responses.plugin import plugin_analysis
from earplab.analysis.responses.steady_stimuli import analyse_steady_state
from earplab.analysis.responses.transient import transient
from earplab.plan.responses.declared import Analysis, SteadyState, Transient, parts_of
from earplab.plan.responses.response_kind import ResponseKind, kind_of


def analyse_responses(context: ResponseContext, declared: Analysis) -> list[Finding]:
    """Run the analyses that a paradigm declares, and return a finding for each condition."""
    for analysis in parts_of(declared):
        if isinstance(analysis, str):
            count = len(context.findings)
            _analyse_kind(context, kind_of(analysis))
            for finding in () if kind_of(analysis).needs_proof else context.findings[count:]:
                finding.evidence.append(NoStimulus())
        elif isinstance(analysis, Transient):
            markers = [analysis.marker, analysis.minus, analysis.versus]
            band_hz = context.evoked_band_hz or analysis.band_hz
            with context.condition(" - ".join(filter(None, markers))) as finding:
                eeg = context.eeg.timed_for(analysis.marker)
                transient(finding, eeg, replace(analysis, band_hz=band_hz), context)
        elif isinstance(analysis, SteadyState):
            beside = [part for part in parts_of(declared) if isinstance(part, SteadyState)]
            analyse_steady_state(context, analysis, beside)
        else:
            context.findings += plugin_analysis(analysis, context.eeg, context.montage)
    for finding in context.findings:
        finding.sense = finding.sense or sense_of(context.run)
    return context.findings


def _analyse_kind(context: ResponseContext, kind: ResponseKind) -> None:
    try:
        if kind.analyse:
            kind.analyse(context)
    except NoVerdict as reason:
        context.findings.append(
            Finding("", context.montage, reason=str(reason), cause=reason.cause)
        )
    except Exception as error:
        context.findings.append(Finding("", context.montage))
        context.findings[-1].fail(fault_in_words("the analysis", error))
