"""The command that stores whether a participant may see flashing pictures."""

from typing import Annotated

import typer

from earplab.cli.options import StudyFolder
from earplab.study.folder import DEFAULT_FOLDER, Study


def photosensitivity(
    participant: Annotated[str, typer.Option(metavar="ID", help="A code, never a name.")],
    study: StudyFolder = DEFAULT_FOLDER,
) -> None:
    """Store or change whether it is safe to show a participant flashing pictures."""
    from earplab.cli.terminal import Terminal
    from earplab.study.photosensitivity import flicker_question, store_answer

    opened = Study(study)
    opened.session_folder(participant, "01")  # a mistyped ID is refused before the question
    is_safe = Terminal().decide(flicker_question(participant))
    store_answer(opened, participant, is_safe)
    print(f"{participant} {'may' if is_safe else 'must not'} see flashing pictures.")
