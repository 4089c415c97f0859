"""Whether an edge was blurred in linear light, as in a camera, or in grey values, as in a resampled picture.

Taking one for the other moves a strong edge by a quarter of its blur and more. Blur is symmetric, so the right scale
is the one in which the mean profile of the edge is too.
"""

import numpy as np

from geometry.arrays import Array
from imaging.change.profiles import Profiles

LINEAR_LIGHT = 2.2
_SHARES = np.linspace(-0.3, 1.6, 96)  # beyond 1 for a camera that rolls off or clips its highlights
_PRIOR = 0.25 + 1.5 * np.exp(-0.5 * (_SHARES / 0.08) ** 2) + np.exp(-0.5 * ((_SHARES - 1) / 0.12) ** 2)
_TAILS = np.array([0.08, 0.12, 0.16, 0.2])
_PIECES, _LEAST_PROFILES = 6, 30
_SKEW_ERROR_PX = 0.006  # what JPEG and the pixel grid leave


def linear_share(encoded: Profiles, linear: Profiles, usable: Array, blur: float) -> tuple[float, float]:
    """How far the true edges lie from those of `encoded` towards those of `linear`, and the sigma of that share."""
    gaps = linear.edges - encoded.edges
    usable = usable & (encoded.clarity > 30) & ~encoded.thin & (np.abs(encoded.edges) < blur + 0.5)
    chosen = np.flatnonzero(usable & (gaps * gaps[usable].sum() > 0))
    belief = _PRIOR
    if len(chosen) >= _LEAST_PROFILES:
        weights = np.minimum(np.abs(gaps), np.quantile(np.abs(gaps[chosen]), 0.8))
        pieces = np.array_split(chosen, _PIECES)
        skews = np.array([[_skew(one, piece, weights[piece]) for one in (encoded, linear)] for piece in pieces])
        trust = np.array([weights[piece].sum() for piece in pieces]) / weights[chosen].sum()
        expected = skews[:, :1] + _SHARES * (skews[:, 1:] - skews[:, :1])
        mean = trust @ expected
        variance = (trust @ (expected - mean) ** 2) * (trust @ trust) * 1.5 + (_SKEW_ERROR_PX * max(blur, 1)) ** 2
        belief = belief * (1 + mean**2 / (5 * variance.min())) ** -3
    belief = belief / belief.sum()
    share = float(belief @ _SHARES)
    return share, float(np.sqrt(belief @ (_SHARES - share) ** 2))


def _skew(profiles: Profiles, chosen: Array, weights: Array) -> float:
    """How far the middle between the tails of the mean profile lies from its half-way point."""
    offsets = profiles.offsets
    fine = np.linspace(offsets[0], offsets[-1], 4 * len(offsets))
    at = np.clip(
        (fine + profiles.edges[chosen, None] - offsets[0]) / (offsets[1] - offsets[0]), 0, len(offsets) - 1.001
    )
    left, rows = at.astype(int), chosen[:, None]
    shares = profiles.shares[rows, left] * (left + 1 - at) + profiles.shares[rows, left + 1] * (at - left)
    mean = weights @ np.clip(shares, -0.5, 1.5) / weights.sum()
    middle = len(fine) // 2
    rising = np.concatenate([np.maximum.accumulate(mean[:middle][::-1])[::-1], np.minimum.accumulate(mean[middle:])])
    outer, half, inner = (np.interp(levels, rising[::-1], fine[::-1]).mean() for levels in (_TAILS, 0.5, 1 - _TAILS))
    return float((outer + inner) / 2 - half)
