"""Reads an outline file into the project's frame, and checks that it lies near the control."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from damsight.formats.outline import read_outline
from damsight.formats.points import Order
from db.errors import ProjectError
from db.models import Outline
from db.project import Project
from geometry.arrays import Array
from geometry.face import check_outline
from geometry.grid import Grid

_FARTHEST_M = 2000


def read_rings(
    project: Project, file: str | Path, order: Order | None = None, unit: str | None = None
) -> tuple[list[Array], tuple[str, ...]]:
    return rings_near(
        file, order, unit, project.grid, np.array([(point.east, point.north) for point in project.control()])
    )


def outline_row(source: str, rings: Sequence[Array]) -> Outline:
    check_outline(rings)
    return Outline(source=source, rings=[ring.tolist() for ring in rings])


def rings_near(
    path: str | Path, order: Order | None, unit: str | None, grid: Grid, control: Array
) -> tuple[list[Array], tuple[str, ...]]:
    file = read_outline(path, order=order, unit=unit)
    rings = [grid.to_project(ring) for ring in file.rings]
    gap = KDTree(control[:, :2]).query(np.vstack(rings)[:, :2])[0].max()
    if gap > _FARTHEST_M:
        problem = (
            f"{path} has a point {gap:,.0f} m from the nearest control point. "
            "Check that East and North are not swapped, and that both files use the same grid and unit."
        )
        raise ProjectError("\n".join([problem, *notes_of(path, file.notes)]))
    return rings, notes_of(path, file.notes)


def notes_of(path: str | Path, notes: Sequence[str]) -> tuple[str, ...]:
    return tuple(f"{Path(path).name}: {note}" for note in notes)
