"""How a run or another step has ended."""

from dataclasses import dataclass, field
from pathlib import Path

from earplab.files.run_record import RunRecord
from earplab.stage.messages import Status


@dataclass(frozen=True)
class Result:
    status: Status
    reason: str = ""
    folder: Path | None = None
    record: RunRecord = field(default_factory=lambda: RunRecord())
