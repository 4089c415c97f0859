"""The outline and sizes of a set of points that one of the papers' methods has picked."""

import math

import numpy as np
import shapely
from scipy.spatial import Delaunay, QhullError

from geometry.arrays import Array
from geometry.cloud.damage.raster import SiteGrid
from geometry.cloud.damage.reference import Reference
from geometry.cloud.damage.result import BULGE, HOLLOW
from geometry.cloud.damage.site import first_chart, survey
from geometry.cloud.damage.sizes import DamageCandidate, measure, without_spikes
from geometry.cloud.damage.working import WorkingCloud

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


def outlined(
    cloud: WorkingCloud, reference: Reference, core: Array, reach: float, confidence: float
) -> DamageCandidate | None:
    """Its members are all the points inside the hull, so also the flat floor of a hollow."""
    spacing = float(np.median(cloud.steps[core]))
    margin = max(8 * spacing, 0.3 * spacing * math.sqrt(len(core)))
    site = survey(cloud, reference, first_chart(cloud, reference, core), core, margin, reference.typical_noise, reach)
    outline = edge_limited_hull(site.places[np.isin(site.members, core)], _LONGEST_EDGE * spacing)
    if outline is None:
        return None
    raster = SiteGrid.over(shapely.get_coordinates(outline), margin, spacing / 3)
    from_edge = raster.at(raster.inside(raster.fill(outline)), site.places, -np.inf)
    if (ring := (from_edge < -2 * spacing) & (from_edge > -margin)).sum() >= 30:
        site = site.refitted(cloud, ring)
        outline = edge_limited_hull(site.places[np.isin(site.members, core)], _LONGEST_EDGE * spacing)
        if outline is None:
            return None
        raster = SiteGrid.over(shapely.get_coordinates(outline), margin, spacing / 3)
    within = shapely.intersects_xy(outline, site.places)
    sign = 1 if site.depth[within].sum() >= 0 else -1
    depth = without_spikes(site.places, sign * site.depth, site.noise)
    defect = measure(site, raster, raster.fill(outline), outline, depth, HOLLOW if sign > 0 else BULGE, confidence)
    return DamageCandidate(defect, site.members[within], site.depth[within], reference.sheet_of(core))
