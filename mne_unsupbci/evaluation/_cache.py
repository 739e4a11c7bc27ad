"""Results on disk, each under one hash of all that it depends on."""

import hashlib
import io
import json
import os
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
from .._utils.files import write_output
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


class _NameCollector(pickle.Pickler):
    """Walks through any object, and keeps each string and path in it."""

    def __init__(self) -> None:
        super().__init__(io.BytesIO())
        self.names: set[str] = set()

    def persistent_id(self, part: Any) -> None:
        if isinstance(part, str | Path):
            self.names.add(os.path.expanduser(part))


def _named_files(recipe: Any) -> list[tuple[str, str]]:
    """Hash the content of each file that a recipe names, such as a decoder's weights."""
    collector = _NameCollector()
    collector.dump(recipe)
    return [
        (name, hashlib.sha256(Path(name).read_bytes()).hexdigest())
        for name in sorted(filter(os.path.isfile, collector.names))
    ]


def remember(
    folder: AnyPath | None,
    recipe: Any,
    describe_data: Callable[[], Any],
    compute: Callable[[], dict[str, Any]],
) -> dict[str, Any]:
    """Return the cached result of a recipe on some data, or compute and store it.

    The key covers the recipe, the files that it names, the data, this package's code
    and the versions of its libraries.
    """
    if folder is None:
        return compute()
    data = describe_data()
    try:
        ingredients = _code_fingerprint(), recipe, _named_files(recipe), data
        path = Path(folder, f"{joblib.hash(ingredients, 'sha1')}.json")
    except (pickle.PicklingError, AttributeError, TypeError, OSError):
        return compute()  # as with a lambda, whose changes could not be seen
    try:
        stored = json.loads(path.read_text(encoding="utf-8"))
        if stored["format"] == FORMAT_VERSION:
            return dict(stored["result"])
    except (OSError, ValueError, KeyError, TypeError):
        pass  # absent or damaged
    result = compute()
    content = json.dumps({"format": FORMAT_VERSION, "result": result})
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        write_output(path, content.encode(), overwrite=True)
    except OSError as error:
        warnings.warn(
            f"The cache folder cannot be written ({error.strerror or error}), so this "
            "result will be computed again; choose another with cache_dir=.",
            CacheWarning,
            stacklevel=2,
        )
    return result
