"""The thresholds of `assr_thresholds`, beside those from the participant's answers."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from earplab.analysis.leaks.decision import of_kind
from earplab.analysis.leaks.evidence import Artefact, Control, Remark
from earplab.analysis.responses.findings import Finding, Metric, Scope
from earplab.analysis.responses.level_steps import condition_of, falling, search_of
from earplab.analysis.verdicts.runs.audiogram import Audiogram
from earplab.analysis.verdicts.runs.run_result import RunResult
from earplab.files.run_record import RunRecord
from earplab.plan.responses.response_kind import shipped_paradigm
from earplab.plan.responses.stimulus_rates import band_rates

NO_DIAGNOSIS = (
    "This is a research measure, and no diagnosis. The levels are not dB HL. A threshold from the "
    "EEG lies above what a person hears, and depends on the sensor's noise and on the time at "
    "each level."
)
_SOURCES: dict[Scope, str] = {"ear": "ear electrodes", "all": "all electrodes"}
_ANSWERS, _OR_LOWER, _IS_BOUND = "answers", "or lower", "threshold_may_be_lower"
# What releases up to 0.3.0 assumed. Their runs do not store it.
_FULL_SCALE_DB_SPL = {"uncalibrated": 120.0, "nominal": 110.0}


@dataclass(frozen=True)
class _Scale:
    key: str  # of the metric
    unit: str
    full_scale_db: float = 0.0  # what is taken off a planned level

    def in_words(self, db: float) -> str:
        return f"{db:g} {self.unit}".replace("-", "−")


def _scale_of(record: RunRecord) -> _Scale:
    levels = (record.get("rig") or {}).get("levels", "")
    if levels in ("calibrated", "partly_calibrated"):  # an ear that is not would have been refused
        return _Scale("threshold_db_spl", "dB SPL")
    if levels in _FULL_SCALE_DB_SPL and not record.get("calibration"):
        assumed_db = record["rig"].get("assumed_full_scale_db_spl", _FULL_SCALE_DB_SPL[levels])
        return _Scale("threshold_db_fs", "dB FS", assumed_db)
    return _Scale("threshold_as_planned_db", "dB as planned (the true level is unknown)")


def add_eeg_audiograms(run: RunResult, session: Iterable[RunRecord]) -> None:
    """Add the thresholds to a run whose verdicts are final. `session` holds its runs' records."""
    findings = {finding.condition: finding for finding in run.findings if finding.p_by_level}
    scale, parameters = _scale_of(run.record), run.analysed_with
    answers = _from_answers(session, scale.key)
    lines: dict[str, dict[str, dict[float, float]]] = {}
    for rate in band_rates(parameters):
        if not (whole := findings.get(condition_of(rate))):
            continue
        hz, by_source = rate.octave_hz or 0, lines.setdefault(rate.ear, {})
        heard_db = answers.get((rate.ear, hz))
        heard = "" if heard_db is None else f" By the answers it is {scale.in_words(heard_db)}."
        values: list[tuple[str, str, float | None]] = [(scale.key, _ANSWERS, heard_db)]
        for scope, source in _SOURCES.items():
            if (finding := whole.scope(scope)).verdict != "no verdict":
                db, is_bound, said = _threshold(finding, parameters, scale)
                finding.caveats.insert(0, said + heard)
                values += [(scale.key, source, db), (_IS_BOUND, source, 1 if is_bound else None)]
                by_source.setdefault(source, {})[hz] = math.nan if db is None else db
                if is_bound and db is not None:
                    by_source.setdefault(_OR_LOWER, {})[hz] = db
        if heard_db is not None:
            by_source.setdefault(_ANSWERS, {})[hz] = heard_db
        whole.metrics += [
            Metric(name, source, value, condition=whole.condition)
            for name, source, value in values
            if value is not None
        ]
    all_hz, unit = sorted(parameters["octaves_hz"]), scale.unit.partition(" (")[0]
    for ear, by_source in lines.items():
        rows = {
            source: [by_source[source].get(hz, math.nan) for hz in all_hz]
            for source in (*_SOURCES.values(), _ANSWERS, _OR_LOWER)
            if source in by_source
        }
        run.audiograms.append(
            Audiogram(f"Thresholds of the {ear} ear", all_hz, rows, x_label="Hz", y_label=unit)
        )
    run.remark = NO_DIAGNOSIS


def _threshold(
    finding: Finding, parameters: Mapping[str, Any], scale: _Scale
) -> tuple[float | None, bool, str]:
    """Return the threshold if there is one, whether it may be lower, and a sentence."""
    planned_db = sorted(finding.p_by_level, reverse=True)
    step = search_of(parameters, len(planned_db)).lowest_step(falling(finding.p_by_level))
    db = round(planned_db[step or 0] - scale.full_scale_db, 2)
    if step is None or not finding.is_detected:
        return None, False, f"There is no threshold up to {scale.in_words(db)}."
    if _has_a_line(finding):
        said = "No threshold is given: a leak or a line is there too, and could set it too low."
        return None, False, said
    is_bound = step + 1 == len(planned_db) or finding.p_by_level[planned_db[step + 1]] is None
    bound = " or lower, since the next level was not tested" if is_bound else ""
    what = "The threshold" if finding.verdict == "found" else "If it is no leak, the threshold"
    return db, is_bound, f"{what} is {scale.in_words(db)}{bound}."


def _has_a_line(finding: Finding) -> bool:
    evidence = finding.evidence
    return (
        any(remark.is_a_line for remark in of_kind(evidence, Remark))
        or any(control.shows_leak for control in of_kind(evidence, Control))
        or bool(of_kind(evidence, Artefact))
    )


def _from_answers(session: Iterable[RunRecord], key: str) -> dict[tuple[str, float], float | None]:
    """Return the latest result of each ear at each frequency."""
    found: dict[tuple[str, float], float | None] = {}
    for record in sorted(session, key=lambda record: str(record.get("started", ""))):
        hz = (record.get("parameters") or {}).get("tone_hz", 1000)
        by_ear = (record.get("results") or {}).get(key)
        if shipped_paradigm(str(record.get("paradigm"))).finds_thresholds and isinstance(
            by_ear, dict
        ):
            found |= {
                (ear, hz): db for ear, db in by_ear.items() if isinstance(db, int | float | None)
            }
    return found
