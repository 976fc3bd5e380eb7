"""latency.json: measured delays with the rig that each holds for. Entries are only ever added."""

from typing import Any, Literal

from pydantic import AwareDatetime

from earplab.analysis.clock_models import ClockModel
from earplab.session.settings import Section
from earplab.session.study import Study
from earplab.storage import read_json, write_json
from earplab.validation import validated

Kind = Literal["light", "sound"]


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


class _File(Section):
    entries: list[SavedLatency]


def read_latencies(study: Study) -> list[SavedLatency]:
    path = study.folder / "latency.json"
    return validated(_File, read_json(path), str(path)).entries if path.exists() else []


def add_latency(study: Study, entry: SavedLatency) -> None:
    content = _File(entries=[*read_latencies(study), entry]).model_dump(mode="json")
    write_json(study.folder / "latency.json", content)


def latest_latencies(study: Study) -> dict[str, dict[str, Any]]:
    return {entry.kind: entry.model_dump(mode="json") for entry in read_latencies(study)}


def rig_for(kind: str, rig: dict[str, Any]) -> dict[str, Any] | None:
    """What a latency of this kind depends on, from run.json's `rig`; None if it was not in use."""
    if kind == "light":
        screen = rig["screen"]
        kept = {key: screen[key] for key in ("index", "windowed", "size_px", "pacing", "renderer")}
        return {**kept, "refresh_hz": round(screen["refresh_hz"])}
    if not rig["audio"]:
        return None
    keys = ("device", "host_api", "reported_latency_ms", "clock")
    return {"rate_hz": rig["rate_hz"], **{key: rig["audio"].get(key) for key in keys}}


def checked_against(latencies: dict[str, dict[str, Any]], record: dict[str, Any]) -> dict[str, Any]:
    """Each latency that this run has a use for, with `stale` and what has changed since."""
    checked = {}
    streams = [stream["name"] for stream in record["recording"]["streams"]]
    for kind, entry in latencies.items():
        if (now := rig_for(kind, record["rig"])) is None:
            continue
        changes = [
            f"{key} was {was}, and is {now.get(key)}"
            for key, was in entry["rig"].items()
            if now.get(key) != was
        ]
        if entry["sensor"] is not None and entry["sensor"] not in streams:
            changes.append(f"the stream {entry['sensor']} is not there")
        checked[kind] = {**entry, "stale": bool(changes), "changes": changes}
    return checked
