"""A new project, and its outline."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from damsight.analysis.outlines import left_outside, notes_of, outline_row, overlaps, read_rings, rings_near
from damsight.arguments import checks_arguments
from damsight.formats.points import Order, PointFile, SurveyPoint, read_points, usable_control
from damsight.model.faces import face_to_outline
from damsight.words import counted
from db.errors import ProjectError
from db.models import FIRST_FACE, Base, ControlPoint, Face, Site
from db.project import create_project, open_project
from geometry.arrays import Array
from geometry.errors import DamsightError
from geometry.grid import Grid, check_grid_scale
from station.reflectors import reflector_named


@dataclass(frozen=True)
class SiteSummary:
    """What a project knows of its site."""

    control_points: int
    outline_points: int
    """The corners of all rings; 0 without an outline."""
    holes: int
    notes: tuple[str, ...]
    """What was assumed or left out in reading the files."""


def read_control(control: str | Path, *, order: Order | None = None, unit: str | None = None) -> PointFile:
    """The points that a project would get, in metres. `unit` is m, ft or usft, for a file that states none."""
    file = read_points(control, order=order, unit=unit)
    points, left_out = usable_control(file)
    notes = (*file.notes, *left_out)
    if any(point.prism and point.prism.endswith("mm") for point in points.values()):
        notes += ("Prism constants were read as Leica's, in which its round prism has 0.",)
    return replace(file, points=tuple(_with_known_prism(point, control) for point in points.values()), notes=notes)


def control_row(grid: Grid, point: SurveyPoint) -> ControlPoint:
    east, north, height = grid.to_project((point.east, point.north, point.height or 0.0)).tolist()
    return ControlPoint(
        name=point.id, east=east, north=north, height=None if point.height is None else height,
        target_height=point.target_height or 0, prism=point.prism,
    )  # fmt: skip


def _with_known_prism(point: SurveyPoint, control: str | Path) -> SurveyPoint:
    try:
        return replace(point, prism=point.prism and reflector_named(point.prism).name)
    except DamsightError as error:
        raise ProjectError(f"{control}, point {point.id}: {error}") from None


@checks_arguments
def init_project(
    project: str | Path,
    control: str | Path,
    *,
    outline: str | Path | None = None,
    order: Order | None = None,
    unit: str | None = None,
    grid_scale: float = 1.0,
) -> SiteSummary:
    """Makes a new project from a file of control points and, if given, one of the face's outline.

    For files that do not say so themselves, `order` is "PNEZD" (North first) or "PENZD" (East first), and `unit` is
    "m", "ft" or "usft". `grid_scale` is a length in the control over the same length on the ground. Nothing is
    written if a file is refused, or if the folder holds a project already.
    """
    check_grid_scale(grid_scale)
    file = read_control(control, order=order, unit=unit)
    points, notes = file.points, notes_of(control, file.notes)
    heights = [point.height for point in points if point.height is not None]
    if len(points) < 2 or not heights:
        problem = (
            f"A set-up needs two control points or more, and a height, but {control} gives "
            f"{counted(len(points), 'point')} with {counted(len(heights), 'height')}. Add to it, or correct it."
        )
        raise ProjectError("\n".join([problem, *notes]))  # they tell of columns and points that were left out
    east, north = np.median([(point.east, point.north) for point in points], axis=0)
    grid = Grid((float(round(east)), float(round(north)), float(round(np.median(heights)))), grid_scale)
    marks = grid.to_project([(p.east, p.north, np.nan if p.height is None else p.height) for p in points])

    rows: list[Base] = [Site(name=Path(project).resolve().name, origin=list(grid.origin), grid_scale=grid_scale)]
    rows += (control_row(grid, point) for point in points)
    rings: list[Array] = []
    if outline is not None:
        rings, outline_notes = rings_near(outline, order, unit, grid, marks)
        rows.append(outline_row(Face(name=FIRST_FACE), Path(outline).name, rings))
        notes += outline_notes
    create_project(Path(project), rows)
    return _summary(len(points), rings, notes)


@checks_arguments
def import_outline(
    project: str | Path,
    outline: str | Path,
    *,
    face: str | None = None,
    order: Order | None = None,
    unit: str | None = None,
) -> SiteSummary:
    """Gives a face the outline in a file, for what is surveyed from now on.

    `face` is its name. A new name adds a face, and a known one replaces that face's outline. It may be left out while
    the project has only one. `order` and `unit` are as for `init_project`. A refusal leaves the project as it was.
    """
    with open_project(project, write=True) as opened:
        chosen = face_to_outline(opened, face)
        rings, notes = read_rings(opened, outline, order, unit)
        if others := [one.name for one in opened.faces() if chosen.id is None]:
            notes += (f"{chosen.name} is a new face, beside {', '.join(others)}.",)
        row = outline_row(chosen, Path(outline).name, rings)
        opened.save(row)
        notes += overlaps(opened, chosen, rings)
        return _summary(len(opened.control()), rings, notes + left_outside(opened.on(chosen), rings))


def _summary(control_points: int, rings: Sequence[Array], notes: Sequence[str]) -> SiteSummary:
    return SiteSummary(control_points, sum(map(len, rings)), max(len(rings) - 1, 0), tuple(dict.fromkeys(notes)))
