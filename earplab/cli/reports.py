"""`earplab report`, `earplab export` and `earplab attach`."""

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
StudyOfFiles = Annotated[
    Path | None,
    typer.Option("--study", metavar="DIR", help="By default the one that holds the files."),
]


def report(
    path: Annotated[Path, typer.Argument(metavar="FILE|FOLDER")],
    out: Out,
    reference: Annotated[
        str | None, typer.Option(metavar="NAME|none", help="Also A,B or average. By default Cz.")
    ] = None,
    assignments: Options = None,
    study: StudyOfFiles = None,
) -> None:
    """Say whether each response was picked up: for a file, a run, a session or a study."""
    from earplab.analysis.report.writing import write_report
    from earplab.cli.terminal import Terminal

    values = parse_assignments(assignments or []) | ({"reference": reference} if reference else {})
    opened = _study_of(path, study)
    with Terminal() as terminal:
        made = write_report(opened, path, out, values, terminal)
        for remark in (*made.remarks, *made.repairs()):
            terminal.notice(remark)
    print("\n".join([*(line for _, line in made.headlines()), f"Wrote {out / 'report.html'}"]))


def export(out: Out, assignments: Options = None, study: StudyFolder = DEFAULT_FOLDER) -> None:
    """Write the study as an EEG-BIDS dataset."""
    from earplab.analysis.export import dataset as exporting
    from earplab.cli.terminal import Terminal

    with Terminal() as terminal:
        count = exporting.export(Study(study), out, parse_assignments(assignments or []), terminal)
    print(f"Exported {count} run{'s' * (count != 1)} to {out}")


def attach(
    run: Annotated[Path, typer.Argument(metavar="RUN", help="The run's folder.")],
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="BrainVision, EDF, BDF, EEGLAB or FIF.")
    ],
    near: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", help="About where the run starts, if several places fit."),
    ] = None,
    assignments: Options = None,
    study: StudyOfFiles = None,
) -> None:
    """Join another program's recording to a run, by the triggers in it."""
    from earplab.analysis.signal import attaching

    opened = _study_of(run, study)
    folder = opened.folder / run if not run.exists() and (opened.folder / run).exists() else run
    options = opened.report_settings(parse_assignments(assignments or []))
    entry = attaching.attach(opened, folder, file, options, near)
    print(f"{entry.describe()}\nCopied {file.name} to {(folder / entry.file).parent}")


def _study_of(path: Path, given: Path | None) -> Study:
    from earplab.analysis.signal.locating import study_around

    return Study(given) if given else study_around(path) or Study(DEFAULT_FOLDER)
