"""Runs a protocol step by step, and takes it up again where it broke off.

What is done is read from the runs' own run.json, so no crash can make the two disagree.
"""

import secrets
import threading
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

from earplab.errors import BadInput
from earplab.session.console import Console
from earplab.session.dialogue import Ended
from earplab.session.operator import Operator
from earplab.session.preparation import Request, check_seed
from earplab.session.protocol import Pause, Play, read_protocol
from earplab.session.protocol_plan import Plan
from earplab.session.runner import Result
from earplab.session.study import Study, read_runs
from earplab.session.summary import clock_time
from earplab.stage.messages import Finished
from earplab.storage import read_json, write_json


class ProtocolRun:
    def __init__(self, study: Study, path: Path, request: Request, resume: bool) -> None:
        self._session = study.session_folder(request.participant, request.session)
        protocol = read_protocol(path, request.participant)
        earlier = sorted(self._session.glob("protocol-*.json"), key=lambda it: (len(it.name), it))
        own = [file for file in earlier if read_json(file).get("protocol") == path.stem]
        # One that never got to a run must not hide the one before it.
        used = {(it.get("protocol") or {}).get("file") for _, it in read_runs(self._session)}
        own = [file for file in own if file.name in used] or own
        self._is_new = not resume
        self._earlier = own[-1] if own and own[-1].name in used else None
        self._file = self._session / f"protocol-{len(earlier) + 1:02d}.json"
        while self._file.exists():  # an earlier one was deleted
            self._file = self._file.with_stem(f"{self._file.stem}a")
        if not resume:
            check_seed(request.seed)
            seed = secrets.randbits(32) if request.seed is None else request.seed
            self.plan = Plan(study, protocol, replace(request, seed=seed))
            return
        if not own:
            raise BadInput(f"--resume: {path.stem} has not been started in {self._session}")
        self._file, saved = own[-1], read_json(own[-1])
        values = {**saved["set"], **request.values}
        self.plan = Plan(study, protocol, replace(request, seed=saved["seed"], values=values))
        self._check_same(saved, request)

    @property
    def has_begun(self) -> bool:
        return not self._is_new

    def run(self, console: Console, operator: Operator, stop: threading.Event) -> Iterator[Result]:
        """Each step's result, until one is not `completed`. `BadInput` means nothing was played."""
        plan, steps = self.plan, self.plan.protocol.steps
        start = self._first_to_do()
        if start == len(steps):
            operator.notice(f"Every step of {plan.protocol.title} is already complete.")
            return
        if self._is_new and self._earlier and not self._start_again(self._earlier, operator):
            yield Result("aborted", "Add --resume to go on with it.")
            return
        device = console.find_device(plan.request)
        try:
            checked = plan.check(device.device, _Interruptible(operator, stop), start)
        except Ended:
            yield Result("aborted")
            return
        if checked.uses_sound and not device.device and not stop.is_set():
            raise BadInput(device.fault)
        total_s = sum(filter(None, checked.durations_s[start:]))
        operator.notice(f"{plan.protocol.title}: {clock_time(total_s)} to play, and the prompts.")
        played = False
        for index in range(start, len(steps)):
            try:
                result = Result("aborted") if stop.is_set() else self._do(index, console, operator)
            except BadInput as error:
                if not played:
                    raise
                result = Result("failed", str(error))
            played |= result.folder is not None
            if result.folder or result.status != "completed":
                yield result
            if result.status != "completed":
                return

    def _do(self, index: int, console: Console, operator: Operator) -> Result:
        plan, step = self.plan, self.plan.protocol.steps[index]
        self._save()
        if isinstance(step, Pause):
            return console.pause(step, plan.request, operator)
        number = plan.play_number(index)
        operator.notice(f"Step {number} of {len(plan.paradigms())}: {step.paradigm}")
        results = {
            record["protocol"]["id"]: record["results"] for record in self._completed(self._file)
        }
        place = {
            "file": self._file.name,
            "title": plan.protocol.title,
            "step": number,
            "id": step.id,
        }
        return console.run(replace(plan.step_request(index, results), protocol=place), operator)

    def _start_again(self, earlier: Path, operator: Operator) -> bool:
        done, steps = len(self._completed(earlier)), len(read_json(earlier)["order"])
        if not 0 < done < steps or self.plan.request.yes:
            return True
        return operator.confirm(
            f"This protocol was left after {done} of {steps} steps. Start again from the first?"
        )

    def _completed(self, file: Path) -> list[dict[str, Any]]:
        return [
            record
            for _, record in read_runs(self._session)
            if record.get("status") == "completed"
            and (record.get("protocol") or {}).get("file") == file.name
        ]

    def _first_to_do(self) -> int:
        """With the messages that lead up to it, but no break: there has just been one."""
        steps = self.plan.protocol.steps
        if self._is_new:
            return 0
        done = {record["protocol"]["step"] for record in self._completed(self._file)}
        for index, step in enumerate(steps):
            if isinstance(step, Play) and self.plan.play_number(index) not in done:
                while (
                    index and isinstance(before := steps[index - 1], Pause) and not before.is_break
                ):
                    index -= 1
                return index
        return len(steps)

    def _save(self) -> None:
        if not self._is_new:
            return
        plan, personal = self.plan, self.plan.personal_overrides()
        self._session.mkdir(parents=True, exist_ok=True)
        content = {
            "protocol": plan.protocol.path.stem,
            "started": datetime.now().astimezone().isoformat(timespec="seconds"),
            "seed": plan.request.seed,
            "simulated": plan.request.simulate,
            "order": plan.paradigms(),
            "set": {key: it for key, it in plan.request.values.items() if key not in personal},
            "personal": sorted(personal),
        }
        write_json(self._file, content)
        self._is_new = False

    def _check_same(self, saved: dict[str, Any], request: Request) -> None:
        if not self.plan.protocol.faults and self.plan.paradigms() != saved["order"]:
            raise BadInput(
                f"--resume: the steps of {self.plan.protocol.path} have changed. "
                f"They were: {', '.join(saved['order'])}"
            )
        if request.simulate != saved["simulated"]:
            raise BadInput(f"--resume: it was started with{'out' * request.simulate} --simulate")
        if request.seed not in (None, saved["seed"]):
            raise BadInput(f"--resume: it was started with the seed {saved['seed']}")
        if missing := [key for key in saved["personal"] if key not in request.values]:
            raise BadInput(f"--resume: give --set {missing[0]}=... again. It is never stored.")


class _Interruptible(Operator):
    """Lets the operator stop a long check."""

    def __init__(self, operator: Operator, stop: threading.Event) -> None:
        self._operator, self._stop = operator, stop

    def phase(self, text: str, total_s: float | None = None) -> None:
        self._operator.phase(text, total_s)

    def progress(self, done_s: float) -> None:
        if self._stop.is_set():
            raise Ended(Finished("aborted"))
        self._operator.progress(done_s)


def resumed_request(study: Study, request: Request) -> Request | None:
    """For a single paradigm: its last run's seed and parameters, or None if that completed."""
    session = study.session_folder(request.participant, request.session)
    runs = [
        record for _, record in read_runs(session) if record.get("paradigm") == request.paradigm
    ]
    if not runs:
        raise BadInput(f"--resume: {request.paradigm} has not been started in {session}")
    if runs[-1]["status"] == "completed":
        return None
    stored = {key.lower(): value for key, value in runs[-1]["parameters"].items()}
    return replace(request, seed=runs[-1]["seed"], values={**stored, **request.values})
