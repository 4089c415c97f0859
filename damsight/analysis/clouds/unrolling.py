"""Lays a wall, shell or slab flat."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from damsight.analysis.clouds.source import CloudSource
from damsight.model.records import face_frame_of
from db.project import open_project
from geometry.arrays import Array
from geometry.errors import GeometryError
from geometry.face import fit_face_frame

if TYPE_CHECKING:
    pass

_SAMPLE = 1500
UNROLLED = ("Along the surface (m)", "Height (m)")
_LEVEL = math.cos(math.radians(45))


def unrolling(
    points: Array, viewer: Array | None = None, source: CloudSource | None = None
) -> tuple[Callable[[Array], Array], tuple[str, str]]:
    """From 3D points to places (n, 2) in metres, and the axes' names: a wall or shell unrolled, a slab in plan.

    If their `source` is a project, the places along the face are those of its register and its other pictures.
    """
    if source is not None and source.epoch is not None:
        with open_project(source.path) as project:
            if (own := face_frame_of(project.site)) and project.grid == source.grid:
                return lambda some: own.unroll(some)[:, :2], UNROLLED
    sample = points[np.random.default_rng(0).choice(len(points), min(len(points), _SAMPLE), replace=False)]
    spread, axes = np.linalg.eigh(np.cov(sample.T))
    if not (abs(axes[2, 0]) > _LEVEL and spread[0] < 0.01 * spread[1]):
        try:
            frame = fit_face_frame(sample, viewer)
        except GeometryError:
            pass
        else:
            return lambda some: frame.unroll(some)[:, :2], UNROLLED
    return lambda some: some[:, :2], ("East (m)", "North (m)")
