"""When each stimulus reached the participant, and how well that is known."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from earplab.analysis.arrays import Array
from earplab.analysis.preprocessing.channels.roles import Channels
from earplab.analysis.preprocessing.run_eeg import OnsetTiming
from earplab.analysis.preprocessing.runs.found_runs import FoundRun, Marker
from earplab.analysis.preprocessing.segment import Segment
from earplab.analysis.preprocessing.triggers import matched, trigger_onsets
from earplab.analysis.reading.markers import RESTING_SHARE, codes_in
from earplab.analysis.timing.dejitter import ClockModel
from earplab.files.run_record import LatencyRecord
from earplab.plan.responses.marker_limits import marker_uncertainty_ms
from earplab.sound.rig import TRIGGER

_LATENCY_OF = {"sound": "sound", "picture": "light"}
_LEAST_MATCHED = 0.8
_NOTABLE_CLOCK_ERROR_S = 0.001
_CARD_MAY_BE_OFF_S = 0.02  # a driver can misreport its time by one buffer


@dataclass
class Onsets:
    events: list[dict[str, Any]]
    run_s: tuple[float, float]
    by_trigger: bool = False
    delay_s: float = 0.0  # that was added to the markers or triggers
    sd_s: float | None = None  # of the onsets. None if the rig's delay is not known
    within_s: float | None = None
    clock_error_s: float = 0.0
    includes_rig_delay: bool = False  # for some kind of stimulus
    remarks: list[str] = field(default_factory=list)
    # For each marker of the other kind, in a run with sounds and pictures.
    by_marker: dict[str, OnsetTiming] = field(default_factory=dict)

    @property
    def timing(self) -> OnsetTiming:
        known = (self.sd_s, self.within_s, self.clock_error_s)
        return OnsetTiming(self.by_trigger, self.delay_s, *known)


def stimulus_kind(run: FoundRun) -> str:
    """Return `sound` or `picture`, whichever the run has more of, or nothing for plain markers."""
    kinds = [marker.kind for marker in run.markers if marker.kind in _LATENCY_OF]
    return max(sorted(set(kinds)), key=kinds.count, default="")


def stored_latency(run: FoundRun, kind: str = "") -> LatencyRecord | None:
    """Return the latency that is stored with the run, for its main kind of stimulus by default.

    A simulated run has none, since the real rig's latency does not apply.
    """
    saved = (run.record.get("latency") or {}).get(_LATENCY_OF.get(kind or stimulus_kind(run), ""))
    return None if run.record.get("simulated") else saved


def clock_for(run: FoundRun) -> ClockModel | None:
    """Return the clock model that the stored latency was measured with, and is valid for."""
    saved = stored_latency(run)
    return saved["clock"] if saved and saved["sensor"] and not saved["stale"] else None


def _may_be_stimulus(marker: Marker) -> bool:
    """Guess whether a plain marker is a stimulus.

    One that marks a sound's phase has a pulse too.
    """
    return marker.text.endswith("_sync") or (
        not marker.kind and not marker.text.endswith(("_start", "_end", "response"))
    )


def _pulses(segment: Segment, index: int) -> Array:
    """Return where a trigger channel's pulses begin, in fractional samples."""
    channel = segment.as_recorded(index)
    # Other labs may hold each code until the next, and then the channel has no resting level.
    codes = codes_in(channel) if segment.stream.is_foreign else []
    is_held = len(codes) > 2 and np.mean(channel == channel[1]) <= RESTING_SHARE
    return np.array([at - 0.5 for at, _ in codes]) if is_held else trigger_onsets(channel)


def place_events(run: FoundRun, segment: Segment, channels: Channels) -> Onsets:
    onsets_s = segment.onsets_s(np.array([marker.time_s for marker in run.markers]))
    kind = stimulus_kind(run)
    onsets = _place_stimuli(run, kind, onsets_s, segment, channels)
    for other in {marker.kind for marker in run.markers} & _LATENCY_OF.keys() - {kind}:
        placed = _place_stimuli(run, other, onsets_s, segment, channels)
        texts = {marker.text for marker in run.markers if marker.kind == other}
        onsets.by_marker = dict.fromkeys(texts, placed.timing)
        onsets.includes_rig_delay |= placed.includes_rig_delay
        if placed.remarks != onsets.remarks:
            onsets.remarks = [
                f"{remark.removesuffix('.')} (for the {each}s)."
                for each, remarks in ((kind, onsets.remarks), (other, placed.remarks))
                for remark in remarks
            ]
    onsets.events = [
        {
            **marker.details,
            "onset": float(onset_s),
            "duration": marker.duration_s,
            "trial_type": marker.text,
        }
        for marker, onset_s in zip(run.markers, onsets_s, strict=True)
        if np.isfinite(onset_s)
    ]
    return onsets


