"""Goes through the recordings below a path, and yields each run that is to be analysed."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from earplab.analysis.no_verdict import fault_in_words
from earplab.analysis.preprocessing.amplifier_runs import Amplifiers
from earplab.analysis.preprocessing.runs.copies import Copies, place_of
from earplab.analysis.preprocessing.runs.locating import LocatedRun, runs_in
from earplab.analysis.preprocessing.runs.trigger_codes import no_known_marker
from earplab.analysis.reading.streams import Recording
from earplab.errors import BadInput
from earplab.grammar import as_sentence
from earplab.study.folder import Study
from earplab.study.history import recorded_sensor
from earplab.study.report_settings import ReportSettings
from earplab.talk.operator import LeftOut


@dataclass(frozen=True)
class RunInFile:
    file: Path
    number: int
    located: LocatedRun
    recording: Recording
    amplifiers: Amplifiers


@dataclass
class RunFinder:
    """It reads one file at a time, since a study's would not fit into memory together."""

    study: Study
    options: ReportSettings
    copies: Copies
    only_sensor: str | None
    on_file: Callable[[Path, Sequence[LocatedRun]], None]  # is told of all its runs first
    remarks: list[str] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)

    def runs_in(self, file: Path, top: Path, is_only_file: bool) -> Iterator[RunInFile]:
        try:
            recording, located = runs_in(self.study, file, self.options)
        except BadInput as error:
            if is_only_file:
                raise
            self.remarks.append(LeftOut.of(error))
            return
        except Exception as error:  # which must not cost the other files
            self.failures.append(as_sentence(fault_in_words(f"reading {file}", error)))
            return
        if recording.damage:
            self.remarks.append(recording.damage)
        self.remarks += [f"{file.name}: {repair}" for repair in recording.repairs]
        amplifiers = Amplifiers(recording)
        self.on_file(file, located)
        for number, each in enumerate(located):
            if each.run.is_about_the_rig or not self._has_the_sensor(each):
                continue
            place = place_of(file, top, number, len(located))
            if remark := self.copies.remark_on(each, recording, place):
                self.remarks.append(remark)
            else:
                yield RunInFile(file, number, each, recording, amplifiers)
        if all(each.run.is_about_the_rig for each in located):
            self.remarks.append(no_known_marker(recording, self.study))

    def _has_the_sensor(self, located: LocatedRun) -> bool:
        return self.only_sensor in (None, recorded_sensor(located.run.record, located.folder))
