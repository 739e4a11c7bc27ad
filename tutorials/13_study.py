"""
A whole study
=============

From a BIDS folder to one report. The six subjects here are simulated, in two sessions, and
have the faults of a real study: one has another montage, one does not respond, and one has
a damaged file.
It needs the ``bids`` extra, and ``pybv`` to write the files.
"""

# %%
import tempfile
from pathlib import Path

import mne
from mne_bids import BIDSPath, make_dataset_description, write_raw_bids

from mne_unsupbci import viz
from mne_unsupbci.datasets import bids_subjects, simulate_raw
from mne_unsupbci.evaluation import (
    average_responses,
    compare_all,
    decode_study,
    evaluate,
    non_responders,
    responses_by_subject,
    scores_by_person,
)
from mne_unsupbci.report import evaluation_report

mne.set_log_level("error")
scratch = tempfile.TemporaryDirectory()
root = Path(scratch.name, "study")

for subject in range(1, 7):
    for session, erd in (("pre", 0.5), ("post", 0.8)):
        raw = simulate_raw(
            20,
            channels=["C3", "Cz", "C4"] if subject == 2 else None,
            sfreq=100.0,
            erd=0.0 if subject == 4 else erd,
            subject=subject,
            random_state=len(session),
        )
        raw.info["bads"] = ["C3"] if subject == 4 else []
        place = BIDSPath(f"{subject:02d}", session, task="imagery", root=root)
        written = write_raw_bids(raw, place, format="BrainVision", allow_preload=True)
written.fpath.write_text("")
make_dataset_description(path=root, name="simulated", overwrite=True)

# %%
# Decode everyone
# ---------------
# ``bids_subjects`` only finds the files. Each subject is then read, fitted apart and let
# go. None of these subjects' labels are used to decode; the decoder is pretrained on
# other subjects. The second before each cue is kept as a baseline for the figures.
subjects = bids_subjects(root, ["left_hand", "right_hand"], tmin=-1)
study = decode_study(subjects)
study.trials.head()

# %%
# The damaged file costs its run, and not the subject.
print(study.people.set_index("subject").loc["06", "notes"])

# %%
# Here the cues say which hand was meant, so the decoder's own estimate can be checked.
_ = viz.plot_people(scores_by_person(study.people))

# %%
# Who responded?
# --------------
# Each subject is tested, and the p-values are corrected for the number of subjects.
responses_by_subject(study.people).round(3)

# %%
# That no response was found is not proof that there is none.
non_responders(study.people)

# %%
# Change over sessions
# --------------------
# The response was simulated to be stronger in the second session. Subject 06 lacks that
# session, and so is not a part of the mean.
_ = viz.plot_sessions(study.sessions)

# %%
# Is it motor imagery?
# --------------------
# The grand averages go by the cue, not by the prediction, so the decoder cannot have put
# the difference there. It should follow the cue, and lie over the hand areas.
response = average_responses(study.responses)
_ = viz.plot_response(response)
_ = viz.plot_response_maps(response)

# %%
# Compare methods, and report
# ---------------------------
# Would each subject's own labels help? ``adaptive`` learns from one session and is scored
# on the other. Six subjects cannot give a p-value below 0.03, whatever the truth.
table, responses = evaluate(["label_free", "adaptive"], subjects, return_responses=True)
compare_all(table).round(3)

# %%
# The report holds all of this, with a methods paragraph, in one file.
report = evaluation_report(table, responses=responses)
report.save(Path(scratch.name, "report.html"), open_browser=False)
print(*report.get_contents()[0], sep="\n")
scratch.cleanup()

# %%
# The shell does the same, and resumes if it is stopped:
#
# .. code-block:: sh
#
#    mne-unsupbci decode study --tmin -1 --out trials.csv --report study.html
#    mne-unsupbci evaluate study --tmin -1 --method label_free,adaptive --report report.html
