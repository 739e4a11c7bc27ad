"""Where on the scalp a subject's classes differ: the forward patterns of band power."""

from dataclasses import dataclass, replace
from typing import Any, Self

import mne
import numpy as np
import pandas as pd
from scipy.special import softmax
from scipy.stats import t as student
from sklearn.utils.validation import check_is_fitted

from .._beamformer import DENSE
from .._blocks import blocks_in
from .._channels import is_bipolar
from .._epochs import Layout
from .._tasks import LEFT, RIGHT
from .._utils.docs import fill_doc
from .._utils.labels import UNKNOWN
from .._utils.typing import Array
from ._discriminant import DiscriminantModel
from ._label_free_prior import match_classes
from ._plain_features import BETA_FROM
from ._recentering import TrialFeatures, centre_runs
from ._spectra import Windows
from ._unsupervised_model import UnsupervisedModel

# A trial's power counts as at most this multiple or fraction of the channel's median, so
# that one dropout or pop cannot paint the map.
_FURTHEST = 100.0
_ALPHA = 0.05


def _reference(ch_names: list[str]) -> Array:
    """Return the matrix that gives the average reference, where that is a fair one."""
    identity = np.eye(len(ch_names))
    is_fair = len(ch_names) >= DENSE and not any(map(is_bipolar, ch_names))
    return identity - is_fair / len(ch_names)


def power_from_spectra(spectra: Array, freqs: Array, ch_names: list[str]) -> Array:
    """Return the power (n_epochs, 2, n_channels) below beta, and from beta on."""
    reference = _reference(ch_names)
    power = np.zeros((spectra.shape[2], 2, len(ch_names)))
    # With Hann windows of 1 s, the bins between whole hertz add no information.
    for freq, parts in zip(freqs[::2], spectra[::2], strict=True):
        rows = (parts.reshape(-1, len(reference)) @ reference).reshape(parts.shape)
        power[:, int(freq >= BETA_FROM)] += np.einsum("pewc,pewc->ec", rows, rows)
    return power


def power_from_covariances(plain: Array, ch_names: list[str]) -> Array:
    """Return the same from `plain_covariances`."""
    reference = _reference(ch_names)
    return np.einsum("ebcd,cd->ebc", reference @ plain[:, :2].real, reference)


def remember_power(
    before: TrialFeatures | None,
    model: UnsupervisedModel | DiscriminantModel,
    spectra: Array,
    ch_names: list[str],
) -> TrialFeatures:
    """Add these trials' band power, as ``contrasts``, to that of the trials ``before``.

    As many are kept as the model keeps. The windows' power says which trial each is.
    """
    spectra = spectra[:, :, -len(model.features) :]
    bands = power_from_spectra(spectra, model.sensors.windows.freqs, ch_names)
    runs = np.zeros(len(bands), dtype=np.int64)
    power = TrialFeatures(runs, model.sensors.power(spectra), bands)
    return (power if before is None else before + power)[-len(model.features) :]


def _are_in_blocks(members: Array, runs: Array) -> bool:
    """Tell whether the classes come in blocks, if this is the order of recording."""
    clock = np.arange(len(runs))[:, None].repeat(2, axis=1)
    table = pd.DataFrame({"run": runs})
    return blocks_in(table, clock, members.argmax(axis=1)) is not None


