"""MOABB's own loaders, on local files."""

import shutil
import socket
import warnings
from io import StringIO
from logging import StreamHandler
from pathlib import Path
from unittest.mock import Mock

import mne
import numpy as np
import pandas as pd
import pooch
import pytest
from scipy.io import savemat
from scipy.signal import resample_poly

from mne_unsupbci import get_labels
from mne_unsupbci.datasets import load_eegbci, load_graz2003, moabb_subjects
from mne_unsupbci.evaluation import evaluate

pytestmark = pytest.mark.filterwarnings("ignore:::moabb", "ignore:.*standard_10(05|20)")
# Of each: the file's prefix, its columns, those of C3, Cz and C4, and the cue's time.
LAYOUTS = {"001": ("A", 25, [7, 9, 11], 2), "004": ("B", 6, [0, 1, 2], 3)}


@pytest.fixture(autouse=True)
def offline(monkeypatch, tmp_path):
    def refuse(*args, **kwargs):
        pytest.fail("MOABB reached for the network.")

    monkeypatch.setattr(socket, "getaddrinfo", refuse)
    monkeypatch.setenv("_MNE_FAKE_HOME_DIR", str(tmp_path))


@pytest.fixture(scope="module")
def bnci(real_data, tmp_path_factory):
    """Serve 60 trials of each Graz split as the files of both data sets."""
    root, rng = tmp_path_factory.mktemp("moabb"), np.random.default_rng(0)
    for split, side in (("train", "T"), ("test", "E")):
        epochs = load_graz2003(split)[:60]
        trials = 1e6 * resample_poly(epochs.get_data(), 125, 64, axis=-1)
        y = 1 + (get_labels(epochs) == "right_hand")
        for number, (prefix, width, columns, cue) in LAYOUTS.items():
            runs = []
            for half in np.split(np.arange(60), 2):
                X = rng.normal(0, trials.std(), (250 + 30 * trials.shape[-1], width))
                X[250:, columns] = np.hstack(trials[half]).T
                starts = 251 + np.arange(30) * trials.shape[-1] + 250 * (3 - cue)
                runs.append(
                    {"X": X, "trial": starts, "y": y[half], "fs": 250}
                    | {"classes": np.array(["left hand", "right hand"], dtype=object)}
                    | {"artifacts": np.zeros(30), "gender": "female", "age": 25}
                )
            folder = root / f"MNE-bnci-data/~bci/database/{number}-2014"
            folder.mkdir(parents=True, exist_ok=True)
            savemat(folder / f"{prefix}01{side}.mat", {"data": np.array(runs)})
    return root


@pytest.mark.parametrize(
    "name, length, n_sessions", [("BNCI2014_001", 4, 2), ("bnci2014-004", 4.5, 4)]
)
def test_time_0_is_the_cue_of_the_graz_trials(name, length, n_sessions, bnci):
    epochs = moabb_subjects(name, subjects=1, path=bnci)[1]()
    graz = load_graz2003("train")[:60].crop(0, length)
    assert (epochs.tmin, epochs.tmax) == pytest.approx((0, length))
    assert epochs.metadata["session"].nunique() == n_sessions
    train = epochs["split == 'train'"]
    assert list(get_labels(train)) == list(get_labels(graz))
    ours = train.get_data("C3")[:, 0, ::125]  # each half second
    assert (
        np.corrcoef(ours.ravel(), graz.get_data("C3")[:, 0, ::64].ravel())[0, 1] > 0.9
    )


def test_by_name_from_the_shell(run, bnci, monkeypatch):
    log = StringIO()
    monkeypatch.setattr(pooch.get_logger(), "handlers", [StreamHandler(log)])
    line = f"evaluate BNCI2014_004 --subjects 1-2 --path {bnci} --method label_free"
    status, out, err = run(f"{line} --protocol split --out t.csv")
    first, second = pd.read_csv("t.csv").to_dict("records")
    assert status == 0 and "its interval, 3 to 7.5 s" in out
    assert first["accuracy"] > 0.75 and first["n_trials"] == 60
    assert first["tmax"] == pytest.approx(4.5) and first["data"] == "BNCI2014-004"
    assert (
        "Subject 2 of BNCI2014-004 is not under" in err
        and "--download" in second["error"]
    )
    assert "Downloading" not in log.getvalue()


def test_physionet_as_an_object_scores_as_our_own_loader_does(
    real_data, tmp_path, monkeypatch
):
    from moabb.datasets import PhysionetMI

    own = {7: load_eegbci(7, tmax=3)}
    (tmp_path / "MNE-eegbci-data").symlink_to(real_data / "MNE-eegbci-data")
    monkeypatch.setenv("MNE_DATA", str(tmp_path))
    dataset = PhysionetMI(subjects=[7])
    table = evaluate("label_free", dataset, "no_labels")
    expected = evaluate("label_free", own, "no_labels")
    columns = ["n_trials", "accuracy", "expected_accuracy", "tmax"]
    assert table.loc[0, columns].tolist() == pytest.approx(
        expected.loc[0, columns].tolist(), abs=1e-3
    )
    assert "seen the labels of PhysioNet subject 7" in table["notes"][0]
    assert dataset.feet_runs == [6, 10, 14] and not list(tmp_path.glob(".mne/*.json"))


