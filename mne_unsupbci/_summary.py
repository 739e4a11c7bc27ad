"""The sentences that summarise a result: of one subject, a study or a live session."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
from scipy.stats import binomtest

from ._catalogue import OWN_WEIGHTS, SHIPPED

MAY_BE_OPTIMISTIC = (
    "The weights do not name their training subjects. The result is optimistic for a "
    "subject who was among them."
)
WINDOWS_SENTENCE = (
    "Windows of one file are not independent, so the intervals are too narrow. Whatever "
    "else differs between the files can pass for a difference between the classes."
)
_BLOCKS = {
    "pure": "The classes were recorded in {} blocks",
    "mixed": "The shares of the classes differ between {} blocks of trials",
    "files": "Each of the {} files is a block of one class",
}
# By what was left out at a time.
DIVIDED_BLOCKS = {
    "fifth": "No block can be left out whole, so a fifth of each is left out at a time, "
    "which inflates the score.",
    "block": "A class that has only one block is divided between the folds, which "
    "inflates the score.",
    "other": "Some blocks are divided between the training and the test set, which "
    "inflates the score.",
}
CONTRAST_SENTENCES = {
    "ratio": "Features: the left-right ratio, which suits one hand against the other. If "
    'the events are other tasks, name them, as in events={"T1": "hands", "T2": "feet"}.',
    "level": "Features: each channel against the trial's overall level, since the classes "
    "are not one hand against the other or no channels mirror each other.",
    "difference": "Features: right minus left.",
}


def kind_of_trials(description: str | None) -> str:
    """Return the word for trials of data that are described so."""
    return "simulated trials" if description == "simulated" else "trials"


def with_counts(opening: str, counts: Mapping[Any, int]) -> str:
    """End a sentence with how often each class was predicted."""
    found = ", ".join(f"{count} {name}" for name, count in sorted(counts.items()))
    return f"{opening}: {found}." if found else f"{opening}."


def window_sentence(start: float, end: float) -> str:
    """Say which part of each trial was decoded."""
    return f"Window decoded: {start:g} to {end:g} s."


def task_sentence(task: str, is_chosen: bool, signals: str = "") -> str:
    """Name the task, and offer the other one unless the user has chosen."""
    text = f"Task: {task}, so {signals}." if signals else f"Task: {task}."
    if task == "motor" and not is_chosen:
        text += ' For a mental task, such as arithmetic, pass task="mental".'
    return text


def with_pretraining(labels: str, is_shipped: bool) -> str:
    """Add to whose labels were used that a decoder's weights come from other subjects."""
    if is_shipped:
        return f"{labels} {OWN_WEIGHTS}"
    return f"{labels} (the decoder's weights are pretrained on other subjects)"


def weights_sentence(weights: str, classes: str) -> str:
    """Say which weights a decoder started from, and which classes it told apart."""
    named = {"": "none", SHIPPED: "the shipped ones"}.get(weights, weights)
    return f"Weights: {named}. Classes: {classes}."


def labels_sentence(labels: str) -> str:
    """Say whose labels the predictions rest on."""
    return f"Labels used to decode: {labels}."


def expected_sentence(accuracy: float, has_blocks: bool = False) -> str:
    """Give a decoder's own estimate of its accuracy."""
    caveat = ", which drift may inflate, since the classes come in blocks"
    return f"Expected accuracy: {accuracy:.0%}{caveat if has_blocks else ''}."


def accuracy_sentence(
    accuracy: float,
    n_trials: int,
    chance: float,
    kind: str = "trials",
    *,
    are_independent: bool = True,
) -> str:
    """Give an accuracy with its chance level and, of independent trials, its interval."""
    if not are_independent:
        return f"Accuracy on {n_trials} {kind}: {accuracy:.1%} (chance {chance:.1%})."
    test = binomtest(round(accuracy * n_trials), n_trials)
    low, high = test.proportion_ci(method="wilson")
    return (
        f"Accuracy on {n_trials} {kind}: {accuracy:.1%} (95% interval {low:.1%} to "
        f"{high:.1%}; chance {chance:.1%})."
    )


def drift_sentence(n_blocks: int, kind: str, can_test: bool) -> str:
    """Say that drift may explain a score; ``kind`` is a key of `_BLOCKS`."""
    withheld = "the trials of a block are not independent, so no interval is given"
    if not can_test:
        withheld = (
            "with too few blocks for a valid test, no p-value or interval is given"
        )
    return (
        f"{_BLOCKS[kind].format(n_blocks)}, so drift may explain the score; {withheld}."
    )


def learned_sentence(n_trials: int) -> str:
    """Say that a saved decoder is scored on trials that it has learned."""
    return (
        f"The saved decoder has learned the labels of {n_trials} of these very trials, so "
        "any accuracy on them is inflated."
    )


def balanced_sentence(accuracy: float, n_classes: int) -> str:
    """Give the mean recall, which unequal classes do not distort."""
    return (
        f"Balanced accuracy, since the classes are unequal in size: {accuracy:.1%} "
        f"(chance {1 / n_classes:.1%})."
    )


def recall_sentence(confusion: pd.DataFrame) -> str:
    """Give the share of each class's trials that was predicted correctly."""
    recalls = (
        f"{name} {row.get(name, 0) / row.sum():.1%}"
        for name, row in confusion.iterrows()
    )
    return f"Recall: {', '.join(recalls)}."


def confusion_sentences(confusion: pd.DataFrame) -> list[str]:
    """Give the recalls, and the confusion matrix with one sentence for each true class."""
    rows = [
        with_counts(
            f"Of {row.sum()} {name} trials, the predictions were", row.to_dict()
        )
        for name, row in confusion.iterrows()
    ]
    return [recall_sentence(confusion), *rows]


def matched_sentence(accuracy: float, n_trials: int, chance: float, kind: str) -> str:
    """Give the accuracy of clusters that were matched to the scored labels."""
    return (
        "Accuracy after best matching of the clusters to the labels of the same "
        f"{n_trials} {kind}: {accuracy:.1%} (chance after such matching {chance:.1%})."
    )
