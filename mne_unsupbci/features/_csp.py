"""Common spatial patterns for any number of classes, whole-trial or per window."""

from collections.abc import Iterable, Iterator
from dataclasses import KW_ONLY
from typing import Any, Self

import mne
import numpy as np
from sklearn.base import TransformerMixin
from sklearn.utils.validation import check_is_fitted

from .._base import EpochsEstimator
from .._signal import signal_subspace
from .._utils.checks import check_count, check_number, check_option
from .._utils.docs import fill_doc
from .._utils.labels import encode_labels
from .._utils.parameters import with_init
from .._utils.threads import map_blocks, single_threaded
from .._utils.typing import Array, EpochsLike
from ._whitening import is_whitened

_SAMPLES_PER_BLOCK = 2**16
# Where the compiled loop beats BLAS, by enough to be worth loading numba.
_FEW_CHANNELS = 10
_MANY_WINDOWS = 10
# Some consecutive windows, and their covariances (n_epochs, n_windows, ...).
_Batch = tuple[slice, Array]


def _fill_scatters(trials: Array, first: int, length: int, scatters: Array) -> None:
    """Write (n_epochs, n_windows, n_channels, n_channels), from window ``first`` on."""
    n_epochs, n_windows, n_channels, _ = scatters.shape
    used = trials[..., first * length : (first + n_windows) * length]
    windows = used.reshape(n_epochs, n_channels, n_windows, length).swapaxes(1, 2)
    means = np.einsum("...t->...", windows) / length
    centred = windows - means[..., None]
    np.matmul(centred, centred.swapaxes(-1, -2), out=scatters)


