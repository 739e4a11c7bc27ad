"""Figures of what the clusterers found."""

from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap
from sklearn.decomposition import PCA

from .._utils.docs import fill_doc
from ..cluster import spanning_tree_cut
from ._style import GREY, as_points, color, find_part, finish, get_axes, plain


def _plane(points: Any, ax: Any) -> Any:
    """Label the axes, and return a function that projects samples onto them."""
    if points.shape[1] <= 2:
        ax.set(xlabel="Feature 1 (a.u.)", ylabel="Feature 2 (a.u.)")
        return lambda rows: np.pad(rows, [(0, 0), (0, 2 - rows.shape[1])])
    ax.set(xlabel="First component (a.u.)", ylabel="Second component (a.u.)")
    return PCA(2).set_output(transform="default").fit(points).transform


def _mark(ax: Any, places: Any, label: str, marker: str, s: int, **style: Any) -> None:
    ax.scatter(*places.T, c="black", marker=marker, s=s, label=label, **style)


@fill_doc
def plot_memberships(model: Any, X: Any, *, axes: Any = None, show: bool = True) -> Any:
    """Plot the trials in feature space, and their fuzzy memberships.

    Parameters
    ----------
    model : estimator
        A fitted ``FuzzyCMeans``, or a pipeline that ends in one.
    X : mne.Epochs | ndarray
        The model's input.
    %(several_axes_and_figure)s
    """
    fuzzy = find_part(model, "memberships_")
    points = as_points(model, X)
    memberships = fuzzy.predict_proba(points)
    fig, (space, bars) = get_axes(axes, (1, 2), (9, 3.6))
    project = _plane(points, space)
    order = np.argsort(memberships @ np.arange(memberships.shape[1]))
    bottom = np.zeros(len(points))
    for cluster, shares in enumerate(memberships.T):
        own = memberships.argmax(axis=1) == cluster
        style = {"color": color(cluster), "label": f"cluster {cluster}"}
        space.scatter(*project(points)[own].T, s=45 * shares[own] ** 3, **style)
        bars.bar(range(len(order)), shares[order], 1.0, bottom, **style)
        bottom += shares[order]
    _mark(space, project(fuzzy.cluster_centers_), "centres", "X", 90)
    space.set_title("Larger dots are surer")
    space.legend()
    bars.set(xlabel="Trials, sorted", ylabel="Membership", title="Memberships")
    bars.margins(0)
    return finish(fig, show)


@fill_doc
def plot_mean_shift(
    model: Any,
    X: Any,
    sample: int | None = None,
    *,
    axes: Any = None,
    show: bool = True,
) -> Any:
    """Plot the paths to the modes, and the spanning-tree cut around one sample.

    Parameters
    ----------
    model : estimator
        A fitted ``LocalMeanShift``, or a pipeline that ends in one.
    X : mne.Epochs | ndarray
        The model's input.
    sample : int | None
        Whose neighbourhood to show. None is the one nearest the mean of all.
    %(several_axes_and_figure)s
    """
    shift = find_part(model, "modes_")
    points = as_points(model, X)
    fig, (whole, local) = get_axes(axes, (1, 2), (9.5, 4))
    project = _plane(points, whole)
    colors = [color(cluster) for cluster in shift.predict(points)]
    paths = [project(path) for path in shift.paths(points)]
    whole.add_collection(
        LineCollection(paths, colors=colors, linewidths=0.6, alpha=0.5)
    )
    whole.scatter(*project(points).T, c=colors, s=9)
    _mark(whole, project(shift.modes_), "modes", "X", 30)
    whole.set_title("Paths, coloured by cluster")
    whole.legend()
    if sample is None:
        sample = int(np.linalg.norm(points - points.mean(axis=0), axis=1).argmin())
    neighbours = shift.neighbors(points[sample])
    kept, edges = spanning_tree_cut(neighbours)
    places = _plane(points, local)(neighbours)
    is_cut = kept[edges[:, 0]] != kept[edges[:, 1]]
    local.add_collection(LineCollection(places[edges[~is_cut]], colors=GREY))
    cut = places[edges[is_cut]]
    lines = LineCollection(cut, colors="black", linestyles="--", label="cut")
    local.add_collection(lines)
    local.scatter(*places[kept].T, color=color(2), label="kept", zorder=3)
    local.scatter(
        *places[~kept].T, color=color(3), marker="s", label="left out", zorder=3
    )
    _mark(local, project(points[[sample]]), "sample", "*", 160, zorder=4)
    local.set_title(f"Spanning tree around sample {sample}")
    local.legend()
    return finish(fig, show)


@fill_doc
def plot_som(model: Any, *, axes: Any = None, show: bool = True) -> Any:
    """Plot a self-organising map's U-matrix, hits and node labels.

    Parameters
    ----------
    model : estimator
        A fitted ``ClusterClassifier`` around a map, or a pipeline that ends in one.
    %(several_axes_and_figure)s
    """
    som = find_part(model, "hits_")
    classifier = find_part(model, "cluster_classes_")
    fig, (relief, hits, labels) = get_axes(axes, (1, 3), (11, 3.2))
    distances = relief.imshow(som.u_matrix(), cmap="cividis")
    fig.colorbar(distances, label="Distance to neighbours (a.u.)")
    fig.colorbar(hits.imshow(som.hits_, cmap="viridis", vmin=0), label="Trials")
    names = classifier.classes_
    node_classes = classifier.predict(som.weights_)
    codes = np.searchsorted(names, node_classes).reshape(som.hits_.shape)
    palette = ListedColormap([color(index) for index in range(len(names))])
    image = labels.imshow(codes, cmap=palette, vmin=-0.5, vmax=len(names) - 0.5)
    fig.colorbar(image).set_ticks(range(len(names)), labels=[plain(n) for n in names])
    for ax, title in ((relief, "U-matrix"), (hits, "Hits"), (labels, "Labels")):
        ax.set(title=title, xlabel="Node column", ylabel="Node row")
        ax.locator_params(integer=True)
    return finish(fig, show)
