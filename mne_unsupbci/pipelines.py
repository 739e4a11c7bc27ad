"""The five published methods, assembled.

Each function returns a plain scikit-learn pipeline, in the paper's form or in a
default form that feeds the same algorithm so that it works on a new recording.
"""

from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment
from sklearn.base import clone
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.model_selection import StratifiedShuffleSplit
from sklearn.pipeline import FeatureUnion, Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.validation import check_is_fitted

from ._tasks import LEFT, RIGHT, as_hand
from ._trials import as_epochs_list
from ._utils.docs import fill_doc
from ._utils.typing import Array, EpochsLike, Seed
from ._window import USUAL_TMAX, USUAL_TMIN
from .cluster import (
    ClusterClassifier,
    FuzzyCMeans,
    IntelligentKMeans,
    LocalMeanShift,
    SelfOrganizingMap,
)
from .features import (
    CappedPCA,
    DWTFeatures,
    EMDFeatures,
    LeftRightContrast,
    MeanPower,
    Preprocessor,
    TaskPreprocessor,
    TimeFrequencyImage,
    WelchFeatures,
    WindowedCSP,
)
from .selection import GeneticSelector, PixelSelector

__all__ = [
    "cluster_new_subject",
    "dwt_mean_shift",
    "emd_fcm",
    "pixel_kmeans",
    "wavelet_som",
    "windowed_csp",
]


_Step = tuple[str, Any]
# A t value below which a source truly has the hands the other way round.
_CONTRARY = -2.0


def _for_the_task(task: str, options: dict[str, Any]) -> _Step:
    """Return the default forms' first step."""
    return "prepare", TaskPreprocessor(task, **options)


def _as_recorded(task: str, options: dict[str, Any], **own: Any) -> _Step:
    """Return the published forms' first step, which only picks and crops."""
    if task != "auto":
        raise ValueError(
            "A published form has its paper's channels and bands, whatever the task; "
            "leave out task, or use the default form."
        )
    return "prepare", Preprocessor(**own | options)


def _contrast(extractor: Any, task: str, name_hands: bool, **own: Any) -> _Step:
    mode = "auto"
    if name_hands:
        mode = "ratio"
    elif task == "mental":
        mode = "level"
    return "features", LeftRightContrast(
        extractor, pairs="motor", mode=mode, keep_level="auto", **own
    )


def _hand_names(name_hands: bool, published: bool, task: str) -> tuple[str, str] | None:
    """Return the classes of a low and of a high left-right ratio, if they are wanted."""
    if not name_hands:
        return None
    if published or task == "mental":
        raise ValueError(
            "name_hands reads the left-right ratio, which only a default form has, and "
            "only for a motor task; leave out one or the other."
        )
    return RIGHT, LEFT  # a hand lowers the rhythm of the opposite hemisphere


@fill_doc
def dwt_mean_shift(
    published: bool = False,
    random_state: Seed = 0,
    *,
    neighborhood: str = "mst",
    merge: bool | None = None,
    task: str = "auto",
    name_hands: bool = False,
    **options: Any,
) -> Pipeline:
    """Wavelet statistics, a genetic search, and mean shift with a spanning-tree cut.

    After Zhang, Han, Li and Cheng, "Research on improved mean shift algorithm based
    on local distribution in EEG signal classification". Labels, if given, steer the
    search and name the clusters; without them the search goes by silhouette.

    Parameters
    ----------
    %(form)s
    neighborhood : {"mst", "gaussian", "knn"}
        See :class:`~mne_unsupbci.cluster.LocalMeanShift`.
    merge : bool | None
        Whether to merge the modes to the number of classes before they are named, or
        to name each, as the paper does. None merges in the default form, unless
        ``name_hands`` is set. Modes that get no name are always merged.
    %(task)s
    %(name_hands)s
    %(options)s

    Returns
    -------
    model : sklearn.pipeline.Pipeline
        Steps ``prepare``, ``features``, ``scale``, ``select`` and ``cluster``.
    """
    if merge is None:
        merge = not (published or name_hands)
    shift = ClusterClassifier(
        LocalMeanShift(2 if merge else None, neighborhood=neighborhood),
        n_groups=None if merge else 2,
        sign_names=_hand_names(name_hands, published, task),
    )
    search = GeneticSelector(clone(shift), cv="train", random_state=random_state)
    if published:
        window = {"tmin": USUAL_TMIN, "tmax": USUAL_TMAX}
        steps = [
            _as_recorded(task, options, picks=("C3", "Cz", "C4"), **window),
            ("features", DWTFeatures("db4", 3)),
            ("scale", StandardScaler()),
        ]
        search.set_params(population_size=100, n_generations=100)
    else:
        steps = [
            _for_the_task(task, options),
            _contrast(DWTFeatures(bands="passband"), task, name_hands, weighted=True),
            # Logarithms have no unit, and their spread tells which of them matter.
            ("scale", StandardScaler(with_std=False)),
        ]
        search.set_params(population_size=20, n_generations=10)
    return Pipeline([*steps, ("select", search), ("cluster", shift)])


