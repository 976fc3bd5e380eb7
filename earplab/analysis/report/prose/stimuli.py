"""Describes a run's stimuli. Lengths and counts are those of the recording, and not of the plan."""

import re
from collections.abc import Callable
from pathlib import PureWindowsPath
from typing import Any

from earplab.analysis.responses.movement import ACTIONS
from earplab.analysis.verdicts.run_result import RunResult
from earplab.grammar import counted, listed
from earplab.talk.fields import field_label

NAMES = {
    "abr": "auditory brainstem response (ABR)",
    "aep": "auditory evoked potential (AEP)",
    "alpha": "rise in alpha power with closed eyes",
    "assr": "auditory steady-state response (ASSR)",
    "auditory_oddball": "mismatch negativity (MMN)",
    "chirp_assr": "steady-state response to chirps",
    "efr": "envelope following response (EFR)",
    "speech": "tracking of the speech envelope",
    "ssvep": "steady-state visual evoked potential (SSVEP)",
    "vep": "visual evoked potential (VEP)",
    "visual_oddball": "P300",
}
_EARS = {"both": "both ears", "left": "the left ear", "right": "the right ear"}
_MOVEMENTS = {
    "smile_closed": "smiling with closed lips",
    "smile_teeth": "smiling with bared teeth",
    "nose_wrinkle": "wrinkling the nose",
    "frown": "frowning",
    "lip_purse": "pursing the lips",
    "clench": "clenching the teeth",
}
_BACKGROUNDS = {"animation": "a silent animation", "cross": "a cross"}
_LONGEST_VALUE = 40


class _Facts:
    """A run's parameters as text. A missing one raises KeyError."""

    def __init__(self, run: RunResult) -> None:
        self.run, self.given, self.length = run, run.parameters, f"{run.played_s:.0f} s"
        self.is_calibrated = (run.record.get("rig") or {}).get("levels") == "calibrated"
        self.achieved = run.record.get("achieved") or {}

    def __getitem__(self, key: str) -> str:
        value = self.given[key]
        if isinstance(value, list):
            return "–".join(dict.fromkeys(f"{number:g}" for number in value))
        return value if isinstance(value, str) else f"{value:g}"

    def get(self, key: str) -> str:
        """Return a parameter that an earlier release may not have had, or else ""."""
        return "" if self.given.get(key) is None else self[key]

    def stated(self, key: str, words: str) -> str:
        return words if self.given.get(key) else ""

    def file(self, key: str) -> str:
        return f"“{PureWindowsPath(self.given[key]).name}”"

    @property
    def ramps(self) -> str:
        return self.stated("ramp_ms", f" including ramps of {self.get('ramp_ms')} ms")

    @property
    def background(self) -> str:
        shown = _BACKGROUNDS.get(self.get("background"), "a silent video")
        return self.stated("background", f", while the screen showed {shown}")

    @property
    def binaural(self) -> str:
        is_simulated = (self.run.record.get("rig") or {}).get("binaural")
        return " (simulated over earphones)" if is_simulated else ""

    def count(self, *markers: str) -> int:
        counts = self.run.marker_counts
        return sum(
            counts[text] for text in counts if any(re.fullmatch(marker, text) for marker in markers)
        )

    @property
    def ears(self) -> str:
        return _EARS[self.given["ear"]]

    def at(self, level: str) -> str:
        return f"at {level}" if self.is_calibrated else "at an uncalibrated level"

    @property
    def level(self) -> str:
        if (db := self.given.get("level_db_sl")) is not None:
            return f"at {db:g} dB SL"
        db = self.given.get("level_db_spl")
        return "at a comfortable level" if db is None else self.at(f"{db:g} dB SPL")

    def flicker_hz(self, key: str) -> str:
        achieved = self.achieved.get("flicker") or [{}]
        return f"{achieved[0].get('achieved_hz', self.given[key]):.4g}"

    @property
    def chirps(self) -> str:
        sides = [side for side in ("left", "right") if self.given["ear"] in (side, "both")]
        return listed([f"{self[f'{side}_hz']} Hz in the {side} ear" for side in sides])


