"""Classifies the face as closed eyes, a smile, or anything else (Hochreiter et al. 2023)."""

import collections
import itertools
import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from earplab.analysis.arrays import Array
from earplab.analysis.classifiers.leads import AmplifierLeads, Lead, on_its_clock
from earplab.analysis.classifiers.scores import Classified, Score, chance_limit_and_p, confusion_of
from earplab.analysis.no_verdict import NoVerdict, require_rate
from earplab.analysis.preprocessing.run_eeg import RunEeg
from earplab.plan.resuming import PAUSE

METRIC, QUESTION = "macro_f1", "Which face was made?"
CLASSES = ("eyes closed", "smile", "other")
_CLASS_OF = {"eyes_closed": 0, "smile_closed": 1, "smile_teeth": 1}
_WINDOW_S, _FEATURES = 0.066, 10
_TO_REACT_S, _TO_RELAX_S, _BETWEEN_PARTS_S, _LONGEST_REST_S = 0.3, 0.8, 0.25, 6.0
_PARTS, _TUNING_PARTS, _FEWEST_IN_A_PART = 3, 5, 15
_C, _GAMMA = 10.0 ** np.arange(-1, 4), 10.0 ** np.arange(-4, 3)
_MOST_TUNED, _MOST_RANKED, _MOST_TRAINED = 150, 300, 1200  # windows of each class
_MOST_STEPS, _SHIFTS = 20_000, 199


@dataclass(frozen=True, eq=False)
class Windows:
    """A run's analysis windows, in order of time."""

    features: Array  # windows by leads by features
    labels: Array
    parts: Array  # which third of its movement each is in
    leads: Sequence[Lead]


def classify_faces(sources: list[AmplifierLeads]) -> Classified:
    windows = windows_of(sources)
    present = [name for label, name in enumerate(CLASSES) if label in windows.labels]
    is_on_ears = any(lead.side for lead in windows.leads)
    scores = [cross_validated(windows, "ear" if is_on_ears else "all")]
    if len(windows.leads) > 2:
        scores.append(cross_validated(windows, "best_two", most_leads=2))
    method = (
        f"{len(windows.labels)} windows of 66 ms that overlap by half, with ten features for each "
        f"of {len(windows.leads)} leads. They are chosen by mutual information, for a support "
        "vector machine with a Gaussian kernel. Each movement is cut into three contiguous parts, "
        "and each part is classified by a model that was scaled, selected and tuned on the other "
        "two. The paper's median is 0.85, with the best two leads. The eyes are closed only once, "
        "so a slow change of the noise can pass for them."
    )
    if len(present) < len(CLASSES):
        method += f" The run has only these classes: {' and '.join(present)}."
    return Classified(METRIC, QUESTION, scores, method)


def windows_of(sources: list[AmplifierLeads]) -> Windows:
    starts_s, names = _window_starts(sources[0].eeg)
    eegs = []
    for source in sources:
        require_rate(source.eeg.rate_hz, 150)
        eegs.append(eeg := source.eeg.whole_only().timed(_TO_REACT_S).filtered(1, 1000))
        whole = eeg.holds(on_its_clock(starts_s, source, sources[0]), 0, _WINDOW_S)
        starts_s, names = starts_s[whole], names[whole]
    parts = contiguous_parts(starts_s, names)
    labels = np.array([_CLASS_OF.get(name, 2) for name in names], int)
    for label in np.unique(labels):
        if (
            min(np.sum((labels == label) & (parts == part)) for part in range(_PARTS))
            < _FEWEST_IN_A_PART
        ):
            raise NoVerdict(
                f"there is too little of the class “{CLASSES[label]}” to learn and to test"
            )
    if len(np.unique(labels)) < 2:
        raise NoVerdict(
            "the run holds one class only, or none. It needs closed eyes or a smile, and another "
            "face"
        )
    kept, features = parts >= 0, []
    for source, eeg in zip(sources, eegs, strict=True):
        firsts = np.round(on_its_clock(starts_s[kept], source, sources[0]) * eeg.rate_hz).astype(
            int
        )
        places = firsts[:, None] + np.arange(round(_WINDOW_S * eeg.rate_hz))
        features += [
            features_of(lead.of(eeg.values, eeg.channels)[places]) for lead in source.leads
        ]
    leads = [lead for source in sources for lead in source.leads]
    return Windows(np.stack(features, 1), labels[kept], parts[kept], leads)


