import pickle

import mne
import numpy as np
import pytest
import sklearn
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, cross_val_score

from mne_unsupbci import LabelFreeDecoder, get_labels, pipelines
from mne_unsupbci.datasets import derive_essex_channels, load_eegbci, simulate_imagery
from mne_unsupbci.evaluation import matched_accuracy
from mne_unsupbci.pipelines import (
    cluster_new_subject,
    emd_fcm,
    pixel_kmeans,
    windowed_csp,
)

CLUSTERING = [pipelines.dwt_mean_shift, emd_fcm, pixel_kmeans, pipelines.wavelet_som]
METHODS = [*CLUSTERING, windowed_csp]
ALL_RUNS = (4, 6, 8, 10, 12, 14)


@pytest.mark.parametrize("method", METHODS)
def test_graz_test_accuracy_for_five_seeds(method, graz):
    train, test = graz
    for seed in range(5):
        model = method(random_state=seed).fit(train, get_labels(train))
        assert model.score(test, get_labels(test)) >= 0.78


def test_published_emd_features_match_table_1(graz):
    table_1 = [
        [0.015782, 0.029778],
        [0.023488, 0.028498],
        [0.044938, 0.039641],
        [0.021785, 0.020993],
        [0.019608, 0.023288],
    ]
    features = emd_fcm(published=True)[:-1].fit_transform(graz[0][:5])
    assert_allclose(features[:, :2] / 100e-6, table_1, rtol=0.2)


@pytest.mark.parametrize("method", METHODS)
def test_64_channels(method, physionet):
    y = get_labels(physionet)
    assert method().fit(physionet[:30], y[:30]).score(physionet[30:], y[30:]) > 0.7


@pytest.mark.parametrize("method", METHODS)
def test_three_classes(method):
    classes = ("left_hand", "right_hand", "feet")
    epochs = simulate_imagery(90, classes=classes, erd=0.9, subject=7)
    y = get_labels(epochs)
    model = method().fit(epochs[:60], y[:60])
    assert set(model.predict(epochs[60:])) == set(classes)
    assert model.score(epochs[60:], y[60:]) > 0.55


@pytest.mark.parametrize("method", METHODS)
def test_published_forms_ignore_the_unit_and_pickle(method, epochs):
    model, y = method(published=True), get_labels(epochs)
    if "select__n_generations" in model.get_params():
        model.set_params(select__n_generations=2, select__population_size=8)
    epochs.pick(["C3", "Cz", "C4"])
    predictions = pickle.loads(pickle.dumps(model.fit(epochs, y))).predict(epochs)
    epochs.apply_function(lambda x: 1e6 * x)
    assert_array_equal(model.fit(epochs, y).predict(epochs), predictions)


@pytest.mark.parametrize("published", [False, True])
@pytest.mark.parametrize("method", METHODS)
def test_pandas_output_changes_no_answer(method, published, epochs):
    def make():
        model = method(published)
        if "select__n_generations" in model.get_params():
            model.set_params(select__n_generations=1, select__population_size=3)
        return model

    y = get_labels(epochs.pick(["C3", "Cz", "C4"]))
    expected = make().fit(epochs, y).predict_proba(epochs)
    model = make().set_output(transform="pandas").fit(epochs, y)
    assert_allclose(model.predict_proba(epochs), expected, atol=1e-6)
    table = model[:-1].transform(epochs)
    assert list(table.columns) == list(model[:-1].get_feature_names_out())
    with sklearn.config_context(transform_output="pandas"):
        found = make().fit(epochs, y).predict_proba(epochs)
    assert_allclose(found, expected, atol=1e-6)


def test_published_feature_counts(graz):
    train, y = graz[0], get_labels(graz[0])
    assert pipelines.dwt_mean_shift(True)[:2].fit_transform(train).shape == (140, 36)
    som = pipelines.wavelet_som(True).fit(train, y)
    assert som[:-1].transform(train).shape == (140, 91)
    assert som["features"]["detail"]["scale"].n_features_in_ == 110 + 768
    som = pipelines.wavelet_som(True, n_spectral=None).fit(train, y)
    assert som["features"]["detail"]["scale"].n_features_in_ == 110 + 24


