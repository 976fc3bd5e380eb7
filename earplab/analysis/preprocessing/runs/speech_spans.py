"""When the participant spoke, from the run's microphone file."""

from pathlib import Path

import numpy as np
import soundfile

from earplab.analysis.preprocessing.eeg import Eeg

_BLOCK_S = 0.1
_ABOVE_THE_ROOM_DB = 15


def speech_spans_s(microphone: Path, eeg: Eeg) -> list[tuple[float, float]] | None:
    """Return the spans of speech on the EEG's time axis.

    Return None if the file is missing or cannot be aligned.
    """
    anchors = [
        (event["programme_s"], event["onset"]) for event in eeg.events if "programme_s" in event
    ]
    if not anchors or not microphone.is_file():
        return None
    try:
        with soundfile.SoundFile(microphone) as file:
            frames = round(_BLOCK_S * file.samplerate)
            power = np.array([block[:, 0].var() for block in file.blocks(frames, always_2d=True)])
    except soundfile.LibsndfileError:
        return None
    if not power.any():
        return None
    loud = power > np.median(power) * 10 ** (_ABOVE_THE_ROOM_DB / 10) + 1e-12
    edges_s = _BLOCK_S * np.flatnonzero(np.diff(loud, prepend=False, append=False))
    file_s, onsets_s = np.array(anchors).T
    placed_s = edges_s + np.interp(edges_s, file_s, onsets_s - file_s)
    return [(start, end) for start, end in placed_s.reshape(-1, 2) if end - start > 1.5 * _BLOCK_S]
