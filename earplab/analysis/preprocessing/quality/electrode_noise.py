"""Measures each electrode's noise in the quieter seconds, since a paradigm may ask for blinks."""

import itertools
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from earplab.analysis.arrays import Array
from earplab.analysis.preprocessing.amplifier_runs import AmplifierRun
from earplab.analysis.preprocessing.quality.bad_channels import (
    WINDOW_S,
    Contact,
    find_bridges,
    in_noise_band,
    noise_and_hum_uv,
    spectra_of,
)
from earplab.analysis.preprocessing.spans import covered

_MOST_WINDOWS, _MOST_PAIRS = 48, 200
_QUIET = 0.25


@dataclass(frozen=True)
class ElectrodeNoise:
    contacts: dict[int, Contact]
    ear_noise_uv: Array  # of the median pair of ear electrodes, in each window
    ear_spectrum: Array | None = None  # Hz, and µV per √Hz of the median pair and window
    bridges: tuple[tuple[str, str], ...] = ()  # of ear electrodes


def electrode_noise(
    amplifier_run: AmplifierRun,
    electrodes: list[int],
    mains_hz: float,
    least_pair_uv: float,
    were_bridged: Collection[str] = (),
) -> ElectrodeNoise:
    segment, channels = amplifier_run.segment, amplifier_run.channels
    size = round(WINDOW_S * segment.rate_hz)
    first, end = np.searchsorted(segment.places, np.array(amplifier_run.run_s) * segment.rate_hz)
    if end - first < size or not electrodes or size < 16:
        return ElectrodeNoise({}, np.empty(0))
    starts = np.linspace(first, end - size, min(_MOST_WINDOWS, (end - first) // size)).astype(int)
    places, offset = segment.places, segment.timed_from + segment.part.start
    bad_counts = np.array(
        [
            covered(segment.bad_segments.spans(index), places[starts], places[starts + size - 1])
            for index in electrodes
        ]
    )
    usable = bad_counts <= np.maximum(bad_counts.min(1, keepdims=True), 0)
    rows = []
    for index in electrodes:
        windows = [
            segment.stream.channel(index, slice(offset + at, offset + at + size)) for at in starts
        ]
        values = np.nan_to_num(np.array(windows, float), posinf=0, neginf=0)
        hz, spectrum = spectra_of(values * channels.microvolts[index], segment.rate_hz)
        rows.append(spectrum[:, hz < 75])
    hz, spectra = hz[hz < 75], np.array(rows)
    sizes = np.array(noise_and_hum_uv(hz, spectra, mains_hz))
    if len(electrodes) > 2:  # some amplifiers leave in what all electrodes share, and pairs do not
        shared = np.median(spectra.real, axis=0) + 1j * np.median(spectra.imag, axis=0)
        sizes = np.minimum(sizes, noise_and_hum_uv(hz, spectra - shared, mains_hz))
    quiet = np.nanquantile(np.where(usable, sizes, np.nan), _QUIET, axis=2)
    contacts = {index: Contact(*map(float, quiet[:, row])) for row, index in enumerate(electrodes)}
    ears = [row for row, index in enumerate(electrodes) if channels.names[index] in channels.ears]
    on_ears = np.concatenate([spectra[ears], 0 * spectra[: bool(channels.own_ear_reference)]])
    names = [*(channels.names[electrodes[row]] for row in ears), channels.own_ear_reference]
    pairs, bridges = list(itertools.combinations(range(len(on_ears)), 2)), []
    if pairs and usable[ears].all(0).any():
        in_band = on_ears[:, usable[ears].all(0)][:, :, in_noise_band(hz)]
        suspects = [row for row, name in enumerate(names) if name in were_bridged]
        is_bridged = find_bridges(in_band, least_pair_uv, suspects)
        bridges = [(names[a], names[b]) for a, b in pairs if is_bridged[a, b]]
        pairs = [pair for pair in pairs if not is_bridged[list(pair)].any()]
    apart = [on_ears[a] - on_ears[b] for a, b in pairs[:: 1 + len(pairs) // _MOST_PAIRS]]
    ear_uv, ear_spectrum = np.empty(0), None
    if apart:
        by_pair = noise_and_hum_uv(hz, np.array(apart), mains_hz)[0]
        ear_uv = np.median(by_pair, axis=0)[usable[ears].all(0)]
    if len(ear_uv):
        # The median of a noise power is ln 2 of its mean.
        power = np.median(np.abs(apart)[:, usable[ears].all(0)] ** 2, axis=1) / np.log(2)
        ear_spectrum = np.array([hz, np.sqrt(np.median(power, axis=0) / hz[1])])[:, 1:]
    return ElectrodeNoise(contacts, ear_uv, ear_spectrum, tuple(bridges))
