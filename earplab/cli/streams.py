"""The command that shows or forgets which LSL streams are the study's."""

from typing import Annotated

import typer

from earplab.cli.options import StudyFolder
from earplab.study.folder import DEFAULT_FOLDER, Study


def streams(
    forget: Annotated[
        bool, typer.Option("--forget", help="Choose them again in the next run.")
    ] = False,
    study: StudyFolder = DEFAULT_FOLDER,
) -> None:
    """List the amplifiers that this study records, and those that it leaves out."""
    from earplab.study.bound_streams import forget_bindings, read_bindings

    if forget:
        forget_bindings(Study(study))
    for binding in (bindings := read_bindings(Study(study))):
        state = "recorded" if binding.is_ours else "left out"
        name = binding.name or "Every stream"
        print(f"{name} on {binding.host}: {state} since {binding.date:%Y-%m-%d}")
    if not bindings:
        print("This study has no amplifier yet. The next run chooses one.")
