"""Checks the present signal quality of each electrode, and suggests a remedy."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from earplab.analysis.preprocessing.channels.channel_types import HOW_TO_SCALE, microvolts_in
from earplab.analysis.preprocessing.channels.roles import Channels
from earplab.analysis.preprocessing.quality.bad_channels import (
    WINDOW_S,
    Contact,
    find_bad_contacts,
    find_bridges,
    in_noise_band,
    noise_and_hum_uv,
    spectra_of,
)
from earplab.analysis.preprocessing.quality.bad_segments import find_bad_segments
from earplab.analysis.reading.streams import RecordedStream
from earplab.files.run_record import ElectrodeRecord
from earplab.recording.health import JUDGED_S, channel_faults, rate_of
from earplab.study.report_settings import ReportSettings

State = Literal["good", "noisy", "mains", "flat", "railed", "bridged", "unscaled"]
REMEDIES: dict[State, str] = {
    "good": "",
    "noisy": "Reseat it, and clean the skin or add gel. Ask the participant to relax the jaw.",
    "mains": "It hardly touches the skin. Reseat it, and move power cables away.",
    "flat": "It gives no signal. Check its lead and its plug.",
    "railed": "It is out of the amplifier's range. Check that it touches the skin.",
    "bridged": "Gel or sweat joins two electrodes. Dry the skin between them.",
    "unscaled": f"The stream is in counts, so its unit is unknown. {HOW_TO_SCALE}.",
}
_FOR_ALL = "All electrodes are affected, so check the reference and the ground first."
_UNKNOWN_UNIT = (
    "The stream states no unit, and all channels are far too large for microvolts. If it is in "
    "nanovolts, set report.unit to nV. Otherwise check the reference and the ground."
)
_FAR_TOO_LARGE_UV = 500  # the quietest EEG, of 0.5 µV, reads as this much in nanovolts
# Common EEG converters end at 1 mV or more, and an electrode's offset seldom reaches 150 mV.
_LEAST_RAIL_UV, _SURELY_A_RAIL_UV = 900, 150_000
_HOPS_A_WINDOW = 4
_QUIET = 0.25  # a low quantile ignores blinks, and soon shows that an electrode was fixed
_MOST_NAMED = 4


@dataclass(frozen=True)
class ElectrodeCheck:
    channel: str
    state: State
    rms_uv: float
    mains_uv: float
    side: str = ""  # for an ear electrode
    partner: str = ""  # the electrode that it is bridged to
    has_unknown_unit: bool = False  # and is so large that the unit may be the cause

    @property
    def remedy(self) -> str:
        return _UNKNOWN_UNIT if self.has_unknown_unit else REMEDIES[self.state]

    @property
    def words(self) -> str:
        return f"bridged to {self.partner}" if self.state == "bridged" else self.state

    def stored(self) -> ElectrodeRecord:
        rms_uv, mains_uv = round(self.rms_uv, 2), round(self.mains_uv, 2)
        return ElectrodeRecord(
            channel=self.channel, state=self.state, rms_uv=rms_uv, mains_uv=mains_uv
        )


def check_electrodes(
    held: RecordedStream, channels: Channels, limits: ReportSettings, seconds: float
) -> list[ElectrodeCheck]:
    """Check each electrode over the last `seconds`.

    The list is empty until there are enough samples to recognise a flat electrode.
    """
    rate_hz, indices = rate_of(held), channels.electrodes
    size, count = round(WINDOW_S * rate_hz), min(len(held.times_s), round(seconds * rate_hz))
    if not indices or size < 16 or count < 1.5 * size or len(held.times_s) < JUDGED_S * rate_hz:
        return []
    values = np.nan_to_num(held.values.T[indices, -count:].astype(float), posinf=0, neginf=0)
    values *= np.array(channels.microvolts)[indices, None]
    starts = range(count - size, -1, -size // _HOPS_A_WINDOW)
    hz, spectra = spectra_of(np.stack([values[:, at : at + size] for at in starts], 1), rate_hz)
    sizes = np.quantile(noise_and_hum_uv(hz, spectra, limits.mains_hz), _QUIET, 2, method="lower")
    faults = channel_faults(held, channels, find_bad_segments(held.channel, indices, rate_hz))
    alive = [row for row, index in enumerate(indices) if index not in faults]
    bad_contacts = find_bad_contacts(
        {row: Contact(*sizes[:, row].tolist()) for row in alive}, limits
    )
    sound = [row for row in alive if row not in bad_contacts]
    is_bridged = find_bridges(spectra[sound][:, :, in_noise_band(hz)], limits.min_pair_uv)
    bridges = {row: int(flags.argmax()) for row, flags in enumerate(is_bridged) if flags.any()}
    partners = {
        sound[first]: channels.names[indices[sound[other]]] for first, other in bridges.items()
    }
    is_stated = limits.unit or (held.units and any(microvolts_in(held.units[n]) for n in indices))
    is_doubted = bool(alive) and not is_stated and bool(sizes[0, alive].min() > _FAR_TOO_LARGE_UV)
    is_doubted &= not channels.is_in_counts
    # A channel that never moves is at a rail if it is far beyond all that the others reach.
    reach_uv = 2 * np.abs(values[alive]).max() if alive else np.inf
    rail_uv = max(_LEAST_RAIL_UV, min(reach_uv, _SURELY_A_RAIL_UV))
    checks = []
    for row, index in enumerate(indices):
        state: State = "bridged" if row in partners else "good"
        if index in faults:
            is_railed = faults[index] == "saturated" or abs(values[row, -1]) > rail_uv
            state = "railed" if is_railed else "flat"
        elif channels.is_in_counts:
            state = "unscaled"
        elif row in bad_contacts:
            over = sizes[:, row] / (limits.max_noise_uv, limits.max_mains_uv)
            state = "mains" if "mains" in bad_contacts[row] and over[1] > over[0] else "noisy"
        name, (rms_uv, mains_uv) = channels.names[index], sizes[:, row].tolist()
        side, partner = channels.ears.get(name, ""), partners.get(row, "")
        checks.append(
            ElectrodeCheck(
                name, state, rms_uv, mains_uv, side, partner, is_doubted and row in alive
            )
        )
    return checks


def in_a_sentence(checks: Sequence[ElectrodeCheck]) -> tuple[str, str]:
    """Return a sentence that names the bad electrodes, ears first, and the remedy.

    Both are empty if all electrodes are good.
    """
    bad = sorted(
        (check for check in checks if check.state != "good"), key=lambda check: not check.side
    )
    if not bad:
        return "", ""
    if all(check.state == "unscaled" for check in bad):
        return "The electrodes cannot be judged", bad[0].remedy
    said = ", ".join(
        f"{check.channel} has mains hum"
        if check.state == "mains"
        else f"{check.channel} is {check.words}"
        for check in bad[:_MOST_NAMED]
    )
    if len(bad) > _MOST_NAMED:
        said += f", and {len(bad) - _MOST_NAMED} more are bad"
    is_shared = len(bad) == len(checks) > 2 and not bad[0].has_unknown_unit
    return said, _FOR_ALL if is_shared else bad[0].remedy
