"""Pretrained weights, and their file format."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any, Self

import numpy as np

from .._catalogue import SHIPPED as SHIPPED
from .._tasks import LEFT, RIGHT, as_hand, spelt_as
from .._utils.checks import listing
from .._utils.files import existing_file, reading, write_output
from .._utils.typing import AnyPath, Array
from .._window import USUAL_TMAX, USUAL_TMIN
from ._tangent import adjoint

FORMAT_VERSION = 2
SHIPPED_FILE = Path(__file__).with_name("physionet_weights.json")
# Weights are rounded when they are made, so that a file holds them exactly.
DECIMALS = 4
_RHYTHMS = ("mu", "beta")
_ABOUT = (
    "Pretrained weights of mne-unsupbci: averages over subjects. 'mixing' is the square "
    "root of the typical cross-spectrum in a band. 'mean of CLASS' is the class's mean "
    "logarithm of the whitened cross-spectrum. 'difference' is half of right minus left "
    "hand in that logarithm."
)
_LAYOUT = (
    "Each matrix but the basis is Hermitian: its real part is on and below the diagonal, "
    "and its imaginary part above. The mu and beta matrices have a row for each channel. "
    "The others have a row for each column of the basis, whose rows are the channels. "
    "A band is a Gaussian over frequency, given by its centre and its SD in Hz."
)


@dataclass(frozen=True, eq=False)
class HandContrast:
    """What tells left from right hand imagery, in mu and in beta.

    ``mixing`` is the square root of the typical cross-spectrum. ``difference`` is half
    of right minus left in the logarithm of the whitened cross-spectrum. Both have the
    shape (2, n_channels, n_channels).
    """

    mixing: Array
    difference: Array


@dataclass(frozen=True, eq=False)
class ClassMeans:
    """The mean of each class in the tangent space, in several bands.

    ``bands`` (n_bands, 2) holds centres and widths in Hz. ``basis`` (n_channels,
    n_signals) spans the smooth scalp patterns, and ``mixing`` (n_bands, n_signals,
    n_signals) is the square root of their typical cross-spectrum. ``means`` has one such
    stack for each class. ``calibration`` scales the decoder's confidence to the accuracy
    that was measured on left-out subjects.
    """

    bands: Array
    basis: Array
    mixing: Array
    means: Array
    calibration: float = 1.0


@dataclass(frozen=True, eq=False)
class Weights:
    """What a decoder knows about some classes before it sees a subject.

    Make them with :func:`~mne_unsupbci.train_weights`, or open a file with
    :func:`read_weights`. Pass them to either decoder as ``weights``.

    Parameters
    ----------
    classes : tuple of str
        The classes, in sorted order.
    ch_names : tuple of str
        The channels that all training subjects had.
    window : tuple of float
        The part of each trial that was used, in seconds from its event.
    task : {"motor", "mental"}
        Whether the motor rhythms or the whole head were used.
    n_subjects : int
        The number of training subjects.
    expected_accuracy : float
        The mean balanced accuracy over all ``classes``, as a fraction. Each subject was
        decoded without labels, with weights from the other subjects. It is NaN for a file
        in format 1, which does not state it.
    credit : str
        Whose data the weights come from.
    licence : str
        The terms under which the weights may be used, if any are stated.
    default_classes : tuple of str
        The classes that a decoder tells apart if it is not given any.
    physionet_subjects : tuple of int
        The training subjects from PhysioNet's public data set, so that a score on one of
        them can be marked as optimistic. No other subject is identified.
    hands : object | None
        The learned contrast between the left and the right hand, if both are classes.
    class_means : object | None
        The learned mean of each class, unless the two hands are the only classes.

    See Also
    --------
    mne_unsupbci.train_weights : Learn weights from labelled subjects.
    read_weights : Open a file of weights.
    """

    classes: tuple[str, ...]
    ch_names: tuple[str, ...] = field(repr=False)
    window: tuple[float, float]
    task: str
    n_subjects: int
    expected_accuracy: float
    credit: str = field(repr=False)
    licence: str = field(repr=False)
    default_classes: tuple[str, ...] = field(repr=False)
    physionet_subjects: tuple[int, ...] = field(repr=False)
    hands: HandContrast | None = field(repr=False)
    class_means: ClassMeans | None = field(repr=False)

    def save(self, path: AnyPath, overwrite: bool = False) -> None:
        """Write the weights to a JSON file.

        The file holds averages over the subjects, and no name, date or file name.

        Parameters
        ----------
        path : path-like
            The file, by convention ending in ``.json``.
        overwrite : bool
            Whether to replace an existing file.
        """
        write_output(path, self._to_text().encode(), overwrite)

    def _has_contrast_for(self, classes: Sequence[str]) -> bool:
        """Tell whether the classes are the two hands, and their contrast was learned."""
        are_hands = len(classes) == 2 and set(map(as_hand, classes)) == {LEFT, RIGHT}
        return are_hands and self.hands is not None

    def _to_text(self) -> str:
        """Return JSON with one row of a matrix on each line."""
        accuracy = self.expected_accuracy
        head = {
            "format": FORMAT_VERSION,
            "classes": self.classes,
            "default_classes": self.default_classes,
            "task": self.task,
            "channels": self.ch_names,
            "window": self.window,
            "n_subjects": self.n_subjects,
            "expected_accuracy": None if np.isnan(accuracy) else accuracy,
            "credit": self.credit,
            "licence": self.licence,
            "physionet_subjects": self.physionet_subjects,
            "about": _ABOUT,
            "layout": _LAYOUT,
        }
        matrices: dict[str, Array] = {}
        if self.hands is not None:
            matrices |= _by_band("mixing", _RHYTHMS, self.hands.mixing)
            matrices |= _by_band("difference", _RHYTHMS, self.hands.difference)
        if (part := self.class_means) is not None:
            head |= {"calibration": part.calibration, "bands": part.bands.tolist()}
            bands = _band_names(part.bands)
            matrices |= {"basis": part.basis} | _by_band("mixing", bands, part.mixing)
            for name, mean in zip(self.classes, part.means, strict=True):
                matrices |= _by_band(f"mean of {name}", bands, mean)
        entries = [f'"{name}": {json.dumps(value)}' for name, value in head.items()]
        for name, matrix in matrices.items():
            # Adding zero turns -0.0 into 0.0.
            rows = ",\n".join(map(json.dumps, (matrix.round(DECIMALS) + 0.0).tolist()))
            entries.append(f"{json.dumps(name)}: [\n{rows}\n]")
        return "{\n" + ",\n".join(entries) + "\n}\n"

    @classmethod
    def _from_text(cls, text: str) -> Self:
        """Read format 1 or 2."""
        content = json.loads(text)
        if content["format"] > FORMAT_VERSION:
            raise ValueError(f"its format {content['format']} is of a later release")
        if content["format"] == 1:
            content |= _head_of_format_1(content)
        n_channels = len(content["channels"])
        hands = class_means = None
        if "mu difference" in content or "bands" not in content:
            mixing = _stack(content, "mixing", _RHYTHMS, n_channels)
            difference = _stack(content, "difference", _RHYTHMS, n_channels)
            hands = HandContrast(mixing, difference)
        if "bands" in content:
            class_means = _read_class_means(content)
        accuracy = content["expected_accuracy"]
        start, end = content["window"]
        return cls(
            classes=tuple(content["classes"]),
            ch_names=tuple(content["channels"]),
            window=(float(start), float(end)),
            task=content["task"],
            n_subjects=int(content["n_subjects"]),
            expected_accuracy=np.nan if accuracy is None else float(accuracy),
            credit=content["credit"],
            licence=content["licence"],
            default_classes=tuple(content["default_classes"]),
            physionet_subjects=tuple(content["physionet_subjects"]),
            hands=hands,
            class_means=class_means,
        )


def _head_of_format_1(content: dict[str, Any]) -> dict[str, Any]:
    """Return what format 1 left unsaid: it always told left from right hand."""
    return {
        "classes": [LEFT, RIGHT],
        "default_classes": [LEFT, RIGHT],
        "task": "motor",
        "channels": content["sites"],
        "window": [USUAL_TMIN, USUAL_TMAX],
        "n_subjects": len(content["subjects"]),
        "expected_accuracy": None,
        "credit": content.get("credit", ""),
        "licence": content.get("licence", ""),
        "physionet_subjects": content["subjects"],
    }


def _band_names(bands: Array) -> list[str]:
    return [f"{centre:g} Hz" for centre, _ in bands]


def _by_band(name: str, bands: Sequence[str], matrices: Array) -> dict[str, Array]:
    """Name Hermitian matrices; put each one's imaginary part above its diagonal."""
    return {
        f"{band} {name}": np.tril(matrix.real) + np.triu(matrix.imag, 1)
        for band, matrix in zip(bands, matrices, strict=True)
    }


