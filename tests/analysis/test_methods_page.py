"""Statistics written again from docs/methods.md alone. If one fails, mend the page or the code."""

from itertools import combinations

import numpy as np
import pytest
from scipy import signal, stats

from earplab import analyse
from tests.analysis.faulty import START_S, planted, write_control
from tests.analysis.sitting import table_in

MAINS_HZ, LEVEL = 50, 0.05
BINS = np.arange(-40, 41)


def filtered(values, rate_hz, stimulus_hz):
    high_pass_hz = min(1, stimulus_hz / 4)
    for order, edge_hz, kind in [(2, high_pass_hz, "highpass"), (4, 100, "lowpass")]:
        sections = signal.butter(order, edge_hz, kind, fs=rate_hz, output="sos")
        values = signal.sosfiltfilt(sections, values)
    return signal.filtfilt(*signal.iirnotch(MAINS_HZ, MAINS_HZ / 1, rate_hz), values)


def welch_test(values, rate_hz, stimulus_hz):
    """The SNR in dB and the uncorrected p of one derivation."""
    length = round(8 * rate_hz)
    windows = np.lib.stride_tricks.sliding_window_view(values, length)[:: length // 2]
    bins_hz = stimulus_hz + BINS / 8
    waves = np.exp(-2j * np.pi * np.outer(np.arange(length) / rate_hz, bins_hz))
    by_window = abs(windows * signal.get_window("hann", length) @ waves) ** 2
    power = by_window.mean(axis=0)
    (peak,) = power[BINS == 0]

    def from_harmonics_hz(base_hz):
        return abs(bins_hz[:, None] - base_hz * np.arange(1, 10)).min(axis=1)

    is_noise = (from_harmonics_hz(stimulus_hz) > 1.5 / 8) & (from_harmonics_hz(MAINS_HZ) > 1.5)
    is_noise &= (bins_hz >= min(1, stimulus_hz / 2)) & (bins_hz < 0.45 * rate_hz)
    noise, window_noise = power[is_noise], by_window[:, is_noise].mean(axis=1)
    df = 2 * window_noise.sum() ** 2 / (window_noise**2).sum() / 1.06
    tests = [noise, noise[np.argsort(abs(BINS[is_noise]))[:6]]]
    if 7 <= stimulus_hz <= 14:
        near, far = power[abs(BINS) == 2], power[np.isin(abs(BINS), [3, 4, 5])]
        tests.append(near * max(1, near.mean() / far.mean()))
    p = max(stats.f.sf(peak / bins.mean(), df, df * max(1, len(bins) / 1.95)) for bins in tests)
    return 10 * np.log10(peak / noise.mean()), 1 if peak < power[abs(BINS) == 1].max() else p


# At 46 Hz the notch and the mains reach the noise bins. At 10 Hz the third test applies.
# At 3 Hz the band is widened, and harmonics lie among the bins.
@pytest.mark.parametrize(("stimulus_hz", "uv"), [(46, 0.12), (10, 0.3), (3, 0.45)])
def test_the_welch_test_is_as_described(study, stimulus_hz, uv):
    # This amplifier runs 300 ppm fast. At a true 256 Hz, a window is a whole number of samples.
    made = planted("assr", rate_hz=256 / 1.0003, seconds=42, size=0)
    made.amp.rate_hz = 256
    made.amp.values[:, 0] += uv * np.sin(2 * np.pi * stimulus_hz * (made.amp.true_s - START_S))
    folder = made.write_run(study, "P0", parameters={"modulation_hz": stimulus_hz})
    (run,) = analyse(folder, study=study, settings={"reference": "none"})
    eeg = run.eeg()
    start, end = (round(eeg.onsets_s(f"assr_{edge}")[0] * eeg.rate_hz) for edge in ("start", "end"))
    values = filtered(eeg.values, eeg.rate_hz, stimulus_hz)[:, start:end]
    channels = dict(zip(eeg.channels, values, strict=True))
    pairs = {f"{a}-{b}": channels[a] - channels[b] for a, b in combinations(channels, 2)}
    derivations = channels | pairs
    reported = {metric.channel: metric for metric in run.metrics if metric.name == "snr_db"}
    assert reported.keys() == derivations.keys()
    assert sum(1e-6 < metric.p < 0.9 for metric in reported.values()) >= 3
    for name, derivation in derivations.items():
        snr_db, p = welch_test(derivation, eeg.rate_hz, stimulus_hz)
        assert reported[name].value == pytest.approx(snr_db, abs=1e-4), name
        assert reported[name].p == pytest.approx(min(1, p * len(derivations)), rel=1e-4), name


def test_a_small_groups_verdict_and_share_are_as_described(earplab, study, tmp_path):
    runs = [("P0", 0.3), ("P1", 0.3), ("P1", 0), ("P2", 0)]
    for seed, (participant, size) in enumerate(runs):
        planted("assr", seed, 128, 20, size).write_run(study, participant, number=seed + 1)
    for participant in ("P0", "P1"):
        write_control(study, participant, 9)
    assert earplab("report", study / "data", "--out", tmp_path / "out")[0] == 0
    verdicts, groups = (table_in(tmp_path / f"out/{name}.tsv") for name in ("verdicts", "group"))
    assert {group["verdict"] for group in groups} == {"found", "not_found"}
    for group in groups:
        by_person = {}
        for row in verdicts:
            if row["scope"] == group["scope"] and row["is_control"] == "false":
                by_person.setdefault(row["participant"], []).append(float(row["p"]))
        ps = np.array([stats.combine_pvalues(each, "fisher").pvalue for each in by_person.values()])
        found, n = int((ps < LEVEL).sum()), len(ps)
        p = stats.chi2.sf(-2 * np.log(np.maximum(ps, 0.01)).sum(), 2 * n)
        assert float(group["p"]) == pytest.approx(p, rel=1e-4)
        assert group["verdict"] == ("found" if p < LEVEL else "not_found")
        assert (int(group["found"]), int(group["n"])) == (found, n)
        shares = np.array([found / n, *stats.binomtest(found, n).proportion_ci(method="exact")])
        reported = [float(group[column]) for column in ("share", "share_low", "share_high")]
        assert reported == pytest.approx(np.maximum((shares - LEVEL) / (1 - LEVEL), 0), rel=1e-4)
