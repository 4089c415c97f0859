"""Lays a wall, shell, gallery or slab flat."""

import math
from collections.abc import Callable

import numpy as np

from damsight.analysis.clouds.source import CloudSource
from damsight.model.records import face_frame_of
from db.project import open_project
from geometry.arrays import Array
from geometry.cloud.gallery import fit_gallery
from geometry.errors import GeometryError
from geometry.face import fit_upright_frame
from geometry.grid import Grid

_SAMPLE = 1500
UNROLLED, _PLAN = ("Along the surface (m)", "Height (m)"), ("East (m)", "North (m)")
_LEVEL, _GROUND = math.cos(math.radians(45)), 0.75


def unrolling(
    points: Array, viewer: Array | None = None, source: CloudSource | None = None, normals: Array | None = None
) -> tuple[Callable[[Array], Array], tuple[str, str]]:
    """From 3D points to places (n, 2) in metres, and the axes' names: a slab in plan, and anything else unrolled.

    If their `source` is a project, the places along the face are those of its register and its other pictures.
    Hilly ground is too thick to be seen as level, but its `normals` show it.
    """
    is_ground = len(points) < 4 or (normals is not None and np.nanmedian(np.abs(normals[:, 2])) > _GROUND)
    if source is not None and source.epoch is not None and not is_ground:
        with open_project(source.path) as project:
            if len(project.faces()) == 1 and (own := face_frame_of(project)) and project.grid == source.grid:
                return lambda some: own.unroll(some)[:, :2], UNROLLED
    if gallery := fit_gallery(points):
        start = "crown" if gallery.zenith > 0 else "floor"
        return gallery.unroll, (f"Along the gallery, {gallery.heading}wards (m)", f"Round it, left of the {start} (m)")
    sample = points[np.random.default_rng(0).choice(len(points), min(len(points), _SAMPLE), replace=False)]
    if not (is_ground or _is_slab(sample)):
        try:
            frame = fit_upright_frame(sample, viewer)
        except GeometryError:
            pass
        else:
            return lambda some: frame.unroll(some)[:, :2], UNROLLED
    return lambda some: some[:, :2], _PLAN


def map_origin(names: tuple[str, str], grid: Grid) -> Array:
    """What to add to places on these axes, so that coordinates and heights are the user's."""
    return np.array({_PLAN: grid.origin[:2], UNROLLED: (0, grid.origin[2])}.get(names, (0, 0)))


def _is_slab(points: Array) -> bool:
    spread, axes = np.linalg.eigh(np.cov(points.T))
    return bool(abs(axes[2, 0]) > _LEVEL and spread[0] < 0.01 * spread[1])
