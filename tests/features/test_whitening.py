import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.model_selection import LeaveOneGroupOut, cross_val_score

from mne_unsupbci import get_labels, pipelines
from mne_unsupbci._catalogue import PAPERS
from mne_unsupbci.evaluation import evaluate
from mne_unsupbci.features import (
    LeftRightContrast,
    MeanPower,
    Preprocessor,
    TaskPreprocessor,
    WindowedCSP,
)

CHANNELS = ["F3", "Fz", "F4", "C3", "C4", "P3", "Pz", "P4"]
CLASSES = {"rest": 1, "arithmetic": 2}


def rounds(n_windows=8, drift=0.5, overall=1.0, local=0.3, seed=0):
    """Three rounds, each with a file of rest and a file of arithmetic.

    Arithmetic scales the source under Pz by ``local``, and all sources by ``overall``.
    Two sources that all channels share hide that. They and the gains change by round.
    """
    rng = np.random.default_rng(seed)
    trials, rows = [], []
    for run in (1, 2, 3):
        shared = rng.normal(size=(8, 2))
        gains = np.exp(drift * rng.normal(size=(8, 1)))
        for name in CLASSES:
            sources = rng.normal(size=(n_windows, 8, 256))
            if name == "arithmetic":
                sources[:, CHANNELS.index("Pz")] *= local
                sources *= overall
            noise = rng.normal(size=(n_windows, 2, 256))
            trials.append(1e-5 * gains * (sources + shared @ noise))
            rows += [(run, f"{name}-{run}.edf", CLASSES[name])] * n_windows
    table = pd.DataFrame(rows, columns=["run", "file", "code"])
    events = np.c_[256 * table.index, 0 * table.index, table.pop("code")]
    info = mne.create_info(CHANNELS, 128.0, "eeg")
    data = np.concatenate(trials)
    return mne.EpochsArray(data, info, events, event_id=CLASSES, metadata=table)


def without_files(epochs):
    epochs = epochs.copy()
    epochs.metadata = epochs.metadata.drop(columns="file")
    return epochs


def round_left_out(model, epochs):
    table = evaluate(model, epochs, "within_subject", group="run")
    assert table["error"].tolist() == [""]
    return table.loc[0, "accuracy"]


@pytest.mark.parametrize("name", PAPERS)
def test_a_local_effect_is_found_under_sources_that_change_with_the_round(name):
    method = getattr(pipelines, name)
    assert round_left_out(method(task="mental"), rounds()) >= 0.85
    assert round_left_out(method(task="mental", whiten=False), rounds()) < 0.8


@pytest.mark.parametrize("name", ["emd_fcm", "pixel_kmeans", "windowed_csp"])
def test_an_effect_on_the_overall_power_is_found(name):
    epochs = rounds(overall=0.7, local=1.0)
    assert round_left_out(getattr(pipelines, name)(), epochs) >= 0.9


def test_an_overall_level_that_is_only_noise_is_removed(rng):
    epochs = rounds()
    y = get_labels(epochs)
    loudness = np.tile(np.exp(rng.normal(size=8)), 6)  # alike in both classes
    epochs.apply_function(lambda x: x * loudness[:, None, None], channel_wise=False)
    model = pipelines.wavelet_som().fit(epochs, y)
    assert not model["features"].keeps_level_
    assert round_left_out(model, epochs) >= 0.9
    assert not model.set_params(prepare__task="mental").fit(epochs)[1].keeps_level_


@pytest.mark.parametrize(
    "step", [LeftRightContrast(MeanPower(), mode="level"), WindowedCSP(3)]
)
@pytest.mark.parametrize("keep_level, change", [(True, np.log(4)), ("auto", 0.0)])
def test_the_level_is_the_logarithm_of_the_power(step, keep_level, change):
    epochs = rounds()
    step.set_params(keep_level=keep_level).fit(epochs, get_labels(epochs))
    data = epochs.get_data()
    assert_allclose(step.transform(2 * data) - step.transform(data), change, atol=1e-6)
    with pytest.raises(ValueError, match="keep_level must be one of"):
        step.set_params(keep_level="yes").fit(epochs, get_labels(epochs))


