"""Features from empirical mode decomposition."""

import warnings
from collections.abc import Callable
from dataclasses import KW_ONLY
from typing import Any

import numpy as np
from sklearn.utils import check_random_state

from .._utils.checks import check_count, check_number, check_option
from .._utils.docs import fill_doc
from .._utils.parameters import with_init
from .._utils.threads import map_blocks
from .._utils.typing import Array, EpochsLike, Seed
from ..exceptions import FlatSignalWarning
from ._extractor import PASSBAND, ChannelExtractor, passband

_ENGINES = ("numba", "emd-signal", "eemd", "ceemdan")
_SIGNALS_PER_BLOCK = 32


def _sift_with_reference(
    signal: Array, n_imfs: int, engine: str, n_ensembles: int, seed: int
) -> Array:
    """Return at most ``n_imfs`` IMFs from EMD-signal, without the residue."""
    import PyEMD

    if engine == "emd-signal":
        sifter = PyEMD.EMD()
        sifter.emd(signal, max_imf=n_imfs)
        return sifter.get_imfs_and_residue()[0]
    if engine == "eemd":
        sifter = PyEMD.EEMD(trials=n_ensembles, parallel=False, separate_trends=True)
    else:
        sifter = PyEMD.CEEMDAN(trials=n_ensembles, parallel=False)
    sifter.noise_seed(seed)
    return sifter(signal, max_imf=n_imfs)[:-1][:n_imfs]


@fill_doc
@with_init
class EMDFeatures(ChannelExtractor):
    """Mean absolute value of each channel's first intrinsic mode functions (IMFs).

    Each signal is divided by its standard deviation, sifted, and scaled back, so
    the unit does not matter. The residue never counts as an IMF; a signal with too
    few IMFs gives zeros and a warning. Uses no labels.

    Parameters
    ----------
    n_imfs : int | float | "passband"
        Number of IMFs. A float between 0 and 1 asks for the fewest leading IMFs that
        hold this share of the IMFs' energy, on average over the signals in ``fit``.
        ``"passband"`` is one per octave that the trials' filter lets through, from 4 Hz.
    engine : {"numba", "emd-signal", "eemd", "ceemdan"}
        The compiled kernel, or from EMD-signal: the reference implementation and
        its two noise-assisted variants.
    n_ensembles : int
        Noisy copies per signal, for ``"eemd"`` and ``"ceemdan"``.
    %(window)s
    %(array_input)s
    %(n_jobs)s
    %(random_state)s

    Attributes
    ----------
    %(ch_names_)s
    n_imfs_ : int
        Number of IMFs per channel.
    energy_share_ : ndarray
        Mean share of the energy in each IMF; only if ``n_imfs`` is a share.
    """

    n_imfs: int | float | str = 2
    _: KW_ONLY
    engine: str = "numba"
    n_ensembles: int = 100
    picks: Any = None
    tmin: float | None = None
    tmax: float | None = None
    sfreq: float | None = None
    info: Any = None
    n_jobs: int | None = None
    random_state: Seed = None

    def _prepare(self, X: EpochsLike) -> list[str]:
        check_option("engine", self.engine, _ENGINES)
        check_count("n_ensembles", self.n_ensembles)
        self._noise_seed = 0
        if self.engine in ("eemd", "ceemdan"):
            self._noise_seed = check_random_state(self.random_state).randint(2**31)
        if self.n_imfs == PASSBAND:
            low, high = passband(X, self.layout_.lowpass)
            self.n_imfs_ = max(1, round(np.log2(high / low)))
        elif isinstance(self.n_imfs, float):
            self.n_imfs_ = self._count_by_energy(self.layout_.read(X))
        else:
            self.n_imfs_ = check_count("n_imfs", self.n_imfs)
        return [f"imf{number + 1}" for number in range(self.n_imfs_)]

    def _count_by_energy(self, data: Array) -> int:
        wanted = check_number("n_imfs as a share", self.n_imfs, 0, 1)
        # Each IMF is about an octave below the one before.
        most = int(np.log2(data.shape[-1])) + 1
        energy, _ = self._sift(data, most, lambda imfs: (imfs**2).sum(axis=-1))
        energy = energy[energy.any(axis=-1)]
        if not len(energy):
            raise ValueError("No signal has an IMF; check that the data are not flat.")
        self.energy_share_ = (energy / energy.sum(axis=-1, keepdims=True)).mean(axis=0)
        return int(np.searchsorted(np.cumsum(self.energy_share_), wanted)) + 1

    def _sift(
        self, data: Array, n_imfs: int, summarise: Callable[[Array], Array]
    ) -> tuple[Array, Array]:
        """Summarise the IMFs block by block, so that they are never all in memory."""
        from ._emd_kernel import sift_signals

        signals = data.reshape(-1, data.shape[-1])
        n_found = np.zeros(len(signals), dtype=np.int64)

        def sift_block(block: slice) -> Array:
            scale = signals[block].std(axis=1, keepdims=True)
            scale[np.ptp(signals[block], axis=1) == 0] = 0
            normalised = signals[block] / np.where(scale > 0, scale, np.inf)
            imfs = np.zeros((len(normalised), n_imfs, data.shape[-1]))
            if self.engine == "numba":
                sift_signals(normalised, imfs, n_found[block])
            else:
                options = (n_imfs, self.engine, self.n_ensembles, self._noise_seed)
                for row in np.flatnonzero(scale):
                    found = _sift_with_reference(normalised[row], *options)
                    imfs[row, : len(found)] = found
                    n_found[block][row] = len(found)
            imfs *= scale[:, :, None]
            return summarise(imfs)

        n_jobs = self.n_jobs if self.engine == "numba" else 1  # the rest hold the GIL
        blocks = map_blocks(
            sift_block, len(signals), _SIGNALS_PER_BLOCK, n_jobs, "Sifting"
        )
        result = np.concatenate(blocks)
        return result.reshape(*data.shape[:2], *result.shape[1:]), n_found

    def _sift_fitted(self, data: Array, summarise: Callable[[Array], Array]) -> Array:
        result, n_found = self._sift(data, self.n_imfs_, summarise)
        short = np.flatnonzero(n_found < self.n_imfs_)
        if short.size:
            epoch, channel = divmod(short[0], data.shape[1])
            warnings.warn(
                f"{short.size} of {n_found.size} signals (first: epoch {epoch}, channel "
                f"{self.ch_names_[channel]}) are flat or have fewer than {self.n_imfs_} "
                "IMFs; the missing ones are zeros. Lower n_imfs or use a longer window.",
                FlatSignalWarning,
                stacklevel=2,
            )
        return result

    def _describe(self, data: Array) -> Array:
        return self._sift_fitted(data, lambda imfs: np.abs(imfs).mean(axis=-1))

    @fill_doc
    def decompose(self, X: EpochsLike) -> dict[str, Array]:
        """Return the IMFs themselves.

        %(takes_trials_and_returns)s
        parts : dict of ndarray, shape (n_epochs, n_channels, n_times)
            ``"imf1"``, ``"imf2"``, ... and ``"residue"``, which add up to the signal.
        """
        data = self._read(X)
        imfs = self._sift_fitted(data, lambda imfs: imfs)
        parts = dict(zip(self.channel_features_, np.moveaxis(imfs, 2, 0), strict=True))
        return parts | {"residue": data - imfs.sum(axis=2)}
