"""
CSP in windows
==============

Esmaeili and Zahedi fit common spatial patterns (CSP) in each of many short windows, and
let a genetic search drop the useless ones. This is the one method here that needs a
label for every training trial.
"""

# %%
import mne
from sklearn.model_selection import LeaveOneGroupOut, cross_val_score

from mne_unsupbci import get_labels, viz
from mne_unsupbci.datasets import load_eegbci
from mne_unsupbci.pipelines import windowed_csp

mne.set_log_level("warning")
epochs = load_eegbci(7, tmin=-1, download=True)
y = get_labels(epochs)

# %%
# Ten windows of half a second on the central channels of PhysioNet subject 7. Each bar
# is one window alone, with its CSP fitted anew in every inner fold.
central = [row + column for row in ("FC", "C", "CP") for column in "531z246"]
model = windowed_csp(picks=central, tmin=-1).set_params(select__extractor__n_windows=10)
viz.plot_window_scores(model.fit(epochs, y))

# %%
# The patterns of the best window lie over the hand areas.
viz.plot_patterns(model, window=model["select"].group_scores_.argmax())

# %%
# For a score to quote, the whole pipeline is refitted with one run left out. The
# default window starts after the cue: in this data set the time before it gives away
# the order of the cues.
runs = epochs.metadata["run"]
scores = cross_val_score(windowed_csp(), epochs, y, groups=runs, cv=LeaveOneGroupOut())
print(f"Leave one run out: {scores.mean():.1%}")
