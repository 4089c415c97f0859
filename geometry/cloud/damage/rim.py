"""Where a hollow ends: the line at which its depth runs out, also where the last of it is lost in noise."""

import numpy as np
from scipy import ndimage

from geometry.arrays import Array
from geometry.cloud.damage.raster import SiteGrid

_POWERS = (0.5, 0.75, 1.0)  # of the flanks that meet the surface at an angle; one that fades out begins as a parabola
_LEAST_SHARE = 0.015  # of the depth, at the outer contour
_JITTER = 0.45  # spacings by which the contours of a noisy hollow stray from the truth
_SMALL_SPACINGS = 12
_LEVELS = 160


def trace_rim(
    raster: SiteGrid, places: Array, depth: Array, core: Array, deepest: float, noise: float, spacing: float
) -> Array:
    """The cells of the hollow that holds the cells `core`. It may be empty."""
    image = raster.paint(places, depth)
    size = np.sqrt(raster.hull(places[raster.at(core, places, False)]).sum()) * raster.cell
    low = max(2 * noise, _LEAST_SHARE * deepest)
    if size < _SMALL_SPACINGS * spacing:  # where two or three noisy points beside it would add a tenth
        low = max(low, min(3.5 * noise, 0.12 * deepest))
    low = min(low, 0.45 * deepest)
    high = low + (0.2 + low / deepest) * (deepest - low)
    width = max(min(0.9 * spacing, 0.12 * size), raster.cell) + min(15 * spacing * noise / deepest, 0.05 * size)
    outer = _contour(raster, image > low, width, core)
    inner = _contour(raster, image > high, width, outer) & outer
    if not inner.any() or outer.all():
        return outer

    # A shallow joint that runs into the hollow is one row of points.
    outer = _touching(inner | (outer & (raster.inside(raster.inside(outer) > spacing) > -1.2 * spacing)), inner)

    # Measured in gaps between the two contours, the flank has the same profile all round, so all points can be pooled.
    from_outer = raster.inside(outer)
    gap = raster.blur(np.clip(from_outer - raster.inside(inner), 0, 0.3 * size), max(2 * spacing, 0.06 * size))
    uncertainty = min(8 * noise / deepest, 1)  # the noisier the contours, the more of the gap's variation is chance
    gap += uncertainty * (np.median(gap[np.abs(from_outer) < raster.cell]) - gap)
    gaps = raster.at(gap, places, 0)
    steps = raster.at(from_outer, places, -np.inf) / np.maximum(gaps, 1e-9)
    farthest = 1.4 / (np.sqrt(high / low) - 1)
    flank = (gaps > 0.3 * spacing) & (steps > -farthest - 0.5) & (steps < 1)
    if flank.sum() < 12:
        return outer
    # The points do not show the profile of a flank that is hardly wider than their spacing. It is taken as straight.
    resolved = np.clip(np.median(gaps[flank]) / spacing - 0.6, 0, 1)
    jitter = _JITTER * uncertainty * spacing / float(np.median(gaps[flank]))
    toe = _toe(steps[flank], depth[flank], farthest, high / deepest, noise, jitter)
    return _touching(from_outer + (resolved * toe + (1 - resolved) * low / (high - low)) * gap > 0, outer)


def _contour(raster: SiteGrid, deeper: Array, width: float, core: Array) -> Array:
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
    shapes = np.array([*(way**power for power in _POWERS), np.sin(way * np.arcsin(np.sqrt(share))) ** 2])
    shapes = ndimage.gaussian_filter1d(shapes, max(jitter / interval, 0.1), mode="nearest")
    nearest = np.rint((steps - levels[0]) / interval).astype(int)
    sums, counts = np.bincount(nearest, depth, _LEVELS), np.bincount(nearest, minlength=_LEVELS)
    explained = (shapes @ sums) ** 2 / np.maximum(shapes**2 @ counts, 1e-12)
    scatter = max((depth @ depth - explained.max()) / len(depth), noise**2)
    likelihood = np.exp((explained - explained.max()) / (2 * scatter)).sum(axis=0)
    return float(np.average(toes, weights=likelihood))
