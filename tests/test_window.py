import pytest

from mne_unsupbci import LabelFreeDecoder
from mne_unsupbci._window import method_window, trial_window
from mne_unsupbci.io import make_epochs


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    "tmin, tmax, decoded",
    [
        (None, None, (0.5, 4)),
        (None, 3, (0.5, 3)),
        (1, 4, (1, 4)),
        (3.5, None, (3.5, 7)),
        (-1, None, (0.5, 4)),
        (-1, 3, (0.5, 3)),
        (-2, 0, (-2, 0)),
    ],
)
def test_a_file_and_a_stream_decode_the_same_window(tmin, tmax, decoded, raw):
    epochs = make_epochs(raw, tmin=tmin or 0, tmax=tmax)
    from_file = LabelFreeDecoder(**method_window(tmin, tmax)).fit(epochs)
    for_stream = LabelFreeDecoder(**method_window(tmin, tmax, is_stream=True))
    assert from_file.window_ == pytest.approx(decoded)
    assert (for_stream.tmin, for_stream.tmax) == pytest.approx(decoded)


def test_a_stream_keeps_the_usual_length_where_a_file_ends_its_trials():
    assert method_window(2, None, is_stream=True) == {"tmin": 2, "tmax": 5.5}
    assert trial_window(2, None) == (2, 4)


def test_a_trial_must_run_forward():
    with pytest.raises(ValueError, match="tmin=2 must be less than tmax=1"):
        trial_window(2, 1)