def test_each_round_is_whitened_as_a_whole_with_or_without_file_names():
    epochs = rounds()
    y, runs = get_labels(epochs), epochs.metadata["run"].to_numpy()
    outputs = []
    for named in (epochs, without_files(epochs)):
        step = Preprocessor(whiten=True, recenter="auto")
        outputs.append(
            step.fit(named[runs < 3], y[runs < 3]).transform(named).get_data()
        )
    assert_allclose(*outputs)
    for run in (1, 2, 3):
        correlation = np.corrcoef(np.hstack(outputs[0][runs == run]))
        assert np.abs(correlation - np.eye(8)).max() < 0.3
        power = outputs[0][runs == run, step.ch_names_.index("Pz")].var(axis=1)
        assert power[:8].mean() > 1.2 * power[8:].mean()


def test_a_new_file_is_not_taken_for_the_old_one_with_its_run_number():
    epochs, other = rounds(), rounds(seed=1)
    model = pipelines.wavelet_som().fit(epochs, get_labels(epochs))
    other.metadata = other.metadata.assign(file="new-" + other.metadata["file"])
    assert model.score(other, get_labels(other)) >= 0.9


@pytest.mark.parametrize(
    "case", ["short", "one file", "windows", "looks pure", "one trial"]
)
def test_a_new_round_of_one_class_is_not_whitened_on_itself(case):
    # Only the guard that the case is named for can tell: other cases have no effect.
    epochs = rounds(24, drift=0.0, local=0.3 if case == "looks pure" else 1.0)
    whole = epochs[:48]
    whole.metadata = whole.metadata.assign(run=np.arange(48) // 8 % 3)
    if case == "windows":
        whole.metadata = whole.metadata.assign(window_in_file=np.arange(48) % 8)
    elif case != "one file":
        whole = without_files(whole)
    n_trials = {"short": 8, "one trial": 1}.get(case, 16)
    new = whole[48 - n_trials :]
    new.metadata = new.metadata.assign(run=9)
    step = Preprocessor(whiten=True, recenter="auto").fit(whole, get_labels(whole))
    as_fitted = step.transform(new.get_data()).get_data()
    assert_allclose(step.transform(new).get_data(), as_fitted)


@pytest.mark.parametrize("has_labels", [True, False])
def test_runs_of_one_class_keep_their_difference(has_labels):
    epochs = rounds()[:16]
    epochs.metadata = epochs.metadata.assign(run=np.repeat([1, 2], 8))
    y = get_labels(epochs) if has_labels else None
    signals = TaskPreprocessor("mental").fit_transform(epochs, y)
    power = signals.get_data("Pz")[:, 0].var(axis=1)
    assert power[:8].mean() > 1.2 * power[8:].mean()


def test_unit_reference_and_a_channel_that_falls_silent_do_no_harm():
    epochs = rounds(drift=0.0).set_eeg_reference()
    y, is_new = get_labels(epochs), epochs.metadata["run"].to_numpy() == 3
    model = pipelines.wavelet_som().fit(epochs[~is_new], y[~is_new])
    new = epochs[is_new]
    assert model.score(new, y[is_new]) >= 0.9
    signals = model[0].transform(new).get_data()
    louder = new.copy().apply_function(lambda x: 1e6 * x)
    assert_allclose(model[0].transform(louder).get_data(), signals, atol=1e-6)
    new.apply_function(lambda x: 0 * x, picks="F3")
    assert np.isfinite(model[0].transform(new).get_data()).all()


@pytest.mark.filterwarnings("error::mne_unsupbci.exceptions.DriftWarning")
def test_evaluate_keeps_the_rounds_of_files_that_hold_one_class():
    model, epochs = pipelines.wavelet_som(), rounds()
    assert round_left_out(model, epochs) == round_left_out(model, without_files(epochs))


def sam40_subject(folder):
    parts = []
    for run in (1, 2, 3):
        for name, code in CLASSES.items():
            (path,) = folder.glob(f"eeg/*_task-{name}_run-{run}_eeg.edf")
            part = mne.make_fixed_length_epochs(
                mne.io.read_raw(path), 4.0, preload=True, id=code
            )
            part.metadata = pd.DataFrame({"run": [run] * len(part)})
            parts.append(part)
    return mne.concatenate_epochs(parts)


@pytest.mark.parametrize("name", ["wavelet_som", "windowed_csp"])
def test_real_arithmetic_is_told_from_rest(name, real_data):
    model = getattr(pipelines, name)(task="mental")
    scores = []
    for subject in ("01", "03", "05", "07"):
        epochs = sam40_subject(real_data / "sam40" / f"sub-{subject}")
        y, runs = epochs.events[:, 2], epochs.metadata["run"]
        scores += list(
            cross_val_score(model, epochs, y, groups=runs, cv=LeaveOneGroupOut())
        )
    assert np.mean(scores) >= 0.8
