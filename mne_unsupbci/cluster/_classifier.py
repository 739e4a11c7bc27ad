"""From clusters to class names."""

from dataclasses import KW_ONLY
from typing import Any, Self

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist
from scipy.special import logsumexp
from sklearn.base import ClassifierMixin, clone

from .._utils.checks import check_count, check_number
from .._utils.docs import fill_doc
from .._utils.labels import encode_labels, labelled_accuracy
from .._utils.parameters import with_init
from .._utils.pickling import VersionedEstimator
from .._utils.typing import Array
from ._common import (
    fuzzy_memberships,
    group_means,
    merge_occupied,
    nearest,
    validate_table,
)


def _name_clusters(votes: Array, centres: Array) -> Array:
    """Give each cluster a class, from a (n_clusters, n_classes) table of counts."""
    if votes.shape[0] == votes.shape[1]:
        return linear_sum_assignment(votes, maximize=True)[1]
    voted = votes.any(axis=1)
    names = votes.argmax(axis=1)
    if not voted.all():
        names[~voted] = names[voted][nearest(centres[~voted], centres[voted])]
    return names


def _name_by_density(centres: Array, X: Array, codes: Array, width: float) -> Array:
    """Give each cluster the class whose samples lie densest around its centre."""
    variance = width**2 * X.var(axis=0).sum() or 1.0
    densities = []
    for code in range(codes.max() + 1):
        members = X[codes == code]
        exponents = -cdist(centres, members, "sqeuclidean") / (2 * variance)
        densities.append(logsumexp(exponents, axis=1) - np.log(len(members)))
    return np.argmax(densities, axis=0)