def test_published_mean_shift_names_each_mode_unless_told_to_merge(graz):
    def fitted(**options):
        model = pipelines.dwt_mean_shift(True, **options)
        model.set_params(select__n_generations=1, select__population_size=2)
        return model.fit(graz[0], get_labels(graz[0]))

    model = fitted()
    assert model["prepare"].window_ == pytest.approx((0.5, 4))
    assert len(model["cluster"].cluster_classes_) > 2
    model = fitted(merge=True, tmin=None, tmax=None)
    assert model["prepare"].window_ == pytest.approx((-3, 6), abs=0.01)
    assert len(model["cluster"].cluster_classes_) == 2


@pytest.mark.parametrize("published", [False, True])
@pytest.mark.parametrize("method", METHODS)
def test_a_late_clock_changes_neither_form(method, published):
    cap = {"channels": ["C3", "Cz", "C4"], "classes": ("rest", "arithmetic")}
    epochs = simulate_imagery(24, tmin=0, **cap)
    model = method(published)
    if "select__n_generations" in model.get_params():
        model.set_params(select__n_generations=1, select__population_size=3)
    expected = model.fit(epochs, get_labels(epochs)).predict_proba(epochs)
    found = model.fit(epochs.shift_time(3), get_labels(epochs)).predict_proba(epochs)
    assert_allclose(found, expected, atol=1e-5)


def test_windowed_csp_on_five_real_classes(real_data):
    parts = [load_eegbci(subject, ALL_RUNS, rest=True) for subject in (1, 4)]
    y = get_labels(parts)
    model = windowed_csp(picks=["C3", "C4", "P3", "P4", "O1", "O2"]).fit(parts, y)
    assert model["select"].extractor_.filters_.shape == (2, 5, 4, 6)
    assert model.predict_proba(parts).shape == (360, 5)


def test_pixel_kmeans_between_real_subjects(real_data):
    classes = ["left_hand", "right_hand", "feet"]
    a, b = (derive_essex_channels(load_eegbci(s, ALL_RUNS))[classes] for s in (1, 4))
    for source, target in ((a, b), (b, a)):
        model = pixel_kmeans().fit(source, get_labels(source))
        assert set(cluster_new_subject(model, target)) == set(classes)


def test_a_new_subject_is_clustered_and_named_without_its_labels(simulated):
    target = simulate_imagery(40, erd=0.8, subject=9)
    y = get_labels(target)
    target.events[:, 2] = 1
    model = pixel_kmeans().fit(simulated, get_labels(simulated))
    assert np.mean(cluster_new_subject(model, target) == y) > 0.8


def test_several_sources_name_a_target_with_another_cap():
    sources = [simulate_imagery(24, erd=0.8, subject=s) for s in (2, 3, 7)]
    cap = ["F3", "F4", "C3", "Cz", "C4", "P3", "P4"]
    target = simulate_imagery(30, erd=0.8, subject=9, channels=cap)
    model = pixel_kmeans().fit(sources, get_labels(sources))
    assert np.mean(cluster_new_subject(model, target) == get_labels(target)) > 0.85


def test_only_a_clear_source_may_have_the_hands_the_other_way_round(simulated):
    target = simulate_imagery(30, erd=0.8, subject=9)

    def accuracy(source):
        swapped = np.where(get_labels(source) == "left_hand", "right_hand", "left_hand")
        model = pixel_kmeans().fit(source, swapped)
        return np.mean(cluster_new_subject(model, target) == get_labels(target))

    assert accuracy(simulated) < 0.2
    for seed in range(3):
        assert accuracy(simulate_imagery(20, erd=0, random_state=seed)) > 0.7


@pytest.mark.parametrize("method", CLUSTERING)
def test_no_labels_and_few_labels(method, epochs):
    y = get_labels(epochs)
    epochs.events[:, 2] = 1
    clusters = method().fit_predict(epochs)
    assert set(clusters) == {0, 1} and matched_accuracy(y, clusters) > 0.8
    few = np.full(40, None)
    for name in set(y):
        few[np.flatnonzero(y == name)[:4]] = name
    assert np.mean(method().fit_predict(epochs, few) == y) > 0.75


@pytest.mark.parametrize("method", CLUSTERING)
def test_hands_are_named_without_any_label(method, epochs):
    y = get_labels(epochs)
    epochs.events[:, 2] = 1
    model = method(name_hands=True).fit(epochs)
    assert model.score(epochs, y) > 0.85
    with pytest.raises(ValueError, match="only a default form"):
        method(published=True, name_hands=True)


