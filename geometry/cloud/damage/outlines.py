"""Measures inside a given outline: one that was drawn, or the hull of the points that a paper's method has picked."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import shapely
from scipy.spatial import Delaunay, QhullError, cKDTree

from geometry.arrays import Array
from geometry.cloud.damage.chart import FEWEST_IN_A_RING, SurfaceChart, first_chart, surroundings
from geometry.cloud.damage.raster import Raster
from geometry.cloud.damage.reference import Reference
from geometry.cloud.damage.sizes import DamageCandidate, measure, without_spikes
from geometry.cloud.damage.working import WorkingCloud
from geometry.cloud.vectors import in_plane
from geometry.errors import GeometryError
from geometry.sampling import grid_in

FEWEST_IN_A_COMPONENT = 10
_LONGEST_EDGE = 6  # spacings, as Makuch's 10 mm are at 1.7 mm


def edge_limited_hull(places: Array, longest: float) -> shapely.Polygon | None:
    """The largest piece that triangles with no longer edge make up, without its holes."""
    try:
        triangles = places[Delaunay(places).simplices]
    except QhullError:
        return None
    short = np.linalg.norm(triangles - np.roll(triangles, 1, axis=1), axis=2).max(axis=1) <= longest
    pieces = [
        shapely.Polygon(part.exterior)
        for part in shapely.get_parts(shapely.coverage_union_all(shapely.polygons(triangles[short])))
    ]
    return max(pieces, key=lambda piece: piece.area, default=None)


def outlined(reference: Reference, core: Array, reach: float, confidence: float) -> DamageCandidate | None:
    """Its members are all the points inside the hull of `core`, so also the flat floor of a hollow."""
    longest = _LONGEST_EDGE * float(np.median(reference.cloud.steps[core]))
    found = _measured(
        reference, core, reach, lambda chart: edge_limited_hull(chart.flatten(reference.cloud.points[core])[0], longest)
    )
    return found and replace(found, defect=replace(found.defect, confidence=confidence))


def drawn(reference: Reference, corners: Array, reach: float) -> DamageCandidate:
    """`corners` are (m, 3) metres in the working frame, on the sound surface round a defect."""
    if not shapely.Polygon(in_plane(corners, np.linalg.eigh(np.cov(corners.T))[1][:, 0])).is_valid:
        raise GeometryError("A drawn outline crosses itself, or has no area. Give its corners in order round it.")
    apart, nearest = reference.cloud.index.nearest(9, corners)
    on_scan = apart[:, 0] <= np.median(apart[:, 0])  # the others may lie beyond its edge
    found = apart[on_scan, 0].max() < reach and _measured(
        reference, np.unique(nearest), reach, lambda chart: shapely.Polygon(chart.flatten(corners)[0]),
        np.unique(nearest[on_scan]),
    )  # fmt: skip
    if not found:
        raise GeometryError(
            "The scan does not show the inside of a drawn outline and the sound surface round it. Check its "
            "coordinates, or draw it further from the edge of the scan."
        )
    return replace(found, defect=replace(found.defect, drawn=True))


def unseen_share(cloud: WorkingCloud, candidate: DamageCandidate) -> float:
    """Of its outline, in which the scan has no point, as under water or in a shadow."""
    defect, step = candidate.defect, float(np.median(cloud.steps[candidate.members]))
    outline = shapely.Polygon(in_plane(defect.outline, defect.normal)).buffer(0)
    if outline.area < (_LONGEST_EDGE * step) ** 2:
        return 0.0
    probes = grid_in(outline, math.sqrt(outline.area) / 20)
    apart = cKDTree(in_plane(cloud.points[candidate.members], defect.normal)).query(probes)[0]
    return np.count_nonzero(apart > _LONGEST_EDGE / 2 * step) / max(len(probes), 1)


def _measured(
    reference: Reference,
    core: Array,
    reach: float,
    outline_on: Callable[[SurfaceChart], shapely.Polygon | None],
    sound: Array | None = None,
) -> DamageCandidate | None:
    """`sound` are points that are said to lie on the sound surface. With them, a ring of it is required."""
    chart = first_chart(reference, core if sound is None else sound)
    if (outline := outline_on(chart)) is None:
        return None
    margin = max(8 * float(np.median(reference.cloud.steps[core])), 0.5 * math.sqrt(outline.area))
    local = surroundings(reference, chart, core, margin, reach)
    ring = ~shapely.intersects_xy(outline.buffer(local.spacing), local.places)
    if ring.sum() >= FEWEST_IN_A_RING:
        local = local.interpolated(ring, ring)
    elif sound is not None:
        return None
    if (outline := outline_on(local.chart)) is None or not (
        within := shapely.intersects_xy(outline, local.places)
    ).any():
        return None
    raster = Raster.over(shapely.get_coordinates(outline), margin, local.spacing / 3)
    sign = 1 if local.depth[within].sum() >= 0 else -1
    depth = without_spikes(local.places, sign * local.depth, local.noise)
    defect = measure(local, raster, raster.fill(outline), outline, depth, sign)
    return DamageCandidate(defect, local.members[within], local.depth[within], reference.sheet_of(core))
