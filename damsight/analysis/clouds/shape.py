"""What the analyses of a tank and of an axis share."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from damsight.analysis.clouds.outputs import Sheet
from damsight.analysis.clouds.source import LARGEST_M, CloudSource, span_of
from geometry.angles import GON
from geometry.arrays import Array
from geometry.cloud.round.sample import Selection
from geometry.cloud.round.shell import Shell
from geometry.errors import GeometryError

Pair = tuple[float, float]


@dataclass(frozen=True, eq=False)
class ShapeResult:
    values: dict[str, Any]
    """What `--json` prints. Places are in the user's coordinates, in metres."""
    sheet: Sheet
    files: tuple[Path, ...]


def selection_in(source: CloudSource, near: Pair | None, heights: Pair | None) -> Selection:
    if not all(map(math.isfinite, (*(near or ()), *(heights or ())))):
        raise GeometryError("A place or a height is not a number. Give them in metres.")
    if (tall := span_of(source.points)[2]) > LARGEST_M:
        raise GeometryError(f"{source.name} would be {tall:,.0f} m high. Give its unit, such as --unit mm.")
    east, north, _ = source.grid.to_project((*(near or (0, 0)), 0)).tolist()
    low, high = sorted(height - source.grid.origin[2] for height in heights or (-math.inf, math.inf))
    return Selection(near and (east, north), (low, high))


def placed(source: CloudSource, plan: Array, height: float) -> dict[str, float]:
    east, north, height = source.grid.to_grid((plan[0], plan[1], height)).round(4).tolist()
    return {"height": height, "east": east, "north": north}


def millimetres(metres: float | None, digits: int = 1) -> float | None:
    return None if metres is None else round(1000 * float(metres), digits) + 0.0


def doubt_mm(metres: float, digits: int = 1) -> float:
    """Rounded up, so that no uncertainty reads as none."""
    return max(math.ceil(metres * 1000 * 10**digits), 1) / 10**digits


def gon(angle: float | None) -> float | None:
    return None if angle is None else round(float(angle) / GON, 1)


def notes_on_others(source: CloudSource, others: Sequence[Shell], kind: str) -> list[str]:
    return [
        f"Another {kind}, {2 * other.radius:.2f} m across, is measured with --near {at['east']:.2f},{at['north']:.2f}."
        for other in others
        for at in [placed(source, other.circle, other.height)]
    ]
