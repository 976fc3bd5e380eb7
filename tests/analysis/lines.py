"""Writes short runs whose only signal is noise, with a steady line on one ear electrode."""

import itertools
import json
from datetime import UTC, datetime, timedelta

import numpy as np

from tests.analysis.simulated_study import described
from tests.analysis.sitting import Sitting

_seeds = itertools.count(1)


def write_line(study, who, number, uv=2.0, sensor="A", paradigm="assr", values=None, **record):
    """The line is at 40 Hz. With `uv` of None, every electrode is flat."""
    seed, status = next(_seeds), record.pop("status", "completed")
    sitting = Sitting(study, [(paradigm, {"duration_s": 24, **(values or {})})], 250, seed, False)
    sitting.labels = sitting.labels[-4:]
    noise = np.random.default_rng([number, *who.encode()]).normal(0, 3, (len(sitting.times_s), 4))
    sitting.samples = noise * (uv is not None)
    sitting.samples[:, 0] += (uv or 0) * np.sin(2 * np.pi * 40 * sitting.times_s)
    started = datetime(2026, 3, 1, tzinfo=UTC) + timedelta(minutes=number)
    sitting.records[0] |= {
        "sensor": sensor and described(study, sensor, False).model_dump(mode="json"),
        "started": started.isoformat(),
        **record,
    }
    return sitting.write_run(study, who, number, status=status)


def edit_record(folder, **changes):
    file = folder / "run.json"
    file.write_text(json.dumps(json.loads(file.read_text("utf-8")) | changes), "utf-8")
