"""Docstring entries that many public names share."""

import re
import textwrap
from typing import TypeVar

_ENTRIES = {
    "window": """\
picks : str | list of str | list of int | slice | None
    Channels to use; None is every good EEG channel. Names match in any common
    spelling. Bad channels are left out.
tmin, tmax : float | None
    Time window in seconds from the event, both ends included as in
    :meth:`mne.Epochs.crop`. None is that end of the epoch.""",
    "array_input": """\
sfreq : float | None
    Sampling rate of array input, whose first sample is at time 0. Epochs bring
    their own.
info : mne.Info | None
    Channel names and sampling rate of array input, in place of ``sfreq``.""",
    "decoder": """\
classes : list of str | None
    Two or more of the classes that the weights know, such as ``("rest",
    "right_hand")``. None is the weights' own choice, which for the shipped ones is
    left and right hand.
prior : float | dict | None
    The share of each class among the trials, if it is known. For two classes, one
    number gives the share of the second in sorted order, such as ``right_hand``.
    Without it, no class is favoured, and the two hands are taken to be about
    equally frequent.
weights : "physionet" | path-like | Weights | None
    Weights pretrained on other subjects: those of 50 PhysioNet subjects, or your own
    from :func:`~mne_unsupbci.train_weights`. None tells left from right hand by
    physiology and a head model alone.
recenter : {"run", "session", None}
    What is re-centred apart, going by the ``session`` and ``run`` metadata; each
    must hold every class. When predicting, eight or more trials of a run that was
    not fitted are re-centred on themselves, and fewer on the latest run.
mu_freq : float | None
    Frequency of the mu rhythm in Hz, for left against right hand. None finds it in
    the recording.
use_beta : bool
    Whether the label-free decision uses the bands above mu.
time_constant : float
    Seconds after which a part of a motor trial counts 1/e as much.
artifact_threshold : float | None
    A window with more than this many times the median power is weighted down in
    proportion. None weights all alike.
shrinkage : float
    Regularisation of the spatial filters for left against right hand, strictly
    between 0 and 1.
memory : int
    Number of recent trials on which :meth:`partial_fit` re-centres.
picks : str | list of str | list of int | slice | None
    Channels to choose from; None is every good EEG channel.
tmin, tmax : float | None
    Window in seconds from the cue, cut to what the epochs cover. In epochs that
    begin after ``tmin`` and outlast ``tmax``, it counts from their first sample.
    If both are left at their defaults, the window of the weights is used.""",
    "X": """\
X : mne.Epochs | list of mne.Epochs | ndarray, shape (n_epochs, n_channels, n_times)
    The trials.""",
    "table": """\
X : array-like, shape (n_samples, n_features)
    The samples.""",
    "y_ignored": """\
y : None
    Ignored: no labels are used.""",
    "y_names": """\
y : array-like, shape (n_epochs,) | None
    Nothing is learned from it. If it names all classes, as ``"left"`` and
    ``"right"`` do, or event codes through the ``event_id`` of the Epochs, then
    ``classes_`` and the predictions take these values.""",
    "y_events": """\
y : array-like, shape (n_epochs,) | None
    Class of each trial. Event codes mean what the ``event_id`` of the Epochs
    says. None, NaN, ``""`` and ``"unknown"`` mark a trial without a label, and
    so does -1 beside two or more other classes.""",
    "y_partial": """\
y : array-like, shape (n_samples,) | None
    Class of each sample. None, NaN, ``""`` and ``"unknown"`` mark a sample
    without a label, and so does -1 beside two or more other classes.""",
    "score": """\
y : array-like, shape (n_samples,)
    True classes; None or ``"unknown"`` where there is none.
sample_weight : array-like, shape (n_samples,) | None
    Weight of each sample.

Returns
-------
accuracy : float
    Share of right predictions.""",
    "self": """\
self : object
    The fitted estimator.""",
    "random_state": """\
random_state : int | numpy.random.RandomState | None
    Seed; an integer gives the same result on every run.""",
    "n_jobs": """\
n_jobs : int | None
    Number of threads. None uses the cores that this process may use, which is
    fewer inside a joblib or Dask worker. The result does not depend on it.""",
    "path": """\
path : path-like | None
    A file or a folder. If None, the ``MNE_DATA`` folder is searched, then
    ``~/mne_data``.""",
    "band": """\
l_freq, h_freq : float | None
    Edges in Hz of the zero-phase filter applied to the continuous data. None
    leaves that side open.""",
    "form": """\
published : bool
    Whether to use the paper's features and settings, or the default form.
random_state : int | numpy.random.RandomState | None
    Seed of every random step.""",
    "task": """\
task : {"auto", "motor", "mental"}
    What the default form looks at: the hand and foot areas in mu and beta, or the
    whole head from theta to gamma. ``"auto"`` goes by the names of the classes, and
    is motor where they do not say.""",
    "name_hands": """\
name_hands : bool
    Whether the default form, fitted without labels, names its clusters
    ``left_hand`` and ``right_hand`` from the sign of their left-right ratio.""",
    "options": """\
**options : dict
    Settings of the first step, such as ``picks``, ``tmin``, ``tmax``, ``recenter``, and
    ``sfreq`` or ``info`` for arrays. It is a
    :class:`~mne_unsupbci.features.TaskPreprocessor` in the default form, and a
    :class:`~mne_unsupbci.features.Preprocessor` in the published one.""",
    "axes": """\
axes : matplotlib.axes.Axes | None
    Where to draw. None makes a new figure.
show : bool
    Whether to show the figure.""",
    "several_axes": """\
axes : array-like of matplotlib.axes.Axes | None
    One per panel, row by row. None makes a new figure.
show : bool
    Whether to show the figure.""",
    "report": """\
settings : dict | None
    Further settings to list, such as the command's arguments.
notes : list of str
    Warnings to list.""",
    "fig": """\
fig : matplotlib.figure.Figure
    The figure.""",
    "ch_names_": """\
ch_names_ : list of str
    The channels, in column order.""",
    "input_features": """\
input_features : None
    Ignored.""",
    "column_names": """\
names : ndarray of str
    One name per column.""",
    "montage": """\
montage : str | mne.channels.DigMontage | None
    Positions, or a built-in montage's name. None keeps the recording's own, and
    places the other channels by their 10-05 names.""",
    "channels": """\
channels : list of str | dict | None
    A name for each channel, or for each EEG channel; or new names for some, as
    in ``{"Channel 1": "C3"}``. The words ``eeg``, ``eog``, ``ecg``, ``emg``,
    ``misc`` and ``marker`` set a channel's type and keep its name.""",
    "file_options": """\
markers : str | None
    The one stream, channel, column or BCI2000 state to take events from.
stream : str | int | None
    Name or number of the EEG stream, if an XDF file has several.
sfreq : float | None
    Sampling rate in Hz, of a table or an array that does not state it.
variable : str | None
    The variable to read, if a MATLAB or NumPy file has several.
axes : str | list of str | None
    Order of an array's axes, as in :func:`~mne_unsupbci.io.read_trials`.""",
}


