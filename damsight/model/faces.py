"""Named faces, blocks and levels, by which a place is told: "spillway, block 16, 1985.3 m"."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass

import numpy as np
from numpy.typing import ArrayLike
from sqlalchemy import select

from damsight.model.records import face_frame_of
from db.errors import ProjectError
from db.models import FIRST_FACE, Division, Epoch, Face, FaceScan, Outline
from db.project import Project
from geometry.profile import Profile

BLOCK, LEVEL = "block", "level"
_NAME = re.compile(r"\w([\w -]{0,38}\w)?")  # it becomes part of file names


@dataclass(frozen=True)
class Span:
    """A block in metres along the face, or a level in grid heights. The highest level has no end."""

    name: str
    start_m: float
    end_m: float | None


@dataclass(frozen=True)
class Divisions:
    blocks: tuple[Span, ...]
    levels: tuple[Span, ...]
    notes: tuple[str, ...] = ()
    """What was assumed in reading the file of joints."""


def face_to_outline(project: Project, name: str | None) -> Face:
    """That of this name, which is new and not yet stored if there is none; without a name, the only one."""
    if name is None:
        return project.face if project.faces() else Face(name=FIRST_FACE)
    if not _NAME.fullmatch(name):
        raise ProjectError(f"A face cannot be called {name!r}. Use up to 40 letters, digits, spaces and hyphens.")
    return next((face for face in project.faces() if face.name.casefold() == name.casefold()), Face(name=name))


def suffix_of(project: Project) -> str:
    """What tells the files of one face from another's."""
    return "" if project.face.name == FIRST_FACE else f"-{project.face.name}"


def title_of(project: Project) -> str:
    """The face in a sentence."""
    return "the face" if len(project.faces()) < 2 else f"face {project.face.name}"


def unscanned(project: Project, epoch: Epoch) -> list[str]:
    """The names of the faces that have no surface in the epoch."""
    return [face.face.name for face in project.each_face() if not face.scan(epoch.number)]


def lack_of_survey(face: Project, before: Epoch, after: Epoch) -> str:
    """Why two epochs cannot be compared on this face, and which could be. Empty if both have surveyed it."""
    surveyed = [epoch.number for epoch in face.epochs() if face.scan(epoch.number)]
    if after.number not in surveyed:
        return f"epoch {after.number} has not surveyed it."
    if before.number in surveyed:
        return ""
    other = max((number for number in surveyed if number < after.number), default=None)
    return f"epoch {before.number} has not surveyed it." + f" Compare with epoch {other}, which has." * bool(other)


def second_axis_of(project: Project) -> str:
    return frame.second_axis if (frame := face_frame_of(project)) else "Height"


def set_scan(
    project: Project,
    epoch: Epoch,
    outline: Outline,
    measured_in: int,
    rms: float | None,
    profiles: Sequence[Profile] = (),
) -> FaceScan:
    """Gives the face its surface in that epoch. The caller saves it."""
    scan = project.scan(epoch.number) or FaceScan(epoch=epoch.number, face_id=project.face.id)
    scan.outline, scan.measured_in, scan.rms = outline, measured_in, rms
    scan.profiles = [asdict(profile) for profile in profiles] or None
    project.session.add(scan)
    project.session.flush()
    return scan


def divisions_of(project: Project) -> Divisions:
    return Divisions(_spans(project, BLOCK, 0.0), _spans(project, LEVEL, project.grid.origin[2]))


def locator(project: Project) -> Callable[[ArrayLike], str]:
    """What tells the place of a point in the project frame. Outside every block, the distance along the face does."""
    blocks, levels = division_rows(project, BLOCK), _spans(project, LEVEL, project.grid.origin[2])
    frame, face = face_frame_of(project), f"{project.face.name}, " if len(project.faces()) > 1 else ""

    def locate(point: ArrayLike) -> str:
        height = float(project.grid.to_grid(point)[2])
        below = [level.name for level in levels if level.start_m <= height]
        text = f"{height:.1f} m ({below[-1]})" if below else f"{height:.1f} m"
        if frame is None:
            return face + text
        along = float(frame.unroll(np.asarray(point, float))[0])
        for block in blocks:
            if (along - block.start) % frame.girth < block.end - block.start:
                return (
                    f"{face}{block.name if block.name.casefold().startswith(BLOCK) else f'block {block.name}'}, {text}"
                )
        return f"{face}{along:z.1f} m along, {text}"

    return locate


def locators(project: Project) -> dict[int | None, Callable[[ArrayLike], str]]:
    """By the face's id."""
    return {view.face.id: locator(view) for view in project.each_face()}


def division_rows(project: Project, kind: str) -> list[Division]:
    if not project.faces():
        return []
    query = select(Division).where(Division.kind == kind, Division.face_id == project.face.id)
    return list(project.session.scalars(query.order_by(Division.start)))


def _spans(project: Project, kind: str, origin: float) -> tuple[Span, ...]:
    return tuple(
        Span(row.name, round(row.start + origin, 3), round(row.end + origin, 3) if math.isfinite(row.end) else None)
        for row in division_rows(project, kind)
    )
