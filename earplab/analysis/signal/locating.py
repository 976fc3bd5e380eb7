"""Finds the recordings below a path, and the runs in each with what is known about them."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from earplab.analysis.reading.xdf import Recording, read_xdf
from earplab.analysis.signal.runs import FoundRun, find_runs, unfinished
from earplab.errors import BadInput
from earplab.storage import read_json
from earplab.study.brackets import bracket_pairs
from earplab.study.folder import LATENCY_CHECK, Study

_SUFFIXES = (".xdf", ".xdfz", ".xdf.gz")


@dataclass(frozen=True)
class Located:
    run: FoundRun
    participant: str
    session: str
    label: str
    folder: Path | None  # the run's own, if the file is in one


def study_around(path: Path) -> Study | None:
    folders = [path.resolve(), *path.resolve().parents]
    return next(
        (
            Study(it)
            for it in folders
            if (it / "settings.json").is_file() and (it / "data").is_dir()
        ),
        None,
    )


def find_recordings(path: Path) -> tuple[list[Path], list[str]]:
    """The XDF files, and a remark on each run that has none."""
    if path.is_file():
        return [path], []
    if not path.is_dir():
        raise BadInput(f"{path}: no such file or folder")
    top = path / "data" if (path / "data").is_dir() else path
    below = [
        it for it in sorted(top.rglob("[!.]*")) if not it.parent.name.endswith(f"_{LATENCY_CHECK}")
    ]
    files = [it for it in below if it.name.lower().endswith(_SUFFIXES) and it.is_file()]
    if not files:
        raise BadInput(f"{path}: holds no XDF file to analyse. If LabRecorder made one, name that.")
    recorded = {file.parent for file in files}
    bare = [it.parent for it in below if it.name == "run.json" and it.parent not in recorded]
    return files, [
        f"{folder.relative_to(top).as_posix()} has no recording of its own." for folder in bare
    ]


def runs_in(study: Study, file: Path) -> tuple[Recording, Iterator[Located]]:
    recording, catalogue = read_xdf(file), study.catalogue()
    brackets = bracket_pairs(study.markers(), catalogue)
    runs = find_runs(recording, brackets, study.settings().marker_stream)
    return recording, (_located(file, run, number, len(runs)) for number, run in enumerate(runs, 1))


def _located(file: Path, run: FoundRun, number: int, count: int) -> Located:
    folder = None
    if count == 1 and (file.parent / "run.json").is_file():
        stored = read_json(file.parent / "run.json")
        if (stored.get("paradigm"), stored.get("seed")) == (
            run.paradigm,
            run.record.get("seed", stored.get("seed")),
        ):
            # It knows what happened after the last marker, such as a failed verification.
            folder, run.record = file.parent, run.record | stored
            run.unfinished = (
                unfinished(stored.get("status", ""), stored.get("reason", "")) or run.unfinished
            )
    named = {part.partition("-")[0]: part.partition("-")[2] for part in file.resolve().parent.parts}
    participant = str(run.record.get("participant") or named.get("sub", ""))
    session = str(run.record.get("session") or named.get("ses", ""))
    label = folder.resolve().name if folder else file.name + f", run {number}" * (count > 1)
    return Located(run, participant, session, label, folder)
