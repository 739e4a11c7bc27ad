"""
Good pixels and intelligent k-means
===================================

Amorim, Mirkin and Gan turn each trial into a time-frequency image, keep the pixels
that alone tell the classes apart, and cluster on those. The map of good pixels is worth
a look by itself: it shows when and where in frequency the task lives.
"""

# %%
import mne

from mne_unsupbci import get_labels, results, viz
from mne_unsupbci.datasets import load_graz2003, simulate_imagery
from mne_unsupbci.pipelines import pixel_kmeans

mne.set_log_level("warning")
try:
    train, test = load_graz2003("train"), load_graz2003("test")
except FileNotFoundError:
    print("The Graz data are not here, so all that follows is simulated.")
    cap = {"channels": ["C3", "Cz", "C4"], "subject": 7, "tmin": -2, "tmax": 6}
    train, test = (simulate_imagery(140, random_state=s, **cap) for s in (0, 1))

# %%
# We let it see the whole trial, and each pixel on its own, unsmoothed. The good pixels
# are mu and beta, and begin after the cue. The panels are not electrodes, but sources
# that spatial filters estimate under those sites; from three channels, they are much alike.
model = pixel_kmeans(tmin=-2, tmax=6).set_params(features__smoothing=0)
model.fit(train, get_labels(train))
viz.plot_goodness(model)

# %%
# The same as an MNE time-frequency object, for your own analysis.
goodness = results.goodness_tfr(model)
print(f"Best band: {goodness.freqs[goodness.data[0].mean(axis=1).argmax()]:g} Hz")

# %%
# K-means starts from the largest anomalous patterns, so there is nothing random in it.
patterns = model["cluster"].clusterer_.patterns_
print("Largest patterns:", sorted(map(len, patterns), reverse=True)[:5])
print(f"Test trials: {model.score(test, get_labels(test)):.1%}")
_ = viz.plot_confusion(get_labels(test), model.predict(test))
