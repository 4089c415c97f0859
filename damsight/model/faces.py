"""Named blocks and levels, by which a place on the face is told: "block 16, 1985.3 m"."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from sqlalchemy import select

from damsight.model.records import face_frame_of
from db.models import Division
from db.project import Project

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


def locator(project: Project) -> Callable[[ArrayLike], str]:
    """What tells the place of a point in the project frame. Outside every block, the distance along the face does."""
    blocks, levels = _rows(project, BLOCK), _spans(project, LEVEL, project.grid.origin[2])
    frame = face_frame_of(project.site)

    def locate(point: ArrayLike) -> str:
        height = float(project.grid.to_grid(point)[2])
        below = [level.name for level in levels if level.start_m <= height]
        text = f"{height:.1f} m ({below[-1]})" if below else f"{height:.1f} m"
        if frame is None:
            return text
        along = float(frame.unroll(np.asarray(point, float))[0])
        for block in blocks:
            if (along - block.start) % frame.girth < block.end - block.start:
                return f"{block.name if block.name.casefold().startswith(BLOCK) else f'block {block.name}'}, {text}"
        return f"{along:z.1f} m along, {text}"

    return locate


def _rows(project: Project, kind: str) -> list[Division]:
    return list(project.session.scalars(select(Division).where(Division.kind == kind).order_by(Division.start)))


def _spans(project: Project, kind: str, origin: float) -> tuple[Span, ...]:
    return tuple(
        Span(row.name, round(row.start + origin, 3), round(row.end + origin, 3) if math.isfinite(row.end) else None)
        for row in _rows(project, kind)
    )
