import numpy as np
import pytest

from mne_unsupbci._channels import site_direction
from mne_unsupbci.live._cues import Cue, CueTimer, plan_cues
from mne_unsupbci.live._gui_process import FeedbackFigure

HANDS = ("left_hand", "right_hand")


@pytest.mark.parametrize("n_cues", [1, 7, 40])
def test_cues_are_balanced(n_cues):
    signs = [
        1 if cue.label == "right_hand" else -1 for cue in plan_cues(n_cues, 4, HANDS, 0)
    ]
    assert len(signs) == n_cues
    assert abs(sum(signs)) == n_cues % 2
    assert not np.cumsum(signs)[9::10].any()


@pytest.mark.parametrize(("n_classes", "block"), [(3, 9), (4, 8), (6, 12)])
def test_more_classes_are_balanced_in_each_block(n_classes, block):
    classes = list("abcdef"[:n_classes])
    labels = [cue.label for cue in plan_cues(3 * block, 4, classes, 0)]
    blocks = np.reshape(labels, (3, block)).tolist()
    assert list(map(sorted, blocks)) == [sorted(classes * (block // n_classes))] * 3
    assert blocks[0] != blocks[1]


def test_cues_cannot_be_foreseen_and_outlast_the_window():
    first, second = plan_cues(40, 4, HANDS), plan_cues(40, 4, HANDS)
    assert [cue.label for cue in first] != [cue.label for cue in second]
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


def test_each_class_has_its_own_cue_and_its_own_bar():
    classes = ["$ums", "feet", "hands", "left_hand", "rest", "right_hand"]
    view = FeedbackFigure(classes, ["C3"], [site_direction("C3")])
    probabilities = [0.05, 0.1, 0.15, 0.2, 0.22, 0.28]
    state = {"faults": {}, "status": "", "last": "", "scores": ""}
    view.show_state(state | {"probabilities": probabilities})
    cue, bar, _ = view.figure.axes
    names = [label.get_text() for label in bar.get_xticklabels()]
    assert names == ["left\nhand", r"\$ums", "feet", "hands", "rest", "right\nhand"]
    heights = [patch.get_height() for patch in bar.patches]
    assert heights == pytest.approx([0.2, 0.05, 0.1, 0.15, 0.22, 0.28])
    shown = {}
    for label in [*classes, None]:
        view.show_cue(label)
        shown[label] = [patch for patch in cue.patches if patch.get_visible()]
        assert cue.texts[0].get_text().lstrip("\\") == (label or "").replace("_", " ")
    view.figure.canvas.draw()
    assert [len(shapes) for shapes in shown.values()] == [0, 1, 2, 1, 1, 1, 0]
    assert shown["feet"][0].get_xy()[:, 1].min() < -0.6
