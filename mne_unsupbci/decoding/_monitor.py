"""A decoder's watch over its electrodes, from the first fit through all later trials."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from .._epochs import Layout
from .._fault_log import FaultLog
from .._faults import FADED, WORKING, by_position
from .._utils.typing import Array, EpochsLike
from ._repair import cannot_repair, near_channels, repair_trial
from ._spectra import Windows, cross_spectra

# Healthy trials that are needed to learn how a channel goes with its neighbours.
_FEWEST_HEALTHY = 3
# Seconds at the start of a trial by which it is recognised while it is still under way.
_START = 0.5


def signatures_of(data: Array, sfreq: float) -> Array:
    """Return the variance of each trial's start and of all of it, to recognise it by."""
    parts = data[..., : round(_START * sfreq)], data
    return np.column_stack([part.var(axis=-1).sum(axis=-1) for part in parts])


def _healthy_cross(spectra: Array, has_failed: Array) -> Array | None:
    """Return the cross-spectra of a window in which the first of these channels works."""
    power = np.einsum("fpewc,fpewc->ew", spectra, spectra)
    is_healthy = ~has_failed[:, 0] & power.any(axis=1)
    if is_healthy.sum() < _FEWEST_HEALTHY:
        return None
    power = power[is_healthy]
    # Trials with a failed neighbour count only if there are no others.
    weights = 1e-3 ** has_failed[is_healthy].sum(axis=1, keepdims=True) * (power > 0)
    weights /= np.maximum(1, power / (2 * np.median(power[power > 0])))
    return cross_spectra(spectra[:, :, is_healthy], weights / weights.sum())


@dataclass(frozen=True, eq=False)
class Monitor:
    """The faults of the trials so far, and how each was repaired.

    A trial that comes again must be repaired as before, or the decoder would not know it.
    So ``signatures`` recognise the trials of the ``log``, and ``sources`` (n_epochs,
    n_channels) point to the ``usual`` cross-spectra with which a channel was repaired.
    """

    log: FaultLog
    signatures: Array
    sources: Array
    usual: list[Array]

    def __add__(self, later: Self) -> Self:
        ranks = later.log.numbers.argsort().argsort()
        log = replace(later.log, numbers=self.log.numbers.max() + 1 + ranks)
        sources = np.where(later.sources < 0, -1, later.sources + len(self.usual))
        return type(self)(
            self.log + log,
            np.concatenate([self.signatures, later.signatures]),
            np.concatenate([self.sources, sources]),
            self.usual + later.usual,
        )

    def faults(self, layout: Layout, rows: Array | None = None) -> pd.DataFrame:
        """Return the table of faults; if ``rows`` are chosen, they number the trials."""
        log = self.log
        if rows is not None:
            order = np.argsort(rows, kind="stable")
            log = replace(log[rows[order]], numbers=order + 1)
        return log.table(
            layout.ch_names, cannot_repair(log.diagnosis, layout.directions)
        )

    def find(self, signatures: Array, is_whole: bool) -> Array:
        """Return the row of each trial in the log; -1 if it is new."""
        own, known = (s[:, int(is_whole)] for s in (signatures, self.signatures))
        same = np.isclose(own[:, None], known, rtol=1e-9, atol=0) & (own[:, None] > 0)
        return np.where(same.any(axis=1), same.argmax(axis=1), -1)

    def recent(self, n_trials: int) -> Self:
        """Forget all but the latest trials."""
        rows = slice(-n_trials, None)
        used = np.unique(self.sources[rows][self.sources[rows] >= 0])
        sources = np.where(
            self.sources[rows] < 0, -1, np.searchsorted(used, self.sources[rows])
        )
        usual = [self.usual[index] for index in used]
        return type(self)(self.log[rows], self.signatures[rows], sources, usual)


def _usual_cross_spectra(
    log: FaultLog, spectra: Array, rows: Array, near: Array, fitted_cross: Array | None
) -> tuple[Array, list[Array]]:
    """Return the ``sources`` and the ``usual`` of the trials in these rows of the spectra.

    A channel is repaired from its healthy trials in the same session if there are any.
    """
    kinds, gains = log.diagnosis.kinds, log.diagnosis.gains
    has_failed = (kinds != WORKING) & (kinds != FADED)
    sources = np.full(kinds.shape, -1)
    usual: list[Array] = []
    for session in np.unique(log.sessions):
        inside = log.sessions == session
        for channel in np.flatnonzero(has_failed[inside].any(axis=0)):
            own = near[channel]
            local = spectra[..., own][:, :, rows[inside]] / gains[inside][:, None, own]
            cross = _healthy_cross(local, has_failed[inside][:, own])
            if cross is None and fitted_cross is not None:
                cross = fitted_cross[:, own[:, None], own]
            if cross is not None:
                sources[inside & has_failed[:, channel], channel] = len(usual)
                usual.append(cross.astype(np.complex64))
    return sources, usual


def watch(
    before: Monitor | None,
    layout: Layout,
    X: EpochsLike,
    data: Array,
    spectra: Array,
    fitted_cross: Array | None = None,
    is_whole: bool = True,
) -> tuple[Monitor, Array]:
    """Return the monitor after these trials, and their rows in it.

    ``fitted_cross`` holds the cross-spectra of a typical window of the fitted trials.
    """
    signatures = signatures_of(data, layout.sfreq)
    rows = (
        np.full(len(data), -1) if before is None else before.find(signatures, is_whole)
    )
    if before is not None and (rows >= 0).all():
        return before, rows
    log = FaultLog.of(layout, data, X)
    log = log[rows[log.numbers - 1] < 0]
    new = log.numbers - 1
    log.judge(layout.directions, None if before is None else before.log)
    near = near_channels(layout.directions)
    sources, usual = _usual_cross_spectra(log, spectra, new, near, fitted_cross)
    monitor = Monitor(log, signatures[new], sources, usual)
    if before is not None:
        monitor = before + monitor
    rows[new] = np.arange(len(monitor.log))[-len(new) :]
    return monitor, rows


def repair(
    monitor: Monitor,
    rows: Array,
    layout: Layout,
    windows: Windows,
    spectra: Array,
    is_averaged: bool,
) -> None:
    """Repair the spectra of the trials in these rows of the monitor, in place."""
    diagnosis = monitor.log.diagnosis[rows]
    has_changed = (diagnosis.kinds != WORKING) | (diagnosis.gains != 1)
    if not has_changed.any():
        return
    near = near_channels(layout.directions)
    is_left_out = cannot_repair(diagnosis, layout.directions)
    spectra[:, :, is_left_out] = 0
    # The same noise in every trial, so that it cannot tell one trial from another.
    shape = 1, len(near), windows.starts[-1] + len(windows.basis)
    filler = windows.spectra(np.random.default_rng(0).standard_normal(shape))
    order = by_position(layout.directions)
    filler = filler[:, :, 0, : spectra.shape[3]][..., order.argsort()]
    for trial in np.flatnonzero(has_changed.any(axis=1) & ~is_left_out):
        sources = zip(order, monitor.sources[rows[trial], order], strict=True)
        usual = {channel: monitor.usual[row] for channel, row in sources if row >= 0}
        spectra[:, :, trial] = repair_trial(
            spectra[:, :, trial],
            windows.freqs,
            diagnosis[trial],
            usual,
            near,
            filler,
            is_averaged,
        )