def test_csp_says_that_it_needs_labels(simulated):
    with pytest.raises(ValueError, match="label for every trial"):
        windowed_csp().fit(simulated)


def test_model_selection_takes_epochs(simulated):
    y = get_labels(simulated)
    assert cross_val_score(emd_fcm(), simulated, y, cv=3).mean() > 0.8
    assert cross_val_score(windowed_csp(), simulated, y, cv=2).mean() > 0.8
    search = GridSearchCV(emd_fcm(), {"prepare__tmax": [1.0, 4.0]}, cv=2).fit(
        simulated, y
    )
    assert search.best_params_ == {"prepare__tmax": 4.0}


def test_arrays_with_info_or_only_a_rate(simulated):
    y, data = get_labels(simulated), simulated.get_data(tmin=0)
    assert emd_fcm(info=simulated.info).fit(data, y).score(data, y) > 0.8
    assert emd_fcm(sfreq=160).fit(data[:, :4], y)["features"].mode_ == "level"


@pytest.mark.parametrize("method", [*METHODS, LabelFreeDecoder])
@settings(max_examples=3)
@given(seed=st.integers(0, 1000), exponent=st.integers(-6, 9))
def test_unit_channel_order_and_trial_order_do_not_matter(
    method, seed, exponent, simulated
):
    rng, y = np.random.default_rng(seed), get_labels(simulated)
    # Inner folds follow the order of the trials, as they do in scikit-learn.
    order = np.arange(40) if method is windowed_csp else rng.permutation(40)
    changed = simulated[order].reorder_channels(
        list(rng.permutation(simulated.ch_names))
    )
    changed.apply_function(lambda x: x * 10.0**exponent)
    expected = method().fit(simulated, y).predict_proba(simulated)
    found = method().fit(changed, y[order]).predict_proba(changed)
    assert np.isfinite(found).all()
    assert_allclose(found, expected[order], atol=1e-4)


@pytest.mark.parametrize("method", [*METHODS, LabelFreeDecoder])
def test_average_reference_changes_nothing(method, epochs):
    y = get_labels(epochs)
    expected = method().fit(epochs, y).predict_proba(epochs)
    epochs.set_eeg_reference("average")
    assert_allclose(method().fit(epochs, y).predict_proba(epochs), expected, atol=1e-4)


@pytest.mark.parametrize("method", [emd_fcm, LabelFreeDecoder])
def test_a_flat_channel_is_treated_as_a_bad_one(method, epochs):
    marked = epochs.copy()
    marked.info["bads"] = ["C3"]
    epochs.apply_function(lambda x: 0 * x + 1e-3, picks="C3")
    with (
        pytest.warns(UserWarning, match="Flat channels are left out: C3"),
        mne.use_log_level("error"),
    ):
        assert_array_equal(method().fit_predict(epochs), method().fit_predict(marked))


def test_new_trials_need_only_the_window_itself(epochs):
    model = emd_fcm().fit(epochs, get_labels(epochs))
    expected = model.predict(epochs)
    assert np.mean(model.predict(epochs.crop(0.5, 4)) == expected) > 0.9
    with pytest.raises(ValueError, match="needs 0.5 to 4 s"):
        model.predict(epochs.crop(0.5, 3))


@pytest.mark.parametrize("classes", [("arithmetic", "rest"), ("feet", "hands")])
@pytest.mark.parametrize("method", METHODS)
def test_event_codes_give_the_same_result_as_names(method, classes):
    channels = ["Fz", "FC3", "FC4", "C3", "Cz", "C4", "P3", "P4"]
    # Without a response, only the names can tell the task and the contrast.
    epochs = simulate_imagery(20, classes=classes, channels=channels, erd=0.0)
    model = method()
    if "select__n_generations" in model.get_params():
        model.set_params(select__n_generations=2, select__population_size=4)
    by_name = clone(model).fit(epochs, get_labels(epochs))
    by_code = clone(model).fit(epochs, epochs.events[:, 2])
    assert by_code["prepare"].task_ == ("mental" if "rest" in classes else "motor")
    assert_allclose(by_code[:-1].transform(epochs), by_name[:-1].transform(epochs))
    codes = [epochs.event_id[name] for name in by_name.predict(epochs)]
    assert_array_equal(by_code.predict(epochs), codes)
