"""A finished run in a few plain sentences, the same in the terminal and in the window."""

from typing import Any

_GLITCHES = {
    "dropped_frames": "dropped frames",
    "underrun": "sound underruns",
    "clock_jump": "jumps of the sound card's clock",
    "not_presented": "stimuli that were not presented",
    "stream_silent": "silences of an EEG stream",
    "signal_missing": "stretches with a faulty signal",
    "microphone_gap": "gaps in the microphone",
}


def clock_time(seconds: float) -> str:
    minutes, seconds = divmod(round(seconds), 60)
    return f"{minutes}:{seconds:02d}"


def summary(status: str, reason: str, record: dict[str, Any]) -> list[str]:
    if not record:
        return [f"Not started. {reason}".strip()]
    simulated = " (SIMULATED EEG)" if record["simulated"] else ""
    lines = [f"{record['paradigm']}: {status}{simulated}. {reason}".strip()]
    if (early := record.get("until_found") or {}).get("ended_early"):
        done_s, planned_s = early["looks_s"][early["looks"][-1]["look"]], early["looks_s"][-1]
        lines[0] += (
            f" Found on the ear electrodes after {clock_time(done_s)} of {clock_time(planned_s)}."
        )
    recording = record["recording"]
    if recording.get("verified"):
        held = [f"{recording['markers']} markers"]
        held += [f"{count} samples of {name}" for name, count in recording["samples"].items()]
        lines.append(f"Recording verified: {', '.join(held)}.")
    elif "file" in recording and "verified" not in recording:
        lines.append(f"Recorded remotely, and not verified: {recording['file']}")
    elif record["parameters"].get("record_inputs") and record["paradigm"] == "latency_check":
        lines.append("The sound card's inputs were recorded.")
    elif "verified" not in recording and recording["mode"] in ("external", "none"):
        lines.append("Not verified: earplab did not record this run itself.")
    lines += [f"Note: {warning}." for warning in recording.get("warnings", ())]
    scalars = {
        key: value for key, value in record["results"].items() if not isinstance(value, list)
    }
    if scalars:
        lines.append(f"Results: {', '.join(f'{key} {value}' for key, value in scalars.items())}.")
    timing = record["timing"]
    if timing["glitches"]:
        kinds = ", ".join(_GLITCHES[kind] for kind in timing["glitches"])
        touched = len(timing["trials_touched"])
        lines.append(f"There were {kinds}; trials touched: {touched}. See glitches.tsv.")
    return lines