def _window_starts(eeg: RunEeg) -> tuple[Array, Array]:
    """Return each window's start and its movement.

    The rests between movements count as another face, as in the paper.
    """
    names = {event["trial_type"].removesuffix("_start") for event in eeg.events[1:-1]} - {PAUSE}
    spans = sorted((*span, name) for name in names for span in eeg.spans_s(name))
    rests = [
        (end_s + _TO_RELAX_S - _TO_REACT_S, start_s, "between")
        for (_, end_s, before), (start_s, _, after) in itertools.pairwise(spans)
        # Around that span the eyes are closed too, since the cues come outside of it.
        if "eyes_closed" not in (before, after) and start_s - end_s < _LONGEST_REST_S
    ]
    timed = [
        (at_s, name)
        for start_s, end_s, name in sorted(spans + rests)
        for at_s in np.arange(start_s + _TO_REACT_S, end_s - _WINDOW_S, _WINDOW_S / 2)
    ]
    return np.array([onset_s for onset_s, _ in timed], float), np.array(
        [name for _, name in timed], str
    )


def contiguous_parts(starts_s: Array, names: Array) -> Array:
    """Assign each window to a contiguous fold.

    A window that is so near another fold that it would leak into it gets -1.
    """
    parts = np.empty(len(names), int)
    for name in np.unique(names):
        rows = np.flatnonzero(names == name)
        parts[rows] = _PARTS * np.arange(len(rows)) // len(rows)
    for edge_s in starts_s[1:][np.diff(parts) != 0]:
        parts[(starts_s < edge_s) & (starts_s > edge_s - _BETWEEN_PARTS_S)] = -1
    return parts


def features_of(windows: Array) -> Array:
    """Compute ten EMG features (Hudgins et al. 1993, Phinyomark et al. 2012).

    The choice of the ten is ours. Amplitudes are logarithms.
    """
    centred = windows - windows.mean(1, keepdims=True)
    steps, sizes = np.diff(centred), np.abs(centred) + 1e-9
    power = np.abs(np.fft.rfft(centred)) ** 2 + 1e-30
    amplitudes = [
        sizes.mean(1),  # mean absolute value
        np.sqrt((sizes**2).mean(1)),  # RMS
        np.exp(np.log(sizes).mean(1)),  # log detector
        sizes.max(1),  # peak
        np.abs(steps).mean(1),  # waveform length
        steps.std(1),  # DASDV
    ]
    shapes = [
        (centred[:, 1:] * centred[:, :-1] < 0).mean(1),  # zero crossings
        (steps[:, 1:] * steps[:, :-1] < 0).mean(1),  # slope sign changes
        power @ np.linspace(0, 1, power.shape[1]) / power.sum(1),  # mean frequency
        (centred[:, 1:] * centred[:, :-1]).sum(1) / (sizes**2).sum(1),  # first autoregressive term
    ]
    return np.column_stack([*np.log(np.add(amplitudes, 1e-9)), *shapes]).astype(np.float32)


