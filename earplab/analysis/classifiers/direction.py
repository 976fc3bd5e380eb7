"""Decodes which side a sound was on, from the muscles around the ears (Schroeer et al. 2023)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage, signal, stats

from earplab.analysis.arrays import Array
from earplab.analysis.classifiers.leads import AmplifierLeads, on_its_clock
from earplab.analysis.classifiers.scores import Classified, Score, chance_limit_and_p, confusion_of
from earplab.analysis.no_verdict import NoVerdict
from earplab.analysis.responses.muscles import is_quiet

METRIC, QUESTION = "direction_accuracy", "Which side was the sound on?"
SIDES = ("left", "right")
_RATE_HZ, _BANDS = 1000, 5  # so the lowest octave begins at 15.6 Hz
_SPAN_S, _SAMPLES = (-2.3, 0.772), 3072
_BASELINE_S, _ENVELOPE_S = (-2.0, -1.0), 0.075
_TREES, _BLOCKS, _FEWEST_A_SIDE = 100, 5, 8
_SHUFFLES, _TREES_SHUFFLED, _MANY_TRIALS = 99, 5, 300


@dataclass(frozen=True, eq=False)
class Trials:
    """A run's epochs as features, in order of time."""

    sides: Array  # 0 is left
    features: dict[
        str, dict[str, Array]
    ]  # by kind of electrode and ear: trials by bands, lowest first


def trials_of(
    sources: list[AmplifierLeads],
    stem: str,
    until_s: float,
    speech_s: Sequence[tuple[float, float]],
) -> Trials:
    first = sources[0]
    if not any(lead.side for source in sources for lead in source.leads):
        raise NoVerdict("no electrode is known to be an ear's")
    timed = sorted(
        (at_s, side)
        for side, name in enumerate(SIDES)
        for at_s in first.eeg.onsets_s(f"{stem}_{name}")
    )
    onsets_s, sides = np.reshape(timed, (-1, 2)).T
    looked_at_s = np.append(np.linspace(*_BASELINE_S, 5), (0.05, until_s))
    kept = np.array([is_quiet(onset_s + looked_at_s, speech_s).all() for onset_s in onsets_s], bool)
    for source in sources:
        eeg = source.eeg.whole_only().timed(_ENVELOPE_S / 2)
        kept &= eeg.holds(on_its_clock(onsets_s, source, first), *_SPAN_S)
    sides = sides[kept].astype(int)
    if (fewest := np.bincount(sides, minlength=2).min()) < _FEWEST_A_SIDE:
        raise NoVerdict(
            f"one side has only {fewest} trials that are whole and free of speech, and "
            f"{_FEWEST_A_SIDE} are needed"
        )
    best: dict[tuple[str, str], tuple[float, Array]] = {}
    for source in sources:
        responses, baselines = _envelopes(
            source, on_its_clock(onsets_s[kept], source, first), until_s
        )
        for lead, response, baseline in zip(source.leads, responses, baselines, strict=True):
            # Over both sides' trials, so that choosing a lead does not use the labels.
            merit = float(np.log(response.sum(1) / baseline.sum(1)).mean())
            if merit > best.get((lead.kind, lead.side), (-np.inf,))[0]:
                best[lead.kind, lead.side] = (merit, response - baseline)
    features: dict[str, dict[str, Array]] = {}
    for (kind, side), (_, values) in sorted(best.items()):
        if kind or not any(other and ear == side for other, ear in best):
            features.setdefault("ear", {})[f"{kind} {side}"] = values
            features.setdefault(kind, {})[side] = values
    return Trials(sides, {kind: by_lead for kind, by_lead in features.items() if kind})


def _envelopes(source: AmplifierLeads, onsets_s: Array, until_s: float) -> tuple[Array, Array]:
    """Return the envelopes of the response and of the baseline, as leads by trials by bands."""
    import pywt

    rate_hz = source.eeg.rate_hz
    bands = sum(_RATE_HZ / 2**level <= 0.51 * rate_hz for level in range(1, _BANDS + 1))
    if bands < 2:
        raise NoVerdict(
            f"{rate_hz:.0f} Hz is too slow for the muscles' bands, and 125 Hz are needed"
        )
    eeg = source.eeg.filtered(10, 900, mains="comb")
    times_s = _SPAN_S[0] + np.arange(_SAMPLES) / _RATE_HZ
    spans = [(times_s >= start) & (times_s < end) for start, end in ((0.05, until_s), _BASELINE_S)]
    found = []
    for trial in eeg.epochs(onsets_s, *_SPAN_S)[1]:
        at_1_khz = signal.resample(
            trial[:, : round(_SAMPLES * rate_hz / _RATE_HZ)].astype(float), _SAMPLES, axis=1
        )
        details = np.stack(
            pywt.mra(at_1_khz, "sym4", _BANDS, transform="swt")[1 : 1 + bands], axis=1
        )
        by_lead = np.array([lead.of(details, eeg.channels) for lead in source.leads])
        envelopes = (
            np.sqrt(np.abs(ndimage.uniform_filter1d(by_lead**2, round(_ENVELOPE_S * _RATE_HZ))))
            + 1e-12
        )
        found.append([envelopes[:, :, span].mean(2) for span in spans])
    responses, baselines = np.transpose(found, (1, 2, 0, 3))
    return responses, baselines


