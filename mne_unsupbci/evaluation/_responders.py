"""Who in a study showed a response, and whose score may have another cause."""

import numpy as np
import pandas as pd
from scipy import stats

from .._channels import (
    HAND_AREA_RADIUS,
    arc_to_hand_area,
    site_direction,
    standard_name,
)
from .._utils.checks import counted, listing
from ._metrics import UNEQUAL
from ._stats import scores_by_person

FOUND, NOT_FOUND, NOT_TESTED = "response", "no response found", "no valid test"
NO_PROOF = "That no response was found is not proof that there is none."
_LEVEL = 0.05
# With fewer, a true accuracy of 70 % stays in the chance band more often than not.
_FEW_TRIALS = 25
_MOST_LISTED = 120
_TEST_COLUMNS = {
    "response_trials": "n_trials",
    "response_effect": "effect_size",
    "response_low": "ci_low",
    "response_high": "ci_high",
    "response_p": "p_value",
}
# Each other cause of a score: its column, and the word that shows it there.
_DOUBTS = {
    "drift": ("drift", ""),
    "eye movement": ("artifacts", "eye"),
    "muscle": ("artifacts", "muscle"),
    "an electrode fault": ("faults", ""),
}


def texts_in(table: pd.DataFrame, column: str) -> pd.Series:
    """Return a column of text, which a stored table may lack or have as NaN."""
    return table.reindex(columns=[column])[column].astype(object).fillna("").map(str)


def _decoded(table: pd.DataFrame) -> pd.DataFrame:
    return table[texts_in(table, "error") == ""]


def responses_by_subject(table: pd.DataFrame) -> pd.DataFrame:
    """Say for each subject whether the EEG follows the cues, corrected for their number.

    The p-values are those of :func:`response_test`. They are corrected over the subjects
    who have one by the method of Benjamini and Hochberg [1]_, so that on average at
    most 5 % of the responses that are found are false. That no response was found is
    not proof that there is none.

    Parameters
    ----------
    table : pandas.DataFrame
        From :func:`evaluate`, or the ``people`` of a :class:`Study`. Rows with an error
        are left out.

    Returns
    -------
    subjects : pandas.DataFrame
        One row per ``subject``, with ``n_trials``, the ``effect_size`` and its 95 %
        interval (``ci_low``, ``ci_high``), ``p_value`` and ``p_corrected``. ``outcome`` is
        ``"response"``, ``"no response found"`` or ``"no valid test"``, and ``reason`` says
        why there is no test.

    See Also
    --------
    response_test : The test of one subject.
    non_responders : Those without a response, with what may explain it.

    References
    ----------
    .. [1] Benjamini and Hochberg (1995), Controlling the false discovery rate, as
           implemented in :func:`scipy.stats.false_discovery_control`.

    Examples
    --------
    >>> from mne_unsupbci.datasets import simulate_imagery
    >>> from mne_unsupbci.evaluation import decode_study
    >>> study = decode_study([simulate_imagery(40, erd=0.9, subject=7)])
    >>> responses_by_subject(study.people)["outcome"].tolist()
    ['response']
    """
    rows = _decoded(table).drop_duplicates("subject").reset_index(drop=True)
    tests = rows.reindex(columns=list(_TEST_COLUMNS)).astype(float)
    tests = tests.rename(columns=_TEST_COLUMNS).astype({"n_trials": "Int64"})
    tests.insert(0, "subject", rows["subject"])
    is_tested = tests["p_value"].notna()
    tests["p_corrected"] = np.nan
    if is_tested.any():
        corrected = stats.false_discovery_control(tests.loc[is_tested, "p_value"])
        tests.loc[is_tested, "p_corrected"] = corrected
    is_found = tests["p_corrected"] < _LEVEL
    tests["outcome"] = np.select([is_found, is_tested], [FOUND, NOT_FOUND], NOT_TESTED)
    return tests.assign(reason=texts_in(rows, "response_untested").mask(is_tested, ""))


