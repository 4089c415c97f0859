"""The parts of a face that an operator can choose to sweep."""

import math
from collections.abc import Sequence
from dataclasses import astuple, dataclass
from numbers import Real
from pathlib import Path

from db.errors import ProjectError


@dataclass(frozen=True)
class Rectangle:
    """A region to sweep: upright on the face, about a point in the grid of the control."""

    east: float
    north: float
    height: float
    wide_m: float
    tall_m: float

    def __post_init__(self) -> None:
        if not all(isinstance(value, Real) and math.isfinite(value) for value in astuple(self)):
            raise ProjectError(f"{self} is no rectangle. Give five numbers.")
        if min(self.wide_m, self.tall_m) <= 0:
            raise ProjectError("The region has no area. Give a width and a height above 0.")


@dataclass(frozen=True)
class FacePart:
    """A region to sweep: the whole face, or a part of it by the blocks that `damsight blocks` has named."""

    blocks: Sequence[str] = ()
    """Their names; none for all of the face."""
    joint_width_m: float | None = None
    """If given, only a strip so wide along each of their joints."""

    def __post_init__(self) -> None:
        if isinstance(self.blocks, str) or not isinstance(self.blocks, Sequence):
            raise ProjectError(f"The blocks cannot be {self.blocks!r}. Give a list of names, such as ['3', '4'].")
        width = self.joint_width_m
        if width is not None and not (isinstance(width, Real) and 0 < width < math.inf):
            raise ProjectError(f"A strip along a joint cannot be {width!r} m wide. Give a width above 0.")


Region = Rectangle | FacePart | str | Path
