"""The two ways of measuring from one epoch to the next."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from functools import partial

import numpy as np

from damsight.analysis.clouds.compare_inputs import CompareSettings, Pair
from damsight.analysis.clouds.maps import unrolling
from damsight.analysis.surface_model import surface_mesh
from damsight.progress import Reporter
from damsight.runs import chosen_epoch
from db.project import open_project
from geometry.arrays import Array
from geometry.cloud.changes import FEWEST_POINTS, Distances
from geometry.cloud.local_shape import local_shape
from geometry.cloud.m3c2 import M3C2, SIGMAS, m3c2
from geometry.cloud.mesh_distance import SignedMesh
from geometry.cloud.neighbours import PointIndex
from geometry.cloud.scales import at_most, noise_of, normal_radius_for, on_the_surface, spans_a_plane, sparse_spacing
from geometry.cloud.triangulation import triangulate
from geometry.errors import GeometryError

_CYLINDER_SPACINGS, _CELL_SPACINGS = 2.5, 4.0
_MOST_CORES, _MOST_VERTICES = 1_000_000, 300_000
_LEAST_HALF_LENGTH_M = 0.1
_LONGER = (3, 10)
_MESH_NOISE = 0.4  # of that of the points that it was fitted to
_LONGEST_EDGE = 3.0  # in vertex spacings


@dataclass(frozen=True, eq=False)
class Measurement:
    settings: CompareSettings
    """With what was chosen filled in."""
    found: Distances
    footprint: float
    """The area that one of those distances is a mean over."""
    facing: str
    sure_of_side: bool
    columns: dict[str, Array] = field(default_factory=dict)
    """More about each distance, for the files."""
    out_of_reach: int = 0
    """How many places have moved further than the greatest distance that was given."""
    each_point: Array | None = None
    """To a mesh: the distance of every point of the later cloud, and the cell of `found` that it belongs to."""
    cell_of_point: Array | None = None


def by_m3c2(pair: Pair, cores: Array | None, given: CompareSettings, reporter: Reporter) -> Measurement:
    before, after = PointIndex(pair.before.points), PointIndex(pair.after.points)
    own_spacing = sparse_spacing(before)
    normal_radius = given.normal_radius or _rounded(normal_radius_for(own_spacing, noise_of(before, own_spacing)))
    radius = given.cylinder_radius or _rounded(_CYLINDER_SPACINGS * max(own_spacing, sparse_spacing(after)))
    half_length = given.max_distance or max(2 * normal_radius, 2 * radius, _LEAST_HALF_LENGTH_M)
    spacing = None
    if cores is None:
        voxels, spacing = at_most(before.tree.points, given.core_spacing or radius, _MOST_CORES)
        cores = voxels.centroids
    shape = local_shape(before, radius=normal_radius, queries=cores, track=partial(reporter.track, "Normals"))
    normals = shape.normals if given.normal_radius else np.where(spans_a_plane(shape)[:, None], shape.normals, np.nan)
    if spacing is not None:
        kept, cores = on_the_surface(cores, shape, normal_radius)
        normals = normals[kept]
    normals, facing, sure = pair.turned(before, cores, normals, _CYLINDER_SPACINGS * own_spacing)

    fewest = 2 if given.cylinder_radius else FEWEST_POINTS
    measure = partial(m3c2, before, after, registration_error=given.registration_error, fewest_points=fewest)
    result = measure(cores, normals, radius, half_length, track=partial(reporter.track, "Distances"))
    further = np.zeros(len(cores), bool)
    for factor in _LONGER:
        reporter.checkpoint()
        cut_off = np.isnan(result.distances) | (np.abs(result.distances) + 3 * result.spreads[:, 1] > half_length)
        again = np.flatnonzero(cut_off & ~further & (result.counts[:, 0] >= fewest))
        longer = measure(cores[again], normals[again], radius, factor * half_length)
        better = _is_the_same_surface(longer, result.counts[again], factor * half_length)
        further[again[better]] = True
        if given.max_distance is None:
            for column in fields(M3C2):
                getattr(result, column.name)[again[better]] = getattr(longer, column.name)[better]

    columns = {"points_before": result.counts[:, 0], "points_after": result.counts[:, 1]}
    columns |= {"spread_before_mm": 1000 * result.spreads[:, 0], "spread_after_mm": 1000 * result.spreads[:, 1]}
    columns |= dict(zip(("normal_east", "normal_north", "normal_up"), normals.T, strict=True))
    return Measurement(
        replace(
            given, normal_radius=normal_radius, cylinder_radius=radius, max_distance=half_length, core_spacing=spacing
        ),
        Distances(cores, result.distances, result.detection_levels, result.counts.min(axis=1)),
        math.pi * radius**2,
        facing,
        sure,
        columns,
        int(further.sum()) if given.max_distance else 0,
    )


def _is_the_same_surface(longer: M3C2, counts: Array, half_length: float) -> Array:
    """A longer cylinder is believed if it holds one whole surface more of the later cloud, and none of the earlier."""
    gained_before, gained_after = (longer.counts - counts).T
    whole = np.abs(longer.distances) + 3 * longer.spreads[:, 1] < half_length
    single = (gained_before == 0) & (longer.spreads[:, 1] < np.abs(longer.distances) / 2)
    return whole & single & (gained_after > 0) & (longer.counts[:, 1] >= FEWEST_POINTS)


def to_mesh(pair: Pair, given: CompareSettings, reporter: Reporter) -> Measurement:
    mesh, mesh_noise, facing, sure = _mesh_of(pair, reporter)
    after = PointIndex(pair.after.points)
    spacing = sparse_spacing(after)
    noise = noise_of(after, spacing)
    each, feet = mesh.distances(after.points, partial(reporter.track, "Distances"))
    too_far = np.abs(each) > (given.max_distance or np.inf)
    each[too_far] = np.nan

    # Single points are too noisy to outline a change, so it is judged on the means of cells. These are filled by the
    # points' feet: a cell's side along the surface would otherwise sort the noise by its sign.
    cells, size = at_most(feet, given.core_spacing or _rounded(_CELL_SPACINGS * spacing), _MOST_CORES)
    known = np.isfinite(each)
    counts, sums, squares = (np.bincount(cells.of_point[known], each[known] ** n, len(cells.counts)) for n in range(3))
    with np.errstate(invalid="ignore", divide="ignore"):
        means = sums / counts
        variances = np.fmax((squares - sums * means) / (counts - 1), noise**2) / counts
    levels = np.where(counts > 0, SIGMAS * (np.sqrt(variances + mesh_noise**2) + given.registration_error), np.nan)
    found = Distances(cells.centroids, means, levels, counts)
    footprint = size**2 * (2 if mesh_noise else 1)  # a mesh's error is shared by the cells round each vertex
    return Measurement(
        replace(given, core_spacing=size), found, footprint, facing, sure, {}, int(too_far.sum()), each, cells.of_point
    )


def _mesh_of(pair: Pair, reporter: Reporter) -> tuple[SignedMesh, float, str, bool]:
    """The mesh, its noise, the side that it faces in words, and whether an instrument is known there."""
    before, (viewers, name) = pair.before, pair.viewers()
    if pair.triangles is not None:
        facing = name or "the side from which the triangles run anticlockwise"
        return SignedMesh(before.points, pair.triangles, viewers), 0.0, facing, True
    index = PointIndex(before.points)
    spacing = sparse_spacing(index)
    noise = noise_of(index, spacing)
    if before.epoch is not None:
        with open_project(before.path) as project:
            mesh = surface_mesh(project, chosen_epoch(project, before.epoch), reporter)
            vertices = before.grid.to_project(project.grid.to_grid(mesh.vertices))
        given = pair.instrument is not None
        signed = SignedMesh(vertices, mesh.triangles, viewers if given else None)
        return signed, _MESH_NOISE * noise, name if given else "the front of the face", True

    voxels, size = at_most(index.tree.points, max(2 * spacing, 4 * noise), _MOST_VERTICES)
    shape = local_shape(index, radius=1.25 * size, queries=voxels.centroids, track=partial(reporter.track, "Meshing"))
    kept, vertices = on_the_surface(voxels.centroids, shape, size)
    normals = np.where(spans_a_plane(shape)[:, None], shape.normals, np.nan)[kept]
    normals, facing, sure = pair.turned(index, vertices, normals, 1.25 * size)
    vertices, normals = vertices[np.isfinite(normals[:, 0])], normals[np.isfinite(normals[:, 0])]
    if len(vertices) < 4:
        raise GeometryError(f"{before.name} has too few points on a surface to be meshed. Check the file.")
    triangles = triangulate(vertices, normals, laid_flat(vertices, normals)[0](vertices), _LONGEST_EDGE * size)
    return SignedMesh(vertices, triangles), _MESH_NOISE * noise, facing, sure


def laid_flat(
    places: Array, normals: Array | None, viewer: Array | None = None
) -> tuple[Callable[[Array], Array], tuple[str, str]]:
    """Hilly ground is too thick for `unrolling` to see as level, but its normals show it."""
    if len(places) < 4 or (normals is not None and np.nanmedian(np.abs(normals[:, 2])) > 0.75):
        return lambda some: some[:, :2], ("East (m)", "North (m)")
    return unrolling(places, viewer)


def _rounded(length: float) -> float:
    return float(f"{length:.2g}")
