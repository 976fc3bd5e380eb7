"""`earplab report` and `earplab export`."""

from pathlib import Path
from typing import Annotated

import typer

from earplab.cli.options import StudyFolder
from earplab.study.assignments import parse_assignments
from earplab.study.folder import DEFAULT_FOLDER, Study

Out = Annotated[Path, typer.Option(metavar="DIR", help="Where the files go.")]
Options = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="A key of the report settings; repeatable."),
]


def report(
    path: Annotated[Path, typer.Argument(metavar="FILE.xdf|FOLDER")],
    out: Out,
    reference: Annotated[
        str | None, typer.Option(metavar="NAME|none", help="Also A,B or average. By default Cz.")
    ] = None,
    assignments: Options = None,
    study: Annotated[
        Path | None, typer.Option(metavar="DIR", help="By default the one that holds the files.")
    ] = None,
) -> None:
    """Say whether each response was picked up: for a file, a run, a session or a study."""
    from earplab.analysis.report.writing import write_report
    from earplab.analysis.signal.locating import study_around
    from earplab.cli.terminal import Terminal

    values = parse_assignments(assignments or []) | ({"reference": reference} if reference else {})
    opened = Study(study) if study else study_around(path) or Study(DEFAULT_FOLDER)
    with Terminal() as terminal:
        made = write_report(opened, path, out, values, terminal)
        for remark in made.remarks:
            terminal.notice(remark)
    print("\n".join([*(line for _, line in made.headlines()), f"Wrote {out / 'report.html'}"]))


def export(out: Out, assignments: Options = None, study: StudyFolder = DEFAULT_FOLDER) -> None:
    """Write the study as an EEG-BIDS dataset."""
    from earplab.analysis.export import dataset as exporting
    from earplab.cli.terminal import Terminal

    with Terminal() as terminal:
        count = exporting.export(Study(study), out, parse_assignments(assignments or []), terminal)
    print(f"Exported {count} run{'s' * (count != 1)} to {out}")