def _add_clock_error(onsets: Onsets, error_s: float) -> None:
    onsets.clock_error_s = error_s
    if onsets.sd_s is not None:
        onsets.sd_s = math.hypot(onsets.sd_s, error_s / 2)
    if onsets.within_s is not None:
        onsets.within_s += error_s
    if error_s > _NOTABLE_CLOCK_ERROR_S:
        onsets.remarks.append(
            f"The sound device's clock left the markers uncertain by {1000 * error_s:.3g} ms."
        )


def _place_stimuli(
    run: FoundRun, kind: str, onsets_s: Array, segment: Segment, channels: Channels
) -> Onsets:
    """Move the `onsets_s` of one kind of stimulus, in place. The result has no events."""
    onsets = Onsets([], (float(onsets_s[0]), float(onsets_s[-1])))
    is_stimulus = np.array(
        [marker.kind == kind if kind else _may_be_stimulus(marker) for marker in run.markers]
    )
    earphone_ms = run.record.get("rig", {}).get("earphone_delay_ms", 0) if kind == "sound" else 0
    if channels.trigger is not None and is_stimulus.any():
        pulses_s = matched(
            onsets_s[is_stimulus], _pulses(segment, channels.trigger) / segment.rate_hz
        )
        name, lags_ms = channels.names[channels.trigger], 1000 * (pulses_s - onsets_s[is_stimulus])
        found = np.isfinite(pulses_s)
        onsets.by_trigger = bool(found.mean() >= _LEAST_MATCHED)
        if onsets.by_trigger:
            onsets_s[is_stimulus] = pulses_s
            onsets.remarks.append(
                f"Onsets come from the trigger channel {name}: {found.sum()} of {len(found)} "
                f"stimuli have a pulse"
                + (", and the others are left out" if not found.all() else "")
                + f". The pulses follow the markers by {np.nanmean(lags_ms):.2f} ms, SD "
                f"{np.nanstd(lags_ms):.2f}."
            )
        else:
            onsets.remarks.append(
                f"The trigger channel {name} is not used: {found.sum()} of {len(found)} stimuli "
                f"have a pulse."
            )
    if segment.stream.is_attached and not onsets.by_trigger:
        onsets.by_trigger = True
        onsets.remarks.append("Onsets are where the attached file's triggers put the markers.")
    saved = stored_latency(run, kind)
    if saved and saved["stale"] and not onsets.by_trigger:
        onsets.includes_rig_delay = True
        onsets.remarks.append(
            f"The stored latency is stale, and not used: {'; '.join(saved['changes'])}."
        )
    elif saved and not onsets.by_trigger:
        onsets_s[is_stimulus] += saved["mean_ms"] / 1000
        onsets.delay_s, onsets.sd_s = max(0, saved["mean_ms"]) / 1000, saved["sd_ms"] / 1000
        if saved["sensor"]:  # or else it was measured on the sound card, without the amplifier
            onsets.within_s = 2 * saved["sd_ms"] / 1000
        onsets.remarks.append(
            f"The stored {saved['kind']} latency of {saved['mean_ms']:.2f} ms (SD "
            f"{saved['sd_ms']:.2f}, "
            f"{saved['date'][:10]}) is allowed for"
            + (", and taken to include the earphones' delay" if earphone_ms else "")
            + "."
        )
        earphone_ms = 0
    elif is_stimulus.any() and not onsets.by_trigger:
        onsets.includes_rig_delay = True
        onsets.remarks.append(
            "Onsets are the markers' times. The latencies include any delay of the rig."
        )
    is_from_the_card = TRIGGER in run.record.get("rig", {}).get("outputs", [TRIGGER])
    if onsets.by_trigger and kind == "sound":  # a screen lags behind its trigger
        onsets.sd_s, onsets.within_s = 0.0, 0.0 if is_from_the_card else _CARD_MAY_BE_OFF_S
    # A simulated response follows the markers, and a trigger box is timed as they are.
    is_exact = run.record.get("simulated") or (onsets.by_trigger and is_from_the_card)
    if kind != "picture" and not is_exact:
        _add_clock_error(onsets, marker_uncertainty_ms(run.record) / 1000)
    if earphone_ms:
        onsets.delay_s = earphone_ms / 1000
        onsets_s[is_stimulus] += earphone_ms / 1000
        onsets.remarks.append(f"The earphones' delay of {earphone_ms:g} ms is allowed for.")
    return onsets
