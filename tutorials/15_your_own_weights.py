"""
Training your own weights
=========================

Your laboratory has labelled recordings of a task that the shipped weights do not know. With
:func:`~mne_unsupbci.train_weights`, those recordings let you decode the next subject without
any of that subject's labels. The EEG here is simulated; :doc:`../tasks` gives the accuracy
on real mental tasks.
"""

# %%
import tempfile
from functools import partial
from pathlib import Path

import mne

from mne_unsupbci import LabelFreeDecoder, get_labels, train_weights
from mne_unsupbci.datasets import simulate_imagery
from mne_unsupbci.viz import plot_confusion

mne.set_log_level("warning")

# %%
# Give each subject as Epochs, or as a function that loads them. With functions, only one
# subject is in memory at a time. The classes are the names of the events. For a BIDS folder,
# :func:`~mne_unsupbci.datasets.bids_subjects` makes such functions.
channels = ["F3", "Fz", "F4", "C3", "Cz", "C4", "P3", "Pz", "P4", "O1", "O2"]
tasks = ["rest", "arithmetic", "rotation"]
load = partial(simulate_imagery, 36, classes=tasks, channels=channels, erd=0.7)
subjects = {
    f"sub-{number:02d}": partial(load, subject=number) for number in range(1, 11)
}

# %%
# The names tell the function that these are mental tasks, so it uses the whole head and
# also the theta band. Then it decodes each subject with the weights of all the others.
# That gives the accuracy to expect on a new subject.
weights = train_weights(subjects, credit="Simulated subjects of this tutorial")
print(weights.classes, weights.task, weights.window)
print(f"Left-out subjects: {weights.expected_accuracy:.0%}, where guessing gives 33%")

# %%
# The weights are one JSON file. It holds averages over the subjects, and no names.
folder = tempfile.TemporaryDirectory()
path = Path(folder.name, "lab.json")
weights.save(path)
print(*path.read_text().splitlines()[:10], sep="\n")

# %%
# A new subject may have another sampling rate, and fewer channels.
new = load(subject=11, sfreq=250.0).drop_channels(["O1", "Cz"])
decoder = LabelFreeDecoder(weights=path)
predicted = decoder.fit_predict(new)
print(f"Expected accuracy: {decoder.expected_accuracy_:.0%}")
print(f"True accuracy: {(predicted == get_labels(new)).mean():.0%}")
plot_confusion(get_labels(new), predicted)

# %%
# Any two or more of the weights' classes can be chosen.
pair = new[["rest", "arithmetic"]]
decoder = LabelFreeDecoder(weights=path, classes=("rest", "arithmetic")).fit(pair)
print(f"Rest or arithmetic: {decoder.score(pair, get_labels(pair)):.0%}")
folder.cleanup()

# %%
# Mental tasks are often recorded as one file for each condition, without events. The
# commands cut such files into windows:
#
# .. code-block:: sh
#
#    mne-unsupbci train my_bids_study --bids-task rest,arithmetic --out lab.json
#    mne-unsupbci decode --condition rest r1.edf r2.edf \
#        --condition arithmetic a1.edf a2.edf --weights lab.json --out trials.csv
