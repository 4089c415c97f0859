"""Named blocks and levels, by which a place on the face is told: "block 16, 1985.3 m"."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from sqlalchemy import select

from db.models import Division
from db.project import Project
from geometry.face import FaceFrame

BLOCK, LEVEL = "block", "level"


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


def divisions_of(project: Project) -> Divisions:
    return Divisions(_spans(project, BLOCK, 0.0), _spans(project, LEVEL, project.grid.origin[2]))


def locate(project: Project, point: ArrayLike) -> str:
    """For a point in the project frame. Outside every block, the distance along the face stands in."""
    height = float(project.grid.to_grid(point)[2])
    levels = [level.name for level in _spans(project, LEVEL, project.grid.origin[2]) if level.start_m <= height]
    text = f"{height:.1f} m ({levels[-1]})" if levels else f"{height:.1f} m"
    if project.site.face_frame is None:
        return text
    frame = FaceFrame(**project.site.face_frame)
    along = float(frame.unroll(np.asarray(point, float))[0])
    for block in _rows(project, BLOCK):
        if (along - block.start) % frame.girth < block.end - block.start:
            return f"{block.name if block.name.casefold().startswith(BLOCK) else f'block {block.name}'}, {text}"
    return f"{along:.1f} m along, {text}"


def _rows(project: Project, kind: str) -> list[Division]:
    return list(project.session.scalars(select(Division).where(Division.kind == kind).order_by(Division.start)))


def _spans(project: Project, kind: str, origin: float) -> tuple[Span, ...]:
    return tuple(
        Span(row.name, round(row.start + origin, 3), round(row.end + origin, 3) if math.isfinite(row.end) else None)
        for row in _rows(project, kind)
    )
