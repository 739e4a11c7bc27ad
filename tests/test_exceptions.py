import ast
import warnings
from pathlib import Path

import pytest

import mne_unsupbci
from mne_unsupbci import LabelFreeDecoder, exceptions


def _warning_calls():
    for path in Path(mne_unsupbci.__file__).parent.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Call) and ast.unparse(node.func) == "warnings.warn":
                yield f"{path.name}:{node.lineno}", [ast.unparse(a) for a in node.args]


def test_every_warning_has_a_category_of_its_own():
    calls = dict(_warning_calls())
    general = {"UserWarning", "RuntimeWarning"}
    without = [
        place
        for place, (message, *category) in calls.items()
        # A warning that was caught and is given again keeps its category.
        if not message.endswith(".message") and set(category) <= general
    ]
    assert len(calls) > 50
    assert without == []


def test_filters_on_the_general_categories_still_match():
    for name in exceptions.__all__:
        general = RuntimeWarning if name == "FlatSignalWarning" else UserWarning
        assert issubclass(getattr(exceptions, name), general)
    assert mne_unsupbci.decoding.WeakResponseWarning is exceptions.WeakResponseWarning


def test_one_kind_can_be_silenced_while_another_is_raised(epochs):
    epochs.apply_function(lambda signal: 0 * signal, picks="Cz")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", exceptions.WeakResponseWarning)
        with pytest.raises(exceptions.BadChannelWarning, match="Cz"):
            LabelFreeDecoder().fit(epochs)
        warnings.simplefilter("ignore", exceptions.BadChannelWarning)
        assert "Cz" not in LabelFreeDecoder().fit(epochs).ch_names_
