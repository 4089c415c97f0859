"""The measures of a defect, once its outline is known."""

import math
from dataclasses import dataclass

import numpy as np
import shapely
from scipy.spatial import cKDTree

from geometry.arrays import Array
from geometry.cloud.damage.extents import extents
from geometry.cloud.damage.raster import SiteGrid
from geometry.cloud.damage.result import CloudDefect
from geometry.cloud.damage.site import DamageSite

_DEPTH_PRECISION = 0.007


@dataclass(frozen=True, eq=False)
class DamageCandidate:
    defect: CloudDefect
    """In the working frame, and with the outside that the reference assumes."""
    members: Array
    depth: Array
    """Of the members."""
    sheet: int = 0
    rough: bool = False
    confidence: Array | None = None
    """Of the members, where it differs among them."""


def without_spikes(places: Array, depth: Array, noise: float) -> Array:
    """A stray point stands out further than nearly all its neighbours, unlike one on a rim. It gets their median."""
    if len(places) < 9:
        return depth
    others = depth[cKDTree(places).query(places, 9)[1][:, 1:]]
    middle = np.median(others, axis=1)
    apart = np.abs(depth - middle)
    alike = ((others - middle[:, None]) * np.sign(depth - middle)[:, None] > 0.5 * apart[:, None]).sum(axis=1)
    spread = np.median(np.abs(others - middle[:, None]), axis=1)
    return np.where((alike < 2) & (apart > 4 * noise + 4 * spread), middle, depth)


def deepest(places: Array, depth: Array, noise: float) -> float:
    """The largest depth, without what noise adds to it. On a rough floor, single points say more than any mean."""
    surely = np.sort(depth)[-2:][0] - noise * math.sqrt(2 * math.log(len(depth)))
    return max(_deepest_mean(places, depth, noise), float(surely))


def _deepest_mean(places: Array, depth: Array, noise: float) -> float:
    rough = max(float(np.quantile(depth, 0.9)), noise)
    count = min(round((noise / (_DEPTH_PRECISION * rough)) ** 2), len(depth) // 5, 400)
    if count < 2:
        return float(depth.max())
    tried = np.argsort(-depth)[: max(len(depth) // 3, 1)]
    tried = tried[:: len(tried) * count // 300_000 + 1]
    near = cKDTree(places).query(places[tried], count)[1]
    best = near[depth[near].mean(axis=1).argmax()]
    mean = float(depth[best].mean())
    if np.quantile(depth, 0.6) > mean - 4 * noise / math.sqrt(count):
        return mean - 1.5 * noise / math.sqrt(count)  # of many equal places on a flat floor, chance picked this one
    if count < 8:
        return mean
    # A mean falls short at the bottom of a bowl, by as much as the depth sinks towards the middle.
    spread = ((places[best] - places[best].mean(axis=0)) ** 2).sum(axis=1)
    return mean - min(float(np.cov(spread, depth[best])[0, 1] / max(spread.var(ddof=1), 1e-18) * spread.mean()), 0)


def measure(
    site: DamageSite,
    raster: SiteGrid,
    mask: Array,
    outline: shapely.Polygon,
    depth: Array,
    kind: str,
    confidence: float,
) -> CloudDefect:
    """`depth` is that of the site's points, positive into the defect."""
    from_edge = raster.inside(mask)
    inner = raster.at(mask, site.places, False)
    image = raster.paint(site.places, depth)
    counted = image[from_edge > -site.spacing].astype(float)
    # Under a convex surface a hollow narrows with depth.
    sign = 1 if depth @ site.depth >= 0 else -1
    volume = (counted * (1 + sign * counted * site.chart.principal()[0].sum() / 2)).sum() * raster.cell**2
    ring = shapely.get_coordinates(outline.exterior.segmentize(max(3 * site.spacing, outline.length / 100)))[:-1]
    centre = site.chart.lift(shapely.get_coordinates(outline.centroid))
    peak = max(deepest(site.places[inner], depth[inner], site.noise), 0.0) if inner.any() else 0.0
    ripple = 0.35 * site.spacing + math.sqrt(outline.area) * min(0.005 + 0.12 * site.noise / max(peak, 1e-9), 0.03)
    seen = raster.hull(site.places)
    return CloudDefect(
        kind,
        site.chart.lift(ring),
        centre[0],
        site.chart.flatten(centre)[2][0],
        outline.area,
        *extents(outline, ripple),
        peak,
        max(float(volume), 0.0),
        confidence,
        bool((~seen & (from_edge > -site.spacing)).any()),
    )
