"""Reads an outline file into the project's frame, and checks that it lies near the control."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import shapely
from scipy.spatial import KDTree

from damsight.formats.outline import read_outline
from damsight.formats.points import Order
from damsight.model.faces import title_of
from db.errors import ProjectError
from db.models import FIRST_FACE, Face, Outline, Status
from db.project import Project
from geometry.arrays import Array
from geometry.face import check_outline, fit_outline_frame
from geometry.grid import Grid

FARTHEST_M = 2000
_SAME_CONCRETE_M = 0.25
_DEEPEST_M = 10  # that an arch lies off the cylinder of its edge


def read_rings(
    project: Project, file: str | Path, order: Order | None = None, unit: str | None = None
) -> tuple[list[Array], tuple[str, ...]]:
    return rings_near(
        file, order, unit, project.grid, np.array([(point.east, point.north) for point in project.control()])
    )


def outline_row(face: Face, source: str, rings: Sequence[Array]) -> Outline:
    check_outline(rings, may_be_level=face.name != FIRST_FACE)
    return Outline(face=face, source=source, rings=[ring.tolist() for ring in rings])


def left_outside(project: Project, rings: Sequence[Array]) -> tuple[str, ...]:
    """A note on the face's defects that a new outline leaves out, as when it is really another face's."""
    defects = [defect for defect in project.defects() if defect.observations[-1].status != Status.MASKED]
    if not defects:
        return ()
    frame = fit_outline_frame(rings)
    unrolled = frame.unroll(np.array([defect.observations[-1].centre for defect in defects]))
    near = np.abs(unrolled[:, 2]) < np.abs(frame.unroll(np.vstack(rings))[:, 2]).max() + _DEEPEST_M
    inside = near & shapely.contains_xy(frame.polygon(rings), unrolled[:, :2])
    if inside.all():
        return ()
    ids = ", ".join(str(defect.id) for defect, kept in zip(defects, inside, strict=True) if not kept)
    return (
        f"This replaces the outline of {title_of(project)}, and leaves out defects {ids}, which will not be judged any "
        "more. If it is another face, import the earlier outline again, and then this one with --face NAME.",
    )


def overlaps(project: Project, face: Face, rings: Sequence[Array]) -> tuple[str, ...]:
    """A note on each other face that holds some of the same concrete, which would be counted twice."""
    frame = fit_outline_frame(rings)
    region, notes = frame.polygon(rings), []
    reach = np.abs(frame.unroll(np.vstack(rings))[:, 2]).max() + _SAME_CONCRETE_M
    for other in project.each_face():
        if other.face is face or (outline := other.outline()) is None:
            continue
        theirs = [np.array(ring) for ring in outline.rings]
        if np.abs(frame.unroll(np.vstack(theirs))[:, 2]).max() > reach:
            continue
        if (shared := frame.polygon(theirs).intersection(region)).buffer(-_SAME_CONCRETE_M / 2).area:
            notes.append(
                f"{shared.area:.1f} m2 of this outline also lie in face {other.face.name}, so their area and their "
                "defects would be counted twice. Outline one of the two again, without that part."
            )
    return tuple(notes)


def rings_near(
    path: str | Path, order: Order | None, unit: str | None, grid: Grid, control: Array
) -> tuple[list[Array], tuple[str, ...]]:
    file = read_outline(path, order=order, unit=unit)
    rings = [grid.to_project(ring) for ring in file.rings]
    gap = KDTree(control[:, :2]).query(np.vstack(rings)[:, :2])[0].max()
    if gap > FARTHEST_M:
        problem = (
            f"{path} has a point {gap:,.0f} m from the nearest control point. "
            "Check that East and North are not swapped, and that both files use the same grid and unit."
        )
        raise ProjectError("\n".join([problem, *notes_of(path, file.notes)]))
    return rings, notes_of(path, file.notes)


def notes_of(path: str | Path, notes: Sequence[str]) -> tuple[str, ...]:
    return tuple(f"{Path(path).name}: {note}" for note in notes)