def cross_validated(windows: Windows, channel: str, most_leads: int | None = None) -> Score:
    kinds, labels = np.unique(windows.labels, return_inverse=True)
    flat, predicted = windows.features.reshape(len(labels), -1), np.empty_like(labels)
    used = collections.Counter[str]()
    for part in range(_PARTS):
        tested = windows.parts == part
        predicted[tested], columns = _fit_predict(
            flat[~tested], labels[~tested], flat[tested], most_leads
        )
        for lead in (windows.leads[column // _FEATURES] for column in columns):
            used.update(filter(None, (lead.plus, lead.minus)))
    value = _macro_f1(labels, predicted)
    # A circular shift keeps the predictions' autocorrelation, and breaks their link to the labels.
    shifts = np.linspace(0.05 * len(labels), 0.95 * len(labels), _SHIFTS).astype(int)
    limit, p = chance_limit_and_p(
        value, np.array([_macro_f1(labels, np.roll(predicted, shift)) for shift in shifts])
    )
    shares = {name: count / used.total() for name, count in used.most_common()}
    classes = tuple(CLASSES[kind] for kind in kinds)
    confusion = confusion_of(labels, predicted, len(kinds))
    return Score(channel, value, classes, confusion, {"shifted answers": limit}, p, shares)


def _fit_predict(
    known: Array, labels: Array, tested: Array, most_leads: int | None
) -> tuple[Array, Array]:
    """Train on `known`, and return the predictions for `tested` and the chosen columns.

    Nothing of `tested` is used in training.
    """
    from sklearn.feature_selection import mutual_info_classif
    from sklearn.svm import SVC

    mean, sd = known.mean(0), known.std(0) + 1e-9
    known, tested = (known - mean) / sd, (tested - mean) / sd
    some = _evenly(labels, _MOST_RANKED)
    information = mutual_info_classif(known[some], labels[some], random_state=0)
    tuned = _evenly(labels, _MOST_TUNED)
    folds = np.empty(len(tuned), int)
    for label in np.unique(labels):
        is_class = labels[tuned] == label
        folds[is_class] = _TUNING_PARTS * np.arange(is_class.sum()) // is_class.sum()

    def fit(
        columns: Array, gammas: Sequence[float] | Array, all_c: Sequence[float] | Array
    ) -> tuple[float, float, float]:
        return _best_of_grid(known[tuned][:, columns], labels[tuned], folds, gammas, all_c)

    choices = _choices(information, most_leads)
    columns = max(choices, key=lambda choice: fit(choice, [0.5 / len(choice)], [3])[0])
    _, gamma, c = fit(columns, _GAMMA, _C)
    some = _evenly(labels, _MOST_TRAINED)
    # Weights partly restore the classes' proportions, or rare ones would be predicted too often.
    weights = {
        label: np.sqrt(np.mean(labels == label) / np.mean(labels[some] == label))
        for label in np.unique(labels)
    }
    model = SVC(C=c, gamma=gamma, class_weight=weights, max_iter=10 * _MOST_STEPS)
    with warnings.catch_warnings(action="ignore"):  # on noise it does not converge
        return model.fit(known[some][:, columns], labels[some]).predict(tested[:, columns]), columns


def _choices(information: Array, most_leads: int | None) -> list[Array]:
    """Return the candidate sets of columns, the smallest first."""
    if not most_leads:
        ranked = np.argsort(-information, kind="stable")
        return [ranked[:count] for count in (10, 20, 40, 80) if count < 2 * len(ranked)]
    by_lead = information.reshape(-1, _FEATURES)
    choices = []
    for leads in itertools.combinations(
        np.argsort(-np.sort(by_lead)[:, -3:].sum(1))[:8], most_leads
    ):
        columns = (_FEATURES * np.array(leads)[:, None] + np.arange(_FEATURES)).ravel()
        choices.append(columns[np.argsort(-information[columns], kind="stable")[:_FEATURES]])
    return choices


def _best_of_grid(
    values: Array,
    labels: Array,
    folds: Array,
    gammas: Sequence[float] | Array,
    all_c: Sequence[float] | Array,
) -> tuple[float, float, float]:
    """Search the grid, and return the best score with its gamma and C.

    Among equal scores, the smoothest model wins.
    """
    import sklearn
    from scipy.spatial.distance import cdist
    from sklearn.svm import SVC

    distances, found = cdist(values, values, "sqeuclidean"), []
    with (
        sklearn.config_context(assume_finite=True, skip_parameter_validation=True),
        warnings.catch_warnings(action="ignore"),
    ):
        for gamma in gammas:
            kernel, predicted = np.exp(-gamma * distances), np.empty((len(all_c), len(labels)), int)
            for fold in range(_TUNING_PARTS):
                out = folds == fold
                inside, across = kernel[np.ix_(~out, ~out)], kernel[np.ix_(out, ~out)]
                for row, c in zip(predicted, all_c, strict=True):
                    model = SVC(C=c, kernel="precomputed", max_iter=_MOST_STEPS)
                    row[out] = model.fit(inside, labels[~out]).predict(across)
            found += [
                (_macro_f1(labels, row), gamma, c) for row, c in zip(predicted, all_c, strict=True)
            ]
    return max(found, key=lambda candidate: candidate[0])


def _evenly(labels: Array, most: int) -> Array:
    """Return the indices of at most `most` windows of each class, spread evenly in time."""
    by_class = (np.flatnonzero(labels == label) for label in np.unique(labels))
    return np.sort(
        np.concatenate(
            [
                rows[np.linspace(0, len(rows) - 1, min(most, len(rows))).astype(int)]
                for rows in by_class
            ]
        )
    )


def _macro_f1(true: Array, predicted: Array) -> float:
    confusion = confusion_of(true, predicted, true.max() + 1)
    return float(np.mean(2 * confusion.diagonal() / (confusion.sum(0) + confusion.sum(1))))
