"""Puts the talkers' envelopes on the EEG's time axis."""

import base64
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from earplab.analysis.arrays import Array
from earplab.analysis.no_verdict import NoVerdict
from earplab.analysis.preprocessing.run_eeg import RunEeg
from earplab.analysis.responses.context import ResponseContext
from earplab.errors import BadInput
from earplab.plan.resuming import PAUSE_START
from earplab.sound.files import sound_file
from earplab.sound.onsets import power_envelope

_FILE_STEP_MS = 8


@dataclass(frozen=True)
class Story:
    envelopes: Array  # the RMS of each talker, the attended one first, by the EEG's samples
    is_playing: Array


def story_in(context: ResponseContext, eeg: RunEeg) -> Story:
    step_s, roots = _envelopes(context)
    times_s = np.arange(eeg.values.shape[1]) / eeg.rate_hz
    in_story_s, length_s = np.full(len(times_s), np.nan), min(map(len, roots)) * step_s
    ends_s = np.append(eeg.onsets_s(PAUSE_START, "question", "story"), eeg.events[-1]["onset"])
    for event in eeg.events:
        # Another program's file has only the marker on the first sample.
        is_placed = event["trial_type"] == "story_sync" and event.get("from_s") is not None
        if event["trial_type"] == "story" or is_placed:
            start_s, from_s = event["onset"], float(event.get("from_s") or 0)
            end_s = start_s + float(event.get("for_s") or length_s) + 1 / eeg.rate_hz
            part = slice(
                *np.searchsorted(times_s, [start_s, min([end_s, *ends_s[ends_s > start_s]])])
            )
            in_story_s[part] = times_s[part] - start_s + from_s
    is_playing = in_story_s <= length_s
    if not is_playing.any():
        raise NoVerdict("there is no marker `story`, which shows where the speech begins")
    envelopes = [
        np.interp(in_story_s, (np.arange(len(root)) + 0.5) * step_s, root**2) for root in roots
    ]
    return Story(np.where(is_playing, envelopes, 0), is_playing)


def _envelopes(context: ResponseContext) -> tuple[float, list[Array]]:
    """Return the step, and the square root of each talker's RMS: as stored, or from the files."""
    if stored := context.achieved.get("envelopes"):
        roots = [np.frombuffer(base64.b64decode(text), np.uint8) / 255 for text in stored]
        return context.achieved["envelope_step_ms"] / 1000, roots
    files = [context.eeg.parameters.get(key) for key in ("attended", "ignored")]
    if not files[0]:
        raise NoVerdict("the speech is not known. Give its file with --set speech.attended=FILE")
    try:
        sounds = [sound_file(Path(file)) for file in files if file]
        return _FILE_STEP_MS / 1000, [
            power_envelope(sound, _FILE_STEP_MS) ** 0.25 for sound in sounds
        ]
    except BadInput as error:
        raise NoVerdict(str(error)) from None