@fill_doc
def emd_fcm(
    published: bool = False,
    random_state: Seed = 0,
    *,
    task: str = "auto",
    name_hands: bool = False,
    **options: Any,
) -> Pipeline:
    """Size of the first intrinsic mode functions, and fuzzy C-means.

    After Yu Wei, Yang Jun, Sun Lin and Li Hong, "Improving classification accuracy
    using fuzzy method for BCI signals". Labels, if given, name the clusters; in the
    default form they also weight the features of tasks other than left against right.

    Parameters
    ----------
    %(form)s
    %(task)s
    %(name_hands)s
    %(options)s

    Returns
    -------
    model : sklearn.pipeline.Pipeline
        Steps ``prepare``, ``features`` and ``cluster``.
    """
    fuzzy = ClusterClassifier(
        FuzzyCMeans(2, m=2.0, tol=1e-5, random_state=random_state),
        sign_names=_hand_names(name_hands, published, task),
    )
    if published:
        steps = [
            _as_recorded(task, options, picks=("C3", "C4")),
            ("features", EMDFeatures(n_imfs=2)),
        ]
    else:
        emd = EMDFeatures(n_imfs="passband")
        steps = [
            _for_the_task(task, options),
            _contrast(emd, task, name_hands, smoothing=1.0, weighted=True),
        ]
        # At m=2 the centres merge on as many features as a whole head gives.
        fuzzy.set_params(clusterer__m=1.3)
    return Pipeline([*steps, ("cluster", fuzzy)])


@fill_doc
def pixel_kmeans(
    published: bool = False,
    random_state: Seed = 0,
    *,
    task: str = "auto",
    name_hands: bool = False,
    **options: Any,
) -> Pipeline:
    """Time-frequency images, their good pixels, and intelligent k-means.

    After Amorim, Mirkin and Gan, "Anomalous pattern based clustering of mental tasks
    with subject independent learning". Labels, if given, choose the pixels and name
    the clusters. For the paper's use, fit on one subject or several, and pass another
    to :func:`cluster_new_subject`. Nothing in this method is random.

    Parameters
    ----------
    %(form)s
    %(task)s
    %(name_hands)s
    %(options)s

    Returns
    -------
    model : sklearn.pipeline.Pipeline
        Steps ``prepare``, ``features``, ``select`` and ``cluster``.
    """
    kmeans = ClusterClassifier(
        IntelligentKMeans(2), sign_names=_hand_names(name_hands, published, task)
    )
    if published:
        steps = [
            _as_recorded(task, options),
            ("features", TimeFrequencyImage()),
            ("select", PixelSelector(threshold=0.43)),
        ]
    else:
        image = TimeFrequencyImage(fmin="passband", n_bands=11)
        steps = [
            _for_the_task(task, options),
            _contrast(image, task, name_hands, smoothing="auto"),
            ("select", PixelSelector(share=0.2)),
        ]
    return Pipeline([*steps, ("cluster", kmeans)])


@fill_doc
def windowed_csp(
    published: bool = False,
    random_state: Seed = 0,
    *,
    task: str = "auto",
    **options: Any,
) -> Pipeline:
    """CSP in each of many windows, a genetic search over the windows, and LDA.

    After Esmaeili and Zahedi, "Static partitioning of EEG signals by GA using
    multi_CSP". Needs a label for every trial. The paper's search scored masks on the
    test trials; here both forms split the training trials for that.

    Parameters
    ----------
    %(form)s
    %(task)s
    %(options)s

    Returns
    -------
    model : sklearn.pipeline.Pipeline
        Steps ``prepare``, ``select`` (which holds the CSP) and ``classify``.
    """
    if published:
        prepare = _as_recorded(task, options)
        lda = LinearDiscriminantAnalysis()
        settings = {
            "extractor": WindowedCSP(50, m=2),
            "population_size": 68,
            "n_generations": 50,
            "cv": StratifiedShuffleSplit(1, test_size=0.3, random_state=random_state),
        }
    else:
        prepare = _for_the_task(task, options)
        lda = LinearDiscriminantAnalysis(solver="lsqr", shrinkage=0.5)
        settings = {"extractor": WindowedCSP(2, m="auto", reg=0.3, keep_level="auto")}
    search = GeneticSelector(clone(lda), random_state=random_state, **settings)
    return Pipeline([prepare, ("select", search), ("classify", lda)])