def _matrix(content: dict[str, Any], key: str, n_rows: int) -> Array:
    matrix = np.array(content[key], dtype=float)
    if matrix.ndim != 2 or len(matrix) != n_rows or not np.isfinite(matrix).all():
        raise ValueError(f"{key!r} is not a matrix of {n_rows} rows of numbers")
    return matrix


def _stack(
    content: dict[str, Any], name: str, bands: Sequence[str], size: int
) -> Array:
    """Undo `_by_band`."""
    rows = np.array([_matrix(content, f"{band} {name}", size) for band in bands])
    half = np.tril(rows, -1) + 1j * np.triu(rows, 1)
    return half + adjoint(half) + rows * np.eye(size)


def _read_class_means(content: dict[str, Any]) -> ClassMeans:
    bands = np.array(content["bands"], dtype=float)
    names = _band_names(bands)
    basis = _matrix(content, "basis", len(content["channels"]))
    size = basis.shape[1]
    means = [_stack(content, f"mean of {c}", names, size) for c in content["classes"]]
    mixing = _stack(content, "mixing", names, size)
    calibration = float(content["calibration"])
    return ClassMeans(bands, basis, mixing, np.array(means), calibration)


def _read_file(path: Path) -> Weights:
    with reading(path, "a file of decoder weights"):
        return Weights._from_text(path.read_text(encoding="utf-8-sig"))


