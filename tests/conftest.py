import os
import socket
from pathlib import Path

import matplotlib
import matplotlib.pyplot as plt
import mne
import numpy as np
import pytest
from hypothesis import HealthCheck, settings

from mne_unsupbci.datasets import (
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
