"""Which of a stream's channels are electrodes, which is a trigger, and in what units they are."""

import re
from collections.abc import Sequence

import numpy as np

from earplab.analysis.arrays import Array
from earplab.analysis.reading.headers import split_unit
from earplab.analysis.reading.streams import RecordedStream
from earplab.analysis.timing.sample_counters import counts, excerpts, steps_in
from earplab.study.report_settings import Unit

_TRIGGER = re.compile(
    r"(device|ste|hardware|sync)?[ _-]?(trig(ger)?s?|trg|markers?)[ _-]?"
    r"(in(put)?|chan(nel)?|stream|line|port|code|value(int)?|hardware)?[ _-]?\d*"
    r"|status|sti ?\d+|stim|ttl|events?",
    re.I,
)
_NO_ELECTRODE = re.compile(
    r"acc|gyr|mag|quat|count|batt|valid|time|pack|sample|imp|interp|seq|index|photo|light|diode"
    r"|ppg|gsr|eda|temp|resp|spo2|pulse|rssi|[xyz]_dir|trig|marker",
    re.I,
)
# What amplifiers call their other inputs. ERG without a number is a place in the ear, and a Muse's
# Right AUX is the socket of an electrode.
_AUXILIARY = re.compile(
    r"^aux[\W_]*\d*(?![\W_]*[a-z])|(?<![a-z])((erg|dc|d?in) ?\d+"
    r"|(d?trig|ttl|sync|stim|envelope|impedance)[a-z]*|dig(ital)?|ana(log(ue)?)?|misc|other"
    r"|mic(rophone)?|audio|sound|tone|button|e[ck]g|hr|heart(rate)?|pleth?|sao2|osat|hsi|cq|pow"
    r"|speaker|earphones?|headphones?|sine|click|beep|led|flash|eq"
    r"|trial|block|class|state|target|flag|onset|phase|freq(uency)?|key"
    r"|delta|theta|alpha|beta|gamma)(?![a-z])",
    re.I,
)
_UNNAMED = re.compile(r"(unknown|ch(an(nel)?)?|aux|data|signal)?[ _:-]*\d+", re.I)
_ELECTRODE_TYPES = ("", "eeg", "emg", "eog", "exg", "ref", "bip", "bipolar", "data", "signal")
_MICROVOLTS = {"uv": 1, "µv": 1, "μv": 1, "microvolt": 1, "mv": 1e3, "millivolt": 1e3}
_MICROVOLTS |= {"v": 1e6, "volt": 1e6, "nv": 1e-3, "nanovolt": 1e-3}
_MICROVOLTS |= {"-6": 1, "-3": 1e3, "0": 1e6, "-9": 1e-3}  # powers of ten, as MNE-LSL writes them
_UNIT_NAMES = {1e6: "volts", 1e3: "millivolts", 1: "microvolts", 1e-3: "nanovolts"}
_NO_VOLTAGE = re.compile(
    r"m?g|m/s.*|deg.*|°.*|rad.*|dps|%|percent|[mµμu]?s|seconds?|k?ohms?|c|celsius|[µμu]?t|bpm", re.I
)
_COUNTS = re.compile(r"(adc[ _]?)?(counts?|units?|codes?)|raw.*|adc|adu|lsb|bits?|digits?", re.I)
HOW_TO_SCALE = (
    "Look up the microvolts in one count in the amplifier's manual, and set report.unit to that "
    "number, as in --set unit=0.02235. If the values are microvolts, set it to uV"
)
_SMALL_RE_OTHERS = 1 / 30
_UNICORN_ELECTRODES = 8


def is_trigger(label: str) -> bool:
    return bool(_TRIGGER.fullmatch(label))


def is_unnamed(label: str) -> bool:
    return bool(_UNNAMED.fullmatch(label))


def microvolts_in(unit: str) -> float | None:
    factor, rest = split_unit(unit)
    scale = _MICROVOLTS.get(re.sub(r"\s", "", rest).casefold().removesuffix("s"))
    return scale and factor * scale


def is_in_counts(stream: RecordedStream, electrodes: Sequence[int]) -> bool:
    """Return whether the electrodes hold a converter's counts, whose size in volts is unknown."""
    units = {index: stream.units[index] if stream.units else "" for index in electrodes}
    unscaled = [n for n, unit in units.items() if not microvolts_in(unit) and "*" not in unit]
    if any(_COUNTS.fullmatch(units[index]) for index in unscaled):
        return True
    return _are_whole(stream, unscaled)


def is_scaled(stream: RecordedStream, electrodes: Sequence[int]) -> bool:
    """Return whether the electrodes state a voltage, and have fractions as no counts do."""
    units = [stream.units[index] if stream.units else "" for index in electrodes]
    return all(map(microvolts_in, units)) and not _are_whole(stream, electrodes)


def _are_whole(stream: RecordedStream, electrodes: Sequence[int]) -> bool:
    channels = [excerpts(stream, index) for index in electrodes[:16]]
    values = [
        np.nan_to_num(np.concatenate(stretches)) for stretches in channels if _size(stretches)
    ]
    return bool(values) and all(np.array_equal(channel, channel.round()) for channel in values)


