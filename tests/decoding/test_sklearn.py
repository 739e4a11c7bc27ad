"""Both decoders as scikit-learn estimators."""

import pickle

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.utils.estimator_checks import parametrize_with_checks
from sklearn.utils.validation import check_is_fitted, validate_data

from mne_unsupbci import AdaptiveDecoder, LabelFreeDecoder, get_labels
from mne_unsupbci.exceptions import LabelLeakWarning

DECODERS = [LabelFreeDecoder, AdaptiveDecoder]
INFO = mne.create_info(["C3", "C4", "P3", "P4"], 64.0, "eeg")
SETTINGS = {
    "prior": 0.3,
    "weights": None,
    "recenter": None,
    "mu_freq": 9.0,
    "use_beta": False,
    "time_constant": 0.5,
    "artifact_threshold": 0.5,
    "shrinkage": 0.5,
    "picks": ["C3", "C4"],
    "tmin": 1.0,
    "tmax": 3.0,
}


class OnTables:
    """Lets scikit-learn's checks, which pass only tables, reach a decoder.

    Each row becomes a trial of fixed noise whose channels it makes louder or softer.
    """

    def lift(self, X, fitting=False):
        if isinstance(X, mne.BaseEpochs):
            return X
        if not fitting:
            check_is_fitted(self)
        X = validate_data(self, X, reset=fitting, dtype=float)
        noise = np.random.default_rng(0).normal(size=(4, 129))
        gains = np.exp(np.arcsinh(X[:, np.arange(4) % X.shape[1]]) / 4)
        return mne.EpochsArray(gains[..., None] * noise, INFO)

    def fit(self, X, y=None):
        return super().fit(self.lift(X, True), y)

    def partial_fit(self, X, y=None, classes=None):
        return super().partial_fit(
            self.lift(X, not hasattr(self, "classes_")), y, classes
        )

    def decision_function(self, X):
        return super().decision_function(self.lift(X))

    def predict_proba(self, X):
        return super().predict_proba(self.lift(X))

    def predict(self, X):
        return super().predict(self.lift(X))

    def __sklearn_tags__(self):
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array, tags.input_tags.three_d_array = True, False
        return tags


class TableAdaptive(OnTables, AdaptiveDecoder):
    def score(self, X, y):
        trials = self.lift(X)
        with pytest.warns(LabelLeakWarning):  # the checks score the training set
            return super().score(trials, y)


class TableLabelFree(OnTables, LabelFreeDecoder):
    def score(self, X, y):
        return np.mean(self.predict(X) == y)

    def predict(self, X):  # the checks compare predictions as numbers
        return (super().predict(X) == "right_hand").astype(int)


def exemptions(model):
    if isinstance(model, AdaptiveDecoder):
        return {"check_supervised_y_no_nan": "NaN marks a trial without a label"}
    checks = [
        "check_classifiers_classes",
        "check_classifiers_one_label",
        "check_classifiers_train",
        "check_classifiers_regression_target",
        "check_classifier_not_supporting_multiclass",
        "check_supervised_y_no_nan",
    ]
    return dict.fromkeys(checks, "it ignores y, and its classes are the two hands")


@pytest.mark.filterwarnings("ignore::mne_unsupbci.decoding.WeakResponseWarning")
@pytest.mark.filterwarnings("ignore:Electrode fault")  # sorted rows change the gains
@parametrize_with_checks(
    [TableLabelFree(), TableAdaptive()], expected_failed_checks=exemptions
)
def test_scikit_learn_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("kind", DECODERS)
def test_input_is_kept_and_its_form_and_unit_do_not_matter(kind, two_days):
    epochs = two_days[0].copy()
    before, y = epochs.get_data(), get_labels(epochs)
    fitted = kind().fit(epochs, y)
    expected = fitted.decision_function(epochs)
    assert_array_equal(epochs.get_data(), before)
    assert_allclose(
        pickle.loads(pickle.dumps(fitted)).decision_function(epochs), expected
    )
    listed = [epochs[i] for i in range(3)]
    assert_allclose(fitted.decision_function(listed), expected[:3], atol=1e-4)
    epochs.apply_function(lambda x: 1e6 * x).reorder_channels(epochs.ch_names[::-1])
    assert_allclose(
        kind().fit(epochs, y).decision_function(epochs), expected, atol=1e-3
    )


@pytest.mark.filterwarnings("ignore::mne_unsupbci.decoding.WeakResponseWarning")
@pytest.mark.parametrize("kind", DECODERS)
@pytest.mark.parametrize("name", SETTINGS)
def test_set_params_is_like_constructing_anew(kind, name, two_days):
    epochs, y = two_days[0], get_labels(two_days[0])
    model = kind().fit(epochs, y)
    before = model.decision_function(epochs)
    after = model.set_params(**{name: SETTINGS[name]}).fit(epochs, y)
    anew = clone(after).fit(epochs, y).decision_function(epochs)
    assert_allclose(after.decision_function(epochs), anew)
    assert not np.allclose(anew, before, rtol=1e-4)


@pytest.mark.parametrize("kind", DECODERS)
def test_epochs_go_through_model_selection(kind, two_days):
    epochs, y = two_days[0], get_labels(two_days[0])
    assert cross_val_score(kind(), epochs, y, cv=3).mean() > 0.85
    search = GridSearchCV(kind(), {"tmax": [3.0, 4.0]}, cv=3).fit(epochs, y)
    assert search.best_score_ > 0.85
