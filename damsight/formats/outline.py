"""The outline of a face, with its holes, from any file of points."""

import math
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path

import numpy as np

from damsight.formats.errors import FormatError
from damsight.formats.points import read_point_file
from damsight.formats.survey_point import HOLE, Order, SurveyPoint
from damsight.formats.text import listing
from geometry.arrays import Array

_SAME_CORNER = 0.001


@dataclass(frozen=True, eq=False)
class OutlineFile:
    rings: list[Array]  # (n, 3) of east, north, height, not closed; the outer ring, then the holes
    notes: tuple[str, ...]


def read_outline(path: str | Path, *, order: Order | None = None, unit: str | None = None) -> OutlineFile:
    """Corners in file order. Those whose ring or code begins with `hole` form holes, and the rest the outer ring."""
    file = read_point_file(Path(path), order, unit, outline=True)
    if flat := [point.id for point in file.points if point.height is None]:
        problem = f"An outline needs heights, and these points have none: {listing(flat)}. Add them"
        raise FormatError(file.path, "\n".join([f"{problem}, or name their column Height.", *file.notes]))
    outer = _rings([point for point in file.points if not HOLE.match(point.code)])
    if len(outer) != 1:
        raise FormatError(
            file.path,
            f"An outline has one outer ring, but this has {len(outer)}. Add a column `ring` that says outer, hole1...",
        )

    holes: dict[tuple[str, int], list[SurveyPoint]] = {}
    for run, (code, points) in enumerate(groupby(file.points, lambda point: point.code.casefold())):
        if HOLE.match(code):  # a bare "hole" names no particular one, so each run of it is another
            holes.setdefault((code, run if HOLE.fullmatch(code) else 0), []).extend(points)
    rings = outer + [ring for points in holes.values() for ring in _rings(points)]
    return OutlineFile([_corners(file.path, ring) for ring in rings], file.notes)


def _rings(points: list[SurveyPoint]) -> list[list[SurveyPoint]]:
    """Split where a ring returns to its first point, and drop that repeat and any point given twice in a row."""
    rings: list[list[SurveyPoint]] = []
    closed = True
    for point in points:
        if closed:
            rings.append([point])
            closed = False
        elif not _same(point, rings[-1][-1]):
            closed = _same(point, rings[-1][0])
            if not closed:
                rings[-1].append(point)
    return rings


def _same(one: SurveyPoint, other: SurveyPoint) -> bool:
    return math.dist(_position(one), _position(other)) <= _SAME_CORNER


def _position(point: SurveyPoint) -> tuple[float, float, float]:
    return point.east, point.north, point.height or 0.0


def _corners(path: Path, ring: list[SurveyPoint]) -> Array:
    corners = np.array([_position(point) for point in ring])
    if len(ring) < 3 or np.linalg.svd(corners - corners.mean(axis=0), compute_uv=False)[1] < _SAME_CORNER:
        names = listing(point.id for point in ring)
        raise FormatError(path, f"The ring of points {names} encloses nothing. Give at least 3 points, not in line.")
    return corners
