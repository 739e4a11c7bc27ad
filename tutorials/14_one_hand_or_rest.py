"""
One hand against rest
=====================

In stroke rehabilitation, the subject often imagines moving one hand, or rests. The shipped
weights know these classes, so no calibration is needed. The EEG here is simulated;
:doc:`../tasks` gives the accuracy on real recordings.
"""

# %%
import matplotlib.pyplot as plt
import mne
from sklearn.metrics import balanced_accuracy_score

from mne_unsupbci import AdaptiveDecoder, LabelFreeDecoder, get_labels
from mne_unsupbci.datasets import simulate_imagery
from mne_unsupbci.viz import plot_confusion

mne.set_log_level("warning")

# %%
# We simulate twice as many rest trials as trials of the right hand. With your own files,
# you would call ``make_epochs(files, events={"T0": "rest", "T2": "right_hand"})``.
epochs = simulate_imagery(
    90, classes=["rest", "rest", "right_hand"], erd=0.8, subject=7
)
y = get_labels(epochs)

# %%
# Name the two classes, and fit the decoder on the recording. It gets no labels, and it is
# not told how often each class occurs.
classes = ("rest", "right_hand")
decoder = LabelFreeDecoder(classes=classes)
predicted = decoder.fit_predict(epochs)
print(f"Expected accuracy: {decoder.expected_accuracy_:.0%}")

# %%
# We know the true classes, so we can check. Always saying "rest" would be right in two of
# three trials. The balanced accuracy is the mean recall of the classes, and stays at 50 %
# for such a guess.
print(f"Balanced accuracy: {balanced_accuracy_score(y, predicted):.0%}")
plot_confusion(y, predicted)

# %%
# Here the decoder expected too much. The simulated rhythms rise and fall from trial to
# trial, and without labels a fall looks like imagery. The expected accuracy is right on
# average over real subjects, but it is only a rough guide for one subject.

# %%
# What does the decoder look for? This map comes from the pretrained weights, and not from
# this subject. Imagining the right hand lowers the power over the left hand area.
maps = decoder.to_evoked()
_, ax = plt.subplots(figsize=(3.6, 3.6), layout="constrained")
mne.viz.plot_topomap(
    maps.data[:, 1], maps.info, extrapolate="local", axes=ax, show=False
)
ax.set_title("Right hand minus rest\n(pretrained; blue is less power)")
plt.show()

# %%
# If you have labels for some trials, :class:`~mne_unsupbci.AdaptiveDecoder` starts from
# the same weights and learns from them. Here the first two runs have labels, and the third
# is scored.
adaptive = AdaptiveDecoder(classes=classes).fit(epochs[:60], y[:60])
for name, guesses in {
    "without labels": predicted[60:],
    "with 60 labels": adaptive.predict(epochs[60:]),
}.items():
    print(f"Third run, {name}: {balanced_accuracy_score(y[60:], guesses):.0%}")

# %%
# From the shell, the names of the events choose the classes:
#
# .. code-block:: sh
#
#    mne-unsupbci decode run1.edf run2.edf --events T0=rest,T2=right_hand --out trials.csv
