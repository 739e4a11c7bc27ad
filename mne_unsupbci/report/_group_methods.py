"""The methods paragraph of a group, from the columns of its table."""

import re
from collections import Counter

import pandas as pd

from .._catalogue import PROTOCOLS, SIGNALS
from .._utils.checks import counted, listing
from ..evaluation._responders import texts_in
from ._methods import (
    CONTROLS_METHOD,
    REFERENCES,
    RESPONSE_METHOD,
    describe,
    describe_band,
    describe_defaults,
)

_MOST_CHANNELS = 64


def _span(values: pd.Series) -> str:
    low, high = values.min(), values.max()
    return f"{low:g}" if low == high else f"{low:g} to {high:g}"


def values_in(rows: pd.DataFrame, column: str) -> set[str]:
    """Return the texts in a column, which tables of earlier releases may lack."""
    return {value for value in rows.get(column, ()) if value and pd.notna(value)}


def _are_windows(rows: pd.DataFrame) -> bool:
    return values_in(rows, "cut_into") == {"windows"}


def _describe_method(rows: pd.DataFrame, method: str) -> str:
    if "task" not in rows:
        return describe(method, None)
    own = rows[rows["estimator"] == method]
    classes = {name for text in values_in(own, "classes") for name in text.split(", ")}
    is_default = bool(values_in(own, "task"))  # only default forms have one
    return describe(method, is_default, classes)


def _ways(rows: pd.DataFrame, methods: list[str]) -> str:
    """Complete "Trials were decoded by", up to the full stop."""
    described = {method: _describe_method(rows, method) for method in methods}
    if len(methods) < 2:
        sentences = [*described.values()] or ["the estimators named above"]
    else:
        sentences = ["each of the following methods"]
        sentences += [f"{name} decodes by {text}" for name, text in described.items()]
    return " ".join(f"{sentence.removesuffix('.')}." for sentence in sentences)


def _decoding(
    table: pd.DataFrame, rows: pd.DataFrame, kind: str, methods: list[str]
) -> str:
    """Say whose trials were decoded, in which window and by which methods."""
    n_subjects = rows["subject"].nunique()
    ours = rows[rows["estimator"].isin(methods)]
    signals = [
        words for task, words in SIGNALS.items() if task in values_in(ours, "task")
    ]
    defaults = describe_defaults(signals, values_in(ours, "contrast"))
    ends = rows.reindex(columns=["tmin", "tmax"]).dropna().astype(float)
    windows = ends.round(1).drop_duplicates()
    window = ""
    if len(windows):
        origin = "of each window" if _are_windows(rows) else "after the cue"
        spans = " or ".join(
            f"{start:g} to {end:g}" for start, end in windows.to_numpy()
        )
        window = f", from {spans} s {origin},"
    trials = "Windows" if _are_windows(rows) else "Trials"
    text = f"{trials} of {kind} from {counted(n_subjects, 'subject', 'subjects')}"
    if n_failed := table["subject"].nunique() - n_subjects:
        text += f" (after {n_failed} who could not be decoded had been left out)"
    return f"{text} were decoded{window} by {_ways(rows, methods)}{defaults}"


def _trials(subjects: pd.DataFrame) -> str:
    """Count the trials, and say which trials and runs were left out."""
    text = f"There were {_span(subjects['n_trials'])} trials a subject"
    reasons: Counter[str] = Counter()
    for stated in texts_in(subjects, "drop_reasons"):
        for reason, count in re.findall(r"(.+?): (\d+)(?:, |$)", stated):
            reasons[reason] += int(count)
    if n_dropped := subjects["n_dropped"].sum():
        why = listing(f"{reason}: {count}" for reason, count in reasons.most_common())
        text += f", after dropping {n_dropped:.0f} in all" + (
            f" ({why})." if reasons else "."
        )
    else:
        text += ", and none was dropped."
    if left_out := [runs for runs in texts_in(subjects, "left_out_runs") if runs]:
        n_runs = sum(len(runs.split("; ")) for runs in left_out)
        text += (
            f" {counted(n_runs, 'run', 'runs')} of "
            f"{counted(len(left_out), 'subject', 'subjects')} could not be used."
        )
    return text


