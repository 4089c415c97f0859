"""The measures of a defect, once its outline is known."""

import math
from dataclasses import dataclass

import numpy as np
import shapely
from scipy.spatial import cKDTree

from geometry.arrays import Array
from geometry.cloud.damage.chart import Surroundings, first_chart
from geometry.cloud.damage.extents import extents
from geometry.cloud.damage.raster import Raster
from geometry.cloud.damage.reference import Reference
from geometry.cloud.damage.result import BULGE, HOLLOW, CloudDefect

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
    level: Array | None = None
    """The points round it that lie on its sound surface."""


def without_spikes(places: Array, depth: Array, noise: float) -> Array:
    """An outlier stands out further than nearly all its neighbours, unlike one on a rim. It gets their median."""
    if len(places) < 9:
        return depth
    others = depth[cKDTree(places, balanced_tree=False).query(places, 9, workers=-1)[1][:, 1:]]
    middle = np.median(others, axis=1)
    apart = np.abs(depth - middle)
    alike = ((others - middle[:, None]) * np.sign(depth - middle)[:, None] > 0.5 * apart[:, None]).sum(axis=1)
    deviation = np.median(np.abs(others - middle[:, None]), axis=1)
    return np.where((alike < 2) & (apart > 4 * noise + 4 * deviation), middle, depth)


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
    squares = ((places[best] - places[best].mean(axis=0)) ** 2).sum(axis=1)
    return mean - min(float(np.cov(squares, depth[best])[0, 1] / max(squares.var(ddof=1), 1e-18) * squares.mean()), 0)


def measure(
    local: Surroundings, raster: Raster, mask: Array, outline: shapely.Polygon, depth: Array, sign: int
) -> CloudDefect:
    """`depth` is that of the members of `local`, in metres into the defect. `sign` is 1 for a hollow, or -1."""
    from_edge = raster.inside(mask)
    inner = raster.at(mask, local.places, False)
    image = raster.paint(local.places, depth)
    counted = image[from_edge > -local.spacing].astype(float)
    # Under a convex surface a hollow narrows with depth.
    volume = (counted * (1 + sign * counted * local.chart.principal()[0].sum() / 2)).sum() * raster.cell**2
    edge = outline.exterior.simplify(local.spacing / 4).segmentize(max(2 * local.spacing, outline.length / 100))
    centre = local.chart.lift(shapely.get_coordinates(outline.centroid))
    # Measured where it is most surely deep, or the greatest depth would pick the greatest error of the sound surface.
    sure, peak = (depth - 4 * local.uncertainty)[inner], 0.0
    if inner.any():
        peak = max(deepest(local.places[inner], sure, local.noise) + float((depth[inner] - sure)[sure.argmax()]), 0.0)
    ripple = 0.35 * local.spacing + math.sqrt(outline.area) * min(0.005 + 0.12 * local.noise / max(peak, 1e-9), 0.03)
    seen = raster.hull(local.places)
    return CloudDefect(
        HOLLOW if sign > 0 else BULGE,
        local.chart.lift(shapely.get_coordinates(edge)[:-1]),
        centre[0],
        local.chart.flatten(centre)[2][0],
        outline.area,
        *extents(outline, ripple),
        peak,
        max(float(volume), 0.0),
        1.0,
        bool((~seen & (from_edge > -local.spacing)).any()),
    )


def roughly_measured(reference: Reference, members: Array, reason: str) -> DamageCandidate:
    """From the points alone, for what has no sound surface of its own round it. The outline is their convex hull."""
    cloud = reference.cloud
    points, depth, areas = cloud.points[members], reference.depth[members], cloud.steps[members].astype(float) ** 2
    centre, axes = points.mean(axis=0), np.linalg.eigh(np.cov(points.T))[1].T
    local = (points - centre) @ axes.T
    hull = shapely.multipoints(local[:: len(local) // 5000 + 1, 1:]).convex_hull.buffer(cloud.spacing / 2, quad_segs=1)
    if np.isnan(depth).any():  # beyond the reach of all patches, so measured from the nearest one
        depth = np.nan_to_num(first_chart(reference, members).flatten(points)[1])
    length, area = float(np.ptp(local[:, 2])) + cloud.spacing, float(areas.sum())
    defect = CloudDefect(
        BULGE if depth.sum() < 0 else HOLLOW,
        centre + shapely.get_coordinates(hull)[:-1] @ axes[1:],
        centre,
        axes[0] * (1 if reference.normals(members).sum(axis=0) @ axes[0] > 0 else -1),
        area,
        length,
        min(area / length, length),
        float(np.quantile(np.abs(depth), 0.98)),
        area * float(np.abs(depth).mean()),
        0.0,
        reason=reason,
    )
    return DamageCandidate(defect, members, reference.depth[members], reference.sheet_of(members))
