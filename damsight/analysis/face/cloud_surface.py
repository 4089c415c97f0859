"""The smooth surface from dense scans, for an epoch in which no shots were measured."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import shapely
from scipy.spatial import KDTree

from geometry.arrays import Array
from geometry.face import FaceFrame
from geometry.profile import Profile, flattened, ribs_in_cloud, steps_in_cloud
from geometry.profiled_surface import with_profiles
from geometry.surface import Surface, SurfaceFit, fit_surface

_MOST_POINTS = 150_000
_CELLS = (80, 300)
_SQUARE_METRES_A_CELL = 1.0
_SPOTS_ALONG_A_CELL = 8
_FEWEST_SPOTS = 4
_EDGE_SPOTS = 48
_TALLEST_RIB_M = 5.0


def thinned(points: Array, most: int = _MOST_POINTS) -> Array:
    """Always the same choice. Every n-th point could fall in step with the scan's columns."""
    return points if len(points) <= most else points[np.random.default_rng(0).choice(len(points), most, replace=False)]


def surface_through_outline(frame: FaceFrame, rings: Sequence[Array]) -> Surface:
    """Only a guess: the edge says little about the middle of an arch."""
    if frame.goes_round(rings[0]):
        return fit_surface(
            frame, np.vstack([thinned(ring, _EDGE_SPOTS) for ring in rings[:2]]), frame.polygon(rings)
        ).surface
    edge = shapely.LinearRing(frame.unroll(rings[0]))
    spots = shapely.line_interpolate_point(edge, np.arange(_EDGE_SPOTS) / _EDGE_SPOTS, normalized=True)
    points = frame.roll_up(*shapely.get_coordinates(spots, include_z=True).T)
    return fit_surface(frame, points, frame.polygon(rings)).surface


def outline_slack(region: shapely.Geometry) -> float:
    """How far the concrete may be from the surface through its outline."""
    return float(1 + 0.02 * np.sqrt(region.area))


def profiles_in(frame: FaceFrame, clouds: Sequence[Array], rings: Sequence[Array]) -> list[Profile]:
    """Steps stand on the surface through the outline, and ribs on the smooth surface."""
    points = np.vstack([thinned(cloud, 4 * _MOST_POINTS) for cloud in clouds])
    points = points[shapely.contains_xy(frame.polygon(rings), frame.unroll(points)[:, :2])]
    guess = surface_through_outline(frame, rings)
    points = points[np.abs(guess.gaps(points)) < _TALLEST_RIB_M]
    steps = steps_in_cloud(guess.places(points), guess.gaps(points))
    surface = fit_to_clouds(frame, clouds, rings, steps).surface
    return steps + ribs_in_cloud(surface.places(points), surface.gaps(points))


def fit_to_clouds(
    frame: FaceFrame, clouds: Sequence[Array], rings: Sequence[Array], profiles: Sequence[Profile] = ()
) -> SurfaceFit:
    """Through one median for each of up to 300 cells, which joints, spalls, plants and outliers do not move."""
    region, guess = frame.polygon(rings), surface_through_outline(frame, rings)
    points = flattened(frame, profiles, np.vstack([thinned(cloud) for cloud in clouds]))
    points = points[shapely.contains_xy(region, guess.places(points))]
    points = points[np.abs(guess.gaps(points)) < 2 * outline_slack(region)]
    # One point to a spot, so that the fine scan of a defect does not outvote the concrete round it.
    side = _cell_side(region)
    points = points[np.unique(cell_numbers(guess.places(points), side / _SPOTS_ALONG_A_CELL), return_index=True)[1]]
    places = guess.places(points)
    cell_of = cell_numbers(places, side)
    cells = [members for cell in np.unique(cell_of) if len(members := np.flatnonzero(cell_of == cell)) >= _FEWEST_SPOTS]

    # A median holds only where the gaps are level across the cell, which they are against the first fit.
    gaps = guess.gaps(points)
    typical = [members[np.argsort(gaps[members])[len(members) // 2]] for members in cells]
    first = fit_surface(frame, points[typical], region, np.vstack(rings)).surface
    gaps = first.gaps(points)
    medians = [first.points(np.median(places[members], axis=0), np.median(gaps[members])) for members in cells]
    fit = fit_surface(frame, np.array(medians), region, np.vstack(rings))
    return replace(fit, surface=with_profiles(fit.surface, profiles))


def covered_share(fit: SurfaceFit, region: shapely.Geometry) -> float:
    """How much of the face has a measurement within one cell's width."""
    left, bottom, right, top = region.bounds
    places = np.stack(np.meshgrid(np.linspace(left, right, 100), np.linspace(bottom, top, 100)), -1).reshape(-1, 2)
    distances = KDTree(fit.places[fit.kept]).query(places[shapely.contains_xy(region, places)])[0]
    return float(np.mean(distances < _cell_side(region)))


def cell_numbers(places: Array, side: float) -> Array:
    column, row = np.floor(places / side).astype(np.int64).T
    return (column << 32) + row


def _cell_side(region: shapely.Geometry) -> float:
    return float(np.sqrt(region.area / np.clip(region.area / _SQUARE_METRES_A_CELL, *_CELLS)))
