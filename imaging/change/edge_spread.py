"""The edge spread function: an edge's blur, and whether it acted on linear light (a camera) or on grey values.

Taking one for the other moves a strong edge by a quarter of its blur and more. Blur is symmetric, so the right scale is
the one in which the mean profile of the edge is too. And since the move grows with the contrast, it is the one in which
a straight edge stays straight as the concrete beside it gets lighter and darker.
"""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from geometry.arrays import Array
from imaging.change.edge_profiles import EdgeProfiles

LINEAR_LIGHT = 2.2
_SHARES = np.linspace(-0.3, 1.6, 96)  # beyond 1 for a camera that rolls off or clips its highlights
# A program's blur; a lens behind a camera's contrast curve, which undoes most of the gamma; and one behind none.
_MODES = ((0.0, 0.08, 1.5), (0.2, 0.15, 1.0), (1.0, 0.12, 1.0))
_PRIOR = 0.15 + np.sum([odds * np.exp(-0.5 * ((_SHARES - at) / sigma) ** 2) for at, sigma, odds in _MODES], axis=0)
_TAILS = np.array([0.04, 0.06, 0.09, 0.13])
_JPEG_SHARE = 1 / 3
_SEGMENTS, LEAST_PROFILES = 6, 30
_SKEW_ERROR_PX = 0.006  # what JPEG and the pixel grid leave
_STRETCH_PX = 12
_FOLLOWING, _FOLLOWING_ERROR = (0.1, 0.7), 0.22  # as found at shares of 0 and 1: noise in the gaps flattens the slope


def linear_share(
    encoded: EdgeProfiles, linear: EdgeProfiles, usable: Array, blur: float, sides: Array | None
) -> tuple[float, float]:
    """How far the true edges lie from those of `encoded` towards those of `linear`, and the sigma of that share.

    `sides` numbers the straight line on which each profile lies, if the outline is made of such.
    """
    gaps = linear.edges - encoded.edges
    usable = usable & (encoded.snr > 30) & (encoded.thin == 0) & (np.abs(encoded.edges) < blur + 0.5)
    chosen = np.flatnonzero(usable & (gaps * gaps[usable].sum() > 0))
    belief = _PRIOR
    if len(chosen) >= LEAST_PROFILES:
        weights = np.minimum(np.abs(gaps), np.quantile(np.abs(gaps[chosen]), 0.8))
        segments = np.array_split(chosen, _SEGMENTS)
        skews = np.array([[_skew(one, segment, weights[segment]) for one in (encoded, linear)] for segment in segments])
        trust = np.array([weights[segment].sum() for segment in segments]) / weights[chosen].sum()
        # JPEG takes most of the skew out of a sharp edge, and leaves what a share of a third would give.
        fading = np.array([1.0, np.clip(blur - 0.35, 0.3, 1)])[:, None]
        shown = _JPEG_SHARE + fading * (_SHARES - _JPEG_SHARE)
        expected = skews[:, :1, None] + shown * (skews[:, 1:, None] - skews[:, :1, None])
        mean = np.tensordot(trust, expected, 1)
        scatter = np.tensordot(trust, (expected - mean) ** 2, 1).min() * (trust @ trust) * 1.5
        belief = belief * ((1 + mean**2 / (5 * (scatter + (_SKEW_ERROR_PX * max(blur, 1)) ** 2))) ** -3).sum(axis=0)
        if sides is not None:
            belief = belief * _straightness(encoded.edges, np.clip(gaps, -blur, blur), usable, sides)
    belief = belief / belief.sum()
    share = float(belief @ _SHARES)
    return share, float(np.sqrt(belief @ (_SHARES - share) ** 2))


def _straightness(edges: Array, gaps: Array, usable: Array, sides: Array) -> Array:
    """The odds of each share, from how far the edges follow the gaps where both depart from straight lines."""
    on, run = sides[:, None] == np.unique(sides), np.linspace(-1, 1, len(sides))[:, None]
    lines = np.hstack([on, on * run])[usable]
    total, *sums = gaussian_filter1d(usable * np.array([np.ones(len(edges)), edges, gaps]), _STRETCH_PX)[:, usable]
    smooth = (np.array(sums) / total).T
    edges, gaps = (smooth - lines @ np.linalg.lstsq(lines, smooth)[0]).T
    followed = -(edges @ gaps) / (gaps @ gaps + 1e-9)
    error = np.hypot(_FOLLOWING_ERROR, _SKEW_ERROR_PX / (gaps.std() + 1e-9))
    return (1 + (followed - np.interp(_SHARES, (0, 1), _FOLLOWING)) ** 2 / (5 * error**2)) ** -3


def edge_blur(profiles: EdgeProfiles, guess: float) -> float:
    """The sigma of the blur, from the mean profile."""
    chosen = np.flatnonzero((profiles.snr > 20) & (profiles.thin == 0))
    if len(chosen) < LEAST_PROFILES:
        return guess
    outer, inner = quantiles(profiles, chosen, np.minimum(profiles.snr[chosen], 200), np.array([0.16, 0.84]))
    return float(np.clip((outer - inner) / 2, max(0.6, guess / 3), 1.3 * guess))


def _skew(profiles: EdgeProfiles, chosen: Array, weights: Array) -> float:
    """How far the middle between the tails of the mean profile lies from its half-way point."""
    places = quantiles(profiles, chosen, weights, np.concatenate([[0.5], _TAILS, 1 - _TAILS]))
    return float(places[1:].mean() - places[0])


def quantiles(profiles: EdgeProfiles, chosen: Array, weights: Array, levels: Array) -> Array:
    """The offsets at which the mean profile takes these levels."""
    offsets = profiles.offsets
    fine = np.linspace(offsets[0], offsets[-1], 4 * len(offsets))
    edges = gaussian_filter1d(profiles.edges, 3, mode="wrap")[chosen, None]
    at = np.clip((fine + edges - offsets[0]) / (offsets[1] - offsets[0]), 0, len(offsets) - 1.001)
    left, rows = at.astype(int), chosen[:, None]
    shares = profiles.shares[rows, left] * (left + 1 - at) + profiles.shares[rows, left + 1] * (at - left)
    mean = weights @ np.clip(shares, -0.5, 1.5) / (weights.sum() + 1e-12)
    middle, end = len(fine) // 2, len(fine) // 6
    mean = (mean - mean[-end:].mean()) / max(mean[:end].mean() - mean[-end:].mean(), 0.1)
    falling = np.concatenate([np.maximum.accumulate(mean[:middle][::-1])[::-1], np.minimum.accumulate(mean[middle:])])
    return np.interp(levels, falling[::-1], fine[::-1])
