"""M3C2 between two clouds, with its sizes taken from them."""

import math
from dataclasses import fields, replace
from functools import partial

import numpy as np

from damsight.analysis.clouds.compare.clutter import on_two_surfaces
from damsight.analysis.clouds.compare.inputs import Pair
from damsight.analysis.clouds.compare.measurement import MOST_CORES, Measurement, rounded
from damsight.analysis.clouds.compare.result import CloudCompareSettings
from damsight.progress import Reporter
from geometry.arrays import Array
from geometry.cloud.changes import FEWEST_POINTS, Distances, changed_regions
from geometry.cloud.deposits import deposits_in, measure_across
from geometry.cloud.local_shape import LocalShape, local_shape
from geometry.cloud.m3c2 import M3C2, m3c2
from geometry.cloud.neighbours import PointIndex
from geometry.cloud.scales import at_most, noise_of, normal_radius_for, on_the_surface, spans_a_plane, sparse_spacing
from geometry.cloud.vectors import rows_dot
from geometry.errors import GeometryError

_CYLINDER_SPACINGS = 2.5
_LEAST_HALF_LENGTH_M = 0.1
_LONGER = (3, 10)
_LEAST_CORE_SPACINGS = 2.0  # closer cores leave gaps, across which no region holds together
_MOST_VISITS = 2e10  # of points, from all cores together: some minutes
_MOST_IN_A_BALL = 2e6


def by_m3c2(pair: Pair, cores: Array | None, given: CloudCompareSettings, reporter: Reporter) -> Measurement:
    before, after = pair.before.index, pair.after.index
    own_spacing, later_spacing = sparse_spacing(before), sparse_spacing(after)
    noises = noise_of(before, own_spacing), noise_of(after, later_spacing)
    normal_radius = given.normal_radius_m or rounded(normal_radius_for(own_spacing, noises[0]))
    radius = given.cylinder_radius_m or rounded(_CYLINDER_SPACINGS * max(own_spacing, later_spacing))
    half_length = given.max_distance_m or max(2 * normal_radius, 2 * radius, _LEAST_HALF_LENGTH_M)
    spacing = None
    if cores is None:
        spacing = max(given.core_spacing_m or radius, rounded(_LEAST_CORE_SPACINGS * own_spacing))
        voxels, spacing = at_most(before.tree.points, spacing, MOST_CORES)
        cores = voxels.centroids
    _check_work("normal", given.normal_radius_m, cores, before)
    _check_work("cylinder", given.cylinder_radius_m, cores, before, after)
    shape = local_shape(before, radius=normal_radius, queries=cores, track=partial(reporter.track, "Normals"))
    normals = shape.normals if given.normal_radius_m else np.where(spans_a_plane(shape)[:, None], shape.normals, np.nan)
    if spacing is not None:
        kept, cores = on_the_surface(cores, shape, normal_radius)
        normals = normals[kept]
        if not given.cylinder_radius_m:
            normals[_seen_edge_on(local_shape(before, radius=radius, queries=cores), normals)] = np.nan
    smooth_at = max(_CYLINDER_SPACINGS * own_spacing, normal_radius_for(own_spacing, noises[0]) / 2)
    normals, facing, sure = pair.turned(before, cores, normals, smooth_at)

    fewest = 2 if given.cylinder_radius_m else FEWEST_POINTS
    measure = partial(m3c2, registration_error=given.registration_error_m, fewest_points=fewest)
    if not given.cylinder_radius_m:  # with sizes that are given, it is the published method
        measure = partial(measure, noises=noises)
    result = measure(before, after, cores, normals, radius, half_length, track=partial(reporter.track, "Distances"))
    further = np.zeros(len(cores), bool)
    for factor in _LONGER:
        reporter.checkpoint()
        cut_off = np.isnan(result.distances) | (np.abs(result.distances) + 3 * result.spreads[:, 1] > half_length)
        again = np.flatnonzero(cut_off & ~further & (result.counts[:, 0] >= fewest))
        longer = measure(before, after, cores[again], normals[again], radius, factor * half_length)
        better = _is_the_same_surface(longer, result.counts[again], factor * half_length)
        further[again[better]] = True
        if given.max_distance_m is None:
            for column in fields(M3C2):
                getattr(result, column.name)[again[better]] = getattr(longer, column.name)[better]

    if not given.cylinder_radius_m:
        scans = pair.after.scans if pair.instrument is None else ()  # a given side need not be the scanners'
        unlike = on_two_surfaces(scans, after, cores, normals, result, radius, max(noises))
        result.distances[unlike] = result.detection_levels[unlike] = np.nan

    footprint, areas, deposits = math.pi * radius**2, np.full(len(cores), np.nan), 0

    def found() -> Distances:
        return Distances(cores, result.distances, result.detection_levels, result.counts.min(axis=1), areas)

    def along(one: PointIndex, other: PointIndex, places: Array, directions: Array, reach: float) -> M3C2:
        return measure(one, other, places, directions, radius, given.max_distance_m or reach)

    if spacing is not None:
        clouds, sizes = (before.points, after.points), {"spacing": spacing, "radius": radius}
        for deposit in deposits_in(changed_regions(found(), spacing, footprint), found(), normals, **sizes):
            reporter.checkpoint()
            own, seen = measure_across(
                deposit, clouds, cores, normals, result, along, normal_radius=normal_radius, **sizes
            )
            areas[own], deposits = seen, deposits + bool(len(own))

    columns = {"points_before": result.counts[:, 0], "points_after": result.counts[:, 1]}
    columns |= {"spread_before_mm": 1000 * result.spreads[:, 0], "spread_after_mm": 1000 * result.spreads[:, 1]}
    columns |= dict(zip(("normal_east", "normal_north", "normal_up"), normals.T, strict=True))
    return Measurement(
        replace(
            given,
            normal_radius_m=normal_radius,
            cylinder_radius_m=radius,
            max_distance_m=half_length,
            core_spacing_m=spacing,
        ),
        found(),
        footprint,
        facing,
        sure,
        columns,
        int(further.sum()) if given.max_distance_m else 0,
        deposits=deposits,
    )


def _check_work(name: str, radius: float | None, cores: Array, *clouds: PointIndex) -> None:
    if radius is None:
        return
    each = max(cloud.usual_count_within(radius) for cloud in clouds)
    if each > _MOST_IN_A_BALL or each * len(cores) > _MOST_VISITS:
        raise GeometryError(
            f"A {name} radius of {radius:g} m takes in about {each:,.0f} points at each of {len(cores):,} cores, which "
            f"is too much work. Give a smaller --{name}-radius, in metres, or a larger --core-spacing."
        )


def _seen_edge_on(close: LocalShape, normals: Array) -> Array:
    """A lone scan line on the ground borrows the normal of the wall beside it, and seems to move with the station."""
    is_flat = close.eigenvalues[:, 0] < 0.25 * close.eigenvalues[:, 1]
    return ~spans_a_plane(close) | (is_flat & (np.abs(rows_dot(close.normals, normals)) < 0.5))


def _is_the_same_surface(longer: M3C2, counts: Array, half_length: float) -> Array:
    """A longer cylinder is believed if it holds one whole surface more of the later cloud, and none of the earlier."""
    gained_before, gained_after = (longer.counts - counts).T
    whole = np.abs(longer.distances) + 3 * longer.spreads[:, 1] < half_length
    single = (gained_before == 0) & (longer.spreads[:, 1] < np.abs(longer.distances) / 2)
    return whole & single & (gained_after > 0) & (longer.counts[:, 1] >= FEWEST_POINTS)