def _assr(f: _Facts) -> str:
    carriers = {"tone": f"a {f.get('carrier_hz')} Hz tone", "noise": "white noise"}
    carrier = carriers.get(f["carrier"]) or f"the sound file {f.file('carrier')}"
    hz, depth = f.given["modulation_hz"], f.given["depth"]
    modulation = f"amplitude-modulated at {hz:g} Hz with a depth of {100 * depth:g}%"
    if not depth:
        modulation = f"with no modulation added (the response was tested at {hz:g} Hz)"
    inversion = ""
    if f.given.get("invert_carrier"):
        every_s = max(1, round(hz)) / hz
        inversion = "each second" if every_s == 1 else f"every {every_s:.3g} s"
        inversion = f", with the carrier's polarity inverted {inversion}"
    return (
        f"{carrier}, {modulation}, was played to {f.ears} {f.level} for {f.length}{f.ramps}"
        f"{inversion}"
    )


def _ssvep(f: _Facts) -> str:
    hz = f.flicker_hz("frequency_hz")
    how = f"flickered at {hz} Hz" if f["mode"] == "on_off" else f"reversed {hz} times a second"
    fields = f.stated("rings", f" ({f.get('rings')} rings, {f.get('sectors')} sectors)")
    return f"a radial checkerboard{fields} {how} for {f.length}"


def _aep(f: _Facts) -> str:
    if f.given["sound"]:
        trimmed = f.stated("trim_db", ", without its leading silence,")
        what = f"repetitions of the sound file {f.file('sound')}{trimmed}"
    else:
        what = f"tones ({f['tone_hz']} Hz, {f['tone_ms']} ms{f.ramps})"
    return (
        f"{f.count('aep')} {what} were played {f.level}, with silent intervals of {f['isi_ms']} ms"
        f"{f.background}"
    )


def _auditory_oddball(f: _Facts) -> str:
    task = f.stated("active", ", and the listener pressed a key for each deviant")
    return (
        f"{f.count('target')} deviant tones of {f['deviant_hz']} Hz were played among "
        f"{f.count('standard')} standard tones of {f['standard_hz']} Hz ({f['tone_ms']} ms"
        f"{f.ramps}, with intervals of {f['isi_ms']} ms) {f.level}{f.background}{task}"
    )


def _vep(f: _Facts) -> str:
    kinds = {"dartboard": "radial checkerboard", "checkerboard": "checkerboard"}
    if f["isi_ms"] == "0":
        return (
            f"a {kinds[f['pattern']]} reversed every {f['stimulus_ms']} ms, for {f.count('vep')} "
            "stimuli"
        )
    kinds["flash"] = f"{f.get('color')} flash"
    kinds |= {shape: f"{f.get('color')} {shape} on grey" for shape in ("circle", "square")}
    kind = kinds.get(f["pattern"]) or f"the image {f.file('pattern')}"
    return (
        f"{f.count('vep')} visual stimuli ({kind.strip()}, {f['stimulus_ms']} ms) were shown, with "
        f"intervals of {f['isi_ms']} ms"
    )


def _visual_oddball(f: _Facts) -> str:
    circles, squares = f"{f.get('target_color')} circles", f"{f.get('standard_color')} squares"
    size = f.stated("size", f"{100 * f.given.get('size', 0):g}% of the screen's height, ")
    return (
        f"{f.count('target')} targets ({circles.strip()}), which required a key press, were shown "
        f"among {f.count('standard')} {squares.strip()} ({size}{f['stimulus_ms']} ms, with "
        f"intervals of {f['isi_ms']} ms)"
    )


def _eog(f: _Facts) -> str:
    cued = []
    if blinks := f.count("(soft|hard)_blink_start"):
        cued.append(f"{blinks} blinks (soft and hard in turn)")
    if saccades := f.count("top|right|bottom|left"):
        angle_deg = f.achieved.get("dot_centre_angle_deg")
        angle = f" of {angle_deg:.1f}°" if angle_deg else ""
        cued.append(f"{saccades} saccades{angle} in four directions (held for {f['hold_ms']} ms)")
    return f"For the electro-oculogram, {listed(cued) or 'no movements'} were cued"


