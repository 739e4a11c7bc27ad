"""A permutation test of whether a subject's EEG follows the cues."""

from dataclasses import dataclass, replace
from math import isnan, nan
from typing import Any

import mne
import numpy as np
from scipy.linalg import orth
from scipy.stats import t as student

from .._epochs import Layout
from .._order import metadata_of
from .._runs import are_windows
from .._tasks import task_of
from .._trials import get_labels, name_labels, preloaded
from .._utils.checks import check_count, listing
from .._utils.labels import encode_labels
from .._utils.threads import single_threaded
from .._utils.typing import Array
from .._window import USUAL_TMAX, USUAL_TMIN
from ..decoding._pretrained import read_weights
from ._cue_order import CueOrder, group_means
from ._methods import physionet_subjects
from ._response_measures import Rhythms, measure_rhythms, pretrained_scores

_LEVEL = 0.05
_FEWEST_TRIALS = 10
# Shuffles are drawn in batches. If this many of the first do as well as the true classes,
# the p-value is large, and more shuffles would not make it more useful.
_BATCH = 1000
_ENOUGH_AS_GOOD = 100
# The weight of the omnibus statistic beside the usual difference.
_OMNIBUS_WEIGHT = 0.3
# In standard deviations of the shuffles: how much stronger than the usual difference a
# reversed one must be, and the omnibus statistic on its own.
_REVERSED_HANDICAP, _OMNIBUS_HANDICAP = 2.0, 1.2
# A t value. An artifact that is weaker than this at the edge hardly reaches the centre.
_EDGE_FOLLOWS = 4.5
_MOST_COMPONENTS = 60
# A score is cut off at this multiple of the median size, about two standard deviations.
_LARGEST_SCORE = 3.0
# A learned score is fitted anew so many times, from this share of the trials on.
_N_FITS = 8
_FIRST_SHARE = 0.25
_NOTES = {
    "edge": "the edge of the scalp shows muscle, eye or visual activity that follows the "
    "cues, and the test has adjusted for it",
    "reversed": "the response is the reverse of the usual one, so check the events",
    "blocks": "the classes come in blocks, so anything that changed with them counts too",
    "fixed order": "the order is fixed, so the previous trial's rebound may contribute",
    "not central": "no channel is known to be central, so eyes, vision or muscle may "
    "contribute",
    "seen": "the test's pretrained weights have seen this subject, so the p-value and the "
    "effect size are optimistic",
}


@dataclass(frozen=True)
class ResponseTest:
    """The result of :func:`response_test`.

    Parameters
    ----------
    p_value : float
        The probability of so clear a difference between the classes if the EEG did not
        follow the cues. It is NaN if no valid test exists, and so is the effect size.
    effect_size : float
        Cohen's d: the difference between the classes in standard deviations of a
        trial's score. With more than two classes, it is a mean over the pairs.
    interval : tuple of float
        The 95 % confidence interval of ``effect_size``.
    n_trials : int
        The number of labelled trials. The windows of one trial count once.
    classes : tuple of str
        The classes that were compared.
    score : str
        ``"pretrained"`` if the effect size is that of the label-free decoder's score. It
        is then negative if the response is the reverse of the usual one. ``"learned"``
        if each trial's score was learned from the trials before it.
    notes : tuple of str
        Why there is no p-value, or what the test could not rule out.

    See Also
    --------
    response_test : Run the test.
    """

    p_value: float
    effect_size: float
    interval: tuple[float, float]
    n_trials: int
    classes: tuple[str, ...] = ()
    score: str = "learned"
    notes: tuple[str, ...] = ()

    def summary(self) -> str:
        """Describe the result.

        Returns
        -------
        sentence : str
            Whether a response was found, with the figures, or why there is no test.
        """
        if isnan(self.p_value):
            reasons = "; ".join(self.notes)
            return f"Whether the EEG follows the cues cannot be tested: {reasons}."
        figures = f"p = {self.p_value:.2g}"
        if not isnan(self.effect_size):
            low, high = self.interval
            figures += (
                f", d = {self.effect_size:.2f}, 95% interval {low:.2f} to {high:.2f}"
            )
        figures += f", {self.n_trials} trials"
        finding = f"The EEG follows the cues ({figures})"
        if self.p_value >= _LEVEL:
            finding = (
                f"No response to the cues was found ({figures}), which is not proof that "
                "there is none"
            )
        return "; ".join([finding, *self.notes]) + "."


