"""
Adding labels
=============

:class:`~mne_unsupbci.AdaptiveDecoder` starts as the label-free decoder, and learns from
every label that you give it. We add labels a few at a time, put the cap on the wrong way
round, and carry the decoder over to another day. The EEG is simulated.
"""

# %%
import tempfile
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import mne
import numpy as np

from mne_unsupbci import AdaptiveDecoder, get_labels, read_decoder
from mne_unsupbci.datasets import simulate_imagery
from mne_unsupbci.decoding import WeakResponseWarning

mne.set_log_level("warning")
warnings.simplefilter("ignore", WeakResponseWarning)  # expected with very few labels
person = {"channels": ["FC3", "FC4", "C3", "Cz", "C4", "CP3", "CP4"], "subject": 7}
epochs = simulate_imagery(90, erd=0.6, random_state=2, **person)
y = get_labels(epochs)

# %%
# ``y`` holds None for a trial without a label. Pass those trials too, since they
# re-centre their runs. The last run, of 30 trials, never gets a label and is scored.


def accuracy(epochs, n_labels):
    """Learn from the first labels, and score the last run."""
    known = [*y[:n_labels], *[None] * (len(y) - n_labels)]
    decoder = AdaptiveDecoder().fit(epochs, known)
    return decoder.score(epochs[60:], y[60:])


counts = [0, 4, 10, 20, 40, 60]
usual = [accuracy(epochs, count) for count in counts]

# %%
# With left and right swapped on the cap, physiology gives the wrong hand. The labels
# overrule it, and the decoder says so.
swaps = {"FC3": "FC4", "C3": "C4", "CP3": "CP4"}
mirrored = epochs.copy().rename_channels(swaps | {b: a for a, b in swaps.items()})
with warnings.catch_warnings(record=True) as caught:
    swapped = [accuracy(mirrored, count) for count in counts]
print(caught[-1].message)

_, ax = plt.subplots(figsize=(6, 3.2), layout="constrained")
ax.plot(counts, 100 * np.array(usual), "o-", color="#0072B2", label="as it should be")
ax.plot(
    counts, 100 * np.array(swapped), "o-", color="#D55E00", label="hemispheres swapped"
)
ax.set(xlabel="Labels", ylabel="Accuracy, simulated (%)")
ax.legend()
plt.show()

# %%
# With labels, any classes will do.
three = simulate_imagery(
    90, classes=["left_hand", "right_hand", "feet"], erd=0.7, **person
)
decoder = AdaptiveDecoder().fit(three[:60], get_labels(three)[:60])
print(f"{decoder.classes_}: {decoder.score(three[60:], get_labels(three)[60:]):.0%}")

# %%
# A decoder saves to one file, with no pickle and nothing that names the person.
with tempfile.TemporaryDirectory() as folder:
    path = Path(folder, "person.h5")
    AdaptiveDecoder().fit(epochs, y).save(path)
    decoder = read_decoder(path)

# %%
# On another day it carries on. A new ``session`` in the metadata has that day re-centred
# apart. Each trial is predicted first, and only then is its label learned.
next_day = simulate_imagery(30, erd=0.6, random_state=1, **person)
next_day.metadata = next_day.metadata.assign(session=2)
hits = []
for index, label in enumerate(get_labels(next_day)):
    trial = next_day[index]
    hits.append(decoder.partial_fit(trial).predict(trial)[0] == label)
    decoder.partial_fit(trial, [label])
print(f"{np.mean(hits):.0%} right; {decoder.expected_accuracy_:.0%} expected")