def _baig_features(n_spectral: int | None) -> FeatureUnion:
    """C4 minus C3: wavelet coefficients and spectra through PCA, and the power."""

    def difference(extractor: Any) -> LeftRightContrast:
        return LeftRightContrast(extractor, mode="difference")

    wavelet = DWTFeatures("bior6.8", 3, output="coefficients", bands=("D3",))
    spectra = WelchFeatures(average=False, n_freqs=n_spectral)
    detail = FeatureUnion([("dwt", difference(wavelet)), ("psd", difference(spectra))])
    # Standardised, or the unit would decide between amplitudes and powers.
    steps = [("join", detail), ("scale", StandardScaler()), ("pca", CappedPCA(90))]
    power = make_pipeline(difference(MeanPower()), StandardScaler())
    return FeatureUnion([("detail", Pipeline(steps)), ("power", power)])


@fill_doc
def wavelet_som(
    published: bool = False,
    random_state: Seed = 0,
    *,
    n_spectral: int | None = 768,
    task: str = "auto",
    name_hands: bool = False,
    **options: Any,
) -> Pipeline:
    """Wavelet and spectral features, and a self-organising map.

    After Baig, Ayaz, Gillani, Jamil and Naveed, "Motor imagery based EEG signal
    classification using self organizing maps". Labels, if given, name the nodes; in the
    default form they also weight the features of tasks other than left against right.
    Nodes that get no name are merged into two clusters.

    Parameters
    ----------
    %(form)s
    n_spectral : int | None
        Number of spectral columns in the published form, which sets their weight in
        the PCA. The paper has 768; None is one every 0.5 Hz, which makes 24.
    %(task)s
    %(name_hands)s
    %(options)s

    Returns
    -------
    model : sklearn.pipeline.Pipeline
        Steps ``prepare``, ``features`` and ``cluster``.
    """
    som = ClusterClassifier(
        SelfOrganizingMap((4, 4), n_steps=5000, random_state=random_state),
        n_groups=2,
        sign_names=_hand_names(name_hands, published, task),
    )
    if published:
        steps = [
            _as_recorded(task, options, picks=("C3", "C4"), tmin=0.0, tmax=6.0),
            ("features", _baig_features(n_spectral)),
        ]
        som.set_params(clusterer__init="random")
    else:
        spectra = WelchFeatures("passband")
        steps = [
            _for_the_task(task, options),
            _contrast(spectra, task, name_hands, weighted=True),
        ]
        som.set_params(vote_width=0.6)
    return Pipeline([*steps, ("cluster", som)])


def _adapted_features(model: Pipeline, X: EpochsLike) -> Array:
    """Return the model's features of a new subject, through that subject's own filters."""
    source = model[0]
    if not isinstance(source, TaskPreprocessor) or as_epochs_list(X) is None:
        return model[:-1].transform(X)
    prepare = clone(source).set_params(task=source.task_)
    # The source's guesses show whether the runs mix the classes, and may be re-centred.
    guesses = model[1:].predict(prepare.fit_transform(X))
    return model[1:-1].transform(prepare.fit_transform(X, guesses))


def _sign_names_for_target(model: Pipeline) -> tuple[str, ...] | None:
    """Return the hands by rising ratio, unless the source's labels speak against it."""
    effect = getattr(model.named_steps.get("features"), "hand_effect_", None)
    if effect is None or not isinstance(model[0], TaskPreprocessor):
        return model[-1].sign_names
    if effect < _CONTRARY:
        return None
    return tuple(sorted(model[-1].classes_, key=lambda name: as_hand(name) == LEFT))


@fill_doc
def cluster_new_subject(model: Pipeline, X: EpochsLike, *, name: bool = True) -> Array:
    """Cluster a subject who has no labels, on features chosen from others.

    A default form fits its first step anew on this subject's Epochs, so for a motor task
    the montages need not be the same.

    Parameters
    ----------
    model : sklearn.pipeline.Pipeline
        A clustering pipeline, such as :func:`pixel_kmeans`, fitted on the source
        subject, or on a list of several whose metadata have a ``subject``. It is not
        changed.
    %(X)s
    name : bool
        Whether to name the new clusters after what ``model`` itself predicts for
        their trials, which uses the source's labels only. A weak source gets the hands
        the wrong way round by chance, so a default form names those by the sign of
        their ratio, unless the source clearly has the opposite sign.

    Returns
    -------
    labels : ndarray, shape (n_epochs,)
        Class names, or cluster numbers.
    """
    check_is_fitted(model)
    source = model[-1]
    if not isinstance(source, ClusterClassifier):
        raise ValueError(
            "The last step must be a ClusterClassifier, as in pixel_kmeans()."
        )
    features = _adapted_features(model, X)
    target = ClusterClassifier(source.clusterer_, n_groups=len(source.classes_))
    if name and (sign_names := _sign_names_for_target(model)):
        return target.set_params(sign_names=sign_names).fit_predict(features)
    clusters = target.fit_predict(features)
    if not name:
        return clusters
    members = np.eye(clusters.max() + 1)[clusters]
    support = members.T @ source.predict_proba(features)
    _, best_classes = linear_sum_assignment(support, maximize=True)
    return source.classes_[best_classes][clusters]
