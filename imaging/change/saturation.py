"""Corrects the edges of a saturated change. Clipping cuts the inner tail off, and moves the half-way point out.

The mean profile of each segment of the outline is compared with blurred steps that were clipped at various heights. All
segments share one blur, so those that are not saturated, or less so, tell what the others have lost.
"""

from functools import cache

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.special import ndtr

from geometry.arrays import Array
from imaging.change.edge_profiles import EdgeProfiles
from imaging.change.edge_spread import LEAST_PROFILES, quantiles

_BLURS = np.geomspace(0.3, 6, 48)
_HEIGHTS = np.geomspace(1, 5, 24)  # the whole step over what the image can show of it
_LEVELS = np.array([0.06, 0.12, 0.25, 0.5, 0.75, 0.88, 0.94])
_MIDDLE = 3
_SAMPLING_PX = 0.45  # the blur that interpolation adds after the clipping
_MOST_SEGMENTS = 10
_SHAPE_ERROR_PX = 0.03


def saturation_overshoot(profiles: EdgeProfiles, usable: Array) -> tuple[Array, Array]:
    """For each profile, how far outside the true edge its edge lies, and one sigma of that."""
    usable = usable & (profiles.snr > 20) & (profiles.thin == 0)
    saturated, plain = (np.flatnonzero(usable & which) for which in (profiles.saturated, ~profiles.saturated))
    if len(saturated) < LEAST_PROFILES:
        return np.zeros(len(usable)), np.zeros(len(usable))
    segments = np.array_split(saturated, min(len(saturated) // LEAST_PROFILES, _MOST_SEGMENTS))
    misfits = np.array([_misfit(profiles, segment) for segment in segments])
    error = _SHAPE_ERROR_PX**2 + np.median(misfits.min(axis=(1, 2)))
    odds = (1 + misfits / (4 * error)) ** -4 / _HEIGHTS  # a little clipping is commoner than much
    # The segments err alike, so together they count for no more than two.
    blur_odds = np.exp(2 * np.log(odds.sum(axis=2)).mean(axis=0))
    if len(plain) >= LEAST_PROFILES:
        blur_odds *= (1 + _misfit(profiles, plain)[:, 0] / (4 * error)) ** -4
    odds *= blur_odds[:, None] / blur_odds.sum() / odds.sum(axis=2, keepdims=True)
    overshoots = _clipped_steps()[..., _MIDDLE]
    means = (odds * overshoots).sum(axis=(1, 2))
    sigmas = np.sqrt((odds * (overshoots - means[:, None, None]) ** 2).sum(axis=(1, 2)))
    nearest = np.interp(np.arange(len(usable)), saturated, np.arange(len(saturated))).round().astype(int)
    which = np.repeat(np.arange(len(segments)), [len(segment) for segment in segments])[nearest]
    return means[which] * profiles.saturated, sigmas[which] * profiles.saturated


def _misfit(profiles: EdgeProfiles, chosen: Array) -> Array:
    """Over (blur, height): the sum of squares between the shapes of a clipped step and of the mean profile."""
    apart = _clipped_steps() - quantiles(profiles, chosen, np.ones(len(chosen)), _LEVELS)
    return len(_LEVELS) * apart.var(axis=2)


@cache
def _clipped_steps() -> Array:
    """Over (blur, height, level): the offset from the true edge at which the clipped step takes that level."""
    offsets, spacing = np.linspace(20, -20, 501, retstep=True)
    steps = np.minimum(_HEIGHTS[:, None] * ndtr(-offsets / _BLURS[:, None])[:, None], 1)
    steps = gaussian_filter1d(steps, _SAMPLING_PX / abs(spacing), mode="nearest")
    return np.apply_along_axis(lambda step: np.interp(_LEVELS, step, offsets), 2, steps)