@dataclass(frozen=True, eq=False)
class Patterns:
    """How each class's power differs from the mean of the classes, in dB.

    ``values`` and their standard ``errors`` have the shape (n_classes, n_channels).
    ``is_circular`` says that the classes were predicted from the same trials, and
    ``in_blocks`` that they were recorded in blocks, so that drift may explain the values.
    """

    classes: list[str]
    values: Array
    errors: Array
    band: tuple[float, float]
    n_trials: int
    is_circular: bool
    in_blocks: bool

    @classmethod
    def fit(
        cls,
        power: Array,
        freqs: Array,
        runs: Array,
        classes: list[str],
        members: Array,
        is_circular: bool,
    ) -> Self:
        """Relate the power (n_epochs, 2, n_channels) to the classes, in its better band.

        ``members`` (n_epochs, n_classes) holds the probability of each class. Its row is
        0 for a trial that only helps to re-centre its run.
        """
        whole = freqs[::2]
        bands = [
            b for b in (whole[whole < BETA_FROM], whole[whole >= BETA_FROM]) if len(b)
        ]
        power = power[:, : len(bands)]
        if (has_signal := power.any(axis=(1, 2))).any():
            power, runs, members = (
                power[has_signal],
                runs[has_signal],
                members[has_signal],
            )
        usual = np.median(power, axis=0)
        relative = power / np.where(usual > 0, usual, np.inf)
        levels = 10 * np.log10(np.clip(relative, 1 / _FURTHEST, _FURTHEST))
        known = members.any(axis=1)
        levels, members = centre_runs(levels, runs)[known], members[known]
        in_blocks = not is_circular and _are_in_blocks(members, runs[known])
        sizes = members.sum(axis=0)
        shares = members / np.where(sizes > 0, sizes, 1)
        residuals = levels - np.tensordot(members @ shares.T, levels, 1)
        n_classes = int(np.count_nonzero(sizes)) or 1
        variance = (residuals**2).sum(axis=0) / max(len(levels) - n_classes, 1)
        contrasts = (shares - shares.sum(axis=1, keepdims=True) / n_classes) * (
            sizes > 0
        )
        values = np.tensordot(contrasts.T, levels, 1)
        errors = np.sqrt(np.multiply.outer((contrasts**2).sum(axis=0), variance))
        scores = values / np.where(errors > 0, errors, np.inf)
        best = int(
            (scores**4).sum(axis=(0, 2)).argmax()
        )  # a focal difference counts most
        band = float(bands[best][0]), float(bands[best][-1])
        found = values[:, best], errors[:, best], band, len(levels)
        return cls(classes, *found, is_circular, in_blocks)

    @classmethod
    def of_predictions(
        cls, model: UnsupervisedModel | DiscriminantModel, keys: Array, power: Array
    ) -> Self:
        """Relate power to a label-free model's probabilities; ``keys`` find the trials."""
        if isinstance(model, DiscriminantModel):
            classes = model.means.classes.tolist()
            logits = model.logits(model.discriminant.scores)
        else:
            classes = [LEFT, RIGHT]
            logits = np.outer(model.log_odds(model.features)[:, -1], [-0.5, 0.5])
        rows = model.features.find(keys)
        power, rows = power[rows >= 0], rows[rows >= 0]
        members = softmax(logits[rows], axis=1)
        freqs, runs = model.sensors.windows.freqs, model.features.runs[rows]
        return cls.fit(power, freqs, runs, classes, members, True)

    @classmethod
    def of_epochs(
        cls,
        layout: Layout,
        epochs: mne.BaseEpochs,
        labels: Array,
        runs: Array,
        task: str,
        is_circular: bool,
    ) -> Self:
        """Measure the patterns of any trials, without a decoder."""
        windows = Windows.for_layout(layout, task)
        spectra = windows.spectra(layout.read(epochs))
        power = power_from_spectra(spectra, windows.freqs, layout.ch_names)
        classes = sorted(set(labels.tolist()) - {UNKNOWN})
        members = (labels[:, None] == np.array(classes)).astype(float)
        return cls.fit(power, windows.freqs, runs, classes, members, is_circular)

    def for_classes(self, classes: list[str]) -> Self:
        """Return the rows of these classes; a class that has none gets zeros."""
        rows = match_classes(np.array(classes), self.classes)
        values, errors = (
            np.pad(a, ((0, 1), (0, 0))) for a in (self.values, self.errors)
        )
        return replace(self, classes=classes, values=values[rows], errors=errors[rows])

    @property
    def stands_out(self) -> Array:
        """Tell which values exceed chance, with Bonferroni's correction.

        It is a two-sided t-test, corrected for the channels, the classes and both bands.
        It is no evidence of a response if the patterns are circular, or come from blocks.
        """
        n_classes, n_channels = self.values.shape
        freedom = self.n_trials - n_classes
        if freedom < 1:
            return np.zeros(self.values.shape, dtype=bool)
        # The maps of two classes mirror each other, so they are one test.
        n_tests = 2 * n_channels * (n_classes if n_classes > 2 else 1)
        limit = student.isf(_ALPHA / 2 / n_tests, freedom)
        return (np.abs(self.values) > limit * self.errors) & (self.errors > 0)


class HasPatterns:
    """Gives a decoder ``patterns_``. They are computed when asked for, not in ``fit``."""

    layout_: Layout

    def _find_patterns(self) -> Patterns | None:
        """Return None if the decoder was stored without what they need."""
        raise NotImplementedError

    def _patterns(self) -> Patterns:
        check_is_fitted(self)
        if (patterns := self._find_patterns()) is None:
            raise AttributeError(
                "This decoder has no patterns_, because it was stored by an earlier "
                "version; fit it again."
            )
        return patterns

    @property
    def patterns_(self) -> Array:
        """Each class's power against the mean of the classes, by channel and in dB."""
        return self._patterns().values

    @property
    def patterns_band_(self) -> tuple[float, float]:
        """The lowest and the highest frequency of ``patterns_``, in Hz."""
        return self._patterns().band

    @fill_doc
    def plot_patterns(self, *, axes: Any = None, show: bool = True) -> Any:
        """Plot ``patterns_`` as one topomap for each class.

        See :func:`mne_unsupbci.viz.plot_patterns` for how to read the figure.

        Parameters
        ----------
        %(several_axes_and_figure)s
        """
        # Late, since Matplotlib takes long to import.
        from .._utils.figures import finish
        from ._topomaps import draw_patterns

        figure = draw_patterns(self._patterns(), self.layout_.make_info(), axes)
        return finish(figure, show)
