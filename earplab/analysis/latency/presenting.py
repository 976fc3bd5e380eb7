"""A latency result in words, and as a figure."""

from pathlib import Path
from typing import Any

import numpy as np

from earplab.analysis.latency.measuring import Latency


def headline(summary: dict[str, Any]) -> str:
    simulated = " (SIMULATED: this says nothing about your rig)" if summary["simulated"] else ""
    return f"{summary['marker']}: {summary['mean_ms']:.2f} ms, SD {summary['sd_ms']:.3f}{simulated}"


def describe(summary: dict[str, Any]) -> list[str]:
    sensor, spread = summary["sensor"], summary["percentiles_ms"]
    about = [f"{sensor['stream']}, channel {sensor['channel']}", sensor["method"]]
    if sensor["polarity"]:
        about.append(f"{sensor['polarity']}-going")
    if sensor["rate_hz"]:
        about.append(f"{sensor['rate_hz']:.2f} Hz")
    return [
        headline(summary),
        f"  Trials   {summary['n']} measured, {summary['missed']} missed, {summary['extra']} extra",
        f"  Spread   {spread['0']:.2f} to {spread['100']:.2f} ms; "
        f"5% {spread['5']:.2f}, median {spread['50']:.2f}, 95% {spread['95']:.2f}",
        f"  Drift    {summary['drift_ms_per_min']:+.3f} ms a minute; "
        f"SD without it {summary['sd_after_drift_ms']:.3f} ms",
        f"  Blocks   {', '.join(f'{mean:.2f}' for mean in summary['block_means_ms'])} ms",
        f"  Sensor   {'; '.join(about)}",
        f"  Clock    {summary['clock']}: {summary['clock_reason']}",
        *(
            f"  For {use}: {rating['verdict']} ({rating['reason']})"
            for use, rating in summary["verdicts"].items()
        ),
        *(f"  Warning: {warning}" for warning in summary["warnings"]),
    ]


def plot(latency: Latency, path: Path) -> None:
    """Draw the histogram, the latency over time, and the sensor's traces laid over each other."""
    from matplotlib.figure import Figure  # with no pyplot, so that no GUI toolkit is chosen

    summary, sensor, values_ms = latency.summary(), latency.sensor, latency.latencies_ms
    figure = Figure(figsize=(13, 4), layout="constrained")
    title = (
        f"{latency.marker}: {summary['mean_ms']:.2f} ms, SD {summary['sd_ms']:.3f} ms, "
        f"n = {summary['n']}, clock: {summary['clock']}"
    )
    figure.suptitle(("SIMULATED.  " if summary["simulated"] else "") + title, parse_math=False)
    histogram, over_time, *overlay = figure.subplots(1, 3 if sensor.traces else 2)
    # A loop-back can be exact to the nanosecond, and the axes still need a range.
    pad_ms = max(0.01, 0.05 * float(np.ptp(values_ms)))
    limits_ms = (values_ms.min() - pad_ms, values_ms.max() + pad_ms)
    histogram.hist(values_ms, bins=25, range=limits_ms)
    histogram.set(xlabel="Latency (ms)", ylabel="Trials")
    histogram.ticklabel_format(useOffset=False)
    histogram.locator_params(nbins=5)

    elapsed_s = latency.times_s - latency.times_s[0]
    over_time.plot(elapsed_s, values_ms, ".", label="Trial")
    over_time.plot(elapsed_s, latency.trend_ms()[1], "--", color="grey", label="Drift")
    spans_s = [elapsed_s[latency.blocks == block][[0, -1]] for block in np.unique(latency.blocks)]
    over_time.hlines(latency.block_means_ms(), *np.transpose(spans_s), "C1", label="Block mean")
    over_time.set(xlabel="Time (s)", ylabel="Latency (ms)", ylim=limits_ms)
    over_time.ticklabel_format(useOffset=False)
    over_time.legend(ncols=3, loc="lower center", bbox_to_anchor=(0.5, 1), frameon=False)

    for axes in overlay:
        reach_ms = max(8, 6000 / sensor.timing.rate_hz if sensor.timing else 0)
        shown_ms = (values_ms.min() - reach_ms, values_ms.max() + reach_ms)
        for times_s, values in sensor.traces:
            near = np.abs(1000 * times_s - np.mean(shown_ms)) < np.ptp(shown_ms)
            axes.plot(1000 * times_s[near], values[near], color="C0", alpha=0.25, linewidth=0.7)
        axes.axvline(summary["mean_ms"], color="C1")
        axes.set(xlabel="Time from the marker (ms)", xlim=shown_ms)
        axes.set_ylabel(f"Channel {sensor.channel}", parse_math=False)
    figure.savefig(path, dpi=100)