def _without(values: Array, basis: Array) -> Array:
    """Take off the part of each column that lies in an orthonormal basis."""
    return values - basis @ (basis.T @ values)


def _limited(values: Array, drift: Array, largest: float) -> Array:
    """Take off drift, and shrink the trials beyond this multiple of the median size."""
    values = _without(values, drift)
    sizes = np.linalg.norm(values, axis=1, keepdims=True)
    limit = largest * np.median(sizes) or 1.0
    values = _without(values / np.maximum(1, sizes / limit), drift)
    return values / (np.linalg.norm(values) or 1.0)


def _components(order: CueOrder, rhythms: Rhythms) -> Array:
    """Return the trials' principal components, with an equal share for each band."""
    bands = [order.by_trial(band) for band in rhythms.covariances]
    joined = np.hstack([_limited(band, order.drift, 1.0) for band in bands])
    components, sizes, _ = np.linalg.svd(joined, full_matrices=False)
    # Half whitened, so that the largest do not hide the others. With a few blocks, that
    # would make all differences between the blocks look alike.
    scaled = components * sizes ** (0.5 if order.blocks is None else 1)
    scaled = scaled[:, sizes > 1e-5][:, :_MOST_COMPONENTS]
    return scaled / (np.linalg.norm(scaled) or 1.0)


def _class_residuals(order: CueOrder, labelings: Array) -> tuple[Array, Array]:
    """Return the classes without drift and the previous class, and the latter's terms.

    Both have the shape (n, n_labelings, n_trials), and the terms are orthonormal.
    """
    classes = np.arange(order.codes.max() + 1)[:, None, None]
    previous = np.moveaxis(order.previous(labelings), -1, 0)
    columns = np.concatenate([previous, labelings == classes])
    columns -= columns @ order.drift @ order.drift.T
    for index in range(len(previous)):  # Gram-Schmidt, for all labelings at once
        term, later = columns[index], columns[index + 1 :]
        size = np.linalg.norm(term, axis=1, keepdims=True)
        term /= np.where(size > 1e-5, size, np.inf)
        later -= np.einsum("clt,lt->cl", later, term)[..., None] * term
    return columns[len(previous) :], columns[: len(previous)]


def _statistics(
    order: CueOrder, labelings: Array, components: Array, scores: Array | None
) -> Array:
    """Return for each labeling how much the classes differ at all, and in the usual way."""
    residuals, previous = _class_residuals(order, labelings)
    sizes = np.maximum(np.einsum("clt,clt->cl", residuals, residuals), 1e-9)
    omnibus = (((residuals @ components) ** 2).sum(axis=2) / sizes).sum(axis=0)
    if scores is None:
        return np.array([omnibus, 0 * omnibus])
    # A partial correlation; the squares of the scores sum to 1.
    unexplained = np.maximum(1 - ((previous @ scores) ** 2).sum(axis=(0, 2)), 1e-9)
    products = np.einsum("clt,tc->l", residuals, scores)
    return np.array([omnibus, products / np.sqrt(sizes.sum(axis=0) * unexplained)])


def _n_as_good(statistics: Array, is_named: bool) -> int:
    """Count the labelings whose two statistics together reach those of the first."""
    centred = statistics - statistics.mean(axis=1, keepdims=True)
    omnibus, usual = centred / np.maximum(centred.std(axis=1, keepdims=True), 1e-9)
    reverse = -usual - is_named * _REVERSED_HANDICAP
    together = np.maximum(usual, reverse) + _OMNIBUS_WEIGHT * omnibus
    evidence = np.maximum(together, omnibus - _OMNIBUS_HANDICAP)
    return int(np.sum(evidence >= evidence[0] - 1e-6))


