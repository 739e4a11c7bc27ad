"""The work that is timed: ours and a peer's, on the same input.

Each case takes factors on the number of trials and of samples (or features), for
the growth table. ``agree`` raises unless the two results are equivalent, and
returns the evidence.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import mne
import numpy as np
from sklearn.cluster import MeanShift
from sklearn.datasets import make_blobs
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.metrics import adjusted_rand_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import scale
from threadpoolctl import threadpool_limits

from mne_unsupbci import LabelFreeDecoder, get_labels
from mne_unsupbci.cluster import FuzzyCMeans, LocalMeanShift, SelfOrganizingMap
from mne_unsupbci.datasets import load_eegbci, load_graz2003
from mne_unsupbci.features import DWTFeatures, EMDFeatures, WindowedCSP
from mne_unsupbci.selection import GeneticSelector


@dataclass(frozen=True)
class Case:
    """Two ways to do the same work; the peer is handed our result."""

    ours: Callable[[], Any]
    peer: Callable[[Any], Any]
    agree: Callable[[Any, Any], str]


def _require(holds: bool, evidence: str) -> str:
    if not holds:
        raise RuntimeError(f"The results differ: {evidence}.")
    return evidence


def _graz(trials: int, samples: int, tmin: float = -3.0) -> np.ndarray:
    data = load_graz2003().get_data(tmin=tmin)
    return np.tile(data, (trials, 1, samples))


def emd_signal(trials: int = 1, samples: int = 1) -> Case:
    """Two IMFs of the 840 Graz signals."""
    data = _graz(trials, samples)

    def agree(ours: np.ndarray, peer: np.ndarray) -> str:
        errors = np.abs(ours - peer).reshape(*data.shape[:2], 2).max(axis=-1)
        share = np.mean(errors < 1e-6 * data.std(axis=-1))
        return _require(share >= 0.99, f"{share:.1%} of signals within 1e-6 SD")

    return Case(
        lambda: EMDFeatures(sfreq=128).fit_transform(data),
        lambda _: EMDFeatures(sfreq=128, engine="emd-signal").fit_transform(data),
        agree,
    )


def emd_package(trials: int = 1, samples: int = 1) -> Case:
    """Two IMFs against the emd package, which stops sifting by another rule."""
    data = _graz(trials, samples)

    def peer(_: Any) -> np.ndarray:
        import emd

        signals = data.reshape(-1, data.shape[-1])
        imfs = (
            emd.sift.sift(x / x.std(), max_imfs=2)[:, :2] * x.std() for x in signals
        )
        return np.array([np.abs(imf).mean(axis=0) for imf in imfs])

    def agree(ours: np.ndarray, theirs: np.ndarray) -> str:
        r = np.corrcoef(ours.ravel(), theirs.ravel())[0, 1]
        return _require(
            r > 0.7, f"another stopping rule; features correlate at {r:.2f}"
        )

    return Case(lambda: EMDFeatures(sfreq=128).fit_transform(data), peer, agree)


def map_training(trials: int = 1, samples: int = 1) -> Case:
    """Train a 10 x 10 map on 91 features, 20,000 steps for 140 trials."""
    X, _ = make_blobs(140 * trials, 91 * samples, centers=8, random_state=0)
    n_steps = 20000 * trials

    def peer(_: Any) -> float:
        from minisom import MiniSom

        som = MiniSom(10, 10, X.shape[1], sigma=2, learning_rate=0.5, random_seed=0)
        som.random_weights_init(X)
        som.train(X, n_steps, random_order=True)
        return som.quantization_error(X)

    def ours() -> float:
        som = SelfOrganizingMap((10, 10), n_steps, init="random", random_state=0)
        # From and to the same radius and rate as the peer.
        som.set_params(radius=2, final_radius=2 / 3, final_learning_rate=0.5 / 3)
        return som.fit(X).quantization_error(X)

    return Case(
        ours,
        peer,
        lambda a, b: _require(a < 1.05 * b, f"quantisation error {a:.2f} and {b:.2f}"),
    )


def mean_shift(trials: int = 1, samples: int = 1) -> Case:
    """Cluster the standardised Graz wavelet statistics, 280 x 36."""
    X = scale(DWTFeatures("db4", 3).fit_transform(load_graz2003()))
    X = np.tile(X, (trials, samples))
    X += np.random.default_rng(0).normal(size=X.shape) * 0.3 * (trials * samples > 1)

    def agree(ours: np.ndarray, peer: np.ndarray) -> str:
        return f"none: another neighbourhood; the peer finds {peer.max() + 1} modes"

    return Case(
        lambda: LocalMeanShift(2).fit_predict(X),
        lambda _: MeanShift().fit_predict(X),
        agree,
    )


def mean_shift_clouds(trials: int = 1, samples: int = 1) -> Case:
    """Cluster two distinct clouds, 280 x 36, on which both methods must agree."""
    X, _ = make_blobs(
        280 * trials, 36 * samples, centers=2, cluster_std=2, random_state=0
    )

    def agree(ours: np.ndarray, peer: np.ndarray) -> str:
        index = adjusted_rand_score(ours, peer)
        return _require(index > 0.99, f"adjusted Rand index {index:.2f}")

    return Case(
        lambda: LocalMeanShift(2).fit_predict(X),
        lambda _: MeanShift().fit_predict(X),
        agree,
    )


def fuzzy_c_means(n_features: int, trials: int = 1, samples: int = 1) -> Case:
    """Three clusters in 10,000 samples, from the same start to the same tolerance."""
    shape = (10000 * trials, n_features * samples)
    X, _ = make_blobs(*shape, centers=3, cluster_std=4, random_state=0)
    start = np.random.default_rng(0).dirichlet(np.ones(3), len(X))

    def peer(_: Any) -> tuple[Any, ...]:
        from skfuzzy import cmeans

        return cmeans(X.T, 3, 2.0, 1e-5, 1000, init=start.T.copy())

    def agree(ours: FuzzyCMeans, theirs: tuple[Any, ...]) -> str:
        same = np.allclose(ours.memberships_, theirs[1].T, rtol=0, atol=1e-9)
        return _require(
            same and ours.n_iter_ == theirs[5],
            f"memberships within 1e-9 after the same {ours.n_iter_} steps",
        )

    return Case(lambda: FuzzyCMeans(3, init=start).fit(X), peer, agree)


def dwt_statistics(trials: int = 1, samples: int = 1) -> Case:
    """Wavelet statistics of 280 x 3 x 768, to the peer's depth of six levels."""
    data = _graz(trials, samples, tmin=0.0)

    def peer(_: Any) -> np.ndarray:
        from mne_features.feature_extraction import extract_features

        return extract_features(data, 128.0, ["wavelet_coef_energy"])

    def agree(ours: np.ndarray, theirs: np.ndarray) -> str:
        # The peer gives each detail band's energy, which is our power times its length.
        ratio = theirs.reshape(-1, 6) / ours.reshape(-1, 7, 3)[:, :6, 1]
        return _require(np.allclose(ratio, ratio[0].round()), "band energies equal")

    return Case(
        lambda: DWTFeatures("db4", 6, sfreq=128).fit_transform(data), peer, agree
    )


