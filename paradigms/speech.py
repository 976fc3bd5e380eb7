from typing import Literal

from earplab import (
    BadInput,
    Block,
    Context,
    Counterbalanced,
    Cross,
    Field,
    File,
    Level,
    Parameters,
    Script,
    Text,
    paradigm,
    prompt,
)

from ._stories import STEP_MS, envelopes, recorded_parts, spoken_parts

_SYNC_S, _TO_ANSWER_S = 10, 12
_ANSWERS = {"left": "no", "right": "yes"}


class Speech(Parameters):
    attended: File | None = Field(
        None, description="A sound file of the talker to listen to. If unset, a voice tells a story"
    )
    ignored: File | None = Field(None, description="A sound file of a second talker, to ignore")
    questions: File | None = Field(
        None, description="For sound files: a table of after_s, question and answer (yes or no)"
    )
    story: File | None = Field(
        None, description="Your own story for the voice: a table of text, question and answer"
    )
    talkers: Literal[1, 2] = Field(1, description="The number of voices, without sound files")
    talker_voices: tuple[str, str] = Field(
        ("en+f4", "en-us+m3"), description="The voices of the attended and the ignored talker"
    )
    attended_side: Counterbalanced[Literal["left", "right"]] = Field(
        "left", description="With two talkers. If unset, left for odd participant numbers"
    )
    duration_s: float | None = Field(
        None, ge=5, le=7200, description="The most speech to play. If unset, the whole story"
    )
    level_db_spl: float | None = Field(
        None, ge=0, description="Each talker's mean level. If unset, the comfortable level"
    )
    instructions: str = Field(
        "Listen closely to the story. Look at the cross and keep still.",
        description="Shown before the stimuli",
    )
    left_text: str = Field(
        "Listen only to the voice on the LEFT.", description="Shown with two talkers"
    )
    right_text: str = Field(
        "Listen only to the voice on the RIGHT.", description="Shown with two talkers"
    )
    answer_text: str = Field(
        "Left arrow key: no. Right arrow key: yes.", description="Shown under each question"
    )


@paradigm("Speech tracking", group="Datasheet", source="Our own", analysis="speech")
def speech(p: Speech, ctx: Context) -> Script:
    """Plays a story from one talker, or from one of two, and asks questions about it."""
    if not p.attended and (p.ignored or p.questions):
        raise BadInput("attended: `ignored` and `questions` need this sound file too")
    if p.attended and (p.story or (p.talkers == 2 and not p.ignored)):
        raise BadInput("attended: with a sound file, leave out `story`, and give `ignored` for two")
    if p.attended:
        files = [p.attended, *filter(None, [p.ignored])]
        parts = recorded_parts(ctx, files, p.questions, p.duration_s)
    else:
        parts = spoken_parts(ctx, p.story, list(p.talker_voices[: p.talkers]), p.duration_s)
    # With the envelopes in the run, it can be analysed without the files or the voices.
    starts_s, coded = envelopes(parts)
    ctx.note(envelope_step_ms=STEP_MS, envelopes=coded)
    is_left, level = p.attended_side == "left", None
    if p.level_db_spl is not None:
        level = Level(p.level_db_spl, "SPL")
    sides = ["both"] if len(coded) == 1 else ["left", "right"][:: 1 if is_left else -1]
    side_text = f"\n\n{p.left_text if is_left else p.right_text}" if len(coded) > 1 else ""
    yield prompt(p.instructions + side_text)
    asked = correct = 0
    for part, from_s in zip(parts, starts_s, strict=True):
        block, length_s = Block(Cross()), part.talkers[0].duration_s
        block.wait(s=1)
        for at_s in range(0, max(1, int(length_s)), _SYNC_S):
            details = {"from_s": round(from_s + at_s, 3), "for_s": min(_SYNC_S, length_s - at_s)}
            if at_s:  # so that neither a pause nor the card's drift loses the place in the story
                block.mark("story_sync", details=details, at_s=1 + at_s)
            else:
                marker = "story_sync" if from_s else "story"
                block.play(
                    part.talkers[0], marker=marker, details=details, level=level, to=sides[0]
                )
        for sound, side in zip(part.talkers[1:], sides[1:], strict=True):
            block.play(sound, level=level, to=side, at_s=1)
        block.wait(s=0.5)
        yield block
        if part.question.question:
            block = Block()
            block.listen(*_ANSWERS, ends=True)
            text = Text(f"{part.question.question}\n\n{p.answer_text}")
            block.show(text, ms=1000 * _TO_ANSWER_S, marker="question")
            presses = (yield block).presses
            asked += part.question.answer is not None
            correct += bool(presses) and _ANSWERS[presses[-1].key] == part.question.answer
            ctx.result(questions=asked, correct=correct)
