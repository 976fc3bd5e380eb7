"""What lasts from start-up to exit: the outlets and a warm stage."""

import threading
from typing import Self

from earplab.session.latencies import latest_latencies
from earplab.session.operator import Operator
from earplab.session.outlets import Outlets
from earplab.session.preparation import Request
from earplab.session.runner import Result, Runner
from earplab.session.stage_link import StageLink
from earplab.session.study import Study
from earplab.stage.messages import GoOn


class Console:
    """`run` blocks until the run is on disk. `stop` and `go_on` are for any other thread."""

    def __init__(self, study: Study) -> None:
        settings, latencies = study.settings(), latest_latencies(study)
        study.create()
        self.study = study
        self._stage = StageLink(study.logs, settings.audio.host_api)
        self._outlets = Outlets(settings.marker_stream, study.folder, latencies)
        self._stop = threading.Event()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def run(self, request: Request, operator: Operator) -> Result:
        try:
            self._follow_settings()
            runner = Runner(self.study, self._stage, self._outlets, request, operator, self._stop)
            return runner.run()
        finally:
            self._stop.clear()

    def stop(self) -> None:
        self._stop.set()

    def go_on(self) -> None:
        """Pass the key prompt that the stage is waiting at."""
        self._stage.send(GoOn())

    def close(self) -> None:
        self._stage.kill()  # between runs it holds no device and no data

    def _follow_settings(self) -> None:
        settings = self.study.settings()
        if not self._stage.alive or self._stage.host_api != settings.audio.host_api:
            self._stage.kill()
            self._stage = StageLink(self.study.logs, settings.audio.host_api)
        # A stream's header is fixed, so a new name or latency needs new outlets.
        name, latencies = settings.marker_stream, latest_latencies(self.study)
        if (self._outlets.marker_stream.name, self._outlets.latencies) != (name, latencies):
            self._outlets = Outlets(name, self.study.folder, latencies)