@fill_doc
@with_init
class ClusterClassifier(ClassifierMixin, VersionedEstimator):
    """Cluster all samples, then name the clusters from whatever labels there are.

    Labels never move a cluster. They set the least number of clusters (a smaller
    ``n_clusters`` is raised to the number of classes) and name them: one to one if
    there are as many clusters as classes, else by majority, and a cluster without
    a labelled sample like the nearest that has one. Without labels, predictions are
    cluster numbers, unless ``sign_names`` is given.

    Parameters
    ----------
    clusterer : estimator
        Any scikit-learn clusterer. If it cannot ``predict``, a new sample joins the
        cluster of the nearest fitted one.
    n_groups : int | None
        Without labels, merge surplus clusters, such as a map's nodes, to this
        number by Ward's rule.
    vote_width : float | None
        Where clusters outnumber classes, let every labelled sample vote for every
        cluster, by a Gaussian of its distance that is this many times as wide as the
        data. Each class has the same total vote. A few labels can then name many
        clusters. None counts only a cluster's own samples.
    sign_names : (str, str) | None
        Without labels, give the first name to the clusters whose features are below
        the average sample's on the whole, and the second to the others.

    Attributes
    ----------
    clusterer_ : estimator
        The fitted copy of ``clusterer``.
    classes_ : ndarray
        The class names, or the cluster numbers.
    cluster_classes_ : ndarray, shape (n_clusters,)
        The class of each cluster.
    labels_ : ndarray, shape (n_samples,)
        The class of each fitted sample's cluster.
    """

    _added_parameters = {"vote_width": None, "sign_names": None}

    clusterer: Any
    _: KW_ONLY
    n_groups: int | None = None
    vote_width: float | None = None
    sign_names: tuple[str, str] | None = None

    @fill_doc
    def fit(self, X: Any, y: Any = None) -> Self:
        """Cluster, and name the clusters.

        %(fit_labelled_samples)s
        """
        X = validate_table(self, X, fitting=True)
        classes, codes = encode_labels(y, len(X))
        self._is_named = len(classes) > 0 or self.sign_names is not None
        self.clusterer_ = clone(self.clusterer)
        n_clusters = getattr(self.clusterer_, "n_clusters", None)
        if n_clusters and n_clusters < len(classes):
            self.clusterer_.set_params(n_clusters=len(classes))
        found = self.clusterer_.fit_predict(X)
        self._ids, clusters = np.unique(found, return_inverse=True)
        centres = getattr(self.clusterer_, "cluster_centers_", None)
        if centres is None or found.min() < 0:
            self._centres = group_means(X, clusters)
        else:  # clusters that are empty now can still be predicted later
            self._ids = np.arange(len(centres))
            clusters = found
            self._centres = centres
        if not hasattr(self.clusterer_, "predict"):
            self._samples = X.copy()
            self._sample_clusters = clusters
        if len(classes):
            self.classes_ = classes
            self._names = self._name_by_labels(X, clusters, codes)
        elif self.sign_names is not None:
            self.classes_, by_sign = self._check_sign_names()
            is_above = self._centres.sum(axis=1) > X.sum(axis=1).mean()
            self._names = by_sign[is_above.astype(int)]
        elif self.n_groups is None:
            self.classes_ = self._ids
            self._names = np.arange(len(self._ids))
        else:
            n_groups = check_count("n_groups", self.n_groups)
            self._names = merge_occupied(self._centres, clusters, n_groups)
            self.classes_ = np.unique(self._names)
        self.cluster_classes_ = self.classes_[self._names]
        self.labels_ = self.cluster_classes_[clusters]
        return self

    def _name_by_labels(self, X: Array, clusters: Array, codes: Array) -> Array:
        if self.vote_width is not None:
            width = check_number("vote_width", self.vote_width)
            if len(self._ids) > len(self.classes_):
                return _name_by_density(self._centres, X, codes, width)
        votes = np.zeros((len(self._ids), len(self.classes_)))
        np.add.at(votes, (clusters[codes >= 0], codes[codes >= 0]), 1)
        return _name_clusters(votes, self._centres)

    def _check_sign_names(self) -> tuple[Array, Array]:
        names = np.asarray(self.sign_names)
        if names.shape != (2,) or names[0] == names[1]:
            raise ValueError(
                f"sign_names must be two different names, got {self.sign_names!r}."
            )
        return np.unique(names, return_inverse=True)

    @fill_doc
    def fit_predict(self, X: Any, y: Any = None) -> Array:
        """Fit, and return the class of each sample's cluster.

        Parameters
        ----------
        %(table)s
        %(y_partial)s

        Returns
        -------
        labels : ndarray, shape (n_samples,)
            Class names, or cluster numbers if there are no labels.
        """
        return self.fit(X, y).labels_

    def _assign(self, X: Array) -> Array:
        if not hasattr(self.clusterer_, "predict"):
            return self._sample_clusters[nearest(X, self._samples)]
        found = self.clusterer_.predict(X)
        clusters = np.searchsorted(self._ids, found)
        if (unseen := ~np.isin(found, self._ids)).any():
            clusters[unseen] = nearest(X[unseen], self._centres)
        return clusters

    @fill_doc
    def predict(self, X: Any) -> Array:
        """Return the class of each new sample's cluster.

        %(takes_samples_and_returns)s
        labels : ndarray, shape (n_samples,)
            Class names, or cluster numbers if ``fit`` had no labels.
        """
        clusters = self._assign(validate_table(self, X, fitting=False))
        return self.cluster_classes_[clusters]

    @fill_doc
    def predict_proba(self, X: Any) -> Array:
        """Return memberships, which rank samples but are not calibrated.

        A class gets the membership of its best cluster: the clusterer's own if it
        has them, else by inverse squared distance. The predicted class is never
        below another.

        %(takes_samples_and_returns)s
        memberships : ndarray, shape (n_samples, n_classes)
            Rows sum to 1.
        """
        X = validate_table(self, X, fitting=False)
        if hasattr(self.clusterer_, "predict_proba"):
            by_cluster = self.clusterer_.predict_proba(X)[:, self._ids]
        else:
            by_cluster = fuzzy_memberships(X, self._centres)
        by_class = np.zeros((len(self.classes_), len(X)))
        np.maximum.at(by_class, self._names, by_cluster.T)
        predicted = self._names[self._assign(X)]
        by_class[predicted, np.arange(len(X))] = by_class.max(axis=0) + 1e-12
        return (by_class / by_class.sum(axis=0)).T

    @fill_doc
    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Return the accuracy on the samples that have a label.

        Parameters
        ----------
        %(table)s
        %(score)s
        """
        predictions = self.predict(X)
        if not self._is_named:
            raise ValueError(
                "The clusters have no names, as fit had no labels; score them with "
                "mne_unsupbci.evaluation.matched_accuracy."
            )
        return labelled_accuracy(predictions, self.classes_, y, sample_weight)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = False
        return tags