def _speech(f: _Facts) -> str:
    voice = "recorded" if f.given["attended"] else "synthetic"
    what = f"a {voice} talker in both ears"
    if f.given["ignored"] or f.given["talkers"] == 2:
        side = f.stated("attended_side", f"the {f.get('attended_side')} ") or "one "
        what = f"{side}of two {voice} talkers, one at each ear,"
    questions = f.count("question")
    asked = f", with {counted(questions, 'question')} on the content" if questions else ""
    return f"the listener attended to {what} {f.level} in a run of {f.length}{asked}"


def _artefacts(f: _Facts) -> str:
    actions = [ACTIONS[name] for name in f.given["actions"]]
    rounds = f.count(f"{f.given['actions'][-1]}_end")
    return (
        f"To measure movement artefacts (after Kappel et al., 2017), the screen paced "
        f"{listed(actions)} in {counted(rounds, 'round')}, for {f['action_s']} s at a time with "
        f"rests of {f['rest_s']} s"
    )


def _abr(f: _Facts) -> str:
    kind, levels = f.get("stimulus") or "click", listed([f"{db:g}" for db in f.given["levels_db"]])
    width_us = f.achieved.get("click_us", f.given.get("click_us"))
    width = f" ({width_us:g} µs)" if kind == "click" and width_us else ""
    order = ", one level after another" if len(f.given["levels_db"]) > 1 else ""
    return (
        f"{f.count('(click|chirp)_.*')} {kind}s{width} of alternating polarity were played "
        f"to {f.ears} {f.at(f'{levels} dB peSPL')}{order}, with intervals of {f['isi_ms']} ms"
        f"{f.background} (after Garrett et al., 2019)"
    )


def _efr(f: _Facts) -> str:
    shape = "sinusoidally"
    if f.get("envelope") == "rectangular":
        shape = "by a rectangular envelope that was on for a quarter of each cycle,"
    order = "in random order" if f.given.get("interleave") else "one band after the other"
    inversion = f.stated("invert_carrier", ", with every second burst of a band inverted")
    return (
        f"{f.count('efr_[bn]b')} bursts of broadband ({f['broadband_hz']} Hz) and narrowband "
        f"({f['narrowband_hz']} Hz) noise of {f['stimulus_ms']} ms, modulated {shape} at "
        f"{f['modulation_hz']} Hz with a depth of {100 * f.given['depth']:g}%, were played to "
        f"{f.ears}, {order} and with intervals of {f['isi_ms']} ms{inversion}{f.background}; the "
        f"broad band was {f.level}, and the narrow one had the same spectrum level (after Garrett "
        "et al., 2019)"
    )


def _transients(f: _Facts) -> str:
    kind = "recorded" if f.given["sounds"] else "synthesised"
    seconds = "–".join(dict.fromkeys(f"{ms / 1000:g}" for ms in f.given["isi_ms"]))
    return (
        f"For the reflex of the auricular muscles, {f.count('transient_.*')} sudden {kind} sounds "
        f"were played {f.at(f['level_db'] + ' dB LCpeak')} from {f['angle_deg']}° to the left or "
        f"right{f.binaural}, with intervals of {seconds} s, while the participant read a text "
        "(after Schroeer et al., 2023)"
    )


def _cocktail(f: _Facts) -> str:
    show = "a recorded talk show" if f.given["host"] else "a talk show of synthetic voices"
    noise = "recorded noise" if f.given["noise"] else "synthetic babble"
    parts = ("host", "guests", "noise", "questions")
    levels = listed([f"{f[f'{part}_db']} for the {part}" for part in parts])
    at = f.at(f"levels in dB LAeq of {levels}")
    return (
        f"During {show} in {noise}, which lasted {f.length}, {f.count('name_.*')} questions were "
        f"asked from 120° to the left or right{f.binaural}, {at} (after "
        "Schroeer et al., 2023)"
    )


