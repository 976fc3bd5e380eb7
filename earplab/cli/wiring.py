"""The command that asks where the amplifier's reference is."""

from typing import Annotated

import typer

from earplab.cli.options import StudyFolder
from earplab.study.folder import DEFAULT_FOLDER, Study


def wiring(
    sensor: Annotated[str, typer.Option(metavar="NAME", help="See `earplab list`.")],
    study: StudyFolder = DEFAULT_FOLDER,
) -> None:
    """Confirm where the amplifier's reference is, for a sensor that only assumes it."""
    from earplab.cli.terminal import Terminal
    from earplab.study.assumed_references import assumed_reference, store_answer, wiring_question
    from earplab.study.sensors import find_sensor

    opened = Study(study)
    found = find_sensor(opened, sensor)
    if not (reference := assumed_reference(found)):
        print(f"The sensor {sensor} assumes no reference, so there is nothing to confirm.")
        return
    is_confirmed = Terminal().decide(wiring_question(found, reference))
    store_answer(opened, found, reference, is_confirmed)
    counts = "counts" if is_confirmed else "does not count"
    print(f"{reference.name} {counts} as an ear electrode, in earlier runs too.")
