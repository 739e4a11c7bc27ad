"""
Evaluating honestly
===================

A search that reports its own fitness will find a fine result in anything. We show this
on shuffled labels, where there is nothing to find, and then measure properly.
"""

# %%
import matplotlib.pyplot as plt
import mne
import numpy as np
from sklearn.model_selection import train_test_split

from mne_unsupbci import LabelFreeDecoder, get_labels, viz
from mne_unsupbci.datasets import load_eegbci
from mne_unsupbci.evaluation import compare, dataset_subjects, evaluate
from mne_unsupbci.pipelines import emd_fcm, windowed_csp

mne.set_log_level("warning")
epochs = load_eegbci(7, download=True).pick(["C3", "C4", "P3", "P4", "O1", "O2"])

# %%
# The window search as published scores its masks on the test trials. Kept away from
# them, the same pipeline guesses, as it must.
inflated, held_out = [], []
for seed in range(5):
    y = np.random.default_rng(seed).permutation(get_labels(epochs))
    train, test = train_test_split(np.arange(len(y)), stratify=y, random_state=seed)
    model = windowed_csp(published=True).set_params(select__n_generations=10)
    held_out.append(
        100 * model.fit(epochs[train], y[train]).score(epochs[test], y[test])
    )
    model.set_params(select__cv=[(train, test)]).fit(epochs, y)
    inflated.append(100 * model["select"].best_score_)

_, ax = plt.subplots(figsize=(5.5, 3.4), layout="constrained")
ax.plot(
    ["the search's fitness", "held out"], [inflated, held_out], "o-", color="#0072B2"
)
ax.axhline(50, color="black", linestyle=":")
ax.set(ylabel="Accuracy on shuffled labels (%)", ylim=(0, 105), xlim=(-0.3, 1.3))
plt.show()

# %%
# Labels can also hide in a model. The decoder's weights were learned from 50 PhysioNet
# subjects, these six among them, so we score it without its weights.
subjects = dataset_subjects("eegbci", range(1, 7), download=True)
models = {"label_free": LabelFreeDecoder(weights=None), "emd_fcm": emd_fcm()}

# %%
# Matching clusters to labels afterwards is a milder form of the search's fault. Its
# chance level is above one half, and the table gives it beside the score.
table = evaluate(models, subjects, "no_labels")
_ = viz.plot_scores(table)

# %%
# A p-value refits the whole pipeline on shuffled labels, here 49 times, and each row
# says whose labels were used for what.
table = evaluate("emd_fcm", {7: epochs}, "within_subject", n_permutations=49)
table[["accuracy", "ci_low", "ci_high", "p_value", "labels"]]

# %%
# Two methods are compared across subjects, not trials. Six subjects settle little.
table = evaluate(models, subjects, "within_subject")
print(compare(table, "label_free", "emd_fcm").round(3))
