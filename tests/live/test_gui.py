import numpy as np
import pytest

from mne_unsupbci._channels import site_direction
from mne_unsupbci.live._cues import Cue, CueTimer, plan_cues
from mne_unsupbci.live._gui_process import FeedbackFigure


@pytest.mark.parametrize("n_cues", [1, 7, 40])
def test_cues_are_balanced(n_cues):
    signs = [1 if cue.hand == "right_hand" else -1 for cue in plan_cues(n_cues, 4, 0)]
    assert len(signs) == n_cues
    assert abs(sum(signs)) == n_cues % 2
    assert not np.cumsum(signs)[9::10].any()


def test_cues_cannot_be_foreseen_and_outlast_the_window():
    first, second = plan_cues(40, 4), plan_cues(40, 4)
    assert [cue.hand for cue in first] != [cue.hand for cue in second]
    assert len({cue.rest for cue in first}) == 40
    assert min(cue.duration for cue in first) > 4


def test_no_cue_begins_until_there_has_been_good_eeg_for_its_rest():
    timer = CueTimer([Cue(2, "left_hand", 4), Cue(3, "right_hand", 4)])
    shown = {now: timer.advance(now, is_ready=now > 5) for now in range(30)}
    assert {now: hand for now, hand in shown.items() if hand} == {
        7: "left_hand",
        14: "right_hand",
    }
    assert timer.showing is None


def test_the_figure_shows_the_side_the_scores_and_the_failed_electrode():
    names = ["C3", "Cz", "C4"]
    directions = [site_direction(name) for name in names]
    view = FeedbackFigure(["left_hand", "right_hand"], names, directions)
    state = {"probabilities": [0.8, 0.2], "faults": {"C4": "flat"}, "status": ""}
    view.show_state(state | {"last": "$ 1", "scores": "Accuracy 75%"})
    view.show_cue("left_hand")
    view.figure.canvas.draw()
    cue, bar, cap = view.figure.axes
    assert [arrow.get_visible() for arrow in cue.patches] == [True, False]
    assert (
        cue.patches[0].get_xy()[:, 0].max() < 0.6 < -cue.patches[0].get_xy()[:, 0].min()
    )
    assert bar.patches[0].get_width() == pytest.approx(-0.3)
    (flat,) = [line for line in cap.lines if line.get_label() == "flat"]
    assert flat.get_xdata() == pytest.approx([0.5], abs=0.15)
    texts = [text.get_text() for text in view.figure.texts]
    assert {"Accuracy 75%", "2 of 3 electrodes are good"} <= set(texts)