def _sections(*parameters: str, returns: str | None = None) -> str:
    """Write a method's Parameters, and its Returns or only the heading of that."""
    lines = ["Parameters", "----------", *(_ENTRIES[name] for name in parameters)]
    lines += ["", "Returns", "-------"]
    if returns:
        lines.append(_ENTRIES[returns])
    return "\n".join(lines)


_RETURNS_FIGURE = f"\n\nReturns\n-------\n{_ENTRIES['fig']}"
_ENTRIES |= {
    # The end of a plot function's docstring.
    "axes_and_figure": _ENTRIES["axes"] + _RETURNS_FIGURE,
    "several_axes_and_figure": _ENTRIES["several_axes"] + _RETURNS_FIGURE,
    # All of a method's docstring but its summary.
    "fit_samples": _sections("table", "y_ignored", returns="self"),
    "fit_labelled_samples": _sections("table", "y_partial", returns="self"),
    "fit_labelled_trials": _sections("X", "y_partial", returns="self"),
    "feature_names": _sections("input_features", returns="column_names"),
    # What the method returns follows these.
    "takes_samples_and_returns": _sections("table"),
    "takes_trials_and_returns": _sections("X"),
}

_Documented = TypeVar("_Documented")


def fill_doc(documented: _Documented) -> _Documented:
    """Replace each ``%(name)s`` line of a docstring by the shared entry."""
    if documented.__doc__:
        documented.__doc__ = re.sub(
            r"^( *)%\((\w+)\)s$",
            lambda match: textwrap.indent(_ENTRIES[match[2]], match[1]),
            documented.__doc__,
            flags=re.MULTILINE,
        )
    return documented
