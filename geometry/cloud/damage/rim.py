"""Where a hollow ends: the line at which its depth runs out, also where the last of it is lost in noise."""

import numpy as np
from scipy import ndimage

from geometry.arrays import Array
from geometry.cloud.damage.raster import Raster

_POWERS = (0.5, 0.75, 1.0, 1.5, 2.0)
_LEAST_SHARE = 0.04


def trace_rim(
    raster: Raster, places: Array, depth: Array, core: Array, deepest: float, noise: float, spacing: float
) -> Array:
    """The cells of the hollow that holds the cells `core`. It may be empty."""
    picture = raster.paint(places, depth)[0]
    low = min(max(2 * noise, _LEAST_SHARE * deepest), 0.45 * deepest)
    high = low + 0.25 * (deepest - low)
    size = np.sqrt(raster.hull(places[raster.at(core, places, False)]).sum()) * raster.cell
    width = spacing * 0.9 + min(15 * spacing * noise / deepest, 0.05 * size)
    outer = _contour(raster, picture > low, width, core)
    inner = _contour(raster, picture > high, width, outer) & outer
    if not inner.any() or outer.all():
        return outer

    # Measured in gaps between the two contours, the flank has the same profile all round, so all points can be pooled.
    from_outer = raster.inside(outer)
    gap = raster.blur(np.clip(from_outer - raster.inside(inner), 0, 0.3 * size), max(2 * spacing, 0.06 * size))
    gaps = raster.at(gap, places, 0)
    steps = raster.at(from_outer, places, -np.inf) / np.maximum(gaps, 1e-9)
    farthest = 1.2 / (np.sqrt(high / low) - 1)
    flank = (gaps > 0.3 * spacing) & (steps > -farthest - 0.5) & (steps < 1)
    if flank.sum() < 12:
        return outer
    return _touching(from_outer + _toe(steps[flank], depth[flank], farthest) * gap > 0, outer)


def _contour(raster: Raster, deeper: Array, width: float, core: Array) -> Array:
    """Smoothed twice over, which leaves curves where they are; one pass would shrink them."""
    once = raster.blur(deeper, width)
    return _touching(2 * once - raster.blur(once, width) > 0.5, core)


def _touching(mask: Array, core: Array) -> Array:
    """The part of `mask` that holds most of `core`, without holes."""
    parts, count = ndimage.label(mask)
    shared = np.bincount(parts[core], minlength=count + 2)[1:]
    return ndimage.binary_fill_holes(parts == shared.argmax() + 1) if shared.any() else np.zeros_like(mask)


def _toe(steps: Array, depth: Array, farthest: float) -> float:
    """How many steps outside zero the best power law through the flank starts."""
    stride = len(steps) // 4000 + 1
    steps, depth, toes = steps[::stride], depth[::stride], np.linspace(0, farthest, 40)
    shapes = np.maximum(steps + toes[:, None], 0)[None] ** np.array(_POWERS)[:, None, None]
    explained = (shapes @ depth) ** 2 / np.maximum((shapes**2).sum(axis=2), 1e-12)
    return float(toes[explained.max(axis=0).argmax()])
