"""One run, examined: its channels, its timing, and a finding for each condition."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from earplab.analysis.no_verdict import NoVerdict
from earplab.analysis.responses.examination import Examination
from earplab.analysis.responses.findings import Curve, Finding
from earplab.analysis.responses.joining import joined, keep_only, withhold_if_rival_wins
from earplab.analysis.responses.spectra import overview
from earplab.analysis.signal.montage import Montage
from earplab.analysis.signal.onsets import clock_for, place_events
from earplab.analysis.signal.parts import Part, parts_of
from earplab.analysis.signal.run_eeg import RunEeg
from earplab.analysis.signal.runs import FoundRun
from earplab.analysis.signal.takes import Amplifiers, Take
from earplab.plan.responses import Analysis

_LEAST_FOR_NOT_FOUND = 0.5
Speech = Callable[[RunEeg], Sequence[tuple[float, float]] | None]


@dataclass
class Examined:
    paradigm: str
    title: str
    label: str  # tells it from the other runs of its session
    participant: str = ""
    session: str = ""
    simulated: bool = False
    note: str = ""
    findings: list[Finding] = field(default_factory=list)
    spectra: list[Curve] = field(default_factory=list)
    bad_channels: dict[str, str] = field(default_factory=dict)
    streams: dict[str, str] = field(default_factory=dict)  # of each electrode
    repairs: list[str] = field(default_factory=list)
    channel_remarks: list[str] = field(default_factory=list)
    timing_remarks: list[str] = field(default_factory=list)

    @property
    def place(self) -> str:
        return " · ".join(filter(None, [self.participant, self.session, self.label]))

    def give_up(self, reason: str) -> None:
        self.findings = self.findings or [Finding("", Montage([]))]
        for finding in self.findings:
            finding.withhold(reason)


@dataclass(frozen=True)
class Examiner:
    run: FoundRun
    analysis: Analysis
    parameters: Mapping[str, Any]
    speech_s: Speech = lambda _: None

    def examine(self, examined: Examined, amplifiers: Amplifiers) -> None:
        """Fills `examined` in. Only options that cannot be followed raise."""
        examined.simulated |= amplifiers.are_simulated
        takes, by_part, refusals = list(amplifiers.takes(self.run)), [], []
        for take in takes:
            if isinstance(take, NoVerdict):
                refusals.append(str(take))
                continue
            prefix = f"{take.name}: " * (len(takes) > 1)
            try:
                for part in self._describe(examined, take, prefix):
                    by_part.append(self._examine_part(examined, part, prefix))
            except NoVerdict as reason:
                refusals.append(f"{prefix}{reason}")
        if not by_part:
            examined.give_up("; ".join(refusals))
            return
        examined.findings = joined(by_part, refusals)
        examined.repairs += [f"Not analysed: {refusal}." for refusal in refusals]
        if self.run.unfinished:
            examined.give_up(self.run.unfinished)
        elif not examined.findings:
            examined.give_up("this paradigm has no analysis")
        for finding in examined.findings if self.run.paradigm == "assr" else ():
            _flag_without_assr(examined, finding)

    def _describe(self, examined: Examined, take: Take, prefix: str) -> list[Part]:
        channels = take.channels
        examined.streams |= {channels.names[index]: take.name for index in channels.electrodes}
        examined.bad_channels |= {channels.names[it]: fault for it, fault in take.faults().items()}
        examined.repairs += [prefix + sentence for sentence in take.repairs()]
        examined.timing_remarks += _timing_remarks(self.run, take)
        parts, remarks = parts_of(take)
        for side in ("left", "right"):
            if own := [name for name, ear in channels.ears.items() if ear == side]:
                remarks.append(f"On the {side} ear: {', '.join(own)}.")
        if not channels.ears and not prefix:
            remarks.append(
                "No electrode is known to be an ear's; see report.left and report.right."
            )
        examined.channel_remarks += [prefix + remark for remark in remarks]
        return parts

    def _examine_part(self, examined: Examined, part: Part, prefix: str) -> list[Finding]:
        take, eeg = part.take, part.eeg(self.parameters)
        if part.own is None and (spectrum := overview(eeg)):
            examined.spectra.append(replace(spectrum, title=prefix + spectrum.title))
        findings, share = self._findings(part, eeg), eeg.usable_share()
        del eeg  # a rival's is as large
        for question, excerpt in take.excerpt.rivals():
            rival = Take(excerpt, take.channels, place_events(self.run, excerpt, take.channels))
            rival_part = replace(part, take=rival)
            others = self._findings(rival_part, rival_part.eeg(self.parameters))
            withhold_if_rival_wins(findings, others, question)
        shortfall = replace(take.shortfall(), electrodes=[*part.electrodes, *part.against])
        causes = "; ".join(filter(None, [*shortfall.causes(), shortfall.doubt()]))
        own = [take.channels.names[index] for index in part.own or ()]
        for finding in findings:
            usable = min(share, finding.usable_share)
            if finding.verdict == "not found" and usable < _LEAST_FOR_NOT_FOUND:
                finding.withhold(f"nothing was found, but only {usable:.0%} of the run is usable")
            if finding.reason and causes and (usable < 0.99 or shortfall.doubt()):
                finding.reason += f", as {causes}"
            if self.analysis == "abr" and not take.placed.by_trigger and not examined.simulated:
                finding.notes.append(
                    "Without a recorded trigger, jitter may have smeared the waves away."
                )
            finding.source = prefix.removesuffix(": ")
            if own:
                keep_only(finding, own)
        return findings

    def _findings(self, part: Part, eeg: RunEeg) -> list[Finding]:
        achieved = self.run.record.get("achieved", {})
        return Examination(eeg, part.montage, achieved, self.speech_s(eeg)).examine(self.analysis)


def _timing_remarks(run: FoundRun, take: Take) -> list[str]:
    stream, timing = take.excerpt.stream, take.excerpt.timing
    reason = "as for the stored latency" if clock_for(run) == timing.model else timing.reason
    account = take.excerpt.account
    lost = min(
        (sum(account.amounts(it, 0, take.excerpt.count).values()) for it in account.spoilt),
        default=0,
    )
    remarks = [
        f"The stream {stream.name} runs at {timing.rate_hz:.3f} Hz (nominal {stream.rate_hz:g}). "
        f"Clock model: {timing.model}; {reason}.",
        f"Lost samples: {lost:.0f}.",
        *take.placed.remarks,
    ]
    if "timing" in run.record:
        glitches, touched = (
            run.record["timing"].get(key, ()) for key in ("glitches", "trials_touched")
        )
        kinds = ", ".join(kind.replace("_", " ") for kind in glitches)
        remarks.append(
            f"Glitches: {kinds}; trials touched: {len(touched)}, and kept."
            if kinds
            else "The stage had no glitch."
        )
    if (run.record.get("rig", {}).get("screen") or {}).get("pacing") == "clock":
        remarks.append("The screen had no vertical sync.")
    return remarks


def _flag_without_assr(examined: Examined, finding: Finding) -> None:
    """As Kappel et al. 2019 do. With no response anywhere, it is not the electrodes that fail."""
    montage = finding.montage
    found = [it.channel for it in finding.ranked() if it.is_found]
    working = {end for name in found for end in montage.ends.get(name, ())}
    with_response = {examined.streams.get(name) for name in working}
    for name in montage.channels if found else ():
        if name not in working and examined.streams[name] in with_response:
            examined.bad_channels[name] = "in no pair with an ASSR"
