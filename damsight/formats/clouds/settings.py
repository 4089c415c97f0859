"""How a cloud is read, where the file alone does not say or the user wants only a part."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from damsight.formats.points import read_points
from geometry.arrays import Array
from geometry.errors import DamsightError

# For each up axis, the file's coordinates that become East, North and Height, and their signs. None mirrors the cloud.
_TURNS = {
    "z": ((0, 1, 2), (1, 1, 1)),
    "y": ((0, 2, 1), (1, -1, 1)),
    "x": ((1, 2, 0), (1, 1, 1)),
    "-z": ((0, 1, 2), (1, -1, -1)),
    "-y": ((0, 2, 1), (1, 1, -1)),
    "-x": ((1, 2, 0), (1, -1, -1)),
}


@dataclass(frozen=True, kw_only=True)
class CloudReadSettings:
    """How a point cloud is read. `box` and `polygon` are in the file's own unit, and apply after `columns` and `up`."""

    columns: tuple[int, int, int] | None = None
    """Those of a text file that hold East, North and Height, counted from 1."""
    up: str | None = None
    """The file's axis that points up: x, y, z, -x, -y or -z. None is z, unless the shape contradicts that."""
    skip_invalid: bool = False
    """Leave out and count the rows that cannot be read, instead of refusing the file."""
    box: tuple[float, float, float, float, float, float] | None = None
    """Keep what lies between two opposite corners, each as East, North and Height."""
    polygon: Sequence[Sequence[float]] | None = None
    """Keep what lies inside these corners: (East, North) in plan, or (East, North, Height) round a part of a wall."""

    def __post_init__(self) -> None:
        if self.columns is not None and not (
            _shape_of(self.columns) == (3,)
            and all(isinstance(column, Integral) and column > 0 for column in self.columns)
            and len(set(self.columns)) == 3
        ):
            raise DamsightError(f"The columns cannot be {self.columns}. Give three different numbers, counted from 1.")
        if self.up not in (None, *_TURNS):
            raise DamsightError(f"There is no up axis {self.up!r}. Choose one of {', '.join(_TURNS)}.")
        if self.box is not None and _shape_of(self.box) != (6,):
            raise DamsightError(f"The box cannot be {self.box}. Give East, North and Height of two opposite corners.")
        if self.polygon is not None:
            if _shape_of(self.polygon)[1:] not in ((2,), (3,)) or len(self.polygon) < 3:
                raise DamsightError("A polygon needs three corners or more, all as East,North or as East,North,Height.")
            if not _seen_square_on(self.polygon)[1].is_valid:
                raise DamsightError("The polygon crosses itself or has no area. Give its corners in order round it.")


def _shape_of(numbers: Any) -> tuple[int, ...]:
    """Empty unless all are finite numbers."""
    try:
        return np.shape(numbers) if np.isfinite(numbers).all() else ()
    except (TypeError, ValueError):
        return ()


def _seen_square_on(polygon: Sequence[Sequence[float]]) -> tuple[Array, shapely.Polygon]:
    """The two axes (3, 2) of the view, and the polygon in it: level if it is steeper than 45 degrees, else a plan."""
    corners, view = np.array([(*corner, 0)[:3] for corner in polygon], float), np.eye(3)[:, :2]
    east, north, up = np.linalg.svd(corners - corners.mean(axis=0), full_matrices=False)[2][2]
    if len(polygon[0]) == 3 and abs(up) < (level := np.hypot(east, north)):
        view = np.array([[-north / level, 0], [east / level, 0], [0, 1]])
    return view, shapely.Polygon(corners @ view)


def upright(points: Array, up: str | None) -> Array:
    if up in (None, "z"):
        return points
    order, signs = _TURNS[str(up)]
    return np.ascontiguousarray(points[..., order]) * signs + 0.0  # which turns -0.0


def crops(reading: CloudReadSettings) -> bool:
    return reading.box is not None or reading.polygon is not None


def inside_crop(points: Array, reading: CloudReadSettings) -> Array:
    inside = np.ones(len(points), bool)
    if reading.box is not None:
        low, high = np.sort(np.reshape(reading.box, (2, 3)), axis=0)
        inside &= ((points >= low) & (points <= high)).all(axis=1)
    if reading.polygon is not None:
        view, polygon = _seen_square_on(reading.polygon)
        shapely.prepare(polygon)
        inside[inside] = shapely.intersects_xy(polygon, points[inside] @ view)
    return inside


def nothing_inside(low: Array, high: Array) -> str:
    corners = " to ".join(",".join(f"{value:.3f}" for value in corner) for corner in (low, high))
    return f"No point lies inside the crop. The points reach from {corners}: give the box or polygon in those numbers."


def as_options(reading: CloudReadSettings | None) -> list[str]:
    """Those that were given, as on the command line."""

    def listed(numbers: Sequence[float]) -> str:
        return ",".join(f"{number:.12g}" for number in numbers)

    reading = reading or CloudReadSettings()
    options = [] if reading.columns is None else [f"--columns {listed(reading.columns)}"]
    options += [f"--up={reading.up}"] * bool(reading.up) + ["--skip-invalid"] * reading.skip_invalid
    options += [] if reading.box is None else [f"--box={listed(reading.box)}"]
    return options + ([] if reading.polygon is None else [f'--polygon="{" ".join(map(listed, reading.polygon))}"'])


def typed_reading(columns: str, up: str, box: str, polygon: str, *, skip_invalid: bool) -> CloudReadSettings:
    """From what was typed on the command line or in a form. Empty text is an option that was not given."""

    def numbers(text: str, form: str, kind: type = float) -> Any:
        try:
            return tuple(map(kind, re.split(r"\s*[,;]\s*|\s+", text.strip()))) if text.strip() else None
        except ValueError:
            raise DamsightError(f"Cannot read {text!r}. Write {form}.") from None

    if re.fullmatch(r"[-+0-9.,;\s]*", polygon):
        form = "the polygon as EAST,NORTH EAST,NORTH ..."
        corners = [numbers(corner, form) for corner in re.findall(r"[^;\s]+", re.sub(r",\s+", ",", polygon))]
    else:
        corners = _corners_in(Path(polygon.strip()))
    return CloudReadSettings(
        columns=numbers(columns, "the columns as numbers, such as 3,4,5", int),
        up=up.strip().lower() or None,
        skip_invalid=skip_invalid,
        box=numbers(box, "the box as EAST,NORTH,HEIGHT,EAST,NORTH,HEIGHT"),
        polygon=tuple(corners) or None,
    )


def _corners_in(path: Path) -> list[tuple[float, ...]]:
    points = read_points(path).points
    if any(point.height is None for point in points):
        return [(point.east, point.north) for point in points]
    return [(point.east, point.north, point.height or 0.0) for point in points]