@pytest.mark.parametrize(
    "line, message",
    [
        ("BNCI2014_01", "did you mean BNCI2014_001"),
        ("BNCI2014_008", "is a p300 data set"),
        ("BNCI2014_004 --events feet,left_hand", "has no class feet; choose among"),
        ("BNCI2014_004 --runs 1", "--runs does not apply to BNCI2014_004"),
    ],
)
def test_refusals(line, message, run):
    status, _, err = run(f"evaluate {line}")
    assert status == 1 and message in err


def test_only_download_lets_moabb_look_up_a_host_and_fill_the_folder(
    tmp_path, monkeypatch
):
    from moabb.datasets.fake import FakeDataset

    class Fetching(FakeDataset):
        def _get_single_subject_data(self, subject):
            socket.getaddrinfo("127.0.0.1", 80)
            Path(mne.get_config("MNE_DATA"), "fetched").touch()
            return super()._get_single_subject_data(subject)

    dataset = Fetching(("left_hand", "right_hand"), 1, 1, 1, n_events=10, seed=0)
    folder = tmp_path / "new"
    monkeypatch.setattr(socket, "getaddrinfo", resolver := Mock())
    with pytest.raises(FileNotFoundError, match="download=True"):
        moabb_subjects(dataset, path=folder)[1]()
    assert not folder.exists() and not resolver.called
    assert len(moabb_subjects(dataset, path=folder, download=True)[1]()) == 10
    assert (folder / "fetched").exists() and resolver.called


def test_a_data_folder_that_is_not_there_leads_to_download(run, tmp_path, monkeypatch):
    monkeypatch.setattr(socket, "getaddrinfo", resolver := Mock())
    folder = tmp_path / "new"
    status, _, err = run(f"evaluate BNCI2014_001 --subjects 1 --path {folder}")
    assert status == 1 and "--download" in err and "MNE_DATA" not in err
    assert not folder.exists() and not resolver.called


@pytest.fixture
def resolver(monkeypatch, tmp_path):
    """Stand in for every look-up of a host, in a home folder without data."""
    monkeypatch.setenv("HOME", str(tmp_path))
    resolver = Mock(side_effect=socket.gaierror)
    for name in ("getaddrinfo", "gethostbyname"):
        monkeypatch.setattr(socket, name, resolver)
    return resolver


UPSTREAM = "MNE-eegbci-data/files/eegmmidb/1.0.0/S007"
MIRROR = "NEMAR/on004362/sourcedata/S007"


def store(real_data, folder, *runs):
    folder.mkdir(parents=True)
    for name in (f"S007R{run:02d}.edf" for run in runs):
        shutil.copyfile(real_data / UPSTREAM / name, folder / name)


def test_files_are_found_in_every_store(real_data, resolver, tmp_path, monkeypatch):
    (tmp_path / "empty").mkdir()
    monkeypatch.setenv("MNE_DATA", str(tmp_path / "empty"))
    monkeypatch.setenv("MOABB_DOWNLOAD_PROVIDER", "upstream")
    store(real_data, tmp_path / "mne_data" / UPSTREAM, 4)
    store(real_data, tmp_path / "mne_data" / MIRROR, 8, 12)
    assert len(load_eegbci(7, 8)) == 15
    assert len(moabb_subjects("PhysionetMI", subjects=7)[7]()) == 45
    with pytest.raises(FileNotFoundError, match="download=True"):
        moabb_subjects("PhysionetMI", subjects=8)[8]()
    assert not resolver.called


def test_a_damaged_file_of_physionet_costs_its_run(real_data, resolver, tmp_path):
    store(real_data, tmp_path / UPSTREAM, 4, 12)
    (tmp_path / UPSTREAM / "S007R08.edf").write_text("not EEG")
    for load in (
        moabb_subjects("PhysionetMI", subjects=7, path=tmp_path)[7],
        lambda: load_eegbci(7, path=tmp_path),
    ):
        with pytest.warns(UserWarning, match="S007R08.edf is left out"):
            epochs = load()
        assert len(epochs) == 30 and not resolver.called
    assert epochs.metadata["run"].unique().tolist() == [4, 12]


def test_the_cache_of_moabb_is_the_last_resort(resolver, tmp_path):
    from moabb.datasets.fake import FakeDataset

    class Gone(FakeDataset):
        def _get_single_subject_data(self, subject):
            socket.getaddrinfo("127.0.0.1", 80)

    options = {"event_list": ("left_hand", "right_hand"), "n_events": 10, "seed": 0}
    options |= {"n_sessions": 1, "n_runs": 1, "n_subjects": 1}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        FakeDataset(**options).get_data([1], {"save_raw": True, "path": tmp_path})
        gone = Gone(**options)
    with pytest.warns(UserWarning, match="read from MOABB's cache"):
        assert len(moabb_subjects(gone, path=tmp_path)[1]()) == 10
    assert not resolver.called


def test_stieger_needs_no_list_of_files(resolver, tmp_path, monkeypatch):
    from moabb.datasets import Stieger2021

    (folder := tmp_path / "MNE-Stieger2021-data").mkdir()
    for name in ("S1_Session_2.mat", "S11_Session_2.mat"):
        (folder / name).touch()
    opened = Mock(side_effect=EOFError)
    monkeypatch.setattr(Stieger2021, "_load_container", opened)
    loaders = moabb_subjects("Stieger2021", subjects=[1, 2], path=tmp_path)
    with pytest.raises(EOFError):
        loaders[1]()
    assert Path(opened.call_args.args[0]).name == "S1_Session_2.mat"
    with pytest.raises(FileNotFoundError, match="download=True"):
        loaders[2]()
    assert not resolver.called
