"""Pretrained weights: their file format, and their transfer to any montage."""

import json
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, Self

import numpy as np
from scipy.interpolate import RBFInterpolator

from .._channels import site_direction, standard_names
from .._epochs import Layout
from .._utils.files import existing_file, reading
from .._utils.typing import Array
from ._tangent import LOADING, adjoint, whitening

FORMAT_VERSION = 1
SHIPPED = "physionet"
SHIPPED_FILE = Path(__file__).with_name("physionet_weights.json")
BANDS = ("mu", "beta")
_FILTERS_PER_HEMISPHERE = 4


@dataclass(frozen=True, eq=False)
class Weights:
    """What left and right imagery look like on a full montage, in mu and in beta.

    ``mixing`` is the square root of the typical cross-spectrum. ``difference`` is half
    of right minus left in the logarithm of the whitened cross-spectrum. Both have the
    shape (2, n_sites, n_sites).
    """

    sites: list[str]
    subjects: list[int]
    mixing: Array
    difference: Array

    @classmethod
    def from_file(cls, path: Path) -> Self:
        """Read what `to_text` wrote."""
        with reading(path, "a file of decoder weights"):
            content = json.loads(path.read_text(encoding="utf-8"))
            if content["format"] != FORMAT_VERSION:
                raise ValueError(
                    f"its format {content['format']} is of a later release"
                )
            mixing, difference = (
                np.array([_from_triangles(content[f"{band} {name}"]) for band in BANDS])
                for name in ("mixing", "difference")
            )
            return cls(content["sites"], content["subjects"], mixing, difference)

    def to_text(self, about: dict[str, str]) -> str:
        """Return JSON with one row of a matrix on each line."""
        head = {"format": FORMAT_VERSION, **about}
        head |= {"subjects": self.subjects, "sites": self.sites}
        entries = [f'"{name}": {json.dumps(value)}' for name, value in head.items()]
        for name in ("mixing", "difference"):
            for band, matrix in zip(BANDS, getattr(self, name), strict=True):
                rows = (_to_triangles(matrix).round(4) + 0.0).tolist()
                lines = ",\n".join(map(json.dumps, rows))
                entries.append(f'"{band} {name}": [\n{lines}\n]')
        return "{\n" + ",\n".join(entries) + "\n}\n"


def _to_triangles(hermitian: Array) -> Array:
    """Put the real part on and below the diagonal, and the imaginary part above."""
    return np.tril(hermitian.real) + np.triu(hermitian.imag, 1)


def _from_triangles(rows: list[list[float]]) -> Array:
    half = np.tril(rows, -1) + 1j * np.triu(rows, 1)
    return half + adjoint(half) + np.diag(np.diag(rows))


@cache
def shipped_weights() -> Weights:
    """Return the weights that come with the package."""
    return Weights.from_file(SHIPPED_FILE)


def read_weights(source: Any) -> Weights | None:
    """Return the weights that a decoder's ``weights`` names."""
    if source is None:
        return None
    if not isinstance(source, str | Path):
        raise ValueError(
            f"weights must be {SHIPPED!r}, a path or None, got {source!r}."
        )
    return (
        shipped_weights()
        if source == SHIPPED
        else Weights.from_file(existing_file(source))
    )


def _derivation(sites: list[str], layout: Layout) -> Array:
    """Return the matrix that makes the layout's channels from these sites."""
    known = np.array([site_direction(site) for site in sites])
    spline = RBFInterpolator(known, np.eye(len(sites)))
    rows = spline(layout.directions)
    for row, name in zip(rows, standard_names(tuple(layout.ch_names)), strict=True):
        if name and "-" in name:
            anode, cathode = spline([site_direction(end) for end in name.split("-")])
            row[:] = anode - cathode
    return rows


@dataclass(frozen=True, eq=False)
class MontageWeights:
    """The pretrained weights as they apply to one montage.

    ``basis`` (n_channels, n_used) spans the signals that the weights describe. After
    whitening, the log power along each of ``axes`` (2, n_used, n_axes) is evidence for
    the right hand, with the weight in ``strengths`` (2, n_axes).
    """

    basis: Array
    axes: Array
    strengths: Array

    @classmethod
    def derive(cls, weights: Weights, layout: Layout, reference: Array) -> Self:
        """Compute what these channels would have recorded from the training subjects."""
        derivation = reference @ _derivation(weights.sites, layout)
        basis, sizes, _ = np.linalg.svd(derivation, full_matrices=False)
        basis = basis[:, sizes > 1e-3 * sizes[0]]
        mixing = basis.T @ derivation @ weights.mixing
        view = whitening(mixing @ adjoint(mixing), LOADING) @ mixing
        strengths, axes = np.linalg.eigh(view @ weights.difference @ adjoint(view))
        if strengths.shape[1] > 2 * _FILTERS_PER_HEMISPHERE:
            ends = np.arange(-_FILTERS_PER_HEMISPHERE, _FILTERS_PER_HEMISPHERE)
            strengths, axes = strengths[:, ends], axes[..., ends]
        # On an asymmetric montage, the overall power would otherwise count as a hand.
        strengths = strengths - strengths.mean(axis=1, keepdims=True)
        return cls(basis, axes, strengths / np.linalg.norm(strengths, axis=1)[:, None])