def _facial(f: _Facts) -> str:
    names = listed([_MOVEMENTS[name] for name in f.given["movements"]])
    return (
        f"After {f['rest_s']} s of rest and {f['eyes_closed_s']} s with closed eyes, "
        f"{counted(len(f.given['movements']), 'facial movement')} ({names}) of {f['hold_s']} s "
        f"were cued {f['repetitions']} times each, with rests of at least {f['pause_s']} s (after "
        "Hochreiter et al., 2023)"
    )


def _comfort(f: _Facts) -> str:
    statements = [f"“{f[f'{name}_text']}”" for name in ("comfort", "fit", "wear")]
    return f"The statements {listed(statements)} were rated from 1 to 5"


_DESCRIBED: dict[str, Callable[[_Facts], str]] = {
    "assr": _assr,
    "ssvep": _ssvep,
    "aep": _aep,
    "vep": _vep,
    "auditory_oddball": _auditory_oddball,
    "visual_oddball": _visual_oddball,
    "eog": _eog,
    "speech": _speech,
    "artefacts": _artefacts,
    "abr": _abr,
    "efr": _efr,
    "transients": _transients,
    "cocktail": _cocktail,
    "facial": _facial,
    "comfort": _comfort,
    "resting": lambda f: f"Resting EEG was recorded for {f.length} with open eyes",
    "alpha": lambda f: (
        f"the eyes were closed and then open for {f['phase_s']} s each, in "
        f"{counted(f.count('eo_end'), 'cycle')}"
    ),
    "chirp_assr": lambda f: (
        f"trains of chirps (Elberling et al., 2007) were played at {f.chirps}, {f.level} for "
        f"{f.length}"
    ),
    "combined": lambda f: (
        f"For simultaneous steady-state responses, trains of chirps (Elberling et al., 2007) were "
        f"played at {f.chirps}, {f.level}, while a radial checkerboard flickered at "
        f"{f.flicker_hz('flicker_hz')} Hz, for {f.length}"
    ),
    "interleaved": lambda f: (
        f"For auditory and visual evoked potentials in one run, {f.count('aep')} tones "
        f"({f['tone_hz']} Hz, {f['tone_ms']} ms, with intervals of {f['tone_isi_ms']} ms) "
        f"{f.level} and {f.count('vep')} radial checkerboards ({f['pattern_ms']} ms, with "
        f"intervals of {f['pattern_isi_ms']} ms) were presented with independent timing"
    ),
}


def stimulus_sentence(run: RunResult) -> str:
    facts = _Facts(run)
    try:
        clause = _DESCRIBED[run.paradigm](facts) if run.parameters and run.played_s else ""
    except (KeyError, TypeError, ValueError):  # a plugin, or other parameters under the same name
        clause = ""
    if clause:
        return (
            f"For the {NAMES[run.paradigm]}, {clause}." if run.paradigm in NAMES else f"{clause}."
        )
    lasted = f"lasted {facts.length}" if run.played_s else "was run"
    stated = [text for key, value in run.parameters.items() if (text := _parameter(key, value))]
    if not stated:
        return f"The paradigm “{run.title}” {lasted}; the recording does not state its stimuli."
    return f"The paradigm “{run.title}” {lasted}, and was set to: {'; '.join(stated)}."


def _parameter(key: str, value: Any) -> str:
    """Write a parameter with its unit. Texts are left out, as they may hold a name."""
    name, _, unit = field_label(key, {}).lower().removesuffix(")").partition(" (")
    unit = field_label(key, {})[len(name) + 2 : -1] if unit else ""
    if isinstance(value, bool):
        return f"{name} {'on' if value else 'off'}"
    values = value if isinstance(value, list) else [value]
    if values and all(isinstance(item, str) and PureWindowsPath(item).root for item in values):
        return f"{name} from {counted(len(values), 'file')}"
    texts = [
        value.replace("_", " ") if isinstance(value, str) else f"{value:g}"
        for value in values
        if isinstance(value, int | float)
        or (isinstance(value, str) and re.fullmatch(rf"[\w#+-]{{1,{_LONGEST_VALUE}}}", value))
    ]
    return f"{name} {listed(texts)} {unit}".strip() if texts else ""
