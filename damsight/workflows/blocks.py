"""Dividing the face into blocks and levels, from what the user gives."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

import numpy as np
import shapely
from sqlalchemy import delete

from damsight.formats.points import Order, read_points
from damsight.model.faces import BLOCK, LEVEL, Divisions, divisions_of
from damsight.model.records import face_frame_of
from db.errors import ProjectError
from db.models import Division
from db.project import Project, open_project
from geometry.arrays import Array
from geometry.face import FaceFrame

_NARROWEST_M = 0.5
_OFF_THE_FACE_M = 30  # a joint may be given on the crest, or on the axis of a thick dam
_ONE_JOINT_M = 1.0
_BEYOND_THE_FACE_M = 50


@dataclass(frozen=True)
class EvenBlocks:
    first_joint: float | tuple[float, float]
    """Metres along the face, or East and North."""
    width: float
    """Negative where the numbers rise to the left."""
    first_number: int = 1


def divide_face(
    project: str | Path,
    *,
    blocks: str | Path | EvenBlocks | None = None,
    levels: Mapping[str, float] | None = None,
    clear: bool = False,
    order: Order | None = None,
    face: str | None = None,
) -> Divisions:
    """Replaces the blocks, the levels, both or neither, and returns those in force.

    In a file of joints, each names the block from it to the next one. A level reaches from its height up to the next.
    """
    with open_project(project, write=clear or blocks is not None or levels is not None, face=face) as opened:
        replaced: dict[str, list[Division]] = {BLOCK: [], LEVEL: []} if clear else {}
        notes: tuple[str, ...] = ()
        if isinstance(blocks, EvenBlocks):
            replaced[BLOCK] = _even_blocks(opened, blocks)
        elif blocks is not None:
            replaced[BLOCK], notes = _blocks_from_file(opened, blocks, order)
        if levels is not None:
            replaced[LEVEL] = _levels(opened, levels)
        if replaced:
            own = Division.face_id == (face_id := opened.face.id)
            opened.session.execute(delete(Division).where(Division.kind.in_(replaced), own))
            for row in (rows := [row for rows in replaced.values() for row in rows]):
                row.face_id = face_id
            opened.save(*rows)
        return replace(divisions_of(opened), notes=notes)


def _face(project: Project) -> tuple[FaceFrame, shapely.Geometry, Array]:
    """The frame, the outline's region, and the outline's corners unrolled."""
    outline = project.outline()
    if (frame := face_frame_of(project)) is None or outline is None:
        raise ProjectError(
            "Blocks and levels lie on the face, which has not been scanned. Run `damsight scan`, or import a scan."
        )
    rings = [np.array(ring) for ring in outline.rings]
    upright = replace(frame, slope=0.0)  # joints are given in plan, and levels by their heights
    return upright, frame.polygon(rings), upright.unroll(np.vstack(rings))


def _is_closed(frame: FaceFrame, region: shapely.Geometry) -> bool:
    return math.isclose(region.bounds[2] - region.bounds[0], frame.girth)


def _along(project: Project, plan: Mapping[str, list[tuple[float, float]]]) -> list[float]:
    """Of each named joint, from one or more points on it."""
    frame, _, corners = _face(project)
    joints = []
    for name, points in plan.items():
        along, _, offset = frame.unroll(project.grid.to_project([(*point, 0.0) for point in points])).T
        gap = np.abs(offset - np.clip(offset, corners[:, 2].min(), corners[:, 2].max())).max()
        if not gap <= _OFF_THE_FACE_M:
            raise ProjectError(
                f"Joint {name} lies {gap:,.0f} m from the face. Check that East and North are not swapped, "
                "and that it is in the project's grid."
            )
        along = np.unwrap(along, period=frame.girth) if frame.curvature else along
        if np.ptp(along) > _ONE_JOINT_M:
            raise ProjectError(
                f"The points named {name} lie {np.ptp(along):.1f} m apart. Give each joint its own name."
            )
        joints.append(float(along.mean()))
    return joints


def _blocks_from_file(
    project: Project, path: str | Path, order: Order | None
) -> tuple[list[Division], tuple[str, ...]]:
    file = read_points(path, order=order)
    plan: dict[str, list[tuple[float, float]]] = {}
    for point in file.points:
        plan.setdefault(point.id, []).append((point.east, point.north))
    frame, region, _ = _face(project)
    joints = np.array(_along(project, plan))
    if len(joints) < 2:
        raise ProjectError(f"A block lies between two joints, but {path} gives {len(joints)}. Add the others.")
    if _is_closed(frame, region):
        joints = np.unwrap(joints, period=frame.girth)
        joints = np.append(joints, joints[0] + math.copysign(frame.girth, joints[1] - joints[0]))
    widths = np.diff(joints) * np.sign(joints[-1] - joints[0])
    if widths.min() < _NARROWEST_M:
        raise ProjectError(
            f"The block from joint {list(plan)[widths.argmin()]} would be {widths.min():.1f} m wide. "
            "List the joints in their order along the face."
        )
    return _blocks(list(plan), joints, region), file.notes


def _even_blocks(project: Project, even: EvenBlocks) -> list[Division]:
    frame, region, _ = _face(project)
    first = _along(project, {"1": [even.first_joint]})[0] if isinstance(even.first_joint, tuple) else even.first_joint
    if not _NARROWEST_M <= abs(even.width) < math.inf:
        raise ProjectError(f"Blocks {even.width:g} m wide are not plausible. Give the width in metres.")
    left, _, right, _ = region.bounds
    if not left - 10 * _BEYOND_THE_FACE_M < first < right + 10 * _BEYOND_THE_FACE_M:
        raise _beside(region)
    if _is_closed(frame, region):  # the blocks have to come out even
        count = max(round(frame.girth / abs(even.width)), 1)
        joints = first + np.linspace(0, math.copysign(frame.girth, even.width), count + 1)
    else:
        count = max(math.ceil(((right if even.width > 0 else left) - first) / even.width), 1)
        joints = first + even.width * np.arange(count + 1)
    return _blocks([str(even.first_number + index) for index in range(count)], joints, region)


def _blocks(names: list[str], joints: Array, region: shapely.Geometry) -> list[Division]:
    if joints.max() <= region.bounds[0] or joints.min() >= region.bounds[2]:
        raise _beside(region)
    return [
        Division(kind=BLOCK, name=name, start=min(ends), end=max(ends))
        for name, ends in zip(names, pairwise(joints.tolist()), strict=False)
    ]


def _beside(region: shapely.Geometry) -> ProjectError:
    left, _, right, _ = region.bounds
    return ProjectError(
        f"The blocks would lie beside the face, which runs from {left:.1f} to {right:.1f} m along. Check the joints."
    )


def _levels(project: Project, levels: Mapping[str, float]) -> list[Division]:
    origin = project.grid.origin[2]
    foot, top = np.quantile(_face(project)[2][:, 1] + origin, (0, 1))
    for name, height in levels.items():
        if not name.strip():
            raise ProjectError(f"The level at {height:g} m has no name. Give it one.")
        if not foot - _BEYOND_THE_FACE_M < height < top + _BEYOND_THE_FACE_M:
            raise ProjectError(
                f"Level {name} at {height:g} m is far from the face, which runs from {foot:.1f} to {top:.1f} m. "
                "Give heights as in the control file."
            )
    if len(set(levels.values())) < len(levels):
        raise ProjectError("Two levels have the same height. Give each height one name.")
    names = sorted(levels, key=levels.__getitem__)
    heights = pairwise([*(levels[name] - origin for name in names), math.inf])
    return [
        Division(kind=LEVEL, name=name, start=start, end=end) for name, (start, end) in zip(names, heights, strict=True)
    ]