def decode_run(trials: Trials) -> Classified:
    blocks = _BLOCKS * np.arange(len(trials.sides)) // len(trials.sides)
    return _decoded(
        [trials],
        blocks,
        [],
        f"Each of {_BLOCKS} contiguous blocks of trials is decoded by a model of the others.",
    )


def decode_study(by_person: Mapping[str, Sequence[Trials]]) -> Classified:
    runs = [
        (number, run)
        for number, person_runs in enumerate(by_person.values())
        for run in person_runs
    ]
    people = np.concatenate([np.full(len(run.sides), number) for number, run in runs])
    how = f"Each of {len(by_person)} participants is decoded by a model of the others."
    return _decoded([run for _, run in runs], people, list(by_person), how)


def _decoded(runs: list[Trials], groups: Array, people: list[str], how: str) -> Classified:
    sides = np.concatenate([run.sides for run in runs])
    if any(len(np.unique(sides[groups != group])) < 2 for group in np.unique(groups)):
        raise NoVerdict(
            "all sounds of one side fall into one block of trials, so there is nothing to learn "
            "them from"
        )
    bands = min(
        lead_features.shape[1] for run in runs for lead_features in run.features["ear"].values()
    )
    rng, scores = np.random.default_rng(0), list[Score]()
    done: dict[bytes, tuple[Array, Array]] = {}
    for kind in runs[0].features:
        leads = [
            lead
            for lead in runs[0].features[kind]
            if all(lead in run.features.get(kind, ()) for run in runs)
        ]
        if not leads:
            continue
        values = np.vstack(
            [np.hstack([run.features[kind][lead][:, :bands] for lead in leads]) for run in runs]
        )
        if values.tobytes() not in done:
            shuffled = (_shuffled(sides, groups, rng) for _ in range(_SHUFFLES))
            # Under the null, scores vary as much with five trees as with many, and 10% less
            # with one.
            trees = _TREES_SHUFFLED if len(sides) <= _MANY_TRIALS else 1
            by_chance = np.array(
                [
                    np.mean(_cross_val_predict(values, labels, groups, trees) == labels)
                    for labels in shuffled
                ]
            )
            done[values.tobytes()] = _cross_val_predict(values, sides, groups, _TREES), by_chance
        answers, by_chance = done[values.tobytes()]
        right, commoner = answers == sides, max(sides.mean(), 1 - sides.mean())
        limit, p = chance_limit_and_p(right.mean(), by_chance)
        chance = {
            "binomial": float(stats.binom.ppf(0.95, len(sides), commoner)) / len(sides),
            "permutations": limit,
        }
        p = max(p, float(stats.binom.sf(right.sum() - 1, len(sides), commoner)))
        by_person = {
            name: float(right[groups == number].mean()) for number, name in enumerate(people)
        }
        scores.append(
            Score(
                kind,
                float(right.mean()),
                SIDES,
                confusion_of(sides, answers, 2),
                chance,
                p,
                {},
                by_person,
            )
        )
    if not scores:
        raise NoVerdict("these runs have no kind of electrode in common")
    method = (
        f"{len(sides)} trials. On each ear's best lead, the 75 ms RMS envelopes of {bands} wavelet "
        f"bands from 15.6 to {_RATE_HZ / 2 ** (1 + _BANDS - bands):g} Hz, minus their baseline, go "
        f"to {_TREES} bagged trees with class weights. {how} The paper has about 80% behind the "
        "ear, and 68% in it."
    )
    if bands < _BANDS:
        method += " The sample rate cannot carry the paper's upper bands, so they are left out."
    return Classified(METRIC, QUESTION, scores, method)


def _shuffled(sides: Array, groups: Array, rng: np.random.Generator) -> Array:
    """Shuffle the labels within each group, so that every group keeps its balance."""
    return sides[np.lexsort((rng.random(len(sides)), groups))]


def _cross_val_predict(values: Array, sides: Array, groups: Array, trees: int) -> Array:
    import sklearn
    from sklearn.ensemble import BaggingClassifier
    from sklearn.tree import DecisionTreeClassifier

    answers = np.empty_like(sides)
    with sklearn.config_context(assume_finite=True, skip_parameter_validation=True):
        for group in np.unique(groups):
            out = groups == group
            weights = dict(enumerate(0.5 * (~out).sum() / np.bincount(sides[~out])))
            model = BaggingClassifier(
                DecisionTreeClassifier(class_weight=weights), trees, random_state=0
            )
            answers[out] = model.fit(values[~out], sides[~out]).predict(values[out])
    return answers
