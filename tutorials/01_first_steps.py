"""
First steps, without labels
===========================

A person imagines moving the left or the right hand, 45 times. We name the hand of
each trial with none of their labels, then check that the answer rests on the
motor cortex.
"""

# %%
# The recording is subject 7 of PhysioNet's motor imagery set, who has a strong response.
# The decoder's weights were learned from the labels of 50 people in that set, this one
# among them; :doc:`/decoder` has scores that leave each person out.
import warnings

import matplotlib.pyplot as plt
import mne

from mne_unsupbci import LabelFreeDecoder, get_labels, results, viz
from mne_unsupbci.datasets import load_eegbci

mne.set_log_level("warning")
epochs = load_eegbci(7, tmin=-1, download=True)
decoder = LabelFreeDecoder()
predictions = decoder.fit_predict(epochs)
print(predictions[:5])

# %%
# Can we believe it? The expected accuracy needs no labels either. It rests on whether mu
# and beta, and the early and late parts of a trial, agree on the side.
print(f"Expected {decoder.expected_accuracy_:.0%}, mu rhythm at {decoder.mu_freq_} Hz")

# %%
# The map shows how the power of each predicted class differs in this subject. Imagery
# lowers the power over the *opposite* hemisphere. The classes were predicted from this
# same power, so the map is no proof of a response.
viz.plot_patterns(decoder)

# %%
# The two groups of trials part just after the cue.
viz.plot_erd(epochs, predictions, band=(10.5, 14.5))

# %%
# The predictions come back as Epochs, so MNE's own plots work on them.
labelled = results.label_epochs(epochs, predictions)
spectra = labelled.compute_psd(fmin=8, fmax=30, tmin=0.5, picks="C3")
_, ax = plt.subplots(figsize=(6, 3.2), layout="constrained")
for name, color in (("left_hand", "#0072B2"), ("right_hand", "#D55E00")):
    spectra[name].plot(average=True, amplitude=False, color=color, axes=ax, show=False)
    ax.plot([], color=color, label=f"predicted {name}")
ax.set_title("C3")
ax.legend()
plt.show()

# %%
# Only now do we look at the cues that were really shown.
print(f"Accuracy on 45 trials: {decoder.score(epochs, get_labels(epochs)):.0%}")
_ = viz.plot_confusion(get_labels(epochs), predictions)

# %%
# Not everyone is like subject 7. For subject 5 the decoder is at chance, and it says so
# with a warning, again without labels.
with warnings.catch_warnings(record=True) as caught:
    warnings.simplefilter("always")
    LabelFreeDecoder().fit(load_eegbci(5, download=True))
print(caught[-1].message)
