"""How a run or another step has ended."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from earplab.stage.messages import Status


@dataclass(frozen=True)
class Result:
    status: Status
    reason: str = ""
    folder: Path | None = None
    record: dict[str, Any] = field(default_factory=dict)