def _five_tasks(n_trials: int, n_times: int) -> tuple[np.ndarray, np.ndarray]:
    """Simulate noise in which each of five classes strengthens one source."""
    rng = np.random.default_rng(0)
    y = np.arange(n_trials) % 5
    sources = rng.normal(size=(n_trials, 6, n_times))
    sources[np.arange(n_trials), y] *= 1.15
    return (np.eye(6) + 0.2 * rng.normal(size=(6, 6))) @ sources, y


def windowed_csp(trials: int = 1, samples: int = 1) -> Case:
    """CSP on 50 windows of five classes, 230 x 6 x 2500."""
    data, y = _five_tasks(230 * trials, 2500 * samples)

    def peer(_: Any) -> np.ndarray:
        windows = np.split(data, 50, axis=-1)
        return np.hstack([mne.decoding.CSP(6).fit_transform(w, y) for w in windows])

    def agree(ours: np.ndarray, theirs: np.ndarray) -> str:
        # MNE diagonalises five classes jointly, so the filters cannot be the same.
        lda = LinearDiscriminantAnalysis(solver="lsqr", shrinkage=0.5)
        a, b = (
            lda.fit(F[:115], y[:115]).score(F[115:], y[115:]) for F in (ours, theirs)
        )
        return _require(
            a >= b - 0.05,
            f"another multi-class rule; LDA separates {a:.0%} and {b:.0%}",
        )

    return Case(lambda: WindowedCSP(50, sfreq=250).fit_transform(data, y), peer, agree)


def window_search(trials: int = 1, samples: int = 1) -> Case:
    """68 masks for 50 generations; ours includes the CSP, the peer gets it for free."""
    data, y = _five_tasks(325 * trials, 2500 * samples)
    data += 2 * np.random.default_rng(1).normal(size=data.shape)
    train, test = np.split(np.arange(len(y)), [230 * trials])
    csp = WindowedCSP(50, sfreq=250).fit(data[train], y[train])
    features = csp.transform(data)
    search = GeneticSelector(
        extractor=csp,
        population_size=68,
        n_generations=50,
        cv=[(train, test)],
        random_state=0,
    )

    def peer(ours: GeneticSelector) -> np.ndarray:
        subsets = (features[:, mask[csp.feature_groups_]] for mask in ours.masks_)
        lda = LinearDiscriminantAnalysis()
        with threadpool_limits(1):  # which makes the peer about twice as fast
            scores = [
                lda.fit(F[train], y[train]).score(F[test], y[test]) for F in subsets
            ]
        return np.array(scores)

    def agree(ours: GeneticSelector, theirs: np.ndarray) -> str:
        return _require(
            np.allclose(ours.scores_, theirs), f"all {len(theirs)} masks score the same"
        )

    return Case(lambda: search.fit(data, y), peer, agree)


def label_free(trials: int = 1, samples: int = 1) -> Case:
    """45 trials on 64 channels, PhysioNet subject 7."""
    epochs = load_eegbci(7)
    y = np.tile(get_labels(epochs), trials)
    data = np.tile(epochs.get_data(), (trials, 1, samples))
    epochs = mne.EpochsArray(data, epochs.info)

    def peer(_: Any) -> np.ndarray:
        X = epochs.copy().filter(8, 30).get_data(tmin=0.5)
        return (
            make_pipeline(mne.decoding.CSP(4), LinearDiscriminantAnalysis())
            .fit(X, y)
            .predict(X)
        )

    def agree(ours: np.ndarray, theirs: np.ndarray) -> str:
        share = np.mean(ours == theirs)
        return _require(share > 0.9, f"{share:.0%} of predictions equal")

    return Case(lambda: LabelFreeDecoder(tmax=None).fit_predict(epochs), peer, agree)