def electrodes_of(stream: RecordedStream) -> list[int]:
    """Find the electrodes by label, type and unit, or else by how their values behave."""
    if stream.electrodes is not None:
        return list(stream.electrodes)
    units = stream.units or [""] * len(stream.labels)
    kinds = stream.channel_types or [""] * len(stream.labels)
    stretches = {index: excerpts(stream, index) for index in range(len(stream.labels))}
    steps = {index: steps_in(channel_stretches) for index, channel_stretches in stretches.items()}
    counters = [index for index in steps if counts(steps[index])]
    likely = [
        index
        for index, label in enumerate(stream.labels)
        if kinds[index].casefold() in _ELECTRODE_TYPES
        and not any(_NO_ELECTRODE.match(word) for word in (label, *re.split(r"[\W_]+", label)))
        and not (
            is_trigger(label)
            or _NO_VOLTAGE.fullmatch(split_unit(units[index])[1])
            or index in counters
        )
        and not (stream.is_foreign and _AUXILIARY.search(label))
        and not (stream.is_foreign and _is_digital_line(stretches[index]))
    ]
    unnamed = [index for index in likely if is_unnamed(stream.labels[index])]
    # A Unicorn sends its EEG, then an accelerometer, a gyroscope, its battery and its counter.
    is_unicorn = len(stream.labels) in (16, 17) and 15 in counters and unnamed == likely
    if is_unicorn and np.mean(steps[14] == 0) > 0.99:
        return [index for index in likely if index < _UNICORN_ELECTRODES]
    sizes = {index: _size(stretches[index]) for index in likely}
    usual = np.median([size for size in sizes.values() if size][:4] or [0])
    return [
        index
        for index in likely
        if index not in unnamed
        or not sizes[index]  # a dead electrode, for all that can be told
        or not (
            _holds_codes(stretches[index], steps[index])
            or (sizes[index] < _SMALL_RE_OTHERS * usual and units[index] == units[likely[0]])
        )
    ]


def scales_of(
    stream: RecordedStream, electrodes: Sequence[int], names: Sequence[str], given: Unit | None
) -> tuple[list[float], list[str]]:
    """Return the microvolts in each channel's unit, and a sentence on each guess."""
    units = [split_unit(unit) for unit in stream.units or [""] * len(stream.labels)]
    if isinstance(given, float):
        return [given if n in electrodes else 1.0 for n in range(len(units))], []
    scales, guesses = [1.0] * len(units), []
    groups: dict[float | None, list[int]] = {}
    for index in electrodes:
        groups.setdefault(microvolts_in(given or units[index][1]), []).append(index)
    for stated, indices in groups.items():
        sizes = [abs(units[n][0]) * _size(excerpts(stream, n)) for n in indices[:16]]
        scale, size = stated or 1.0, float(np.median([*filter(None, sizes)] or 0))
        who = "The stream" if len(groups) == 1 else ", ".join(names[index] for index in indices)
        if not stated:
            scale = 1e6 if 0 < size < 3e-4 else 1e3 if 0 < size < 0.1 else 1.0
            guesses.append(
                f"{who} states no known unit, and is taken to be in {_UNIT_NAMES[scale]}; see "
                "report.unit."
            )
        elif not given and size and not 3e-4 < size * stated < 3e5 and len(groups) == 1:
            scale = 1e6 if size < 3e-4 else 1.0
            guesses.append(
                f"{who} states {_UNIT_NAMES[stated]}, which no EEG of this size can be in. It is "
                f"taken to be in {_UNIT_NAMES[scale]}; see report.unit."
            )
        for index in indices:
            scales[index] = scale * units[index][0]
    if factors := sorted({units[index][0] for index in electrodes} - {1}):
        listed = ", ".join(f"{factor:g}" for factor in factors)
        guesses.append(f"The values are multiplied by the header's scaling factor, {listed}.")
    return scales, guesses


def _size(stretches: list[Array]) -> float:
    """Return how much a channel varies within a few samples, whatever its offset and drift."""
    steps = steps_in([stretch[::4] for stretch in stretches])
    steps = np.abs(steps[steps != 0])
    return float(np.median(steps)) if len(steps) else 0.0


def _is_digital_line(stretches: list[Array]) -> bool:
    """Return whether a channel is only ever off or on, as a copy of the stimulus may be."""
    levels = np.unique(np.concatenate(stretches))
    return len(levels) == 2 and bool(levels[0] == 0 < levels[1])


def _holds_codes(stretches: list[Array], steps: Array) -> bool:
    """Return whether a channel steps between a few values, as a trigger or a battery gauge does."""
    values = np.concatenate(stretches)
    in_a_row = np.count_nonzero((steps[1:] != 0) & (steps[:-1] != 0))
    few = len(np.unique(values)) <= 16 or in_a_row < 0.6 * np.count_nonzero(steps)
    return bool(few and np.mean(steps == 0) > 0.7)
