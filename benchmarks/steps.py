"""Fifty recorded steps in a row on one warm stage: memory, and lost markers.

python -m benchmarks.steps     (about 8 minutes)
"""

import sys
import threading

import psutil

from benchmarks.common import Scoreboard, bench
from earplab.session.preparation import Request
from earplab.session.protocols.protocol_run import ProtocolRun
from earplab.talk.operator import Operator
from tests.virtual_rig.lab import child, streams_of

STEPS, TRIALS = 50, 3
PROTOCOL = f"""
steps:
  - repeat: {STEPS // 2}
    steps:
      - {{paradigm: aep, parameters: {{trials: {TRIALS}, isi_ms: 100, lead_in_s: 0.1}}}}
      - {{paradigm: vep, parameters: {{trials: {TRIALS}, isi_ms: 0, lead_in_s: 0.1}}}}
"""


def main():
    board, memory, stages, recorded = Scoreboard(), [], set(), 0
    with bench() as lab:
        path = lab.folder / "fifty.yaml"
        path.write_text(PROTOCOL, "utf-8")
        protocol = ProtocolRun(lab.console.study, path, Request("", simulate=True, yes=True), False)
        for result in protocol.run(lab.console, Operator(), threading.Event()):
            assert result.status == "completed", result.reason
            recorded += len(streams_of(result.folder)["EaR-P-Lab_LSL"]["time_series"])
            stages.add(stage := child("earplab.stage"))
            memory.append([process.memory_info().rss for process in (psutil.Process(), stage)])
    board.below("markers lost", STEPS * (TRIALS + 2) - recorded, 0)
    board.below("restarts of the stage", len(stages) - 1, 0)
    for column, name in enumerate(("console", "stage")):
        # From the second step, by when both paradigms have run once.
        first, *later = (row[column] for row in memory[1:])
        growth = 100 * (max(later) / first - 1)
        board.below(f"{name}: growth of memory from {first / 1e6:.0f} MB (%)", growth, 10)
    return bool(board.missed)


if __name__ == "__main__":
    sys.exit(main())
