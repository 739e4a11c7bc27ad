"""The names that released pickles use, and what each is called now.

A pickle names the module and the fields of every object in it, private ones too. Add a
row here when such a class moves or is renamed, or when one of its fields is renamed.
This module is imported with the package, so it uses the standard library only.
"""

import importlib
from collections.abc import Sequence
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType
from typing import Any

_PACKAGE = "mne_unsupbci."

# The released path of a class, and its present path.
MOVED: dict[str, str] = {
    "datasets._bids.BidsPerson": "datasets._bids.BidsLoader",
    "datasets._moabb.MoabbPerson": "datasets._moabb.MoabbLoader",
    "evaluation._sources._simulated": "datasets._collections._simulated",
    "decoding._centring.Centring": "decoding._recentering.Recentering",
    "decoding._confidence.Confidence": "decoding._unsupervised_model.Confidence",
    "decoding._filters.Filters": "decoding._spatial_filters.SpatialFilters",
    "decoding._history.History": "decoding._recentering.TrialFeatures",
    "decoding._lessons.Conclusion": "decoding._supervised_model.SupervisedModel",
    "decoding._lessons.Trials": "decoding._supervised_model.Trials",
    "decoding._rhythms.Windows": "decoding._spectra.Windows",
    "decoding._settings.Settings": "decoding._unsupervised_model.Settings",
    "decoding._state.State": "decoding._unsupervised_model.UnsupervisedModel",
    "decoding._state.Verdict": "decoding._unsupervised_model.DecisionRule",
    "decoding._weights.CapWeights": "decoding._transfer.MontageWeights",
    "decoding._label_free.WeakResponseWarning": "exceptions.WeakResponseWarning",
    "decoding._warnings.WeakResponseWarning": "exceptions.WeakResponseWarning",
    "live._agenda.Agenda": "live._decoder._ReleasedPart",
    "live._clock.SampleClock": "live._timestamps.SampleClock",
    "live._core.LiveDecoder": "live._decoder.LiveDecoder",
    "live._cutter.Cutter": "live._buffer.Cutter",
    "live._feedback.FreeRule": "live._decoder.FreeRule",
    "live._lessons.Lessons": "live._decoder._ReleasedPart",
    "live._markers.CueNames": "live._decoder._ReleasedPart",
    "live._markers.Marker": "live._event_queue.Event",
    "live._ring.Ring": "live._timestamps.Ring",
    "live._sync.MarkerClock": "live._event_queue.EventClock",
}
# By the present name of a class or of its base: released and present names of fields.
RENAMED_FIELDS: dict[str, dict[str, str]] = {
    "BaseDecoder": {"_state": "_unsupervised", "_conclusion": "_supervised"},
    "Sensors": {"cap": "pretrained"},
    "SpatialFilters": {"beams": "head_model", "learned": "pretrained"},
    "SupervisedModel": {"centring": "recentering"},
    "Trials": {"history": "features"},
    "UnsupervisedModel": {
        "history": "features",
        "centring": "recentering",
        "verdict": "rule",
    },
}

_OLD_MODULES = {_PACKAGE + path.rpartition(".")[0] for path in MOVED}


def with_present_names(kind: type, state: dict[str, Any]) -> dict[str, Any]:
    """Return the pickled attributes of an object under their present names."""
    renamed: dict[str, str] = {}
    for base in kind.__mro__:
        renamed |= RENAMED_FIELDS.get(base.__name__, {})
    return {renamed.get(name, name): value for name, value in state.items()}


class ReadsOldFields:
    """Base of a class in `RENAMED_FIELDS` that is not an estimator."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(with_present_names(type(self), state))


class _Loader(SourceFileLoader):
    """Loads a module that also answers to the names that have left it."""

    def create_module(self, spec: ModuleSpec) -> ModuleType:
        def find_moved(name: str) -> Any:
            path = MOVED.get(f"{spec.name.removeprefix(_PACKAGE)}.{name}")
            if path is None:
                raise AttributeError(f"module {spec.name!r} has no attribute {name!r}")
            module, _, name = path.rpartition(".")
            return getattr(importlib.import_module(_PACKAGE + module), name)

        module = ModuleType(spec.name)
        vars(module)["__getattr__"] = find_moved
        return module

    def exec_module(self, module: ModuleType) -> None:
        if self.path:  # a module that is gone has no file
            super().exec_module(module)


class OldModuleFinder:
    """An entry of ``sys.meta_path`` that imports the old modules in `MOVED`."""

    @staticmethod
    def find_spec(
        name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        """Describe an old module, whether or not its file still exists."""
        if name not in _OLD_MODULES:
            return None
        spec = PathFinder.find_spec(name, path) or ModuleSpec(name, None)
        spec.loader = _Loader(name, spec.origin or "")
        return spec
