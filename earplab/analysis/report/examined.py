"""One run, examined: its channels, its timing, and a finding for each condition."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from earplab.analysis.no_verdict import NoVerdict
from earplab.analysis.responses.examination import Examination
from earplab.analysis.responses.findings import Curve, Finding
from earplab.analysis.responses.spectra import overview
from earplab.analysis.signal.channels import Channels, describe_channels
from earplab.analysis.signal.excerpt import Cutter, Excerpt
from earplab.analysis.signal.montage import Montage
from earplab.analysis.signal.onsets import Placed, clock_for, place_events
from earplab.analysis.signal.run_eeg import RunEeg
from earplab.analysis.signal.runs import FoundRun
from earplab.plan.responses import Analysis
from earplab.study.report_settings import ReportSettings

_MOST_LOST = 0.1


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
    spectrum: Curve | None = None
    bad_channels: dict[str, str] = field(default_factory=dict)
    channel_remarks: list[str] = field(default_factory=list)
    timing_remarks: list[str] = field(default_factory=list)

    @property
    def place(self) -> str:
        return " · ".join(filter(None, [self.participant, self.session, self.label]))

    def give_up(self, reason: str) -> None:
        self.findings = self.findings or [Finding("", Montage([]))]
        for finding in self.findings:
            finding.withhold(reason)


def examine(
    examined: Examined,
    run: FoundRun,
    cutter: Cutter,
    analysis: Analysis,
    parameters: Mapping[str, Any],
    options: ReportSettings,
    speech_s: Callable[[RunEeg], Sequence[tuple[float, float]] | None] = lambda _: None,
) -> None:
    """Fills `examined` in. Only options that cannot be followed raise."""
    try:
        stream = cutter.stream_for(run)
        examined.simulated |= stream.simulated
        channels, excerpt = (
            describe_channels(stream, options),
            cutter.cut(run, stream, clock_for(run)),
        )
        placed = place_events(run, excerpt, channels)
        examined.timing_remarks = _timing_remarks(run, excerpt, placed)
        names, values, reference = _referenced(examined, excerpt, channels, options)
    except NoVerdict as reason:
        examined.give_up(str(reason))
        return
    eeg = RunEeg(
        values,
        names,
        excerpt.rate_hz,
        placed.events,
        parameters,
        options.mains_hz,
        excerpt.gaps_s(),
    )
    examined.spectrum = overview(eeg)
    montage = Montage(names, channels.ears, reference)
    examination = Examination(eeg, montage, run.record.get("achieved", {}), speech_s(eeg))
    examined.findings = examination.examine(analysis)
    planned_s = placed.events[-1]["onset"] - placed.events[0]["onset"]
    held_s = np.ptp(eeg.run_s) - excerpt.lost_samples / eeg.rate_hz
    if run.unfinished:
        examined.give_up(run.unfinished)
    elif held_s < (1 - _MOST_LOST) * planned_s - 0.5:
        examined.give_up(f"the EEG holds only {held_s:.0f} s of the run's {planned_s:.0f} s")
    elif not examined.findings:
        examined.give_up("this paradigm has no analysis")
    for finding in examined.findings:
        if analysis == "abr" and not placed.by_trigger and not examined.simulated:
            finding.notes.append(
                "Without a recorded trigger, jitter may have smeared the waves away."
            )
        if run.paradigm == "assr":
            _flag_without_assr(examined, finding)


def _referenced(
    examined: Examined, excerpt: Excerpt, channels: Channels, options: ReportSettings
) -> tuple[tuple[str, ...], Any, str]:
    """The good channels' names and values, and the reference's name."""
    names, remarks = channels.names, examined.channel_remarks
    faults = excerpt.faults(channels.electrodes)
    examined.bad_channels = {names[index]: fault for index, fault in faults.items() if fault}
    good = [index for index, fault in faults.items() if not fault]
    wanted = [name for name in options.reference or () if name]
    keyword = wanted[0].casefold() if len(wanted) == 1 else ""
    if keyword in ("none", "average"):
        against = good if keyword == "average" else []
    else:
        wanted = wanted or [name for name in names if name.casefold() == "cz"]
        against = [channels.find(name, "reference") for name in wanted]
    # A flat one may be what the amplifier has already taken off the others.
    if unfit := [names[index] for index in against if index not in good]:
        remarks.append(f"{' and '.join(unfit)} cannot be the reference.")
        against = []
    kept = [index for index in good if [index] != against]
    if not kept:
        raise NoVerdict("no channel holds a signal, other than the reference")
    reference = (
        "their average" if keyword == "average" else " and ".join(names[it] for it in against)
    )
    remarks.append(f"The reference is {reference or 'that of the amplifier'}.")
    for side in ("left", "right"):
        if own := [name for name, ear in channels.ears.items() if ear == side]:
            remarks.append(f"On the {side} ear: {', '.join(own)}.")
    if not channels.ears:
        remarks.append("No electrode is known to be an ear's; see report.left and report.right.")
    remarks += channels.notes
    common = sum(excerpt.channel(index) for index in against) / max(1, len(against))
    values = np.empty((len(kept), int(excerpt.places[-1]) + 1), np.float32)
    for row, index in zip(values, kept, strict=True):
        signal = excerpt.channel(index) - common
        row[:] = (signal - signal.mean()) * channels.microvolts  # an offset would cost precision
    return tuple(names[index] for index in kept), values, reference


def _timing_remarks(run: FoundRun, excerpt: Excerpt, placed: Placed) -> list[str]:
    stream, timing = excerpt.stream, excerpt.timing
    reason = "as for the stored latency" if clock_for(run) else timing.reason
    remarks = [
        f"The stream {stream.name} runs at {timing.rate_hz:.3f} Hz (nominal {stream.rate_hz:g}). "
        f"Clock model: {timing.model}; {reason}.",
        f"Lost samples: {excerpt.lost_samples}.",
        *placed.remarks,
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
    for name in montage.channels if found else ():
        if name not in working:
            examined.bad_channels[name] = "in no pair with an ASSR"
