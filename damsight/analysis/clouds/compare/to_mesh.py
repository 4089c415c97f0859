"""The distance from a cloud to a mesh, or to an earlier cloud that is meshed for it."""

from dataclasses import replace
from functools import partial

import numpy as np

from damsight.analysis.clouds.compare.inputs import Pair
from damsight.analysis.clouds.compare.measurement import MOST_CORES, Measurement, rounded
from damsight.analysis.clouds.compare.result import CloudCompareSettings
from damsight.analysis.clouds.unrolling import unrolling
from damsight.analysis.face.model import face_models
from damsight.analysis.face.surface_model import surface_mesh
from damsight.model.epochs import chosen_epoch
from damsight.progress import Reporter
from db.project import open_project
from geometry.arrays import Array
from geometry.cloud.changes import Distances
from geometry.cloud.local_shape import local_shape
from geometry.cloud.m3c2 import SIGMAS
from geometry.cloud.mad_outliers import outliers_by_group
from geometry.cloud.mesh_distance import SignedMesh
from geometry.cloud.scales import at_most, noise_of, on_the_surface, spans_a_plane, sparse_spacing
from geometry.cloud.triangulation import triangulate
from geometry.errors import GeometryError
from geometry.mesh import joined
from geometry.scan_layers import FARTHEST_M

_CELL_SPACINGS = 4.0
_LEAST_CELL_SPACINGS = 3.0  # a smaller cell has too few points ever to be significant
_MOST_VERTICES = 300_000
_MESH_NOISE = 0.25  # of that of the points that it was fitted to
_LEAST_MISFIT_M = 0.0005
_LONGEST_EDGE = 3.0  # in vertex spacings


def to_mesh(pair: Pair, given: CloudCompareSettings, reporter: Reporter) -> Measurement:
    mesh, own_noise, facing, sure = _mesh_of(pair, reporter)
    after, count = pair.after.index, len(pair.after.points)
    spacing = sparse_spacing(after)
    noise = noise_of(after, spacing)
    # The earlier points show where their own mesh has cut a corner, which must not count as change.
    points = after.points if pair.triangles is not None else np.vstack([after.points, pair.before.points])
    each, feet = mesh.distances(points, partial(reporter.track, "Distances"))
    limit = given.max_distance_m or (None if pair.before.epoch is None else FARTHEST_M)
    too_far = np.abs(each) > (limit or np.inf)
    each[too_far] = np.nan

    # Single points are too noisy to outline a change, so it is judged on the means of cells. These are filled by the
    # points' feet: a cell's side along the surface would otherwise sort the noise by its sign.
    size = max(given.core_spacing_m or rounded(_CELL_SPACINGS * spacing), rounded(_LEAST_CELL_SPACINGS * spacing))
    cells, size = at_most(feet, size, MOST_CORES)
    later, earlier = slice(count), slice(count, None)
    strays = np.concatenate(
        [
            outliers_by_group(each[part], cells.of_point[part], own)
            for part, own in ((later, noise), (earlier, own_noise))
        ]
    )
    (counts, means, variances), (own_counts, misfits, _) = (
        _by_cell(cells.of_point[part], np.where(strays[part], np.nan, each[part]), len(cells.counts))
        for part in (later, earlier)
    )
    misfits = np.where(np.abs(misfits) * np.sqrt(own_counts) > SIGMAS * own_noise, np.abs(misfits), 0)
    variances = np.fmax(variances, noise**2) / np.where(counts > 0, counts, np.nan)
    levels = SIGMAS * (np.sqrt(variances + (_MESH_NOISE * own_noise) ** 2) + given.registration_error_m) + misfits
    return Measurement(
        replace(given, core_spacing_m=size, max_distance_m=limit),
        Distances(cells.centroids, means, levels, counts),
        size**2,
        facing,
        sure,
        out_of_reach=int(too_far[:count].sum()) if given.max_distance_m else 0,
        each_point=each[:count],
        cell_of_point=cells.of_point[:count],
        strays=strays[:count],
        misfit=_misfit(each[earlier], own_noise),
    )


def _misfit(own_distances: Array, noise: float) -> float:
    """Flat triangles lie inside a curved wall. 0 where that is lost in the noise."""
    known = own_distances[np.isfinite(own_distances)]
    typical = float(np.median(known)) if len(known) else 0.0
    return typical if abs(typical) > max(_MESH_NOISE * noise, _LEAST_MISFIT_M) else 0.0


def _by_cell(cells: Array, values: Array, size: int) -> tuple[Array, Array, Array]:
    """The count, mean and variance of the known values."""
    known = np.isfinite(values)
    counts, sums, squares = (np.bincount(cells[known], values[known] ** power, size) for power in range(3))
    with np.errstate(invalid="ignore", divide="ignore"):
        return counts, sums / counts, (squares - sums * sums / counts) / (counts - 1)


def _mesh_of(pair: Pair, reporter: Reporter) -> tuple[SignedMesh, float, str, bool]:
    """The mesh, the noise of its points, the side that it faces in words, and whether that side is known."""
    before, (viewers, name) = pair.before, pair.viewers()
    if pair.triangles is not None:
        facing = name or "the side from which the triangles run anticlockwise"
        return SignedMesh(before.points, pair.triangles, viewers), 0.0, facing, True
    index = before.index
    spacing = sparse_spacing(index)
    noise = noise_of(index, spacing)
    if before.epoch is not None:
        with open_project(before.path) as project:
            epoch = chosen_epoch(project, before.epoch)
            vertices, triangles = joined([surface_mesh(v, epoch, reporter) for v, _ in face_models(project, epoch)])
            vertices = before.grid.to_project(project.grid.to_grid(vertices))
        given = pair.instrument is not None
        signed = SignedMesh(vertices, triangles, viewers if given else None)
        return signed, noise, name if given else "the front of the face", True

    voxels, size = at_most(index.tree.points, max(2 * spacing, 4 * noise), _MOST_VERTICES)
    shape = local_shape(index, radius=1.25 * size, queries=voxels.centroids, track=partial(reporter.track, "Meshing"))
    kept, vertices = on_the_surface(voxels.centroids, shape, size)
    normals = np.where(spans_a_plane(shape)[:, None], shape.normals, np.nan)[kept]
    normals, facing, sure = pair.turned(index, vertices, normals, 1.25 * size)
    vertices, normals = vertices[np.isfinite(normals[:, 0])], normals[np.isfinite(normals[:, 0])]
    if len(vertices) < 4:
        raise GeometryError(f"{before.name} has too few points on a surface to be meshed. Check the file.")
    triangles = triangulate(vertices, normals, unrolling(vertices, normals=normals)[0](vertices), _LONGEST_EDGE * size)
    return SignedMesh(vertices, triangles), noise, facing, sure
