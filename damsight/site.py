"""A new project, and its outline."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from damsight.formats.outline import read_outline
from damsight.formats.points import Order, PointFile, SurveyPoint, read_points, usable_control
from damsight.formats.units import UNITS
from db.errors import ProjectError
from db.models import Base, ControlPoint, Outline, Site
from db.project import Project, create_project, open_project
from geometry.arrays import Array
from geometry.face import check_outline
from geometry.grid import Grid, check_grid_scale

_FARTHEST_M = 2000
_CHOSEN_UNITS = ("m", "ft", "usft")


@dataclass(frozen=True)
class SiteSummary:
    control_points: int
    outline_points: int
    holes: int
    notes: tuple[str, ...]
    """What was assumed or left out in reading the files."""


def read_control(control: str | Path, *, order: Order | None = None, unit: str | None = None) -> PointFile:
    """The points that a project would get, in metres. `unit` is m, ft or usft, for a file that states none."""
    file = read_points(control, order=order)
    points, left_out = usable_control(file)
    size, notes = _unit_size(file, unit)

    def in_metres(point: SurveyPoint) -> SurveyPoint:
        height, above = (value and value * size for value in (point.height, point.target_height))
        return replace(point, east=point.east * size, north=point.north * size, height=height, target_height=above)

    name = UNITS[unit].name if unit else file.unit
    return replace(file, points=tuple(map(in_metres, points.values())), unit=name, notes=(*notes, *left_out))


def init_project(
    project: str | Path,
    control: str | Path,
    outline: str | Path | None = None,
    *,
    order: Order | None = None,
    unit: str | None = None,
    grid_scale: float = 1.0,
) -> SiteSummary:
    """Makes a project folder. `grid_scale` is a length in the control over the same length on the ground."""
    check_grid_scale(grid_scale)
    file = read_control(control, order=order, unit=unit)
    points, notes = {point.id: point for point in file.points}, list(file.notes)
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
        rings, outline_notes = _read_rings(outline, order, unit, grid, marks)
        rows.append(outline_row(Path(outline).name, rings))
        notes += outline_notes
    create_project(Path(project), rows)
    return _summary(len(points), rings, notes)


def import_outline(
    project: str | Path, outline: str | Path, *, order: Order | None = None, unit: str | None = None
) -> SiteSummary:
    """Replaces the outline for what is surveyed from now on."""
    with open_project(project, write=True) as opened:
        rings, notes = read_rings(opened, outline, order, unit)
        opened.save(outline_row(Path(outline).name, rings))
        return _summary(len(opened.control()), rings, notes)


def read_rings(
    project: Project, file: str | Path, order: Order | None = None, unit: str | None = None
) -> tuple[list[Array], tuple[str, ...]]:
    return _read_rings(
        file, order, unit, project.grid, np.array([(point.east, point.north) for point in project.control()])
    )


def outline_row(source: str, rings: Sequence[Array]) -> Outline:
    check_outline(rings)
    return Outline(source=source, rings=[ring.tolist() for ring in rings])


def _read_rings(
    path: str | Path, order: Order | None, unit: str | None, grid: Grid, control: Array
) -> tuple[list[Array], tuple[str, ...]]:
    file = read_outline(path, order=order)
    size, notes = _unit_size(read_points(path, order=order, outline=True), unit) if unit else (1.0, file.notes)
    rings = [grid.to_project(ring * size) for ring in file.rings]
    gap = np.linalg.norm(np.vstack(rings)[:, None, :2] - control[:, :2], axis=-1).min(axis=1).max()
    if gap > _FARTHEST_M:
        raise ProjectError(
            f"{path} has a point {gap:,.0f} m from the nearest control point. "
            "Check that East and North are not swapped, and that both files use the same grid and unit."
        )
    return rings, notes


def _unit_size(file: PointFile, unit: str | None) -> tuple[float, tuple[str, ...]]:
    """What the points as read are still to be multiplied by, and the file's notes that then hold."""
    if unit is None:
        return 1.0, file.notes
    if unit not in _CHOSEN_UNITS:
        raise ProjectError(f"There is no unit {unit!r}. Choose one of {', '.join(_CHOSEN_UNITS)}.")
    if file.unit is None:
        return UNITS[unit].size, tuple(note for note in file.notes if "states no unit" not in note)
    if file.unit != UNITS[unit].name:
        raise ProjectError(f"{file.path} states its own unit, the {file.unit}. Leave out --unit, or correct the file.")
    return 1.0, file.notes


def _summary(control_points: int, rings: Sequence[Array], notes: Sequence[str]) -> SiteSummary:
    return SiteSummary(control_points, sum(map(len, rings)), max(len(rings) - 1, 0), tuple(dict.fromkeys(notes)))
