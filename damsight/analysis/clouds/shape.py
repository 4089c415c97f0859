"""What the analyses of a tank and of an axis share."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from damsight.analysis.clouds.source import LARGEST_M, CloudSource, check_coordinates, span_of
from damsight.formats.clouds import CloudReadSettings
from geometry.angles import GON
from geometry.arrays import Array
from geometry.cloud.round.lying import lying_along
from geometry.cloud.round.sample import Selection
from geometry.cloud.round.shell import Shell
from geometry.errors import GeometryError

Pair = tuple[float, float]


def check_selection(near: Pair | None, heights: Pair | None) -> None:
    check_coordinates(near, ("East", "North"))
    check_coordinates(heights, ("the lowest height", "the highest"))


def selection_in(source: CloudSource, near: Pair | None, heights: Pair | None) -> Selection:
    if (tall := span_of(source.points)[2]) > LARGEST_M:
        raise GeometryError(f"{source.name} would be {tall:,.0f} m high. Give its unit, such as --unit mm.")
    east, north, _ = source.grid.to_project((0, 0, 0) if near is None else (*near, 0)).tolist()
    low, high = sorted(
        height - source.grid.origin[2] for height in ((-math.inf, math.inf) if heights is None else heights)
    )
    return Selection(None if near is None else (east, north), (low, high))


def doubt_of_up_axis(source: CloudSource, points: Array, reading: CloudReadSettings | None) -> list[str]:
    """A sentence if these points of a file seem to lie on their side, and nobody has chosen its up axis."""
    if source.epoch is not None or (reading and reading.up) or (axis := lying_along(points)) is None:
        return []
    return [
        f"The walls in {source.name} run along its {axis.upper()} axis, so that seems to be its up axis. "
        f"Give --up {axis}, or --up z if the third coordinate is the height."
    ]


@contextmanager
def blaming_up_axis(source: CloudSource, reading: CloudReadSettings | None) -> Iterator[None]:
    """Names the likelier cause where no upright shape is found."""
    try:
        yield
    except GeometryError as error:
        if doubt := doubt_of_up_axis(source, source.points, reading):
            raise GeometryError(f"{doubt[0]} {error}") from None
        raise


def check_diameter(source: CloudSource, diameter: float) -> None:
    if diameter > LARGEST_M:
        raise GeometryError(f"{source.name} would be {diameter:,.0f} m across. Give its unit, such as --unit mm.")


def placed(source: CloudSource, plan: Array, height: float) -> tuple[float, float, float]:
    """East, North and Height in the user's coordinates."""
    east, north, height = source.grid.to_grid((plan[0], plan[1], height)).round(4).tolist()
    return east, north, height


def millimetres(metres: float, digits: int = 1) -> float:
    return round(1000 * float(metres), digits) + 0.0


def uncertainty_mm(metres: float, digits: int = 1) -> float:
    """Rounded up, so that no uncertainty reads as none."""
    return max(math.ceil(metres * 1000 * 10**digits), 1) / 10**digits


def gon(angle: float) -> float:
    return round(float(angle) / GON, 1)


def towards(bearing_gon: float | None) -> str:
    return "in no clear direction" if bearing_gon is None else f"towards {bearing_gon:.0f} gon"


def notes_on_others(source: CloudSource, others: Sequence[Shell], kind: str) -> list[str]:
    return [
        f"Another {kind}, {2 * other.radius:.2f} m across, is measured with --near {east:.2f},{north:.2f}."
        for other in others
        for east, north, _ in [placed(source, other.circle, other.height)]
    ]
