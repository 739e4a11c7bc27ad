"""Programs written for a release keep working, and what they stored still opens.

The release's own code is taken from git and run, so that nothing is compared with a
copy that could be edited along with the package.
"""

import io
import json
import os
import pickle
import pydoc
import runpy
import shutil
import subprocess
import sys
import tarfile
from pathlib import Path
from types import SimpleNamespace

import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mne_unsupbci import LabelFreeDecoder, read_decoder

# Each release, with the number of models that the probe fits with it.
RELEASES = {"02dcd7d": 13, "3817341": 23}
PROBE = Path(__file__).with_name("probe.py")
probe = SimpleNamespace(**runpy.run_path(str(PROBE)))

pytestmark = [
    pytest.mark.xdist_group("promises"),
    pytest.mark.filterwarnings("ignore::mne_unsupbci.exceptions.WeakResponseWarning"),
]


@pytest.fixture(scope="module")
def probed(tmp_path_factory):
    """Run the probe on every release at once, and return the folder of each."""
    folders = {}
    for commit in RELEASES:
        command = ["git", "archive", commit, "mne_unsupbci"]
        archive = subprocess.run(command, cwd=PROBE.parents[2], capture_output=True)
        if archive.returncode:
            stop = pytest.fail if os.environ.get("CI") else pytest.skip
            stop(f"This copy lacks the history with commit {commit}.")
        folders[commit] = tmp_path_factory.mktemp(commit, numbered=False)
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(folders[commit], filter="data")
    # On so few trials, optimising the kernels takes longer than it saves.
    environment = os.environ | {"NUMBA_OPT": "0"}
    processes = [
        subprocess.Popen(
            [sys.executable, PROBE, folder],
            env=environment | {"PYTHONPATH": str(folder)},
        )
        for folder in folders.values()
    ]
    assert [process.wait() for process in processes] == [0] * len(RELEASES)
    return folders


@pytest.fixture(params=RELEASES)
def release(request, probed):
    return probed[request.param]


@pytest.fixture(params=list(RELEASES)[1:])
def release_with_files(request, probed):
    """A release from 0.2 on, which stores more than pickles."""
    return probed[request.param]


def load(path):
    return pickle.loads(path.read_bytes())


def assert_same(found, expected, name):
    assert expected
    for question, answer in expected.items():
        message = f"{name}: {question}"
        if np.asarray(answer).dtype.kind == "f":
            assert_allclose(found[question], answer, 1e-6, 1e-9, err_msg=message)
        else:
            assert_array_equal(found[question], answer, err_msg=message)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_names_arguments_attributes_steps_and_flags_still_exist(probed):
    today = set(probe.surface(probe.fit_models(probe.trials()[0])))
    for release in probed.values():
        released = set(json.loads((release / "surface.json").read_text()))
        assert len(released) > 1000
        assert sorted(released - today) == []


def test_pickled_models_give_the_same_answers(release):
    stored = load(release / "models.pickle")
    test = mne.read_epochs(release / "test-epo.fif")
    assert len(stored) == RELEASES[release.name]
    for name, (pickled, expected) in stored.items():
        assert_same(probe.answers(pickle.loads(pickled), test), expected, name)


def test_pickled_models_keep_their_attributes_and_can_be_stored_again(release):
    released = json.loads((release / "surface.json").read_text())
    stored = load(release / "models.pickle")
    today = set()
    for name, (pickled, _) in stored.items():
        model = pickle.loads(pickle.dumps(pickle.loads(pickled)))
        today |= set(probe.fitted_names(name, model))
    fitted = {entry for entry in released if entry.startswith(tuple(stored))}
    assert len(fitted) > 500
    assert sorted(fitted - today) == []


def test_every_public_class_is_found_under_its_pickled_name(release):
    classes = load(release / "classes.pickle")
    assert len(classes) > 15
    for path, pickled in classes.items():
        assert pickle.loads(pickled) is pydoc.locate(path), path


