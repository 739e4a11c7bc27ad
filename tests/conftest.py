import os
import shutil
import socket
import warnings
from pathlib import Path

import matplotlib
import matplotlib.pyplot as plt
import mne
import numpy as np
import pytest
from hypothesis import HealthCheck, settings

from mne_unsupbci.cli import main
from mne_unsupbci.datasets import (
    _bids,
    load_eegbci,
    load_graz2003,
    simulate_imagery,
    simulate_raw,
)

matplotlib.use("agg")
mne.set_log_level("warning")
settings.register_profile(
    "quick",
    max_examples=10,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")

# A clear response, so that a result that changes has a cause other than a near tie.
CLEAR = {"erd": 0.8, "subject": 7}
SMALL_MONTAGE = ["C3", "Cz", "C4"]
WIDE_MONTAGE = [
    "F3",
    "F4",
    "FC3",
    "FC4",
    "T7",
    "C3",
    "Cz",
    "C4",
    "T8",
    "CP3",
    "CP4",
    "Pz",
]


@pytest.fixture(autouse=True)
def isolated(monkeypatch, tmp_path):
    """Allow only loopback, keep caches out of the home folder, and close figures."""
    resolve = socket.getaddrinfo

    def loopback_only(host, *args, **kwargs):
        assert host in (None, "", "localhost", "127.0.0.1", "::1", socket.gethostname())
        return resolve(host, *args, **kwargs)

    monkeypatch.setattr(socket, "getaddrinfo", loopback_only)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    yield
    plt.close("all")


@pytest.fixture(scope="session")
def real_data():
    root = Path(os.environ.get("MNE_DATA", "~/mne_data")).expanduser()
    if not all((root / f"MNE-{name}-data").is_dir() for name in ("graz2003", "eegbci")):
        stop = pytest.fail if os.environ.get("CI") else pytest.skip
        stop(f"The Graz and PhysioNet recordings are not in {root}; set MNE_DATA.")
    return root


@pytest.fixture(scope="session")
def graz(real_data):
    return load_graz2003("train"), load_graz2003("test")


@pytest.fixture(scope="session")
def physionet(real_data):
    return load_eegbci(7)


@pytest.fixture(scope="session")
def edf_files(real_data):
    folder = real_data / "MNE-eegbci-data/files/eegmmidb/1.0.0/S007"
    return [str(folder / f"S007R{run:02d}.edf") for run in (4, 8)]


@pytest.fixture(scope="session")
def simulated():
    """40 simulated trials on 32 channels, shared: copy before changing them."""
    return simulate_imagery(40, **CLEAR)


@pytest.fixture
def epochs(simulated):
    return simulated.copy()


@pytest.fixture(scope="session")
def simulated_raw():
    channels = ["FC3", "FC4", "T7", "C3", "Cz", "C4", "T8", "CP3", "CP4", "Pz"]
    return simulate_raw(20, channels=channels, sfreq=200.0, **CLEAR)


@pytest.fixture
def raw(simulated_raw):
    return simulated_raw.copy()


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def write_run(root, raw, form="BrainVision", task="imagery", **entities):
    from mne_bids import BIDSPath, write_raw_bids

    place = BIDSPath(root=root, datatype="eeg", task=task, **entities)
    with warnings.catch_warnings(), mne.use_log_level("error"):
        warnings.simplefilter("ignore")
        return write_raw_bids(raw, place, format=form, allow_preload=True).fpath


def recording(seed, channels=SMALL_MONTAGE, n_trials=16, erd=0.9, sfreq=100.0):
    return simulate_raw(
        n_trials, channels=channels, sfreq=sfreq, erd=erd, subject=7, random_state=seed
    )


@pytest.fixture(scope="session")
def study(tmp_path_factory):
    """A simulated study, shared: use `own_study` to change it.

    01 has two sessions, 02 another montage, rate and format, 03 no response and faults,
    04 a file that is cut short, and 05 no EEG.
    """
    from mne_bids import make_dataset_description

    root = tmp_path_factory.mktemp("Jane Doe") / "study"
    for seed, (session, run) in enumerate([("pre", 2), ("pre", 10), ("post", 2)]):
        write_run(root, recording(seed), subject="01", session=session, run=run)
    for run in (1, 2):
        raw = recording(run + 3, WIDE_MONTAGE, sfreq=128.0)
        write_run(root, raw, "EDF", subject="02", session="pre", run=run)
    silent = recording(8, WIDE_MONTAGE, n_trials=24, erd=0)
    silent.info["bads"] = ["FC3", "T8"]
    silent.annotations.append(silent.annotations.onset[3], 9, "BAD_cough")
    write_run(root, silent, "EEGLAB", subject="03", session="pre")
    broken = write_run(root, recording(7), "EDF", subject="04", session="pre")
    broken.write_bytes(broken.read_bytes()[:9000])
    for other in ("sub-05/anat/sub-05_T1w.nii", "sub-01/meg/sub-01_task-x_meg.fif"):
        (root / other).parent.mkdir(parents=True)
        (root / other).write_text("not EEG")
    for folder in ("derivatives/clean", "sourcedata"):
        shutil.copytree(root / "sub-01", root / folder / "sub-01")
    make_dataset_description(
        path=root, name="simulated", overwrite=True, verbose="error"
    )
    return root


@pytest.fixture
def own_study(study, tmp_path):
    return shutil.copytree(study, tmp_path / "study")


@pytest.fixture
def add_run(own_study):
    def add(seed=9, channels=SMALL_MONTAGE, raw=None, **options):
        return write_run(own_study, raw or recording(seed, channels), **options)

    return add


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def command(line, *paths):
        name, *options = line.split()
        return main([name, *map(str, paths), *options]), *capsys.readouterr()

    return command


@pytest.fixture
def readings(monkeypatch):
    """Record whose files are read."""
    read, whose = _bids.make_epochs, []

    def spy(paths, **options):
        whose.append(paths[0].name[4:6])
        return read(paths, **options)

    monkeypatch.setattr(_bids, "make_epochs", spy)
    return whose
