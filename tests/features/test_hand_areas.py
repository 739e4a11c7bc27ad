import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import welch

from mne_unsupbci import get_labels
from mne_unsupbci.datasets import derive_essex_channels, simulate_imagery
from mne_unsupbci.features import HandAreaSignals
from mne_unsupbci.pipelines import emd_fcm


def log_ratio(signals):
    power = signals.get_data(["C3", "C4"]).var(axis=-1)
    return np.log(power[:, 0] / power[:, 1])


def side_accuracy(signals, y):
    return np.mean((log_ratio(signals) > 0) == (y == "left_hand"))


def with_metadata(epochs, **columns):
    epochs = epochs.copy()
    epochs.metadata = epochs.metadata.assign(**columns)
    return epochs


def with_louder_left(epochs, rows):
    """Raise the left hemisphere in some trials, as drying gel might."""
    epochs = epochs.copy()
    left = [i for i, name in enumerate(epochs.ch_names) if name[-1] in "1357"]
    epochs.get_data(copy=False)[np.ix_(rows, left)] *= 2
    return epochs


@pytest.fixture(scope="module")
def mixed():
    """Three runs of ten trials of each hand, on three channels."""
    epochs = simulate_imagery(60, channels=["C3", "Cz", "C4"], erd=0.8, subject=7)
    epochs = epochs[np.argsort(get_labels(epochs), kind="stable")]
    return with_metadata(epochs, run=1 + np.arange(60) % 3)


@pytest.mark.parametrize("cap", ["dense", "two channels", "bipolar"])
def test_any_cap_gives_signals_that_drop_opposite_the_hand(cap, epochs):
    if cap == "two channels":
        epochs.pick(["C3", "C4"])
    elif cap == "bipolar":
        anodes = ["F3", "C3", "F4", "C4"]
        cathodes = ["C3", "P3", "C4", "P4"]
        epochs = mne.set_bipolar_reference(epochs, anodes, cathodes)
        epochs.pick(["F3-C3", "C3-P3", "F4-C4", "C4-P4"])
    signals = HandAreaSignals().fit_transform(epochs)
    assert signals.ch_names == ["FC3", "C3", "CP3", "Cz", "CP4", "C4", "FC4"]
    assert side_accuracy(signals, get_labels(epochs)) > 0.85


def test_a_pair_that_straddles_the_hand_area_is_not_amplified_without_bound(epochs):
    bipolar = derive_essex_channels(epochs)
    model = HandAreaSignals().fit(bipolar.pick(["FC3-CP3", "FC4-CP4"]))
    lengths = np.linalg.norm(model.spatial_filter_, axis=1)
    assert lengths[1] < 2 * lengths[0]


def test_an_interfering_source_is_shut_out(epochs, rng):
    expected = log_ratio(HandAreaSignals().fit_transform(epochs))
    pattern = rng.normal(size=(32, 1))
    tone = rng.uniform(size=(40, 1, 1)) * np.sin(2 * np.pi * 12 * epochs.times)
    epochs.get_data(copy=False)[:] += 20e-6 * pattern * tone
    assert np.corrcoef(log_ratio(epochs), expected)[0, 1] < 0.9
    found = log_ratio(HandAreaSignals().fit_transform(epochs))
    assert np.corrcoef(found, expected)[0, 1] > 0.95


def test_mu_and_beta_are_stressed(rng):
    info = mne.create_info(["C3", "C4"], 128.0, "eeg")
    noise = mne.EpochsArray(rng.normal(size=(30, 2, 513)), info)
    signals = HandAreaSignals(mu_freq=11.0).fit_transform(noise).get_data()
    power = welch(signals, 128, nperseg=128)[1].mean(axis=(0, 1))
    assert power.argmax() in (11, 22) and min(power[[11, 22]]) > 5 * power[16]


def test_a_broken_channel_is_left_out_and_a_missing_side_refused(epochs):
    epochs.apply_function(lambda x: 30 * x, picks="C1")
    with pytest.warns(UserWarning, match="noisy channels are left out: C1"):
        HandAreaSignals().fit(epochs)
    with pytest.raises(ValueError, match="good channel over each hemisphere"):
        HandAreaSignals().fit(epochs.pick(["C3", "Cz"]))


def test_drift_is_taken_out_of_a_new_run(mixed):
    y = get_labels(mixed)
    new = (mixed.metadata["run"] == 3).to_numpy()
    test = with_louder_left(mixed, new)[new]
    offsets = {}
    for recenter in ("auto", None):
        model = HandAreaSignals(recenter=recenter).fit(mixed[~new], y[~new])
        offsets[model.recenter_] = log_ratio(model.transform(test)).mean()
    assert offsets[None] > 1 and abs(offsets["run"]) < 0.4 * offsets[None]


def test_a_new_session_is_centred_on_itself(mixed):
    model = HandAreaSignals().fit(mixed)
    later = with_metadata(with_louder_left(mixed, np.arange(60)), session=2)
    assert side_accuracy(model.transform(later), get_labels(mixed)) > 0.85


def test_another_persons_files_need_no_subject_column(mixed):
    y, first = get_labels(mixed), mixed.copy()
    first.metadata = mixed.metadata[["run"]].assign(file="a")
    other = with_louder_left(mixed, np.arange(60))
    other.metadata = mixed.metadata[["run"]].assign(file="b")
    assert side_accuracy(HandAreaSignals().fit(first, y).transform(other), y) > 0.85


def test_a_lone_new_run_that_looks_like_one_class_is_pointed_out(mixed):
    epochs = mixed.copy()
    epochs.metadata = mixed.metadata[["run", "file"]]
    model = HandAreaSignals().fit(epochs["run < 3"], get_labels(epochs["run < 3"]))
    with pytest.warns(UserWarning, match="another subject or day"):
        model.transform(epochs["run == 3"]["left_hand"])


def test_hands_are_not_named_silently_from_elsewhere(epochs):
    with pytest.warns(UserWarning, match="None of O1, O2 lies over a hand area"):
        emd_fcm(name_hands=True).fit(epochs.pick(["O1", "O2"]))


@pytest.mark.parametrize("has_labels", [True, False])
def test_one_file_per_class_keeps_its_effect(has_labels, mixed):
    y = get_labels(mixed)
    epochs = with_metadata(mixed, run=1 + np.arange(60) // 15)
    seen = epochs.metadata["run"].isin([1, 3]).to_numpy()
    model = HandAreaSignals().fit(epochs[seen], y[seen] if has_labels else None)
    assert model.recenter_ == "session"
    assert side_accuracy(model.transform(epochs), y) > 0.85
    erased = HandAreaSignals(recenter="run").fit_transform(epochs)
    assert side_accuracy(erased, y) < 0.8


def test_one_session_per_class_keeps_its_effect(mixed):
    y = get_labels(mixed)
    model = HandAreaSignals()
    signals = model.fit_transform(with_metadata(mixed, session=y == "left_hand"), y)
    assert model.recenter_ is None and side_accuracy(signals, y) > 0.85


def test_a_new_run_of_one_class_or_one_trial_is_predicted(mixed):
    y = get_labels(mixed)
    model = emd_fcm().fit(mixed["run < 3"], y[mixed.metadata["run"] < 3])
    assert model["prepare"].step_.recenter_ == "run"
    new = mixed["run == 3"]
    for name in ("left_hand", "right_hand"):
        assert np.mean(model.predict(new[name]) == name) >= 0.8
    alone = [model.predict_proba(new[index])[0] for index in range(3)]
    assert_allclose(alone, model.predict_proba(new.get_data()[:3]), atol=1e-9)