def _p_value(
    order: CueOrder,
    components: Array,
    scores: Array | None,
    is_named: bool,
    n_permutations: int,
    rng: np.random.Generator,
) -> float:
    """Return the share of labelings, the true one among them, that do as well as it."""
    found = _statistics(order, order.codes[None], components, scores)
    for done in range(0, n_permutations, _BATCH):
        labelings = order.shuffled(rng, min(_BATCH, n_permutations - done))
        new = _statistics(order, labelings, components, scores)
        found = np.hstack([found, new])
        if not done and _n_as_good(found, is_named) > _ENOUGH_AS_GOOD:
            break
    return _n_as_good(found, is_named) / found.shape[1]


def _edge_terms(order: CueOrder, rhythms: Rhythms) -> Array:
    """Return the powers at the edge that differ between the classes more than the centre's.

    What spreads from the centre is weaker at the edge, so these have another source.
    """
    residuals = group_means(
        _class_residuals(order, order.codes[None])[0][:, 0].T, order.units
    )
    residuals = residuals / np.maximum(np.linalg.norm(residuals, axis=0), 1e-9)
    freedom = max(1, len(residuals) - order.drift.shape[1])
    lowest = _EDGE_FOLLOWS / np.sqrt(freedom + _EDGE_FOLLOWS**2)  # as a correlation

    def difference(values: Array) -> float:
        return np.abs(residuals.T @ group_means(values, order.units)).max(initial=0)

    terms = np.zeros((len(order.codes), 0))
    for centre, edge in zip(rhythms.centre, rhythms.edge, strict=True):
        at_centre = difference(order.by_trial(centre))
        for power in order.by_trial(edge).T[..., None]:
            term = _limited(power, order.drift, _LARGEST_SCORE)
            size = np.linalg.norm(group_means(term, order.units))
            if difference(term) > lowest * size and difference(power) > at_centre:
                terms = np.hstack([terms, term])
    return terms


def _learned_scores(order: CueOrder, features: Array) -> tuple[Array, Array]:
    """Score each trial by the class differences in earlier trials; also tell which have any.

    In cross-validation, two trials would each vouch for the other, and the interval
    would be too narrow.
    """
    indicators = np.eye(order.codes.max() + 1)[order.codes]
    nuisance = np.hstack([order.drift, order.previous(order.codes)])
    scores, is_scored = np.zeros_like(indicators), np.zeros(len(features), dtype=bool)
    shares = np.linspace(_FIRST_SHARE, 1, _N_FITS, endpoint=False)
    for unit in np.unique(np.ceil(shares * (order.units.max() + 1))):
        past = order.units < unit
        residuals = _without(indicators[past], orth(nuisance[past]))
        fitted = features @ (features[past].T @ residuals)
        if fitted.std() > 1e-9:
            scores[~past] = fitted[~past] / fitted.std()
            is_scored |= ~past
    return scores, is_scored


