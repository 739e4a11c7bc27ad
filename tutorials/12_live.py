"""
A live session
==============

At the amplifier, ``mne-unsupbci live`` does all that follows; :doc:`../live` describes
that command. Here we drive its core by hand, with simulated
EEG in place of a stream, to see what it gives out and when.
"""

# %%
import matplotlib.pyplot as plt
import mne
import numpy as np

from mne_unsupbci import LabelFreeDecoder
from mne_unsupbci.datasets import simulate_raw
from mne_unsupbci.live import Decision, Feedback, LiveDecoder, pseudo_online

mne.set_log_level("warning")
channels = ["FC3", "FC4", "C5", "C3", "C4", "C6", "CP3", "CP4"]
raw = simulate_raw(14, channels=channels, sfreq=250.0, erd=0.6, subject=7)
data, stamps = raw.get_data(), raw.times

# %%
# Real sessions go wrong, so this one does too: the radio link is down for two seconds,
# and later C5 comes off and sits at its rail.
data[channels.index("C5"), stamps > 82] = 0.1875
arrived = (stamps < 46) | (stamps > 48)
data, stamps = data[:, arrived], stamps[arrived]

# %%
# The core takes events and chunks of unfiltered samples, with their time stamps. It
# uses none of this subject's labels, only weights pretrained on other subjects: a cue's
# class serves to keep the score.
live = LiveDecoder(raw.info, events=["left_hand", "right_hand"], update_rate=3)
for cue in raw.annotations:
    live.push_marker(cue["description"], cue["onset"])

feedback = []
for start in range(0, len(stamps), 10):
    chunk = slice(start, start + 10)
    for output in live.push(data[:, chunk], stamps[chunk]):
        if isinstance(output, Feedback):
            feedback.append((output.time, output.probabilities[1]))
        elif isinstance(output, Decision):
            print(output)
live.close()

# %%
# The trial with the gap has a row that says so, and the session went on.
print(*live.summary(), sep="\n")

# %%
# Between the decisions come the probabilities, here three times a second and by default
# twelve times. They start even at each cue, and lean to one side as the trial goes on. At
# rest they wander, so this decoder would make many false decisions without cues.
_, axes = plt.subplots(figsize=(8, 3), layout="constrained")
colors = {"left_hand": "#0072B2", "right_hand": "#D55E00"}
for hand, color in colors.items():
    onsets = raw.annotations.onset[raw.annotations.description == hand]
    spans = [(onset, 4) for onset in onsets]
    axes.broken_barh(
        spans, (0, 1), color=color, alpha=0.2, label=hand.replace("_", " ")
    )
axes.plot(*np.transpose(feedback), color="black", linewidth=1)
axes.set(xlabel="Time (s)", ylabel="Probability of right hand", ylim=(0, 1))
axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, frameon=False)
plt.show()

# %%
# Without cues, add ``rest`` to the classes, as ``mne-unsupbci live --idle`` does. The
# decoder then compares each window with the subject's rest, and stays silent until one of
# the hands stands out. To choose a threshold, play a recording through the same decoder
# with :func:`~mne_unsupbci.live.pseudo_online`. It uses the events only for the scores.
# A low update rate keeps this example short.
classes = ("rest", "left_hand", "right_hand")
raw = simulate_raw(18, classes=classes, channels=channels, erd=1.0, subject=7)
scores = pseudo_online(raw, LabelFreeDecoder(classes=classes), update_rate=2)
print(scores.table.iloc[:, :5].round(2))
figure = scores.plot()

# %%
# A higher threshold gives fewer false decisions, but it also answers fewer cues.
#
# With an amplifier, :class:`~mne_unsupbci.live.LiveSession` feeds the same core from Lab
# Streaming Layer. This would take the OpenBCI GUI's stream, present 40 cues in a window,
# and publish its outputs for LabRecorder or a game. It is not run here.
#
# .. code-block:: python
#
#    from mne_unsupbci.live import LiveSession
#
#    with LiveSession(stream="obci_eeg1", channels=channels, cues=40) as session:
#        trials = session.run(on_decision=print)
#
# No physical amplifier has been tried. Lab Streaming Layer has no authentication, and
# this is not for controlling anything that can do harm.
