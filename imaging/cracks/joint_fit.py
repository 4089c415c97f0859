"""Fits the slot model to two epochs jointly. That the crack's own contrast stays the same fixes the difference."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from geometry.arrays import Array
from imaging.cracks.slot_model import SlotModel, SlotPosterior, of_likeliest_curve

_CONTRAST_DRIFT = 0.015  # how much a crack's own contrast differs between epochs, as a share of it
_UNLIKE_ODDS, _UNLIKE_DRIFT = 0.02, 0.25  # now and then it is wet, or the sun shines into it


@dataclass(frozen=True, eq=False)
class JointPosterior:
    """Arrays over (earlier explanation, later explanation). `changes` are widenings, in earlier pixels."""

    earlier: SlotPosterior
    later: SlotPosterior
    changes: Array
    errors: Array
    probabilities: Array

    def models_at(self, change: float) -> tuple[SlotModel, SlotModel]:
        fitness = self.probabilities / (1 + ((self.changes - change) / 0.03) ** 2)
        first, second = np.unravel_index(np.argmax(fitness), fitness.shape)
        return self.earlier.slot(int(first)), self.later.slot(int(second))

    def chance_wider(self, shift: float, error: float) -> float:
        return float((self.probabilities * ndtr((self.changes + shift) / np.hypot(self.errors, error))).sum())


def fit_jointly(
    earlier: SlotPosterior, later: SlotPosterior, scale: float, gain: float, gain_uncertainty: float
) -> JointPosterior:
    """`scale` is later pixels for each earlier one; `gain` is how much more contrast the later image has."""
    retoned = float(np.clip(abs(gain - 1) / max(gain_uncertainty, 1e-6) / 2 - 0.5, 0, 1))
    gain = 1 + retoned * (gain - 1)
    drift = float(np.linalg.norm([_CONTRAST_DRIFT, 0.35 * (gain - 1), 0.7 * retoned * gain_uncertainty]))
    old = earlier.contrasts.reshape(-1, 1)
    miss = later.contrasts.ravel() - old * gain**0.8
    fit = np.add.outer(earlier.contrast_errors.ravel() ** 2, later.contrast_errors.ravel() ** 2)
    variances = np.array([fit + (drift * old) ** 2, fit + (_UNLIKE_DRIFT * old) ** 2])
    alike, unlike = np.exp(-(miss**2) / (2 * variances)) / np.sqrt(variances) + 1e-12
    contrast_odds = alike + _UNLIKE_ODDS * unlike

    # Within a fit, width trades against contrast: making the contrasts agree moves the widths, and steadies them.
    pull = np.add.outer(earlier.covariances.ravel(), later.covariances.ravel() / scale)
    weight = pull / np.where(alike > _UNLIKE_ODDS * unlike, *variances)
    changes = later.widths.ravel() / scale - earlier.widths.reshape(-1, 1) - weight * miss
    variance = np.add.outer(earlier.width_errors.ravel() ** 2, (later.width_errors.ravel() / scale) ** 2)
    errors = np.sqrt(np.maximum(variance - weight * pull, 1e-4))

    first, second = (
        np.exp(np.maximum(found.log_evidence - found.log_evidence.max(), -200)) for found in (earlier, later)
    )
    odds = np.outer(first * earlier.contrast_odds * earlier.of_formation("odds"), second)
    odds *= contrast_odds * _formation_odds(earlier, later)
    odds = of_likeliest_curve(odds, later.of_formation("contrast").ravel())
    return JointPosterior(earlier, later, changes, errors, odds / odds.sum())


def _formation_odds(earlier: SlotPosterior, later: SlotPosterior) -> Array:
    """One image may be resampled once more, or be less well focused, but blur does not move between the two kinds."""
    old, new = earlier.of_formation("share").reshape(-1, 1), later.of_formation("share").ravel()
    same_curve = earlier.of_formation("contrast").reshape(-1, 1) == later.of_formation("contrast").ravel()
    before, after = earlier.blurs.reshape(-1, 1) ** 2, later.blurs.ravel() ** 2
    lens, total = new * after - old * before, after - before
    odds = np.where(old == new, 1, 0.1 * (old * new > 0) * (lens * (total - lens) > -0.05 * total**2))
    return odds * same_curve + 1e-9


def retouching_uncertainty(earlier: SlotModel, later: SlotModel) -> float:
    """What a change of contrast leaves unsure: haze in the air moves the edges that a lens draws, an editor not."""
    old, new = (np.log(max(1 + slot.contrast, 0.15)) for slot in (earlier, later))
    return float(0.9 * abs(new - old) * earlier.blur * np.sqrt(max(earlier.share, later.share)))