def _recording(subjects: pd.DataFrame) -> str:
    """Give the channels, the reference and the filter."""
    if "sfreq" not in subjects:  # tables of earlier releases lack it
        return ""
    n_channels, sfreq = _span(subjects["n_channels"]), _span(subjects["sfreq"])
    text = f"The EEG had {n_channels} channels at {sfreq} Hz."
    if montages := [own.split(", ") for own in texts_in(subjects, "channels") if own]:
        shared = [name for name in montages[0] if all(name in own for own in montages)]
        names = listing(shared, _MOST_CHANNELS)
        text += f" The good channels that all subjects had were: {names}."
    if n_with_bads := (texts_in(subjects, "bad_channels") != "").sum():
        whose = counted(n_with_bads, "subject", "subjects")
        text += f" Channels were marked as bad in {whose}."
    references = texts_in(subjects, "reference").map(REFERENCES).value_counts()
    if len(references) == 1:
        text += f" The reference was {references.index[0]}."
    elif len(references):
        parts = (
            f"{name} ({count} of the subjects)" for name, count in references.items()
        )
        text += f" The reference was {', or '.join(parts)}."
    band = (subjects[name].astype(float) for name in ("highpass", "lowpass", "sfreq"))
    return (
        f"{text} {describe_band(*band)} This describes the input, of which a method may "
        "re-reference the channels or use only some."
    )


def optimism_sentences(rows: pd.DataFrame) -> list[str]:
    """Say how many of the subjects a decoder's weights were trained on, if any."""
    is_seen = texts_in(rows, "notes").str.contains("weights have seen the labels")
    if not is_seen.any():
        return []
    return [
        f"The decoder's weights were trained on {rows.loc[is_seen, 'subject'].nunique()} of "
        f"the {counted(rows['subject'].nunique(), 'subject', 'subjects')} here, whose "
        "results are therefore optimistic."
    ]


def _scoring(rows: pd.DataFrame) -> str:
    """Give the protocol, the folds and whose labels were used."""
    uses = rows.groupby("labels", sort=False)["estimator"].unique()
    labels = " ".join(f"Labels used by {listing(n)}: {use}." for use, n in uses.items())
    if rows[["accuracy", "matched_accuracy"]].isna().all(axis=None):
        return f"Each subject was fitted apart. {labels}"
    protocols = "; and ".join(PROTOCOLS[name] for name in rows["protocol"].unique())
    text = f"Each method was {protocols}."
    if folds := sorted(values_in(rows, "folds")):
        text += f" Each subject had {', or '.join(folds)}."
    text += f" {labels} Confidence intervals are Wilson's"
    text += (
        ", and none is given where the classes came in blocks."
        if values_in(rows, "drift")
        else "."
    )
    if values_in(rows, "sessions"):
        text += " For the result of each session, the same predictions were divided by session."
    return text


def _controls(rows: pd.DataFrame) -> str:
    """Say which other causes of a score were examined, and how often each was found."""
    if not values_in(rows, "controls"):
        return ""
    n_subjects = rows["subject"].nunique()

    def share(is_counted: pd.Series) -> str:
        return f"{rows.loc[is_counted, 'subject'].nunique()} of {n_subjects}"

    parts = [CONTROLS_METHOD]
    for column, word, control in (
        (
            "eye_accuracy",
            "eye",
            "Eye movement",
        ),
        (
            "muscle_accuracy",
            "muscle",
            "Muscle",
        ),
    ):
        scores = rows.drop_duplicates("subject")[column].dropna()
        if scores.empty:
            parts.append(
                f"{control} could not be scored, for lack of channels or of trials, or "
                "because of the filter."
            )
            continue
        explains = texts_in(rows, "artifacts").str.contains(word)
        parts.append(
            f"{control} could be scored in {share(rows[column].notna())} subjects, with a "
            f"mean balanced accuracy of {scores.mean():.0%}, and could explain the score in "
            f"{share(explains)}."
        )
    parts.append(
        "The classes came in blocks, so that drift could explain the score, in "
        f"{share(texts_in(rows, 'drift') != '')} subjects. An electrode failed during the "
        f"recording in {share(texts_in(rows, 'faults') != '')}."
    )
    if rows["response_p"].notna().any():
        parts.append(
            f"{RESPONSE_METHOD} A valid test existed for {share(rows['response_p'].notna())} "
            "subjects, and their p-values were corrected by the Benjamini-Hochberg method."
        )
    return " ".join(parts)


def methods_text(table: pd.DataFrame, kind: str, methods: list[str]) -> str:
    """Describe the analysis of a group, with all that a reviewer asks for."""
    rows = table[table["error"] == ""]
    if rows.empty:
        return "No subject could be decoded."
    subjects = rows.drop_duplicates("subject")
    parts = (
        _decoding(table, rows, kind, methods),
        _trials(subjects),
        _recording(subjects),
        _scoring(rows),
        *optimism_sentences(rows),
        _controls(rows),
    )
    return " ".join(filter(None, parts))
