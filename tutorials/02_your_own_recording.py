"""
Your own recording
==================

The decoder takes ordinary :class:`mne.Epochs`, so it fits at the end of any MNE
script. Here three EDF files go through filtering, ICA and events, and the predictions
return to the recording as annotations.
"""

# %%
# We treat PhysioNet subject 2 as our own files.
import mne

from mne_unsupbci import LabelFreeDecoder, get_labels, results, viz
from mne_unsupbci.datasets import make_epochs

mne.set_log_level("error")
files = mne.datasets.eegbci.load_data(2, [4, 8, 12], update_path=False)
raw = mne.concatenate_raws([mne.io.read_raw(name, preload=True) for name in files])
mne.datasets.eegbci.standardize(raw)
known = mne.channels.get_builtin_montages()
raw.set_montage("colin27_1005" if "colin27_1005" in known else "standard_1005")
raw.filter(1, 40).set_eeg_reference("average")

# %%
# ICA removes the blinks, found through a frontal-pole channel.
ica = mne.preprocessing.ICA(15, method="infomax", max_iter=100, random_state=0)
ica.fit(raw, decim=4)
ica.exclude, _ = ica.find_bads_eog(raw, ch_name="Fpz")
ica.apply(raw)
_ = ica.plot_components(range(5))

# %%
# The average reference and ICA have lowered the rank of the data, which needs no care.
events, _ = mne.events_from_annotations(raw, {"T1": 1, "T2": 2})
event_id = {"left_hand": 1, "right_hand": 2}
epochs = mne.Epochs(raw, events, event_id, -1, 4, baseline=None, preload=True)
decoder = LabelFreeDecoder().fit(epochs)
print(
    f"Accuracy on {len(epochs)} trials: {decoder.score(epochs, get_labels(epochs)):.0%}"
)
viz.plot_patterns(decoder)

# %%
# As annotations, the predictions can be browsed with the signals.
notes = results.to_annotations(epochs, decoder.predict(epochs), raw)
shown = raw.copy().pick(["C3", "Cz", "C4"]).set_annotations(notes)
_ = shown.plot(duration=40, scalings=30e-6, show_scrollbars=False)

# %%
# If you need no cleaning of your own, :func:`~mne_unsupbci.datasets.make_epochs` goes
# from the files to Epochs in one step. The shell does the same::
#
#     mne-unsupbci decode S002R04.edf S002R08.edf S002R12.edf --events T1,T2
make_epochs(files, {"T1": "left_hand", "T2": "right_hand"}).metadata.head()
