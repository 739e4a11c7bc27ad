"""
From one subject to another
===========================

Labels from one person can choose the features on which another is clustered, as in
Amorim, Mirkin and Gan. We try it between PhysioNet subjects, and compare it with using
no labels at all.
"""

# %%
import mne
import numpy as np
import pandas as pd

from mne_unsupbci import LabelFreeDecoder, get_labels, viz
from mne_unsupbci.datasets import load_eegbci
from mne_unsupbci.evaluation import evaluate, summarize, threshold_curve
from mne_unsupbci.pipelines import cluster_new_subject, pixel_kmeans

mne.set_log_level("warning")
people = {subject: load_eegbci(subject, download=True) for subject in (1, 2, 4, 7)}
source, target = people[7], people[2]

# %%
# Subject 7's labels choose the pixels. Subject 2 gets spatial filters of their own, and
# their labels are used for nothing but the score.
model = pixel_kmeans().fit(source, get_labels(source))
predictions = cluster_new_subject(model, target)
print(f"Subject 7 to 2: {np.mean(predictions == get_labels(target)):.1%}")
viz.plot_goodness(model)

# %%
# Several sources go in as a list. Each is re-centred on itself, going by the
# ``subject`` column of its metadata, which you add to epochs from your own files.
sources = [people[subject] for subject in (1, 4, 7)]
pooled = pixel_kmeans().fit(sources, get_labels(sources))
predictions = cluster_new_subject(pooled, target)
print(f"Subjects 1, 4 and 7 to 2: {np.mean(predictions == get_labels(target)):.1%}")

# %%
# Do the two have the same good pixels? This, and the curve below, do use the target's
# labels. Picking the curve's peak and quoting it would be tuning on the test set.
own = pixel_kmeans().fit(target, get_labels(target))
print(f"Jaccard overlap: {model['select'].overlap(own['select']):.2f}")
viz.plot_threshold_curve(threshold_curve(pixel_kmeans(), source, target))

# %%
# Every pair of these four subjects, who all have a response, beside the decoder that
# needs no source. Its usual weights were learned from labels that include these people's,
# so here it does without them.
decoder = {"label_free": LabelFreeDecoder(weights=None)}
table = pd.concat(
    [
        evaluate("pixel_kmeans", people, "recluster"),
        evaluate(decoder, people, "no_labels"),
    ]
)
viz.plot_scores(table)
summarize(table)[["estimator", "labels", "accuracy"]]