def _effect(order: CueOrder, scores: Array, among: Array) -> tuple[float, float, float]:
    """Return Cohen's d of the scores (n_trials, n_classes), and the ends of its interval."""
    n_contrasts = scores.shape[1] - 1
    indicators = np.eye(n_contrasts + 1)[order.codes]
    nuisance = np.hstack([order.drift, order.previous(order.codes)])

    def regress(units: Array) -> tuple[float, float, float, int]:
        x, y, others = (
            group_means(values[among], units[among])
            for values in (indicators, scores, nuisance)
        )
        basis = orth(others)
        x, y = _without(x, basis), _without(y, basis)
        size, freedom = np.vdot(x, x), n_contrasts * (len(x) - basis.shape[1]) - 1
        if size < 1e-9 or freedom < 2:
            return nan, nan, nan, 1
        slope = np.vdot(x, y) / size
        spread = np.linalg.norm(y - slope * x) / np.sqrt(freedom)
        return slope, spread / np.sqrt(size), spread, freedom

    if not among.any():
        return nan, nan, nan
    # The trials of a block are not independent, so the error comes from the blocks' means.
    slope, error, _, freedom = regress(order.units)
    _, _, spread, trial_freedom = regress(np.arange(len(scores)))
    if not spread > 0:
        return nan, nan, nan
    # Hedges' correction takes off the bias that a small sample gives.
    scale = np.sqrt(2) / spread * (1 - 3 / (4 * trial_freedom - 1))
    effect = scale * slope
    error = np.hypot(scale * error, effect / np.sqrt(2 * trial_freedom))
    margin = student.isf(_LEVEL / 2, freedom) * error
    return float(effect), float(effect - margin), float(effect + margin)


def _read_classes(epochs: mne.BaseEpochs, y: Any) -> tuple[list[str], Array]:
    """Return the names of the classes, and each epoch's index in them or -1."""
    y = get_labels(epochs) if y is None else y
    labels, codes = encode_labels(y, len(epochs))
    named = name_labels(epochs, y)
    names = [str(named.get(label, label)) for label in labels.tolist()]
    if len(names) < 2:
        found = f"the only class is {names[0]}" if names else "no trial has a label"
        raise ValueError(
            f"The response test compares two or more classes, but {found}; add trials of "
            "another class, such as rest, or give their labels with y=."
        )
    return names, codes


def _has_seen(weights: Any, epochs: mne.BaseEpochs) -> bool:
    """Tell whether the weights were trained on this subject, as far as the files show."""
    subjects = physionet_subjects(metadata_of(epochs))
    if weights is None or not subjects:
        return False
    return not subjects.isdisjoint(read_weights(weights).physionet_subjects)


def _why_untestable(order: CueOrder, names: list[str]) -> str | None:
    n_trials = len(order.codes)
    if order.blocks is not None and not order.can_test:
        return (
            f"the classes come in {order.blocks.n_blocks} blocks, which are too few to "
            "tell a response from drift"
        )
    if n_trials < _FEWEST_TRIALS or not order.can_test:
        return f"{n_trials} labelled trials of {listing(names)} are too few"
    return None


