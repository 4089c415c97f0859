"""A new project, and its outline."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from damsight.formats.outline import read_outline
from damsight.formats.points import Order, read_points, usable_control
from db.errors import ProjectError
from db.models import Base, ControlPoint, Outline, Site
from db.project import Project, create_project, open_project
from geometry.arrays import Array
from geometry.face import check_outline
from geometry.grid import Grid, check_grid_scale

_FARTHEST_M = 2000


@dataclass(frozen=True)
class SiteSummary:
    control_points: int
    outline_points: int
    holes: int
    notes: tuple[str, ...]
    """What was assumed or left out in reading the files."""


def init_project(
    project: str | Path,
    control: str | Path,
    outline: str | Path | None = None,
    *,
    order: Order | None = None,
    grid_scale: float = 1.0,
) -> SiteSummary:
    """Makes a project folder. `grid_scale` is a length in the control over the same length on the ground."""
    check_grid_scale(grid_scale)
    file = read_points(control, order=order)
    points, left_out = usable_control(file)
    notes = [*file.notes, *left_out]
    heights = [point.height for point in points.values() if point.height is not None]
    if len(points) < 2 or not heights:
        raise ProjectError(
            f"A set-up needs two control points or more, and a height, but {control} gives {len(points)} "
            f"with {len(heights)} heights. Add to it."
        )
    east, north = np.median([(point.east, point.north) for point in points.values()], axis=0)
    grid = Grid((float(round(east)), float(round(north)), float(round(np.median(heights)))), grid_scale)
    marks = grid.to_project([(p.east, p.north, np.nan if p.height is None else p.height) for p in points.values()])

    rows: list[Base] = [Site(name=Path(project).resolve().name, origin=list(grid.origin), grid_scale=grid_scale)]
    for point, (east, north, height) in zip(points.values(), marks.tolist(), strict=True):
        height = None if point.height is None else height
        rows.append(
            ControlPoint(name=point.id, east=east, north=north, height=height, target_height=point.target_height or 0)
        )
    rings: list[Array] = []
    if outline is not None:
        rings, outline_notes = _read_rings(outline, order, grid, marks)
        rows.append(outline_row(Path(outline).name, rings))
        notes += outline_notes
    create_project(Path(project), rows)
    return _summary(len(points), rings, notes)


def import_outline(project: str | Path, outline: str | Path, *, order: Order | None = None) -> SiteSummary:
    """Replaces the outline for what is surveyed from now on."""
    with open_project(project, write=True) as opened:
        rings, notes = read_rings(opened, outline, order)
        opened.save(outline_row(Path(outline).name, rings))
        return _summary(len(opened.control()), rings, notes)


def read_rings(project: Project, file: str | Path, order: Order | None = None) -> tuple[list[Array], tuple[str, ...]]:
    return _read_rings(file, order, project.grid, np.array([(point.east, point.north) for point in project.control()]))


def outline_row(source: str, rings: Sequence[Array]) -> Outline:
    check_outline(rings)
    return Outline(source=source, rings=[ring.tolist() for ring in rings])


def _read_rings(
    path: str | Path, order: Order | None, grid: Grid, control: Array
) -> tuple[list[Array], tuple[str, ...]]:
    file = read_outline(path, order=order)
    rings = [grid.to_project(ring) for ring in file.rings]
    gap = np.linalg.norm(np.vstack(rings)[:, None, :2] - control[:, :2], axis=-1).min(axis=1).max()
    if gap > _FARTHEST_M:
        raise ProjectError(
            f"{path} has a point {gap:,.0f} m from the nearest control point. "
            "Check that East and North are not swapped, and that both files use the same grid and unit."
        )
    return rings, file.notes


def _summary(control_points: int, rings: Sequence[Array], notes: Sequence[str]) -> SiteSummary:
    return SiteSummary(control_points, sum(map(len, rings)), max(len(rings) - 1, 0), tuple(dict.fromkeys(notes)))
