"""The axis of a chimney, silo, tower or pier, from the centres of its sections."""

import math
from dataclasses import dataclass

import numpy as np

from damsight.analysis.clouds.results import CloudResult
from damsight.analysis.clouds.shape import (
    gon,
    millimetres,
    placed,
    uncertainty_mm,
)
from damsight.analysis.clouds.source import CloudSource
from geometry.cloud.round.axis import Axis
from geometry.cloud.round.circles import TURN
from geometry.cloud.round.section import Section


@dataclass(frozen=True, kw_only=True)
class AxisSection:
    """The centre of one level slice of a shaft."""

    height: float
    east: float
    north: float
    uncertainty_mm: float
    """Of the centre, at 95 %."""
    method: str
    """What gave the centre: `circle`, `oval` or `alpha shape`."""
    diameter_m: float
    unseen_gon: float
    """The widest sector in which no wall was seen."""
    alpha_east: float | None
    """With `alpha_north`: the alpha shape's centre, for comparison. It is wrong wherever the ring is open."""
    alpha_north: float | None
    circle_east: float
    """With `circle_north`: the plain circle's centre, for comparison."""
    circle_north: float


@dataclass(frozen=True, kw_only=True)
class AxisGap:
    """A slice that gives no centre."""

    height: float
    reason: str


@dataclass(frozen=True, eq=False, kw_only=True)
class ShaftAxis(CloudResult):
    """The axis of a shaft."""

    sections: tuple[AxisSection, ...]
    """From the foot up."""
    gaps: tuple[AxisGap, ...]
    step_m: float
    """The thickness of the slices."""
    lean_mm_per_m: float
    """Of the best straight line through the centres."""
    lean_towards_gon: float | None
    """None where the lean has no clear direction."""
    off_line_mm: float
    """How far the farthest centre lies from that line."""


def sections_of(source: CloudSource, section: Section) -> AxisSection | AxisGap:
    if section.shell is None or section.circle is None:
        return AxisGap(height=round(float(section.height + source.grid.origin[2]), 4), reason=section.reason)
    east, north, height = placed(source, section.shell.circle, section.height)
    alpha = placed(source, section.outline.centre, section.height) if section.outline else None
    circle = placed(source, section.circle, section.height)
    return AxisSection(
        height=height,
        east=east,
        north=north,
        uncertainty_mm=uncertainty_mm(section.uncertainty),
        method=str(section.method),
        diameter_m=round(2 * section.shell.radius, 4),
        unseen_gon=gon(section.gap),
        alpha_east=alpha[0] if alpha else None,
        alpha_north=alpha[1] if alpha else None,
        circle_east=circle[0],
        circle_north=circle[1],
    )


def shaft_axis(axis: Axis, slices: list[AxisSection | AxisGap]) -> ShaftAxis:
    centres, (place, lean) = axis.centres, axis.line()
    bend = np.linalg.norm(centres[:, :2] - place - lean * centres[:, 2:3], axis=1).max()
    is_clear = math.hypot(*lean) * np.ptp(centres[:, 2]) > np.median(centres[:, 5])
    return ShaftAxis(
        sections=tuple(each for each in slices if isinstance(each, AxisSection)),
        gaps=tuple(each for each in slices if isinstance(each, AxisGap)),
        step_m=float(axis.slicing.step),
        lean_mm_per_m=millimetres(math.hypot(*lean), 2),
        lean_towards_gon=gon(math.atan2(*lean) % TURN) if is_clear else None,
        off_line_mm=millimetres(bend),
    )
