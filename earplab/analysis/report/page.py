"""report.html: one file that needs nothing else, and runs no script."""

from datetime import date
from importlib import metadata
from pathlib import Path
from typing import Any

import jinja2

from earplab.analysis.report.examined import Examined
from earplab.analysis.report.grand import Grand
from earplab.analysis.responses.findings import Finding, in_words, p_in_words

# Scalp recordings in Correia et al. 2024.
_PAPER = {"alpha": ("Oz", 6.1), "assr": ("P4", 9.9), "ssvep": ("Oz", 11.0)}
_BEST_PAIRS = 5
Row = list[tuple[str, int]]  # PNG files as base64, each with its number of panels


def render_page(
    title: str,
    runs: list[Examined],
    grands: list[Grand],
    remarks: list[str],
    figures: list[list[Row]] | None,
    grand_figures: list[Row],
) -> str:
    """`figures` are those of each run; with several participants there are none."""
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template("page.html").render(
        title=title,
        runs=runs,
        grands=grands,
        remarks=remarks,
        several=figures is None,
        simulated=sum(run.simulated for run in runs),
        made=f"earplab {metadata.version('earplab')}, {date.today()}",
        in_words=in_words,
        p_in_words=p_in_words,
        for_scale=for_scale,
        table_of=_table,
        figures=figures,
        grand_figures=grand_figures,
    )


def for_scale(paradigm: str, values: dict[str, float]) -> str:
    """`values` are ours, by channel."""
    if paradigm not in _PAPER:
        return ""
    channel, db = _PAPER[paradigm]
    ours = [value for name, value in values.items() if name.casefold() == channel.casefold()]
    here = f" Here: {ours[0]:.1f} dB." if ours else ""
    return f"For scale, Correia et al. 2024 found {db:.1f} dB on the scalp at {channel}.{here}"


def _table(finding: Finding) -> dict[str, Any]:
    """Every channel and the best pairs, with a column for each metric."""
    montage, ranked = finding.montage, finding.ranked()
    is_pair = set(montage.names[len(montage.channels) :]).__contains__
    pairs = [it for it in ranked if is_pair(it.channel)] if finding.verdict != "no verdict" else []
    groups = {
        "Best pairs": pairs[:_BEST_PAIRS],
        "Best pairs of ear electrodes": [it for it in pairs if montage.is_on_ears(it.channel)][
            :_BEST_PAIRS
        ],
        "Channels": [it for it in ranked if not is_pair(it.channel)],
    }
    return {
        "groups": {heading: rows for heading, rows in groups.items() if rows},
        "columns": list(dict.fromkeys(metric.name for metric in finding.metrics)),
        "cells": {(metric.channel, metric.name): metric.value for metric in finding.metrics},
    }
