"""Finished cells on disk, each under a hash of all that went into it."""

import hashlib
import json
import pickle
import warnings
from collections.abc import Callable
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import joblib
import mne
import numpy as np

from .._channels import stored_positions
from .._utils.files import atomic_output
from .._utils.typing import AnyPath
from ..exceptions import CacheWarning

FORMAT_VERSION = 1
_LIBRARIES = (
    "EMD-signal",
    "mne",
    "numba",
    "numpy",
    "pandas",
    "PyWavelets",
    "scikit-learn",
    "scipy",
)


@cache
def _code_fingerprint() -> str:
    digest = hashlib.sha256(" ".join(map(version, _LIBRARIES)).encode())
    package = Path(__file__).parents[1]
    for source in sorted([*package.rglob("*.py"), *package.rglob("*.json")]):
        digest.update(source.read_bytes())
    return digest.hexdigest()


def fingerprint(epochs: mne.BaseEpochs) -> str:
    """Hash all that an estimator can see of these epochs."""
    info = epochs.info
    digest = hashlib.sha256(np.ascontiguousarray(epochs.get_data(copy=False)).data)
    digest.update(stored_positions(info).tobytes())
    for projector in info["projs"]:
        vectors = projector["data"]
        digest.update(repr((projector["active"], vectors["col_names"])).encode())
        digest.update(np.asarray(vectors["data"], dtype=float).tobytes())
    settings = [
        info[key] for key in ("sfreq", "highpass", "lowpass", "bads", "ch_names")
    ]
    digest.update(
        repr((settings, info.get_channel_types(), epochs.tmin, len(epochs))).encode()
    )
    return digest.hexdigest()


def remember(
    folder: AnyPath | None,
    ingredients: Callable[[], Any],
    compute: Callable[[], dict[str, Any]],
) -> dict[str, Any]:
    """Return the stored result for these ingredients, or compute and store it."""
    if folder is None:
        return compute()
    try:
        key = joblib.hash((_code_fingerprint(), ingredients()), "sha1")
    except pickle.PicklingError:  # such as a lambda, whose changes could not be seen
        return compute()
    path = Path(folder, f"{key}.json")
    try:
        stored = json.loads(path.read_text(encoding="utf-8"))
        if stored["format"] == FORMAT_VERSION:
            return dict(stored["result"])
    except (OSError, ValueError, KeyError, TypeError):
        pass  # absent or damaged
    result = compute()
    try:
        _store(path, result)
    except OSError as error:
        warnings.warn(
            f"The cache folder cannot be written ({error.strerror or error}), so this "
            "result will be computed again; choose another (--cache).",
            CacheWarning,
            stacklevel=2,
        )
    return result


def _store(path: Path, result: dict[str, Any]) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with atomic_output(path, overwrite=True) as temporary:
        content = json.dumps({"format": FORMAT_VERSION, "result": result})
        temporary.write_text(content, encoding="utf-8")
