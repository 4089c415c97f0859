"""Control points that are added or retired after the project has begun."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from damsight.analysis.outlines import FARTHEST_M, notes_of
from damsight.arguments import checks_arguments
from damsight.formats.points import Order
from damsight.model.rounds import monitored_points
from damsight.workflows.site import control_row, read_control
from db.errors import ProjectError
from db.models import ControlPoint, now
from db.project import Project, open_project

_SAME_M = 0.0005


@dataclass(frozen=True)
class ControlMark:
    """A control point, in the grid."""

    id: str
    east: float
    north: float
    height: float | None
    added: str | None
    """The day, unless the project began with it."""
    retired: str | None


@dataclass(frozen=True)
class Control:
    """All control points that a project has had."""

    points: tuple[ControlMark, ...]
    notes: tuple[str, ...]


@checks_arguments
def change_control(
    project: str | Path,
    *,
    add: str | Path | None = None,
    retire: Sequence[str] = (),
    order: Order | None = None,
    unit: str | None = None,
) -> Control:
    """Adds the control points in a file, retires those that are named, and returns them all.

    No later set-up uses a retired point. Set-ups that are made keep their results, so earlier epochs do not change. A
    point's coordinates never change either: retire it, and add it under a new name. `order` and `unit` are as for
    `init_project`. A refusal changes nothing.
    """
    with open_project(project, write=add is not None or bool(retire)) as opened:
        notes: tuple[str, ...] = ()
        if add is not None or retire:
            with opened.transaction():
                notes = _add(opened, add, order, unit) if add is not None else ()
                _retire(opened, [retire] if isinstance(retire, str) else retire)
        return Control(tuple(_mark(opened, point) for point in opened.control(retired_too=True)), notes)


def _add(project: Project, path: str | Path, order: Order | None, unit: str | None) -> tuple[str, ...]:
    file = read_control(path, order=order, unit=unit)
    known = {point.name: point for point in project.control(retired_too=True)}
    notes, monitored, new = notes_of(path, file.notes), {point.name for point in monitored_points(project)}, []
    same = []
    for row in (control_row(project.grid, point) for point in file.points):
        if row.name in monitored:
            raise ProjectError(f"{row.name} is a monitored prism. Give the control point another name.")
        if min(math.dist((row.east, row.north), (old.east, old.north)) for old in known.values()) > FARTHEST_M:
            problem = (
                f"{row.name} lies over {FARTHEST_M} m from all the control. Check that East and North are not swapped, "
                "and that the file has the project's grid and unit."
            )
            raise ProjectError("\n".join([problem, *notes]))
        if (old := known.get(row.name)) is None:
            row.added = now()
            new.append(row)
        elif math.dist(*((one.east, one.north, one.height or 0) for one in (row, old))) > _SAME_M:
            raise ProjectError(
                f"{row.name} is in the project with other coordinates, which earlier epochs rest on. Give it a new "
                f"name in the file, and retire {row.name}."
            )
        elif old.retired:
            old.retired, notes = None, (*notes, f"{old.name} was retired, and is in use again.")
        else:
            same.append(old.name)
    project.save(*new)
    return notes + (f"In the project already, and left as they are: {', '.join(same)}.",) * bool(same)


def _retire(project: Project, names: Sequence[str]) -> None:
    in_use = {point.name: point for point in project.control()}
    if unknown := [name for name in names if name not in in_use]:
        raise ProjectError(f"{unknown[0]} is not a control point in use. These are: {', '.join(list(in_use)[:20])}.")
    left = [point for name, point in in_use.items() if name not in names]
    if len(left) < 2 or all(point.height is None for point in left):
        raise ProjectError("A set-up needs two control points or more, and a height. Add others first.")
    for name in names:
        in_use[name].retired = now()


def _mark(project: Project, point: ControlPoint) -> ControlMark:
    east, north, height = project.grid.to_grid((point.east, point.north, point.height or 0.0)).round(5).tolist()
    added, retired = (f"{time:%Y-%m-%d}" if time else None for time in (point.added, point.retired))
    return ControlMark(point.name, east, north, None if point.height is None else height, added, retired)