def _is_over_hands(name: str) -> bool:
    site = standard_name(name)
    if site is None:
        return False
    return bool(arc_to_hand_area(site_direction(site)[None])[0] <= HAND_AREA_RADIUS)


def _causes(row: pd.Series, is_reversed: bool) -> str:
    causes = []
    if is_reversed:
        causes.append("far below chance, as if events or hemispheres were swapped")
    if bads := row.get("bad_channels"):
        central = ", ".join(filter(_is_over_hands, bads.split(", ")))
        where = (
            f"{central} over the hand areas" if central else "none over the hand areas"
        )
        causes.append(f"bad channels {bads} ({where})")
    if row["n_dropped"]:
        reasons = row.get("drop_reasons") or "for no stated reason"
        causes.append(f"{row['n_dropped']:.0f} trials dropped ({reasons})")
    for column, words in (
        ("faults", "a failing electrode"),
        ("left_out_runs", "a damaged run"),
    ):
        if isinstance(row.get(column), str) and row[column]:
            causes.append(words)
    if row["n_trials"] < _FEW_TRIALS:
        causes.append(f"only {row['n_trials']:.0f} trials")
    return "; ".join(causes) or "no bad channel or dropped trial explains it"


def _is_balanced_above_chance(rows: pd.DataFrame) -> bool:
    """Tell whether unequal classes hide a response that the balanced accuracy shows."""
    columns = ["n_trials", "n_classes", "chance", "balanced_accuracy"]
    n_trials, n_classes, largest, score = (
        rows.reindex(columns=columns).astype(float).values.T
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        # The smaller classes are taken to be of one size.
        sum_of_inverses = (
            1 / largest + (n_classes - 1) ** 2 / (1 - largest)
        ) / n_trials
        spread = np.sqrt((n_classes - 1) * sum_of_inverses) / n_classes**2
        is_above = score > 1 / n_classes + stats.norm.ppf(0.975) * spread
    return bool((is_above & (largest * n_classes > UNEQUAL)).any())


def _chance_evidence(own: pd.DataFrame, rows: pd.DataFrame) -> str | None:
    """Say why scores show no response; None if they do, or if they cannot tell."""
    scored, row = own.dropna(subset="score"), rows.iloc[0]
    if scored.empty:
        if row.get("weak_response"):
            return f"the decoder expects {row['expected_accuracy']:.0%}, and warns"
        return None
    # Where the test is not valid, the binomial band is not valid either.
    if texts_in(rows, "response_untested").any() or texts_in(rows, "drift").any():
        return None
    is_above = (scored["score"] > scored["high"] + 1e-9).any()
    if is_above or _is_balanced_above_chance(rows):
        return None
    best = scored.loc[(scored["score"] - scored["high"]).idxmax()]
    return (
        f"{best['score']:.0%} with {best['estimator']}, where guessing gives "
        f"{best['low']:.0%} to {best['high']:.0%}"
    )


def _test_evidence(test: pd.Series) -> str | None:
    if test["outcome"] == FOUND:
        return None
    text = f"p = {test['p_value']:.2g}, or {test['p_corrected']:.2g} after correction"
    if pd.notna(test["effect_size"]):
        text += "; d = {effect_size:.2f} ({ci_low:.2f} to {ci_high:.2f})".format(**test)
    return text


def non_responders(table: pd.DataFrame) -> pd.DataFrame:
    """List the subjects in whom no response was found, with what may explain it.

    That is not proof that they have none. The list follows :func:`responses_by_subject`,
    and leaves out those for whom no valid test exists. A subject without labels is listed
    if the decoder warned of a weak response.

    A table of an earlier release has no test. A subject is then listed if neither an
    accuracy nor, with unequal classes, a balanced accuracy lies above the band in which
    guessing ends up 95 % of the time.

    Parameters
    ----------
    table : pandas.DataFrame
        From :func:`evaluate`, or the ``people`` of a :class:`Study`.

    Returns
    -------
    subjects : pandas.DataFrame
        The ``subject``, the ``evidence``, and ``possible_causes``: bad channels,
        dropped trials or runs, too few trials, or a score far below chance.

    See Also
    --------
    responses_by_subject : The test of every subject.
    """
    found = []
    decoded = _decoded(table)
    tests = responses_by_subject(table).set_index("subject")
    for subject, own in scores_by_person(table).groupby("subject", sort=False):
        rows, test = decoded[decoded["subject"] == subject], tests.loc[subject]
        is_tested = test["outcome"] != NOT_TESTED
        if (
            evidence := _test_evidence(test)
            if is_tested
            else _chance_evidence(own, rows)
        ):
            named = own[own["score"].notna() & ~own["is_matched"]]
            is_reversed = len(named) > 0 and (named["score"] < named["low"] - 0.1).all()
            found.append((subject, evidence, _causes(rows.iloc[0], is_reversed)))
    return pd.DataFrame(found, columns=["subject", "evidence", "possible_causes"])


def _subjects(rows: pd.DataFrame) -> str:
    return f"subject {listing(rows['subject'].unique(), _MOST_LISTED)}"


def response_sentences(table: pd.DataFrame) -> list[str]:
    """Say who responded, who did not, and for whom that cannot be tested."""
    tests, silent = responses_by_subject(table), non_responders(table)
    is_tested = tests["outcome"] != NOT_TESTED
    found = tests[tests["outcome"] == FOUND]
    lines = []
    if n_tested := is_tested.sum():
        lines.append(
            f"The EEG follows the cues in {len(found)} of "
            f"{counted(n_tested, 'tested subject', 'tested subjects')} (response test, "
            f"p < {_LEVEL} after the Benjamini-Hochberg correction)."
        )
    if len(reverse := found[found["ci_high"] < 0]):
        lines.append(
            f"The response of {_subjects(reverse)} is the reverse of the usual one; check "
            "whether events or hemispheres were swapped."
        )
    if len(silent):
        lines.append(f"No clear response: {_subjects(silent)}. {NO_PROOF}")
    for reason, rows in tests[tests["reason"] != ""].groupby("reason", sort=False):
        lines.append(
            f"No valid test of a response exists for {_subjects(rows)}: "
            f"{reason.removesuffix('.')}."
        )
    return lines


def doubts(table: pd.DataFrame) -> pd.DataFrame:
    """List each subject and estimator whose score may have another cause, with the cause."""
    rows = _decoded(table)
    parts = []
    for cause, (column, word) in _DOUBTS.items():
        texts = texts_in(rows, column)
        details = texts_in(rows, "controls") if word else texts
        part = rows[["subject", "estimator"]].assign(cause=cause, remark=details)
        parts.append(part[(texts != "") & texts.str.contains(word)])
    return pd.concat(parts, ignore_index=True)


def doubt_sentences(table: pd.DataFrame) -> list[str]:
    """Say for each other cause whose scores it may explain, and where it was not tested."""
    lines = [
        f"{cause.capitalize()} may explain the score of {_subjects(rows)}."
        for cause, rows in doubts(table).groupby("cause", sort=False)
    ]
    rows = _decoded(table)
    rows = rows[texts_in(rows, "controls") != ""]
    for name, column in (
        ("eye movement", "eye_accuracy"),
        ("muscle", "muscle_accuracy"),
    ):
        if len(rows) and len(lacking := rows[rows[column].isna()]):
            lines.append(
                f"The control for {name} was not possible for {_subjects(lacking)}."
            )
    return lines


def left_out_sentences(table: pd.DataFrame) -> list[str]:
    """Name the damaged runs of each subject."""
    rows = table.assign(runs=texts_in(table, "left_out_runs"))
    rows = rows[rows["runs"] != ""].drop_duplicates("subject")
    return [
        f"Runs left out for subject {subject}: {runs}."
        for subject, runs in zip(rows["subject"], rows["runs"], strict=True)
    ]