def test_a_pickle_can_be_the_first_import_of_the_package(probed):
    code = """
import pickle, sys
for path in sys.argv[1:]:
    stored = pickle.load(open(path, "rb"))
    assert "mne_unsupbci" not in sys.modules or path != sys.argv[1]
    print(len([pickle.loads(pickled) for pickled, _ in stored.values()]))
"""
    paths = [folder / "models.pickle" for folder in probed.values()]
    counts = subprocess.check_output([sys.executable, "-c", code, *paths], text=True)
    assert list(map(int, counts.split())) == list(RELEASES.values())


def test_saved_decoders_give_the_same_answers(release_with_files, tmp_path):
    stored = load(release_with_files / "models.pickle")
    test = mne.read_epochs(release_with_files / "test-epo.fif")
    paths = sorted(release_with_files.glob("*.h5"))
    assert len(paths) == 10
    for path in paths:
        pickled, expected = stored[path.stem]
        assert_same(probe.answers(read_decoder(path), test), expected, path.stem)
        # What a release has stored in either way can be saved again.
        for decoder in (read_decoder(path), pickle.loads(pickled)):
            decoder.save(tmp_path / "again.h5", overwrite=True)
            again = read_decoder(tmp_path / "again.h5").predict_proba(test)
            assert_allclose(again, expected["predict_proba"], 1e-6, 1e-9)


def test_a_weights_file_gives_the_same_answers(release_with_files):
    expected = load(release_with_files / "expected.pickle")["weights"]
    train, test = (
        probe.trials()[0],
        mne.read_epochs(release_with_files / "test-epo.fif"),
    )
    decoder = LabelFreeDecoder(weights=release_with_files / "weights.json").fit(train)
    assert_allclose(decoder.predict_proba(test), expected, 1e-6, 1e-9)
    shipped = LabelFreeDecoder().fit(train).predict_proba(test)
    assert not np.allclose(shipped, expected, atol=1e-3)


def test_pickled_results_hold_the_same_values(release_with_files):
    expected = load(release_with_files / "expected.pickle")["results"]
    found = probe.read_results(load(release_with_files / "results.pickle"))
    assert_same(found, expected, "results")


def test_cached_results_stay_intact_and_are_not_taken_for_new_ones(
    release_with_files, tmp_path
):
    cache = shutil.copytree(release_with_files / "cache", tmp_path / "cache")
    before = {}
    for path in cache.iterdir():
        stored = json.loads(path.read_text())
        stored["result"]["accuracy"] = 0.123  # which would show if it were read
        before[path] = json.dumps(stored)
        path.write_text(before[path])
    assert len(before) >= 2
    test = mne.read_epochs(release_with_files / "test-epo.fif")
    scores, study = probe.cached_results(test, cache)
    accuracy = load(release_with_files / "expected.pickle")["results"]["accuracy"]
    assert_allclose([*scores["accuracy"], *study.people["accuracy"]], [accuracy] * 2)
    assert {path: path.read_text() for path in before} == before


def test_a_live_recording_gives_the_same_trials(release_with_files):
    expected = load(release_with_files / "expected.pickle")["recording"]
    assert len(expected["labels"]) == 6
    found = probe.read_live_recording(release_with_files / "live.vhdr")
    assert_same(found, expected, "recording")


def test_a_pickled_live_decoder_goes_on(release_with_files):
    live = load(release_with_files / "live.pickle")
    raw = probe.live_recording()
    half = raw.n_times // 2
    live.push(raw.get_data(start=half), raw.times[half:])
    live.push_marker("left_hand", raw.times[-1])
    live.close()
    released = pd.read_csv(release_with_files / "live.csv")
    assert len(live.trials) == len(released) + 1
    assert_allclose(live.trials["confidence"][:-1], released["confidence"], 1e-6)


def test_a_live_table_has_the_columns_and_values_of_a_new_one(release_with_files):
    released = pd.read_csv(release_with_files / "live.csv", keep_default_na=False)
    assert len(released) == 6
    today = probe.run_live(probe.live_recording())[0].trials
    columns = {
        name: values.tolist() for name, values in released.drop(columns="file").items()
    }
    assert_same(today, columns, "table")
