"""The kinds of warning that the package gives, so that a script can filter each."""


class ArtifactWarning(UserWarning):
    """Eye movement or muscle activity may explain a score."""


class AssumptionWarning(UserWarning):
    """A file does not state something, such as its units, so a value was assumed."""


class BadChannelWarning(UserWarning):
    """A channel is flat, noisy or marked as bad, and is left out or estimated."""


class CacheWarning(UserWarning):
    """A result could not be stored in the cache."""


class ClassBalanceWarning(UserWarning):
    """A class is missing or rare, where the method expects every class."""


class DamagedFileWarning(UserWarning):
    """A file is incomplete or contradicts itself, and is read as far as possible."""


class DriftWarning(UserWarning):
    """The classes were recorded apart, so slow changes of the signal can tell them apart."""


class DroppedDataWarning(UserWarning):
    """Trials, runs, subjects or lines of a table are left out."""


class EventWarning(UserWarning):
    """Events are missing, ambiguous or left out."""


class FewSubjectsWarning(UserWarning):
    """Weights were trained on too few subjects to be dependable."""


class FlatSignalWarning(RuntimeWarning):
    """A feature cannot be computed because a signal is flat or too simple."""


class LabelLeakWarning(UserWarning):
    """The model has learned from labels of the data that it is scored on."""


class LiveSessionWarning(UserWarning):
    """A part of a live session has failed, and the rest goes on."""


class MontageWarning(UserWarning):
    """The channels differ between recordings, or do not cover what the method needs."""


class RecenteringWarning(UserWarning):
    """Re-centring may remove the difference between the classes, or was left out."""


class ReversedResponseWarning(UserWarning):
    """The labels put the response over the other hemisphere than physiology does."""


class TimeStampWarning(UserWarning):
    """Time stamps or counters show lost samples, a jump or another sampling rate."""


class TimeWindowWarning(UserWarning):
    """The decoded time window does not suit the length of the trials."""


class UnusedOptionWarning(UserWarning, ValueError):
    """An option changed nothing. The commands raise it as an error."""


class VersionWarning(UserWarning):
    """An estimator was stored by a later version of the package."""


class WeakResponseWarning(UserWarning):
    """The recording shows no consistent difference between the classes."""


__all__ = [name for name in dir() if name.endswith("Warning")]
