"""How much of a decoder's confidence is left after faults, and on noisy electrodes.

The models take every steady difference between trials for a response. What is known of the
electrodes gives each trial a share from 0 to 1, and its probabilities keep that share of
their distance from guessing. That changes no prediction.
"""

from typing import Any

import numpy as np
from scipy.special import softmax

from .._channels import arc_to_hand_area
from .._faults import Diagnosis, own_flanks
from .._utils.typing import Array
from ._discriminant import DiscriminantModel
from ._monitor import Monitor
from ._recentering import centre_runs
from ._repair import cannot_repair, is_lost
from ._spectra import bell

# How much a channel tells of the two hands: a Gaussian around the hand areas, with this
# width in degrees of arc, and a constant.
_HAND_AREA, _ANY_CHANNEL = 20.0, 0.05
# The model for other classes also learns from the channels that are left, and loses less.
_BESIDE_SELF_TRAINING = 0.5
# Between these correlations of a channel's own theta and high beta power, its changes come
# to count as noise. Good recordings have about 0.1.
_BROADBAND = (0.25, 0.5)
# The confidence that is lost for each share of the scores that this noise explains.
_PER_EXPLAINED = 2.0
_LEAST_SHARE = 0.1
_FEWEST_TRIALS = 16
# The regression on the channels gets at most one input for this many trials.
_TRIALS_PER_INPUT = 4


def _is_mental(model: Any) -> bool:
    return isinstance(model, DiscriminantModel) and model.means.task == "mental"


def share_after_faults(diagnosis: Diagnosis, directions: Array, model: Any) -> Array:
    """Return the share of each trial's evidence that its failed channels have left."""
    if not diagnosis.kinds.any():
        return np.ones(len(diagnosis.kinds))
    if isinstance(model, DiscriminantModel):
        importance = (model.scalp_maps() ** 2).sum(axis=0)
        cost = _BESIDE_SELF_TRAINING
    else:
        cost = 1.0
        importance = _ANY_CHANNEL + bell(arc_to_hand_area(directions), 0, _HAND_AREA)
    noise = np.maximum(diagnosis.noise.mean(axis=-1), 0)
    is_mild = diagnosis.noise.any(axis=-1)
    lost = is_lost(diagnosis.kinds) * np.where(is_mild, 1 - np.exp(-noise), 1)
    shares = 1 - cost * lost @ importance / importance.sum()
    return np.where(cannot_repair(diagnosis, directions), 0, shares)


def share_beside_noise(monitor: Monitor | None, model: Any) -> float:
    """Return the share of the label-free confidence that noisy electrodes do not explain.

    If the noise of each electrode varies from trial to trial, the scores follow it in all
    bands and through the whole trial, as they would a response. But that noise also shows
    in theta, where a movement does not.
    """
    if monitor is None or model is None or _is_mental(model):
        return 1.0
    n_trials, log = len(model.features), monitor.log
    if not _FEWEST_TRIALS <= n_trials <= len(log):
        return 1.0
    rows = np.argsort(log.numbers)[-n_trials:]
    flanks, runs = own_flanks(log.measures[rows]), log.runs[rows]
    theta, high = np.moveaxis(centre_runs(np.nan_to_num(flanks), runs), -1, 0)
    sizes = np.linalg.norm(theta, axis=0) * np.linalg.norm(high, axis=0)
    if not sizes.all():
        return 1.0
    is_noise = np.interp(
        np.mean((theta * high).sum(axis=0) / sizes), _BROADBAND, (0, 1)
    )
    if not is_noise:
        return 1.0
    if isinstance(model, DiscriminantModel):
        scores = model.discriminant.scores
    else:
        scores = model.log_odds(model.features)[:, -1]
    explained = _explained(scores - scores.mean(axis=0), theta)
    return float(np.clip(1 - _PER_EXPLAINED * is_noise * explained, _LEAST_SHARE, 1))


def _explained(scores: Array, levels: Array) -> float:
    """Return the share of the scores' variance that the levels explain, beyond chance."""
    n_trials, n_channels = levels.shape
    n_inputs = min(n_channels - 1, n_trials // _TRIALS_PER_INPUT)
    axes = np.linalg.svd(levels, full_matrices=False)[0][:, :n_inputs]
    missed = 1 - np.sum((axes.T @ scores) ** 2) / (np.sum(scores**2) or 1.0)
    return float(1 - missed * (n_trials - 1) / (n_trials - 1 - n_inputs))


def mean_share(monitor: Monitor | None, directions: Array, model: Any) -> float:
    """Return the mean of `share_after_faults` over the trials that the model remembers."""
    if monitor is None:
        return 1.0
    found = monitor.log.diagnosis[-len(model.features) if model else 0 :]
    # The models have allowed for the trials that were left out.
    kept = found[~cannot_repair(found, directions)]
    return (
        float(share_after_faults(kept, directions, model).mean())
        if len(kept.kinds)
        else 1.0
    )


def toward_guessing(logits: Array, shares: Array) -> Array:
    """Return the logits (n_epochs, n_classes, ...) that keep these shares of the evidence."""
    if (shares == 1).all():
        return logits
    shares = shares.reshape(-1, *[1] * (logits.ndim - 1))
    mixed = shares * softmax(logits, axis=1) + (1 - shares) / logits.shape[1]
    return np.log(mixed, out=logits.copy(), where=shares < 1)
