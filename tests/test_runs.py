import numpy as np
import pytest

from mne_unsupbci._runs import recentering_unit

RUNS = np.arange(80) // 20
SESSIONS = RUNS // 2


@pytest.mark.parametrize(
    "codes, unit, proven",
    [
        (np.arange(80) % 2, "run", "run"),
        (RUNS % 2, "session", "session"),
        (SESSIONS, None, None),
        (np.full(80, -1), "run", "session"),
    ],
)
def test_what_follows_the_classes_is_not_recentred(codes, unit, proven):
    assert recentering_unit(RUNS, SESSIONS, codes) == unit
    assert recentering_unit(RUNS, SESSIONS, codes, needs_proof=True) == proven
