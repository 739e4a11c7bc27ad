"""
Can I trust this score?
=======================

A decoder learns whatever separates the classes. That may be a loose electrode, drift,
the eyes or the neck. We add each of these faults to a real recording, by simulation, and
see how :func:`~mne_unsupbci.evaluation.decode` reports it.
"""

# %%
import warnings

import matplotlib.pyplot as plt
import mne
import numpy as np

from mne_unsupbci import AdaptiveDecoder, get_labels
from mne_unsupbci.datasets import load_eegbci
from mne_unsupbci.evaluation import decode, response_test

mne.set_log_level("warning")
warnings.showwarning = lambda message, category, *_: print(
    f"{category.__name__}: {message}"
)
rng = np.random.default_rng(0)

names = ["Fp1", "Fp2", "F7", "F3", "Fz", "F4", "F8", "T7", "C3", "Cz"]
names += ["C4", "T8", "P7", "P3", "Pz", "P4", "P8", "O1", "O2"]
epochs = load_eegbci(7, download=True).pick(names)


def with_signal(epochs, added):
    """Return a copy of the epochs with a signal added to them."""
    return epochs.copy().apply_function(lambda data: data + added, channel_wise=False)


def with_classes(epochs, codes):
    """Return a copy of the epochs whose events have other codes."""
    changed = epochs.copy()
    changed.events[:, 2] = codes
    return changed


# %%
# A good recording
# ----------------
# The summary gives the evidence after the score. This subject responds, and neither
# control explains the score. The eyes do follow the cue, because it appears on the left or
# the right of the screen, but they do so below the frequencies that are decoded.
#
# This subject is one of those on whom the shipped weights were trained, so we decode
# without them. The summary's response test still uses them, and says so.
print(*decode(epochs, weights=None).summary(), sep="\n")

# %%
# Is there a response at all?
# ---------------------------
# The response test answers this without a classifier's accuracy. With shuffled events,
# it should find nothing. No response found is not proof that there is none.
shuffled = with_classes(epochs, rng.permutation(epochs.events[:, 2]))
print(response_test(epochs, weights=None).summary())
print(response_test(shuffled, weights=None).summary())

# %%
# The patterns show where the classes differ in this subject. For the true events, the
# power falls over the hemisphere opposite the hand. For the shuffled ones, the map is pale.
for trials in (epochs, shuffled):
    AdaptiveDecoder(weights=None).fit(trials, get_labels(trials)).plot_patterns()

# %%
# An electrode comes loose
# ------------------------
# C4 gains 30 µV of noise from trial 19 on. Without a check, the quiet and the noisy
# trials would look like two classes. The decoder names the channel and the time, estimates
# C4 from the other channels, and lowers its expected accuracy.
noise = np.zeros(epochs.get_data().shape)
noise[18:, names.index("C4")] = 30e-6 * rng.standard_normal(noise[18:, 0].shape)
loose = decode(with_signal(epochs, noise), weights=None)
print(
    f"Expected {loose.model.expected_accuracy_:.0%}, true {loose.scores['accuracy']:.0%}"
)
loose.faults[["channel", "kind", "first_trial", "last_trial", "action"]]

# %%
# The classes come in blocks
# --------------------------
# These labels only mean "first half" and "second half". A decoder can often learn such
# labels, because the EEG drifts. Whatever the score, it is no evidence: the blocks are too
# few for a test, so there is no p-value.
halves = with_classes(epochs, np.sort(epochs.events[:, 2]))
blocked = decode(halves, "adaptive", weights=None)
print(f"Accuracy {blocked.scores['accuracy']:.0%}. {blocked.response.summary()}")

# %%
# The neck, or the eyes
# ---------------------
# We go back to the shuffled events, which the brain does not follow. First the subject
# tenses the neck on the cued side. Then the subject looks to and fro in one class only.
positions = epochs.get_montage().get_positions()["ch_pos"]


def field(site):
    """Return how much each channel sees of a source under this one."""
    distances = [np.linalg.norm(positions[name] - positions[site]) for name in names]
    return np.exp(-np.array(distances) / 0.06)


neck, gaze = np.zeros((2, *noise.shape))
for trial, is_left in enumerate(get_labels(shuffled) == "left_hand"):
    tension = 20e-6 * np.diff(rng.standard_normal(len(epochs.times) + 1))
    neck[trial] = np.outer(field("P7" if is_left else "P8"), tension)
    steps = np.sign(np.sin(2 * np.pi * rng.uniform(1, 2) * epochs.times))
    gaze[trial] = np.outer(field("F7") - field("F8"), 60e-6 * is_left * steps)
results = {
    "No artifact": decode(epochs, "adaptive", weights=None),
    "Neck": decode(with_signal(shuffled, neck), "adaptive", weights=None),
    "Eyes": decode(with_signal(shuffled, gaze), "adaptive", weights=None),
}

# %%
# All three scores look like success. The controls show which one is.
bars = {
    "Decoder": [found.scores["balanced_accuracy"] for found in results.values()],
    "Muscle alone": [found.controls.muscle.accuracy for found in results.values()],
    "Eyes alone, at the decoded frequencies": [
        found.controls.eyes.in_decoded_band for found in results.values()
    ],
}
_, ax = plt.subplots(figsize=(6.5, 3.6), layout="constrained")
for offset, color, name in zip(
    (-0.25, 0, 0.25), ("#0072B2", "#D55E00", "#E69F00"), bars, strict=True
):
    heights = 100 * np.array(bars[name])
    ax.bar(np.arange(3) + offset, heights, 0.24, color=color, label=name)
ax.axhline(50, color="black", linestyle=":")
ax.set_xticks(range(3), list(results))
ax.set(ylabel="Balanced accuracy (%)", ylim=(0, 100))
ax.figure.legend(loc="outside upper center", ncols=3, frameon=False)
plt.show()

# %%
# The decoder has seen the trials
# -------------------------------
# A decoder can memorise even shuffled labels. It recognises the trials that it has
# learned, also after they were filtered and resampled.
decoder = AdaptiveDecoder(weights=None).fit(shuffled, get_labels(shuffled))
again = shuffled.copy().filter(4, None, method="iir").resample(128)
print(f"Accuracy {decoder.score(again, get_labels(again)):.0%}")
