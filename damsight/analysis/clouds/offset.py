"""The rigid offset between two clouds, in the user's terms."""

import math
from dataclasses import dataclass

import numpy as np

from damsight.analysis.clouds.shape import gon, millimetres, uncertainty_mm
from geometry.arrays import Array
from geometry.cloud.registration import Registration
from geometry.grid import Grid

_AXES = ("East", "North", "Height")
_ALONG_AN_AXIS = math.cos(math.radians(5))
_MOSTLY = 0.5


@dataclass(frozen=True, kw_only=True)
class RigidOffset:
    """How one cloud lies to another as a whole, as their unchanged parts show it."""

    name: str
    """Of the cloud that is offset."""
    removed: bool
    east: float
    """With `north` and `height`: the middle of that cloud, where the shift applies and about which it is turned."""
    north: float
    height: float
    shift_mm: tuple[float, float, float]
    """East, North and Height."""
    turn_mm_per_m: tuple[float, float, float]
    """About the East, North and Height axes, anticlockwise as seen from their positive ends."""
    error_mm: float
    """What may remain across the surface once it is removed, as one standard deviation."""
    stable_share: float
    """Of the overlap: the part that fits the offset, and from which it was found."""
    undetermined: tuple[str, ...]
    """The shifts and turns that the shape cannot show, in words. They count as zero, and may be any size."""


def rigid_offset(found: Registration, name: str, grid: Grid, *, removed: bool) -> RigidOffset:
    def in_mm(vector: Array) -> tuple[float, float, float]:
        east, north, height = (millimetres(part, 2) for part in vector)
        return east, north, height

    east, north, height = grid.to_grid(found.centre).round(3).tolist()
    free = [f"shift along {words}" for words in _directions(found.free_shifts)]
    free += [f"turn about {words}" for words in _directions(found.free_turns)]
    return RigidOffset(
        name=name, removed=removed, east=east, north=north, height=height, shift_mm=in_mm(found.shift),
        turn_mm_per_m=in_mm(found.turn), error_mm=uncertainty_mm(found.error, 2),
        stable_share=round(found.stable_share, 2), undetermined=tuple(free),
    )  # fmt: skip


def size_of(offset: RigidOffset) -> str:
    return f"{math.hypot(*offset.shift_mm):.1f} mm and {math.hypot(*offset.turn_mm_per_m):.2f} mm/m"


def figures_of(offset: RigidOffset) -> list[tuple[str, str]]:
    def parts(values: tuple[float, ...], digits: int) -> str:
        return ", ".join(f"{axis} {value:+z.{digits}f}" for axis, value in zip(_AXES, values, strict=True))

    return [
        (f"Rigid offset, {'removed' if offset.removed else 'not removed'}", f"{parts(offset.shift_mm, 1)} mm"),
        ("Its turn", f"about {parts(offset.turn_mm_per_m, 2)} mm/m"),
        ("Its error", f"{offset.error_mm:.2f} mm, from the {offset.stable_share:.0%} of the overlap that is stable"),
        ("Undetermined by the shape", "; ".join(offset.undetermined) or "nothing"),
    ]


def doubts_of(offset: RigidOffset, found: Registration) -> list[str]:
    if offset.stable_share >= _MOSTLY and found.fits:
        return []
    return [
        f"The registration of {offset.name} is doubtful, since much of the overlap still differs after it. "
        "Where most of a surface has changed, real change is removed with the offset."
    ]


def _directions(basis: Array) -> list[str]:
    """Any two directions in a plane would do, so it is named by its level line and its steepest."""
    if len(basis) == 3:
        return list(_AXES)
    if len(basis) == 2:
        normal = np.cross(*basis)
        level = np.cross((0, 0, 1) if abs(normal[2]) < _ALONG_AN_AXIS else (0, 1, 0), normal)
        basis = np.array([level, np.cross(normal, level)]) / np.linalg.norm(level)
    return [_direction(*(each if each[2] >= 0 else -each)) for each in basis]


def _direction(east: float, north: float, up: float) -> str:
    if (parts := np.abs([east, north, up])).max() > _ALONG_AN_AXIS:
        return _AXES[parts.argmax()]
    if math.hypot(east, north) > _ALONG_AN_AXIS:
        return f"the bearing {gon(math.atan2(east, north) % math.pi):.0f} gon"
    return f"the bearing {gon(math.atan2(east, north) % math.tau):.0f} gon, rising {gon(math.asin(up)):.0f} gon"
