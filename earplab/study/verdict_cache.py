"""Caches each run's latest verdicts, for lists that cannot wait for an analysis.

A verdict is kept under a digest of all that it depends on, so it is never out of date.
"""

import contextlib
import hashlib
import json
import os
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path

from earplab.files.storage import write_atomically
from earplab.files.version import state_of_the_code
from earplab.plan.paradigm import Catalogue, plugin_sha256
from earplab.plan.responses.response_kind import shipped_paradigm
from earplab.study.assumed_references import confirmed_wirings
from earplab.study.folder import Study
from earplab.study.history import PastRun, past_runs
from earplab.study.notes import NOTE_FILES
from earplab.talk.verdicts import ShortVerdict, in_short

_unwritten: dict[str, bytes] = {}  # of a study that cannot be written to


@dataclass(frozen=True)
class RunVerdicts:
    title: str
    stimulus: dict[str, str]
    verdicts: list[ShortVerdict]


class VerdictCache:
    """Sees each session as it was at the first question about it. Ask before analysing."""

    def __init__(self, study: Study) -> None:
        self._study = study
        self._sessions: dict[Path, dict[str, tuple[PastRun, object]]] = {}
        self._plugins: dict[str, str] = {}

    def key(self, folder: Path) -> str:
        """Return the digest of a run's inputs, or "" if the folder is not a finished run's."""
        with contextlib.suppress(OSError, KeyError):
            session = self._session((folder := folder.resolve()).parent)
            run, files = session[folder.name]
            others = [pair for pair in session.values() if _may_control(pair[0], run)]
            inputs = [self._settings, self._plugin(run.paradigm), run, files, others]
            return hashlib.sha256(repr(inputs).encode()).hexdigest()[:24]
        return ""

    def get(self, folder: Path) -> RunVerdicts | None:
        key = self.key(folder)
        with contextlib.suppress(OSError, ValueError, TypeError, KeyError):
            kept = json.loads(_unwritten.get(key) or self._file(key).read_bytes())
            verdicts = [ShortVerdict(**stored) for stored in kept["verdicts"]]
            return RunVerdicts(kept["title"], kept["stimulus"], verdicts)
        return None

    def keep(self, folder: Path, verdicts: RunVerdicts) -> None:
        if key := self.key(folder):
            content = json.dumps(asdict(verdicts)).encode()
            try:
                self._file(key).parent.mkdir(parents=True, exist_ok=True)
                write_atomically(self._file(key), content)
            except OSError:
                _unwritten[key] = content

    def in_words(self, run: PastRun) -> str:
        """Return a run's verdicts in a few words, or "" if it is still to be analysed."""
        if run.is_control or self.tests_nothing(run):
            return "control run" if run.is_control else "not tested"
        return in_short(kept.verdicts) if (kept := self.get(run.folder)) else ""

    def tests_nothing(self, run: PastRun) -> bool:
        paradigm = self._catalogue.paradigms.get(run.paradigm)
        return bool(paradigm and paradigm.kind.tests_nothing)

    def _file(self, key: str) -> Path:
        return self._study.cache / "verdicts" / f"{key}.json"

    @cached_property
    def _settings(self) -> str:
        settings, markers = self._study.settings(), self._study.markers()
        wirings = sorted(confirmed_wirings(self._study))
        return repr(
            [state_of_the_code(), settings.report, settings.marker_stream, markers, wirings]
        )

    @cached_property
    def _catalogue(self) -> Catalogue:
        return self._study.catalogue()

    def _plugin(self, name: str) -> str:
        if name not in self._plugins:
            paradigm = self._catalogue.paradigms.get(name)
            self._plugins[name] = plugin_sha256(paradigm.path) if paradigm else ""
        return self._plugins[name]

    def _session(self, folder: Path) -> dict[str, tuple[PastRun, object]]:
        if folder not in self._sessions:
            self._sessions[folder] = {
                run.folder.name: (run, _state_of_files(run.folder))
                for run in past_runs(folder)
                if run.status != "recording"
            }
        return self._sessions[folder]


def _may_control(other: PastRun, run: PastRun) -> bool:
    """Return whether another run of the session could change this run's verdict."""
    rank = shipped_paradigm(other.paradigm).rank_as_free_control
    is_free_control = other.is_like(run) and rank is not None
    is_earlier_try = other.paradigm == run.paradigm and other.started <= run.started
    return other.is_control or is_free_control or is_earlier_try or other.status == "damaged"


def _state_of_files(folder: Path) -> object:
    with os.scandir(folder) as entries:
        stats = {entry.name: entry.stat() for entry in entries if not entry.name.startswith(".")}
    return sorted(
        (name, stat.st_size, stat.st_mtime_ns)
        for name, stat in stats.items()
        if name not in NOTE_FILES
    )
