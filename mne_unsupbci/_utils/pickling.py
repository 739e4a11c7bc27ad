"""Pickles that say which version wrote them, and that later versions can read."""

import warnings
from typing import Any, ClassVar

from sklearn.base import BaseEstimator

from .. import __version__
from ..exceptions import VersionWarning
from .old_names import with_present_names

_STAMP = "_mne_unsupbci_version"


def _release(version: str) -> list[int]:
    return [int(part) for part in version.split(".")[:2]]


class VersionedEstimator(BaseEstimator):
    """Base of every estimator here."""

    # Parameters that older pickles lack, at the values that keep their answers.
    _added_parameters: ClassVar[dict[str, Any]] = {}

    def __getstate__(self) -> dict[str, Any]:
        return {**super().__getstate__(), _STAMP: __version__}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = self._added_parameters | with_present_names(type(self), state)
        version = state.pop(_STAMP, "0.1.0")
        if _release(version) > _release(__version__):
            warnings.warn(
                f"This {type(self).__name__} was stored by mne-unsupbci {version}, and "
                f"may give other answers in {__version__}; upgrade the package.",
                VersionWarning,
                stacklevel=2,
            )
        super().__setstate__(state)
