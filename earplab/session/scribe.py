"""Puts what the stage reports on record: on the outlets, in the journal and in run.json."""

import collections
import contextlib
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import Any

from earplab.plan.schedule import Cue, Event
from earplab.session.journal import Journal
from earplab.session.outlets import Outlets
from earplab.stage.clock import now
from earplab.stage.messages import Finished, Glitch
from earplab.storage import write_json


class Scribe:
    def __init__(self, folder: Path, record: dict[str, Any], outlets: Outlets) -> None:
        self.folder, self.record, self._outlets = folder, record, outlets
        self.fault = ""  # once the disk has failed; markers still go out over LSL
        self._ended = False
        self._glitches: collections.Counter[str] = collections.Counter()
        self._touched: set[int] = set()
        self._journal = Journal(folder)
        self.save()

    def announce(self) -> None:
        self._outlets.push_details("run", self.record)
        self.save()

    def event(self, event: Event) -> None:
        self._outlets.push_event(event, self._journal.count + 1)
        self._ended = event.cue.kind == "end"
        with self._writing():
            self._journal.add(event)

    def glitch(self, glitch: Glitch) -> None:
        self._outlets.push_details("glitch", asdict(glitch))
        self._glitches[glitch.kind] += 1
        self._touched.update(glitch.trials)
        with self._writing():
            self._journal.add_glitch(glitch)

    def finish(self, finished: Finished) -> None:
        """Close the run's markers, also for a stage that died. run.json still says `running`."""
        if self._journal.count and not self._ended:
            end = Cue(
                0.0, self.record["markers"]["end"], "end", details={"status": finished.status}
            )
            self.event(Event(max(now(), self._journal.latest_s), end))
        ending = {
            "results": finished.results,
            "achieved": {**self.record["achieved"], **finished.achieved},
            "timing": {
                **finished.timing,
                "glitches": dict(self._glitches),
                "trials_touched": sorted(self._touched),
            },
        }
        self.record |= ending
        self._outlets.push_details("end", {"status": finished.status, **ending})
        with self._writing():
            self._journal.close()
        self.save()

    def save(self) -> None:
        with self._writing():
            write_json(self.folder / "run.json", self.record)

    @contextlib.contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self.fault = self.fault or f"Cannot write to {self.folder}: {error.strerror}."