def _covariances(data: Array, windows: range, length: int, n_jobs: int | None) -> Array:
    """Return unit-trace covariances (n_epochs, n_windows, n_channels, n_channels)."""
    n_epochs, n_channels, _ = data.shape
    first = windows.start
    covariances = np.empty((n_epochs, len(windows), n_channels, n_channels))
    fill_scatters = _fill_scatters
    if n_channels <= _FEW_CHANNELS and len(windows) >= _MANY_WINDOWS:
        from ._csp_kernel import fill_scatters

    def fill(block: slice) -> None:
        trials = np.require(data[block], requirements=["C", "W"])  # for numba
        fill_scatters(trials, first, length, covariances[block])

    with single_threaded():
        size = max(1, _SAMPLES_PER_BLOCK // (n_channels * len(windows) * length))
        map_blocks(fill, n_epochs, size, n_jobs)
    traces = np.einsum("...cc", covariances)
    if not traces.all():
        epoch, window = np.argwhere(traces == 0)[0]
        raise ValueError(f"Epoch {epoch} is flat in window {first + window}; drop it.")
    covariances /= traces[..., None, None]
    return covariances


def _batches(data: Array, n_windows: int, n_jobs: int | None) -> Iterator[_Batch]:
    """Yield the windows' covariances, never more of them than the trials' own size."""
    _, n_channels, n_times = data.shape
    size = max(1, n_times // n_channels)
    for first in range(0, n_windows, size):
        batch = slice(first, first + size)
        windows = range(n_windows)[batch]
        yield batch, _covariances(data, windows, n_times // n_windows, n_jobs)


def _window_powers(data: Array, n_windows: int) -> Array:
    """Return the variance summed over the channels (n_epochs, n_windows)."""
    n_epochs, n_channels, n_times = data.shape
    used = data[..., : n_times - n_times % n_windows]
    return used.reshape(n_epochs, n_channels, n_windows, -1).var(axis=-1).sum(axis=1)


def _class_codes(y: Any, n_epochs: int) -> tuple[Array, Array]:
    classes, codes = encode_labels(y, n_epochs)
    if len(classes) < 2 or (codes < 0).any():
        problem = "CSP requires y to be passed"
        if y is None:
            problem += ", but the target y is None"
        raise ValueError(
            f"{problem}: it needs a label for every trial and more than one class; "
            "with few labels or none, use a clustering method."
        )
    return classes, codes


@fill_doc
@with_init
class WindowedCSP(TransformerMixin, EpochsEstimator):
    """One-against-rest common spatial patterns (CSP) in equal windows. Uses labels.

    Per window and class, the filters come from the class means of trace-normalised
    covariances, within the true rank of the data. A feature is the logarithm of a
    filter's share of the variance among its class's filters. Two classes need only
    one set of filters.

    Parameters
    ----------
    n_windows : int
        Number of windows; 1 is ordinary whole-trial CSP. Samples that are left over
        at the end are not used.
    m : int | "auto"
        Filters kept from each end of the spectrum, as far as the rank allows.
        ``"auto"`` is 2, or 4 if a :class:`Preprocessor` has whitened the trials, as it
        does with the many channels of a mental task.
    reg : float
        Shrinkage of the class covariances toward the identity, from 0 to 1.
    keep_level : bool | "auto"
        Whether a feature is the logarithm of the variance itself, and not of its share.
        A mental task changes the power over the whole head. ``"auto"`` is True for
        whitened trials.
    %(window)s
    %(array_input)s
    %(n_jobs)s

    Attributes
    ----------
    filters_, patterns_ : ndarray, shape (n_windows, n_sets, n_filters, n_channels)
        Filters, from the most variance for their class to the least, and the scalp
        patterns that they pick out.
    classes_ : ndarray
        The classes, in the order of the sets.
    ch_names_ : list of str
        The channels.
    rank_ : int
        Rank of the data.
    times_ : ndarray, shape (n_windows,)
        Centre of each window, in seconds from the event.
    feature_groups_ : ndarray, shape (n_features,)
        The window of each column.
    keeps_level_ : bool
        Whether the features are variances, and not shares.
    """

    _added_parameters = {"keep_level": False, "keeps_level_": False}

    n_windows: int = 1
    m: int | str = 2
    _: KW_ONLY
    reg: float = 0.0
    keep_level: bool | str = False
    picks: Any = None
    tmin: float | None = None
    tmax: float | None = None
    sfreq: float | None = None
    info: Any = None
    n_jobs: int | None = None

    @fill_doc
    def fit(self, X: EpochsLike, y: Any) -> Self:
        """Find the filters.

        Parameters
        ----------
        %(X)s
        y : array-like, shape (n_epochs,)
            The class of every trial.

        Returns
        -------
        %(self)s
        """
        self._fit(X, y)
        return self

    @fill_doc
    def fit_transform(self, X: EpochsLike, y: Any = None) -> Array:
        """Find the filters, and compute the features of the same trials.

        Parameters
        ----------
        %(X)s
        y : array-like, shape (n_epochs,)
            The class of every trial.

        Returns
        -------
        features : ndarray, shape (n_epochs, n_features)
            As from :meth:`transform`.
        """
        return self._features(*self._fit(X, y))

    def _fit(self, X: EpochsLike, y: Any) -> tuple[Array, Iterable[_Batch]]:
        """Find the filters; return the trials, and their covariances."""
        whitened = is_whitened(X)
        usual_m = 4 if whitened else 2
        m = usual_m if self.m == "auto" else check_count("m", self.m)
        check_option("keep_level", self.keep_level, (True, False, "auto"))
        check_number("reg", self.reg, 0, 1, closed=True)
        n_windows = check_count("n_windows", self.n_windows)
        layout = self._find_layout(X)
        length = layout.n_times // n_windows
        if length < 2:
            raise ValueError(
                f"{layout.n_times} samples are too few for n_windows={n_windows}; "
                f"use {layout.n_times // 2} or fewer."
            )
        data = layout.read(X)
        classes, codes = _class_codes(y, len(data))
        members = codes == np.arange(len(classes))[:, None]
        weights = members / members.sum(axis=1, keepdims=True)
        means = []
        with single_threaded():
            for batch in _batches(data, n_windows, self.n_jobs):
                means.append(np.tensordot(weights, batch[1], 1))
            self._solve(np.concatenate(means, axis=1).swapaxes(0, 1), m)
        self.layout_ = layout
        self.ch_names_ = layout.ch_names
        self.classes_ = classes
        self.keeps_level_ = (
            whitened if self.keep_level == "auto" else bool(self.keep_level)
        )
        centres = (np.arange(n_windows) + 0.5) * length
        self.times_ = layout.tmin + centres / layout.sfreq
        per_window = self.filters_[0, ..., 0].size
        self.feature_groups_ = np.repeat(np.arange(n_windows), per_window)
        if len(means) == 1:  # all covariances are still at hand
            return data, [batch]
        return data, _batches(data, n_windows, self.n_jobs)

    def _solve(self, means: Array, m: int) -> None:
        """Find filters from class covariances (n_windows, n_classes, ...)."""
        basis = signal_subspace(means.mean(axis=(0, 1)))
        rank = basis.shape[1]
        if rank < 2:
            raise ValueError(
                "CSP needs two independent channels, but the data have one."
            )
        means = (1 - self.reg) * basis.T @ means @ basis
        means += self.reg * np.eye(rank) / rank
        composite = means.sum(axis=1, keepdims=True)
        powers, axes = np.linalg.eigh(composite)
        if powers.min() <= 1e-12 * powers.max():
            raise ValueError(
                f"A window holds too few samples for {rank} channels; use fewer windows "
                "or channels, or set reg above 0."
            )
        amplitudes = np.sqrt(powers[..., None, :])
        whitening = axes / amplitudes
        own = means[:, :1] if means.shape[1] == 2 else means
        whitened = whitening.swapaxes(-1, -2) @ own @ whitening
        _, rotation = np.linalg.eigh(whitened)
        kept = [i for i in reversed(range(rank)) if min(i, rank - 1 - i) < m]
        rotation = rotation[..., kept]
        filters = (basis @ whitening @ rotation).swapaxes(-1, -2)
        patterns = (basis @ (axes * amplitudes) @ rotation).swapaxes(-1, -2)
        peaks_downward = patterns.max(axis=-1) < -patterns.min(axis=-1)
        signs = np.where(peaks_downward, -1, 1)[..., None]
        self.rank_ = rank
        self.filters_ = signs * filters
        self.patterns_ = signs * patterns

    def _variances(self, windows: slice, covariances: Array) -> Array:
        """Return each filter's variance (n_epochs, n_windows, n_sets * n_filters)."""
        n_epochs, n_windows, n_channels, _ = covariances.shape
        filters = self.filters_[windows].reshape(n_windows, -1, n_channels)
        # w'Cw for all trials at once, as a product of flattened C and ww'.
        outer = filters[..., :, None] * filters[..., None, :]
        flat_outer = outer.reshape(n_windows, -1, n_channels**2).swapaxes(1, 2)
        flat = covariances.reshape(n_epochs, n_windows, -1).swapaxes(0, 1)
        return (flat @ flat_outer).swapaxes(0, 1)

    def _features(self, data: Array, batches: Iterable[_Batch]) -> Array:
        with single_threaded():
            variances = np.hstack([self._variances(*batch) for batch in batches])
        n_epochs = len(variances)
        variances = variances.reshape(n_epochs, *self.filters_.shape[:3])
        if self.keeps_level_:
            logs = np.log(np.maximum(variances, np.finfo(float).eps))
            # The covariances were divided by their trace, which is this power.
            levels = np.log(_window_powers(data, len(self.filters_)))
            return (logs + levels[..., None, None]).reshape(n_epochs, -1)
        # In place, and summed by einsum: the rows are short, and there are very many.
        shares = variances / np.einsum("...f->...", variances)[..., None]
        np.maximum(shares, np.finfo(float).eps, out=shares)
        return np.log(shares, out=shares).reshape(n_epochs, -1)

    @fill_doc
    def transform(self, X: EpochsLike) -> Array:
        """Compute the features.

        %(takes_trials_and_returns)s
        features : ndarray, shape (n_epochs, n_features)
            Columns go by window, then set, then filter.
        """
        data = self._read(X)
        return self._features(data, _batches(data, len(self.filters_), self.n_jobs))

    @fill_doc
    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Name the columns, as in ``"window0_feet_csp1"``.

        %(feature_names)s
        """
        check_is_fitted(self)
        names = [
            f"window{window}_{self.classes_[own]}_csp{number}"
            for window, own, number in np.ndindex(self.filters_.shape[:3])
        ]
        return np.array(names, dtype=object)

    def to_evoked(self, window: int = 0, kind: str = "patterns") -> mne.EvokedArray:
        """Return a window's patterns or filters in a form that MNE can plot.

        Parameters
        ----------
        window : int
            Which window.
        kind : {"patterns", "filters"}
            Patterns show where the activity is; filters, how it is read out.

        Returns
        -------
        evoked : mne.Evoked
            One map per "second", set after set, in arbitrary units.
        """
        check_is_fitted(self)
        check_option("kind", kind, ("patterns", "filters"))
        maps = getattr(self, f"{kind}_")[window].reshape(-1, len(self.ch_names_))
        return self.layout_.to_evoked(maps, f"CSP {kind}")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        return tags