@cache
def _shipped_weights() -> Weights:
    return _read_file(SHIPPED_FILE)


def read_weights(source: AnyPath | Weights = SHIPPED) -> Weights:
    """Open pretrained weights.

    Parameters
    ----------
    source : "physionet" | path-like | Weights
        The weights that come with the package, or a file that :meth:`Weights.save` wrote.
        Weights that are already open are returned as they are.

    Returns
    -------
    weights : Weights
        The weights.

    See Also
    --------
    mne_unsupbci.train_weights : Learn weights from labelled subjects.

    Examples
    --------
    >>> read_weights().classes
    ('feet', 'hands', 'left_hand', 'rest', 'right_hand')
    """
    if isinstance(source, Weights):
        return source
    if not isinstance(source, str | Path):
        raise ValueError(
            f"weights must be {SHIPPED!r}, a path, the result of train_weights or None, "
            f"got {source!r}."
        )
    return (
        _shipped_weights() if source == SHIPPED else _read_file(existing_file(source))
    )


def choose_classes(
    source: AnyPath | Weights | None, classes: Sequence[Any] | None
) -> tuple[Weights | None, list[str]]:
    """Return what a decoder's ``weights`` and ``classes`` name; the classes are sorted."""
    weights = None if source is None else read_weights(source)
    if classes is None:
        return weights, sorted(weights.default_classes) if weights else [LEFT, RIGHT]
    known = weights.classes if weights else (LEFT, RIGHT)
    asked = [classes] if isinstance(classes, str) else list(classes)
    chosen = {str(spelt_as(name, known)) for name in asked}
    if unknown := sorted(chosen - set(known)):
        owner = (
            "The weights know" if weights else "With weights=None, the decoder knows"
        )
        raise ValueError(
            f"{owner} the classes {listing(known)}, but not {listing(unknown)}. For other "
            "classes, train weights on your own subjects and pass them as weights=."
        )
    if len(chosen) < max(2, len(asked)):
        raise ValueError(
            f"classes must be two or more different ones of {listing(known)}, got "
            f"{classes!r}."
        )
    return weights, sorted(chosen)


def choose_window(
    weights: Weights | None, tmin: float | None, tmax: float | None
) -> tuple[float | None, float | None]:
    """Return a decoder's window; if it is left at the default, that of the weights."""
    if weights is not None and (tmin, tmax) == (USUAL_TMIN, USUAL_TMAX):
        return weights.window
    return tmin, tmax
