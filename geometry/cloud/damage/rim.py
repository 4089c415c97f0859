"""Where a hollow ends: the line at which its depth runs out, also where the last of it is lost in noise.

Two contours are traced on the flank. A family of profiles is fitted between them, and followed out to its toe.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from geometry.arrays import Array
from geometry.cloud.damage.chart import Surroundings
from geometry.cloud.damage.raster import Raster


@dataclass(frozen=True)
class RimThresholds:
    """Chosen on the random pits of `benchmarks.cloud_damage`."""

    powers: tuple[float, ...] = (0.5, 0.75, 1.0)  # of flanks that meet the surface at an angle; others fade out
    least_share: float = 0.015  # of the depth, at the outer contour
    jitter: float = 0.45  # spacings by which the contours of a noisy hollow miss the truth; without noise, by half
    small: float = 12  # spacings across, below which two or three noisy points beside it would add a tenth


_LIMITS, _LEVELS = RimThresholds(), 160


def trace_rim(raster: Raster, local: Surroundings, depth: Array, own: Array, deepest: float, groove: float) -> Array:
    """The cells of the hollow that holds the members `own`, less any arms up to `groove` wide. It may be empty.

    `depth` is that of the members of `local`, in metres into the hollow.
    """
    places, spacing = local.places, local.spacing
    noise = float(np.hypot(local.noise, np.quantile(local.uncertainty[own], 0.2)))
    image, size = raster.paint(places, depth), np.sqrt(raster.hull(places[own]).sum()) * raster.cell
    low = max(2 * noise, _LIMITS.least_share * deepest)
    if size < _LIMITS.small * spacing:
        low = max(low, min(3.5 * noise, 0.12 * deepest))
    low = min(low, 0.45 * deepest)
    high = low + (0.2 + low / deepest) * (deepest - low)
    width = max(min(0.9 * spacing, 0.12 * size), raster.cell) + min(15 * spacing * noise / deepest, 0.05 * size)
    scanned = raster.hull(places)
    outer = _contour(raster, image > low, width, raster.mark(places[own]))
    inner = _contour(raster, image > high, width, outer) & outer
    if not inner.any() or outer.all():
        return outer & scanned
    radius = min(0.6 * groove, 0.5 * float(raster.inside(outer).max()))
    if (body := raster.opening(inner, radius)).any():
        inner = body
    arms, outer = outer, _touching(inner | raster.opening(outer, max(radius, spacing)), inner)
    from_inner, from_outer = raster.inside(inner), raster.inside(outer)
    by_arms = raster.inside(arms & (from_outer < -max(radius, spacing))) > -3 * radius
    if by_arms.any():  # where a joint runs in, the flank is taken to be as wide as elsewhere
        usual = from_inner >= np.median(from_inner[np.abs(from_outer) < raster.cell])
        body = outer & (~by_arms | (usual & raster.opening(outer, 1.8 * radius, square_corners=False)))
        outer = body if body.any() else outer

    # Measured in gaps between the two contours, the flank has the same profile all round, so all points can be pooled.
    from_outer = raster.inside(outer)
    gap = raster.blur(np.clip(from_outer - from_inner, 0, 0.3 * size), max(2 * spacing, 0.06 * size))
    chance = min(8 * noise / deepest, 1)  # the noisier the contours, the more of the gap's variation is chance
    gap += chance * (np.median(gap[np.abs(from_outer) < raster.cell]) - gap)
    gaps = raster.at(gap, places, 0)
    steps = raster.at(from_outer, places, -np.inf) / np.maximum(gaps, 1e-9)
    farthest = 1.4 / (np.sqrt(high / low) - 1)
    flank = (gaps > 0.3 * spacing) & (steps > -farthest - 0.5) & (steps < 1) & ~raster.at(by_arms, places, False)
    if flank.sum() < 12:
        return outer & scanned
    # The points do not show the profile of a flank that is hardly wider than their spacing. It is taken as straight.
    resolved = np.clip(np.median(gaps[flank]) / spacing - 0.6, 0, 1)
    jitter = _LIMITS.jitter * max(chance, 0.5) * spacing / float(np.median(gaps[flank]))
    toe = _toe(steps[flank], depth[flank], farthest, high / deepest, noise, jitter)
    return _touching(from_outer + (resolved * toe + (1 - resolved) * low / (high - low)) * gap > 0, outer) & scanned


def _contour(raster: Raster, deeper: Array, width: float, core: Array) -> Array:
    """Smoothed twice over, which leaves curves where they are; one pass would shrink them."""
    once = raster.blur(deeper, width)
    return _touching(2 * once - raster.blur(once, width) > 0.5, core)


def _touching(mask: Array, core: Array) -> Array:
    """The part of `mask` that holds most of `core`, without holes."""
    parts, count = ndimage.label(mask)
    shared = np.bincount(parts[core], minlength=count + 2)[1:]
    return ndimage.binary_fill_holes(parts == shared.argmax() + 1) if shared.any() else np.zeros_like(mask)


def _toe(steps: Array, depth: Array, farthest: float, share: float, noise: float, jitter: float) -> float:
    """How many steps outside zero the flank is likely to start. At step 1 it has `share` of the full depth.

    The steps are uncertain by `jitter`, which would make a sharp rim look as if it faded out.
    """
    toes, (levels, interval) = np.linspace(0, farthest, 40), np.linspace(-farthest - 1, 2, _LEVELS, retstep=True)
    way = np.maximum(levels + toes[:, None], 0) / (1 + toes[:, None])
    shapes = np.array([*(way**power for power in _LIMITS.powers), np.sin(way * np.arcsin(np.sqrt(share))) ** 2])
    shapes = ndimage.gaussian_filter1d(shapes, max(jitter / interval, 0.1), mode="nearest")
    nearest = np.rint((steps - levels[0]) / interval).astype(int)
    sums, counts = np.bincount(nearest, depth, _LEVELS), np.bincount(nearest, minlength=_LEVELS)
    explained = (shapes @ sums) ** 2 / np.maximum(shapes**2 @ counts, 1e-12)
    scatter = max((depth @ depth - explained.max()) / len(depth), noise**2)
    likelihood = np.exp((explained - explained.max()) / (2 * scatter)).sum(axis=0)
    return float(np.average(toes, weights=likelihood))
