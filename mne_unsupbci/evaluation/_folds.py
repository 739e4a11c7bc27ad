"""How a subject's trials are divided into training and test sets."""

import warnings
from collections.abc import Sequence

import numpy as np
from sklearn.model_selection import GroupKFold, LeaveOneGroupOut

from .._blocks import Blocks
from .._utils.checks import listing
from .._utils.labels import UNKNOWN
from .._utils.typing import Array
from ..datasets._subject import Subject
from ..exceptions import DriftWarning

Split = tuple[Array, Array]

# What is left out, if it is no column of the metadata.
BLOCK, FIFTH = "block", "fifth"
_MOST_GROUPS_LEFT_OUT, _N_FOLDS = 10, 5


def given_split(subject: Subject, group: str | None) -> Split:
    sets = subject.metadata.get("split")
    if sets is None or not {"train", "test"} <= set(sets):
        raise ValueError(
            "The split protocol needs a (train, test) pair of Epochs, or a metadata "
            "column 'split' with both values; or use within_subject."
        )
    train, test = (np.flatnonzero(sets == name) for name in ("train", "test"))
    groups = subject.groups(group)
    if group and np.intersect1d(groups[train], groups[test]).size:
        raise ValueError(f"A {group} lies on both sides of the split; move it to one.")
    if subject.has_windows and divides(subject.groups("file"), [(train, test)]):
        raise ValueError(
            "Windows of one file are in both the training and the test set, which inflates "
            "the score; give each file to one of them."
        )
    return train, test


def divides(groups: Array, splits: Sequence[Split]) -> bool:
    """Tell whether some group is in both sets of some split."""
    return any(np.intersect1d(groups[a], groups[b]).size for a, b in splits)


def _teach_every_class(subject: Subject, splits: Sequence[Split]) -> bool:
    return all(set(subject.classes) <= set(subject.y[train]) for train, _ in splits)


def _group_splits(groups: Array) -> list[Split]:
    if groups.max() == 0:
        raise ValueError(
            "Cross-validation needs a metadata column with two or more groups (day, "
            "session, run or trial); name one with group=, or add runs."
        )
    splitter = LeaveOneGroupOut()
    if groups.max() >= _MOST_GROUPS_LEFT_OUT:
        splitter = GroupKFold(_N_FOLDS, shuffle=True, random_state=0)
    return list(splitter.split(groups, groups=groups))


def _holds_out_classes(subject: Subject, group: str | None) -> bool:
    """Tell whether some fold would be scored mostly on classes that it has barely seen."""
    y = subject.y
    if len(subject.classes) < 2:
        return False
    for train, test in _group_splits(subject.groups(group)):
        names, counts = np.unique(y[test], return_counts=True)
        commonest = names[counts.argmax()]
        is_mostly_one = commonest != UNKNOWN and counts.max() > 0.8 * len(test)
        if is_mostly_one and np.sum(y[train] == commonest) < 0.2 * counts.max():
            return True
    return False


def _file_splits(subject: Subject, group: str | None) -> tuple[list[Split], str]:
    """Hold out whole files of windows, so that each training set has every class."""
    files = subject.groups("file")
    if group is not None and divides(files, _group_splits(subject.groups(group))):
        raise ValueError(
            f"Leaving a {group} out would put windows of one file in both the training "
            'and the test set, which inflates the score; use group="run" or group="file".'
        )
    usual = (subject.group_column(None), "run", "file")
    for column in (group,) if group else usual:
        if column not in subject.metadata or not subject.groups(column).any():
            continue
        splits = _group_splits(subject.groups(column))
        if _teach_every_class(subject, splits) and not divides(files, splits):
            return splits, str(column)
    single = [c for c in subject.classes if len(set(files[subject.y == c])) < 2]
    if single or group is None:
        raise ValueError(
            "Cross-validation needs two or more files of each class, since windows of one "
            f"file are not independent, but there is only one of {listing(single)}. Record "
            'more files, or decode without labels, as with protocol="no_labels".'
        )
    raise ValueError(
        f"Leaving a {group} out would leave a class without labels; choose another group."
    )


def with_whole_rounds(subject: Subject, splits: Sequence[Split]) -> Subject:
    """Re-centre no round that a split divides; a part of it may hold only one class."""
    if subject.has_windows and divides(subject.runs(by_file=True), splits):
        return subject.without_rounds()
    return subject


def _parts(units: Array, n_parts: int) -> Array:
    """Deal the units, in their order, into consecutive parts of about equal number."""
    distinct, places = np.unique(units, return_inverse=True)
    return n_parts * places // len(distinct)


def _fifths(groups: Array, trials: Array) -> list[Split]:
    """Hold out a fifth of each group at a time."""
    fifths = np.empty(len(groups), dtype=int)
    for member in np.unique(groups):
        fifths[groups == member] = _parts(trials[groups == member], _N_FOLDS)
    return _group_splits(fifths)


def _block_splits(subject: Subject, blocks: Blocks) -> tuple[list[Split], str]:
    """Hold out whole blocks, some of each class at a time.

    Holding out one block alone would make its class the rare one in training. The only
    block of a class has to be divided, or the class could not be learned.
    """
    classes = blocks.classes(subject.y)
    members = [classes == code for code in np.unique(classes)]
    counts = [len(set(blocks.numbers[own])) for own in members]
    if (n_folds := min(max(counts), _N_FOLDS)) > 1:
        folds = np.empty(len(classes), dtype=int)
        for own, count in zip(members, counts, strict=True):
            units = blocks.numbers if count > 1 else blocks.trials
            folds[own] = _parts(units[own], n_folds)
        if _teach_every_class(subject, splits := _group_splits(folds)):
            return splits, BLOCK
    return _fifths(blocks.numbers, blocks.trials), FIFTH


def within_subject_splits(
    subject: Subject, group: str | None
) -> tuple[list[Split], str]:
    """Hold out whole groups and whole blocks of a class, and say what is held out."""
    if subject.has_windows:
        return _file_splits(subject, group)
    groups, column = subject.groups(group), str(subject.group_column(group))
    blocks = subject.blocks
    if blocks is not None and group is None and not groups.any():
        return _block_splits(subject, blocks)
    splits = _group_splits(groups)
    lacks_labels = _holds_out_classes(subject, group)
    fault = f"Leaving a {column} out would leave its class without labels"
    if lacks_labels and group is not None:
        raise ValueError(f"{fault}; choose another group, or record more of them.")
    if blocks is None:
        if not lacks_labels:
            return splits, column
        warnings.warn(
            f"{fault}, so a fifth of each is left out at a time; drift between the "
            f"{column}s then inflates the score.",
            DriftWarning,
            stacklevel=2,
        )
        return _fifths(groups, np.arange(len(groups))), FIFTH
    can_learn = not lacks_labels and _teach_every_class(subject, splits)
    if can_learn and not divides(blocks.numbers, splits):
        return splits, column
    by_block, unit = _block_splits(subject, blocks)
    if group is not None and divides(groups, by_block):  # the user's groups come first
        return splits, column
    return by_block, unit
