"""Decoders in HDF5 format 2, which no release in ``RELEASES`` writes, still open."""

import io
import os
import subprocess
import sys
import tarfile
from pathlib import Path

import h5py
import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

from mne_unsupbci import get_labels, read_decoder, viz
from mne_unsupbci.exceptions import LabelLeakWarning

COMMIT = "2346a71"
WRITER = """
import mne, numpy as np
from mne_unsupbci import AdaptiveDecoder, LabelFreeDecoder, get_labels
epochs = mne.read_epochs("a-epo.fif")
for kind in (AdaptiveDecoder, LabelFreeDecoder):
    for task, classes in (("hands", None), ("rest", ("left_hand", "rest", "right_hand"))):
        decoder = kind(classes=classes).fit(epochs[:24], get_labels(epochs)[:24])
        decoder.save(f"{kind.__name__}-{task}.h5")
        np.save(f"{kind.__name__}-{task}.npy", decoder.predict_proba(epochs[24:]))
"""
pytestmark = pytest.mark.xdist_group("format_2")


@pytest.fixture(scope="module")
def folder(tmp_path_factory, simulated):
    """Have that commit's own code write the files."""
    command = ["git", "archive", COMMIT, "mne_unsupbci"]
    archive = subprocess.run(
        command, cwd=Path(__file__).parents[2], capture_output=True
    )
    if archive.returncode:
        stop = pytest.fail if os.environ.get("CI") else pytest.skip
        stop(f"This copy lacks the history with commit {COMMIT}.")
    folder = tmp_path_factory.mktemp(COMMIT)
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    simulated.copy().pick(["FC3", "FC4", "C3", "Cz", "C4"]).save(folder / "a-epo.fif")
    subprocess.run([sys.executable, "-c", WRITER], cwd=folder, check=True)
    return folder


def test_they_predict_as_they_did(folder):
    epochs, paths = mne.read_epochs(folder / "a-epo.fif"), list(folder.glob("*.h5"))
    assert len(paths) == 4
    for path in paths:
        with h5py.File(path) as file:
            assert file.attrs["format"] == 2
        found = read_decoder(path).predict_proba(epochs[24:])
        assert_allclose(found, np.load(path.with_suffix(".npy")), 1e-6, 1e-9)


def test_they_recognise_unchanged_trials_and_any_that_they_learn_now(folder):
    epochs = mne.read_epochs(folder / "a-epo.fif")
    decoder, y = read_decoder(folder / "AdaptiveDecoder-hands.h5"), get_labels(epochs)
    assert decoder.patterns_.shape == (2, 5)
    decoder.partial_fit(epochs[24:30], y[24:30])
    with pytest.warns(LabelLeakWarning, match="30 of these 40"):
        decoder.score(epochs, y)
    with pytest.warns(LabelLeakWarning, match=" 6 of these 40"):
        decoder.score(epochs.resample(128), y)


def test_one_without_patterns_shows_its_weights_as_such(folder):
    decoder = read_decoder(folder / "LabelFreeDecoder-hands.h5")
    assert viz.plot_patterns(decoder).axes[0].get_title().startswith("Pretrained")
    with pytest.raises(AttributeError, match="earlier version; fit it again"):
        decoder.plot_patterns()
