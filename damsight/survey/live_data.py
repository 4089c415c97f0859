"""What a screen can show of the instrument. Plain data, which can pass between processes."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from damsight.progress import Progress, ProgressCallback
from geometry.camera import View
from geometry.sight import polar_to_point

ASSUMED_DISTANCE_M = 50.0
LOW_BATTERY_PERCENT = 15

Direction = tuple[float, float]
"""Hz and zenith angle."""
Offset = tuple[float, ...]
"""East, north and height from the instrument's centre."""
Quad = tuple[Direction, ...]
"""A frame's corners in face I, clockwise from the image's top left."""


@dataclass(frozen=True)
class Vitals:
    """As last heard. None is not known."""

    answering: bool
    direction: Direction | None = None
    tilt: float | None = None
    battery_percent: int | None = None
    external_power: bool = False

    @property
    def battery_low(self) -> bool:
        return (
            not self.external_power and self.battery_percent is not None and self.battery_percent < LOW_BATTERY_PERCENT
        )


@dataclass(frozen=True)
class Tile:
    corners: Quad
    file: Path | None
    """None while it is only on the card."""
    by_telescope: bool


@dataclass(frozen=True)
class Work:
    """What is still planned, and what has just been done."""

    frames: tuple[Quad, ...] = ()
    shots: tuple[Direction, ...] = ()
    seconds_left: float = 0.0
    taken: Tile | None = None
    shot: Direction | None = None
    corners: tuple[tuple[Offset, ...], ...] = ()
    """The rings of an outline that is being measured."""
    later_frames: int = 0
    """How many more are planned than the next `frames`."""


Monitor = Callable[[Vitals | Work], None]
"""It is told what a step learns anyway, so it costs no call to the instrument."""


@dataclass(frozen=True)
class Monitored:
    """A progress callback that brings a monitor with it. Give it to a field step as its `progress`."""

    progress: ProgressCallback
    monitor: Monitor

    def __call__(self, event: Progress) -> None:
        self.progress(event)


@dataclass(frozen=True)
class Still:
    """One look through a camera. Pixels count from the picture's top left corner."""

    camera: str
    jpeg: bytes
    size: tuple[int, int]
    distance: float | None
    """That for which the crosshair holds. None if it was assumed."""
    view: View
    """Of the full sensor, about the instrument's centre."""

    @property
    def crosshair(self) -> tuple[float, float]:
        distance = self.distance or ASSUMED_DISTANCE_M
        return self.pixel_of(tuple(polar_to_point(self.view.station, self.view.hz, self.view.zenith, distance)))

    def pixel_of(self, point: Offset) -> tuple[float, float]:
        """NaN for a point behind the camera."""
        u, v = (self.view.project(np.array(point)) + 0.5) * (self.size[0] / self.view.calibration.width)
        return float(u), float(v)


@dataclass(frozen=True)
class Spot:
    """A point measured by hand."""

    direction: Direction
    distance: float | None
    point: tuple[float, float, float] | None = None
    """East, north and height in the grid."""
    remark: str = ""