def response_test(
    epochs: mne.BaseEpochs,
    y: Any = None,
    *,
    picks: Any = None,
    tmin: float | None = None,
    tmax: float | None = None,
    weights: Any = "physionet",
    n_permutations: int = 9999,
    random_state: Any = 0,
) -> ResponseTest:
    """Test whether a subject's EEG follows the cues.

    The test asks whether the mu and beta rhythms over the centre of the head differ
    between the classes. No response found is not proof that there is none, and this is
    not a diagnostic device.

    Parameters
    ----------
    epochs : mne.Epochs
        One subject's trials, from any number of runs and sessions. They may be sorted.
    y : array-like, shape (n_epochs,) | None
        The class of each epoch, or ``"unknown"`` or None where it has none. There must
        be two or more classes. By default they are the names of the events.
    picks : list of str | list of int | None
        The channels to choose from. By default these are all good EEG channels.
    tmin, tmax : float | None
        The window in seconds from the event, as far as the epochs cover it. By default
        it is 0.5 to 4 s. Epochs from :func:`~mne_unsupbci.make_windows` are used whole.
    weights : str | path-like | Weights | None
        The pretrained weights, as for :class:`~mne_unsupbci.LabelFreeDecoder`. They must
        not have been trained on these trials, or the p-value is too small.
    n_permutations : int
        The number of shuffles. The smallest p-value is ``1 / (n_permutations + 1)``. If
        the p-value is clearly large, the test stops after 1,000.
    random_state : int | numpy.random.Generator | None
        The seed of the shuffles.

    Returns
    -------
    result : ResponseTest
        The ``p_value``, the ``effect_size`` with its ``interval``, and ``n_trials``.

    See Also
    --------
    measure_response : Show the time course and the scalp map of a response.
    decode : Predict the class of each trial.

    Notes
    -----
    Two statistics are added. One is the correlation of the classes with the score of the
    label-free decoder, if the weights know the classes. The other finds any difference
    between the covariances of the central channels from 9 to 20 Hz, or from 5 Hz if the
    classes are named for mental tasks. Both are adjusted for each run's drift and for the
    class of the previous trial, whose rebound would otherwise pass for a response. They
    are also adjusted for muscle and for visual alpha, if channels at the edge of the
    scalp differ more between the classes than the central ones do.

    The classes are shuffled as the experiment could have drawn them: within runs, within
    sets that hold each class once, or as whole blocks. The adjustment is repeated for
    each shuffle. With too few blocks or trials, the p-value is NaN.

    The effect size never comes from a score that was fitted to the trial's own label, so
    no selection inflates it. It describes one score, whereas the p-value also covers other
    differences; its interval can therefore include 0 although the p-value is small.

    Examples
    --------
    >>> from mne_unsupbci.datasets import simulate_imagery
    >>> result = response_test(simulate_imagery(40, erd=0.8, subject=7))
    >>> result.p_value < 0.05, result.n_trials
    (True, 40)
    """
    if not isinstance(epochs, mne.BaseEpochs):
        raise TypeError(
            f"response_test needs mne.Epochs, got {type(epochs).__name__}; cut trials "
            "with make_epochs, or join several Epochs with mne.concatenate_epochs."
        )
    check_count("n_permutations", n_permutations, 20)
    rng = np.random.default_rng(random_state)
    epochs = preloaded(epochs)
    names, codes = _read_classes(epochs, y)
    if not are_windows(metadata_of(epochs)):
        if tmin is None:
            tmin = USUAL_TMIN
        if tmax is None:
            tmax = max(USUAL_TMAX, tmin + USUAL_TMAX - USUAL_TMIN)
    layout = Layout.from_input(epochs, picks=picks).clip(tmin, tmax)
    order = CueOrder.of(epochs, codes)
    n_trials = len(order.codes)
    if reason := _why_untestable(order, names):
        return ResponseTest(
            nan, nan, (nan, nan), n_trials, tuple(names), notes=(reason,)
        )

    with single_threaded():
        rhythms = measure_rhythms(layout, epochs, task_of(names))
        # Re-centring each run would erase a class that has runs of its own.
        recenter = "run" if order.blocks is None else None
        scores, is_named = pretrained_scores(layout, epochs, names, weights, recenter)
        edge = _edge_terms(order, rhythms)
        order = replace(order, drift=orth(np.hstack([order.drift, edge])))
        components = _components(order, rhythms)
        if scores is not None:
            scores = _limited(order.by_trial(scores), order.drift, _LARGEST_SCORE)
        p_value = _p_value(order, components, scores, is_named, n_permutations, rng)
        if scores is not None and is_named:
            effect, low, high = _effect(order, scores, np.ones(n_trials, dtype=bool))
        else:
            features = components if scores is None else np.hstack([components, scores])
            effect, low, high = _effect(order, *_learned_scores(order, features))

    is_found = p_value < _LEVEL
    applies = {
        "edge": edge.size > 0,
        "reversed": is_found and is_named and high < 0,
        "blocks": is_found and order.blocks is not None,
        "fixed order": is_found and not order.is_separable,
        "not central": is_found and not rhythms.is_central,
        "seen": is_found and scores is not None and _has_seen(weights, epochs),
    }
    notes = tuple(note for key, note in _NOTES.items() if applies[key])
    score = "pretrained" if is_named else "learned"
    return ResponseTest(
        p_value, effect, (low, high), n_trials, tuple(names), score, notes
    )
