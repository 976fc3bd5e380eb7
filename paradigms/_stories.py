"""Cuts the stories of `speech` into parts, each of which may end with a question."""

import base64
import itertools
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np

from earplab import BadInput, Context, Field, Parameters, Sound, power_envelope, sound_file

STEP_MS = 8  # of the envelope
_SHORTEST_S, _LONGEST_S, _USUAL_S = 1.0, 7200, 600
_SPOKEN_WORDS = 170


class Question(Parameters):
    question: str = ""
    answer: Literal["yes", "no"] | None = None


class _Paragraph(Question):
    text: str


class _TimedQuestion(Question):
    after_s: float = Field(gt=0)


@dataclass(frozen=True)
class Part:
    talkers: list[Sound]  # the attended one first
    question: Question


def recorded_parts(
    ctx: Context, files: list[Path], questions: Path | None, duration_s: float | None
) -> list[Part]:
    sounds = [sound_file(file) for file in files]
    end_s = min(duration_s or _LONGEST_S + 1, *(sound.duration_s for sound in sounds))
    if end_s > _LONGEST_S:
        raise BadInput(f"attended: longer than the limit of {_LONGEST_S} s. Set duration_s.")
    rows = ctx.read_table(questions, _TimedQuestion) if questions else []
    # On the envelope's steps, so that the parts' envelopes join into the file's.
    cuts: dict[float, Question] = {
        min(end_s, round(row.after_s * 1000 / STEP_MS) * STEP_MS / 1000): row
        for row in rows
        if row.after_s < end_s + _SHORTEST_S
    }
    spans_s = list(itertools.pairwise(sorted({0.0, *cuts, end_s})))
    if any(end - start < _SHORTEST_S for start, end in spans_s[:-1]):
        raise BadInput(f"{questions}: after_s: the questions must be {_SHORTEST_S:g} s apart")
    return [
        Part([sound.excerpt(start, end).ramped(5) for sound in sounds], cuts.get(end, Question()))
        for start, end in spans_s
        if end - start >= _SHORTEST_S or not start
    ]


def spoken_parts(
    ctx: Context, story: Path | None, voices: list[str], duration_s: float | None
) -> list[Part]:
    """Speak a story. A second voice reads other matter for as long."""
    words = ctx.read_text("transients/text.txt").split()
    left_s, parts = duration_s or _USUAL_S, []
    for number, row in enumerate(ctx.read_table(story or "speech/story.csv", _Paragraph)):
        if left_s < _SHORTEST_S:
            break
        told = ctx.speech(row.text, voice=voices[0])
        is_whole, length_s = told.duration_s <= left_s, min(told.duration_s, left_s)
        first = number * _SPOKEN_WORDS % (len(words) - _SPOKEN_WORDS)
        other = " ".join(words[first : first + _SPOKEN_WORDS])
        talkers = [told, *(ctx.speech(other, voice=voice) for voice in voices[1:])]
        sounds = [talker.excerpt(0, length_s).ramped(5) for talker in talkers]
        parts.append(Part(sounds, row if is_whole else Question()))
        left_s -= length_s
    return parts


def envelopes(parts: list[Part]) -> tuple[list[float], list[str]]:
    """Return each part's start in the envelopes, and each talker's envelope as text.

    The text is Base64, of a byte for each step: the square root of the RMS, scaled to 255.
    """
    by_part = [[power_envelope(sound, STEP_MS) for sound in part.talkers] for part in parts]
    starts = np.cumsum([0, *(len(powers[0]) for powers in by_part[:-1])])
    roots = [np.concatenate(powers) ** 0.25 for powers in zip(*by_part, strict=True)]
    coded = (np.round(255 * root / root.max()).astype(np.uint8).tobytes() for root in roots)
    return (starts * STEP_MS / 1000).tolist(), [
        base64.b64encode(envelope).decode() for envelope in coded
    ]
