"""Which samples the readers keep, and how they fail."""

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

from mne_unsupbci.cli import main
from mne_unsupbci.cli._input import read_files
from mne_unsupbci.cli._parser import build_parser
from mne_unsupbci.io import make_epochs

ARRAY = "a.npy --sfreq 100 --channels C3,Cz,C4"


def read(line):
    args = build_parser().parse_args(["decode", *line.split()])
    return read_files(args.files, args)


@pytest.fixture
def data(rng, raw, tmp_path, monkeypatch):
    """Six seconds a trial, as an array and as epochs that start at 2 s."""
    monkeypatch.chdir(tmp_path)
    data = rng.normal(0, 1e-5, (5, 3, 601))
    info = mne.create_info(["C3", "Cz", "C4"], 100, "eeg")
    mne.EpochsArray(data, info, tmin=2).save("late-epo.fif", fmt="double")
    mne.EpochsArray(data, info, tmin=-1).save("early-epo.fif", fmt="double")
    np.save("a.npy", data)
    raw.save("a_raw.fif")
    return data


def test_a_late_clock_counts_from_the_first_sample(data):
    epochs = make_epochs(mne.read_epochs("late-epo.fif"))
    assert_allclose(epochs.get_data(), data[..., :401])
    assert epochs.tmin == 0


@pytest.mark.parametrize(
    "line, samples, tmin",
    [
        ("late-epo.fif", slice(None), 0),
        ("late-epo.fif --tmin 1 --tmax 3", slice(100, 301), 1),
        ("late-epo.fif --tmin 3 --tmax 7", slice(100, 501), 3),
        ("early-epo.fif", slice(100, None), 0),
        ("early-epo.fif --tmin -1 --tmax 0", slice(101), -1),
        (ARRAY, slice(None), 0),
        (f"{ARRAY} --tmin 2", slice(None), 2),
        (f"{ARRAY} --tmin 2 --tmax 6", slice(401), 2),
        (f"{ARRAY} --tmin -2 --tmax 0", slice(201), -2),
    ],
)
def test_samples_that_the_commands_keep(line, samples, tmin, data):
    epochs, _ = read(line)
    assert_allclose(epochs.get_data(), data[..., samples])
    assert epochs.tmin == pytest.approx(tmin)


def test_cues_state_their_duration(data, raw):
    assert_allclose(read("a_raw.fif")[1]["duration"], raw.annotations.duration)
    assert raw.annotations.duration.all()
    assert not read(ARRAY)[1]["duration"].any()


@pytest.mark.parametrize("option", ["--tmax inf", "--tmax nan", "--tmin nan"])
@pytest.mark.parametrize("source", ["a_raw.fif", "late-epo.fif", ARRAY])
def test_a_window_must_be_finite(source, option, data, capsys):
    assert main(["decode", *source.split(), *option.split()]) == 1
    assert "must be a finite number of seconds" in capsys.readouterr().err


@pytest.mark.parametrize(
    "source, failing",
    [
        ("a.edf", "mne.io.read_raw_edf"),
        ("a_raw.fif", "mne_unsupbci.io._epoching.fir_filter"),
        (ARRAY, "numpy.load"),
    ],
)
def test_lack_of_memory_is_not_called_damage(
    source, failing, data, raw, monkeypatch, capsys
):
    raw.export("a.edf", verbose="error")
    errors = iter([MemoryError(), ValueError("a second attempt")])

    def fail(*args, **kwargs):
        raise next(errors)

    monkeypatch.setattr(failing, fail)
    assert main(["decode", *source.split()]) == 1
    assert capsys.readouterr().err.startswith("error: There is not enough memory")
