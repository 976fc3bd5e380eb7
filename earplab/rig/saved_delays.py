"""Reads and writes latency.json, which holds each measured latency and the rig it applies to."""

from typing import Any, Literal, cast

from pydantic import AwareDatetime

from earplab.analysis.timing.dejitter import ClockModel
from earplab.files.run_record import LatencyRecord, RigRecord, RunRecord
from earplab.study.folder import Study
from earplab.study.measurements import add_measurement, read_measurements
from earplab.study.settings import Section

Kind = Literal["light", "sound"]
_IN_WORDS = {"index": "the screen's number", "size_px": "the screen's size in pixels"}
_IN_WORDS |= {"pacing": "what paces the pictures", "renderer": "the graphics driver"}
_IN_WORDS |= {"reported_latency_ms": "the sound buffer in ms", "clock": "the kind of sound clock"}
_IN_WORDS |= {"refresh_hz": "the refresh rate", "rate_hz": "the sample rate"}
_IN_WORDS |= {
    "device": "the sound device",
    "host_api": "the host API",
    "exclusive": "exclusive mode",
    "asked_latency_ms": "audio.latency_ms",
    "latency_timer_ms": "the dongle's latency timer in ms",
}
NEEDED_IN_EXCLUSIVE_MODE = (
    "In exclusive mode, Windows may report a sound's time wrongly by one buffer, often 10 to 20 "
    "ms. Measure the latency with a microphone on the amplifier, or use an audio trigger."
)


class SavedLatency(Section):
    date: AwareDatetime
    kind: Kind
    mean_ms: float
    sd_ms: float
    n: int
    clock: ClockModel
    sensor: str | None  # the stream that it was measured in; None for a sound-card input
    run: str
    rig: dict[str, Any]


def read_latencies(study: Study) -> list[SavedLatency]:
    return read_measurements(study.folder / "latency.json", SavedLatency)


def add_latency(study: Study, entry: SavedLatency) -> None:
    add_measurement(study.folder / "latency.json", entry)


def latest_latencies(study: Study) -> dict[str, dict[str, Any]]:
    return {entry.kind: entry.model_dump(mode="json") for entry in read_latencies(study)}


def rig_for(kind: str, rig: RigRecord) -> dict[str, Any] | None:
    """Return the parts of run.json's `rig` that a latency of this kind depends on.

    Return None if the run did not use that device.
    """
    if kind == "light":
        screen = rig["screen"]
        kept = {key: screen[key] for key in ("index", "windowed", "size_px", "pacing", "renderer")}
        return {**kept, "refresh_hz": round(screen["refresh_hz"])}
    if not rig["audio"]:
        return None
    keys = ("device", "host_api", "reported_latency_ms", "clock")
    audio = rig["audio"]
    known: dict[str, Any] = {
        key: audio[key] for key in ("exclusive", "asked_latency_ms") if key in audio
    }
    known["has_input"] = "microphone" in audio
    return {"rate_hz": rig["rate_hz"], **{key: audio.get(key) for key in keys}, **known}


def latency_timer_for(stream: str | None, record: RunRecord) -> dict[str, int]:
    """Return the latency timer of the run's board, if a latency was measured in its stream."""
    about = record.get("amplifier") or {}
    if stream == about.get("board") and "latency_timer_ms" in about:
        return {"latency_timer_ms": about["latency_timer_ms"]}
    return {}


def checked_against(
    latencies: dict[str, dict[str, Any]], record: RunRecord
) -> dict[str, LatencyRecord]:
    """Return each latency that applies to this run, with `stale` and the changes since then."""
    checked: dict[str, LatencyRecord] = {}
    streams = [stream["name"] for stream in record["recording"]["streams"]]
    for kind, entry in latencies.items():
        if (now := rig_for(kind, record["rig"])) is not None:
            timer = latency_timer_for(entry["sensor"], record)
            then = dict.fromkeys(timer, "not stored") | entry["rig"]
            changes = changes_since(entry | {"rig": then}, now | timer, streams)
            checked[kind] = cast(LatencyRecord, entry) | {
                "stale": bool(changes),
                "changes": changes,
            }
    return checked


def changes_since(entry: dict[str, Any], now: dict[str, Any], streams: list[str]) -> list[str]:
    """List how the rig has changed since the measurement. `now` holds what is known of the rig."""
    then = {"exclusive": False} | entry["rig"]  # older entries: shared
    had_input = then.pop("has_input", entry["sensor"] is None)
    differs_in_input = now.get("has_input", had_input) != had_input
    if differs_in_input:  # an open input adds a buffer, which the markers allow for
        then.pop("reported_latency_ms", None)
    changes = [
        f"{_IN_WORDS.get(key, key)} was {was}, and is {now[key]}"
        for key, was in then.items()
        if now.get(key, was) != was
    ]
    # PortAudio drives an exclusive stream by events, but polls it if it has an input.
    if differs_in_input and then["exclusive"]:
        changes.append(
            f"it was measured {'with' if had_input else 'without'} the sound card's input, and in "
            "exclusive mode that changes how the card is driven"
        )
    if entry["sensor"] is not None and entry["sensor"] not in streams:
        changes.append(f"the stream {entry['sensor']} is not there")
    return changes
