"""Where on the face to measure: by farthest-point sampling, and then where the leave-one-out errors are largest.

Places are (n, 2) along and height, and regions are in the same metres.
"""

import math

import numpy as np
import shapely
from scipy.spatial import Delaunay, KDTree

from geometry.arrays import Array
from geometry.obstacles import LEAST_STAND_OFF_M
from geometry.surface import SurfaceFit
from geometry.thresholds import PLANNING, SURFACE


def grid_in(region: shapely.Geometry, spacing: float) -> Array:
    """A square grid, centred on the region and clipped to it."""
    low, high = np.reshape(region.bounds, (2, 2))
    counts = np.maximum(np.round((high - low) / spacing), 1).astype(int)
    axes = [(a + b) / 2 + (np.arange(n) - (n - 1) / 2) * spacing for a, b, n in zip(low, high, counts, strict=True)]
    places = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)
    return places[shapely.contains_xy(region, places)]


def ring_round(region: shapely.Geometry, count: int) -> Array:
    """Places evenly spaced along the outer edge of the region's largest part."""
    edge = max(shapely.get_parts(region), key=shapely.area).exterior
    return shapely.get_coordinates(shapely.line_interpolate_point(edge, np.arange(count) / count, normalized=True))


def spread_over(region: shapely.Geometry, count: int) -> Array:
    """About `count` places, far apart. They reach into the corners, so that the surface is never extrapolated far."""
    spacing = math.sqrt(region.area / count)
    inner = region.buffer(-min(PLANNING.inset_spacings * spacing, PLANNING.max_inset_m))
    inner = region if inner.is_empty else inner
    candidates = np.vstack([ring_round(inner, 8 * count), grid_in(inner, spacing / 4)])
    gaps = np.linalg.norm(candidates - candidates.mean(axis=0), axis=1)
    chosen = [int(np.argmax(gaps))]
    gaps[:] = np.inf
    for _ in range(count - 1):
        gaps = np.minimum(gaps, np.linalg.norm(candidates - candidates[chosen[-1]], axis=1))
        chosen.append(int(np.argmax(gaps)))
    return candidates[chosen]


def refinement(
    fit: SurfaceFit,
    region: shapely.Geometry,
    tried: Array,
    tolerance: float,
    most: int,
    hidden: shapely.Geometry | None = None,
) -> Array:
    """The places to measure next; none once the fit is good and every point that it left out has been checked."""
    clear, places = region.difference(hidden) if hidden else region, _beside_failures(fit, tried)
    if fit.rms > PLANNING.safe_share * tolerance:
        places = np.vstack([places, _between_worst(fit, clear, tried, tolerance, most)])
    places = np.vstack([places[shapely.contains_xy(clear, places)], _towards_steps(fit, region, tried)])
    return places[: max(most, 0)]


def _towards_steps(fit: SurfaceFit, region: shapely.Geometry, tried: Array) -> Array:
    """Half way to each point that stands out, until the rise is too steep for a bulge: then it is an obstacle."""
    kept, proud = fit.places[fit.kept], ~fit.kept & (fit.misses > LEAST_STAND_OFF_M)
    distances, nearest = KDTree(kept).query(fit.places[proud])
    middles = (fit.places[proud] + kept[nearest]) / 2
    gentle = fit.misses[proud] < PLANNING.max_bulge_slope * distances
    nothing_between = KDTree(fit.places).query(middles)[0] > 0.49 * distances
    untried = KDTree(tried).query(middles)[0] > PLANNING.untried_share * distances
    return middles[gentle & nothing_between & untried & shapely.contains_xy(region, middles)]


def _beside_failures(fit: SurfaceFit, tried: Array) -> Array:
    """One more shot tells a plant from a bulge, and may find dry concrete beside a wet patch."""
    kept = fit.places[fit.kept]
    distances, nearest = KDTree(kept).query(tried, min(SURFACE.neighbours, len(kept)))
    beside = SURFACE.beside_share * np.median(distances, axis=1)
    failed = distances[:, 0] > beside
    unchecked = KDTree(tried).query(tried, 2)[0][:, 1] > beside
    return (tried + PLANNING.check_share * (kept[nearest[:, 0]] - tried))[failed & unchecked]


def _between_worst(fit: SurfaceFit, region: shapely.Geometry, tried: Array, tolerance: float, most: int) -> Array:
    places, misses = fit.places[fit.kept], np.abs(fit.misses[fit.kept])
    triangles = Delaunay(places, qhull_options="QJ").simplices
    middles = places[triangles].mean(axis=1)
    errors = np.sqrt((misses[triangles] ** 2).mean(axis=1))
    room = KDTree(tried).query(middles)[0]
    smallest_gap = math.sqrt(region.area) / PLANNING.sides_per_gap
    worthwhile = (errors > tolerance) & (room > smallest_gap) & shapely.contains_xy(region, middles)
    chosen: list[int] = []
    for index in sorted(np.flatnonzero(worthwhile), key=lambda index: -errors[index] * room[index] ** 2):
        if len(chosen) < most and all(math.dist(middles[index], middles[other]) > room[index] for other in chosen):
            chosen.append(int(index))
    return middles[chosen]
