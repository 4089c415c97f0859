"""Keeps a monitor up to date: the instrument's vitals, and the planned frames and shots as they are worked off."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import islice

from damsight.survey.live_data import ASSUMED_DISTANCE_M, Direction, Monitor, Offset, Quad, Tile, Vitals, Work
from damsight.survey.timing import SHOT_SECONDS
from geometry.camera import Calibration, View
from geometry.sight import angles_of
from station.instrument import Battery, LinkState
from station.telescope import Reading

_FRAMES_SHOWN = 200  # so that a sweep of thousands does not send them all after each image


class Telemetry:
    def __init__(self, monitor: Monitor | None) -> None:
        self._monitor = monitor
        self._vitals = Vitals(answering=False)
        self._frames: dict[Direction, tuple[Quad, float]] = {}
        self._shots: dict[Direction, None] = {}

    def hear(self, news: object) -> None:
        if self._monitor is None:
            return
        if isinstance(news, LinkState):
            self._vitals = replace(self._vitals, answering=news is LinkState.UP)
        elif isinstance(news, Reading):
            self._vitals = replace(self._vitals, answering=True, direction=(news.hz, news.zenith), tilt=news.tilt)
        elif isinstance(news, Battery):
            self._vitals = replace(self._vitals, battery_percent=news.percent, external_power=news.external)
        self._monitor(self._vitals)

    def plan_frames(self, directions: Iterable[Direction], camera: Calibration, seconds_each: float) -> None:
        if self._monitor:
            self._frames |= {direction: (corners_of(camera, direction), seconds_each) for direction in directions}
            self._show()

    def plan_shots(self, directions: Iterable[Direction]) -> None:
        if self._monitor:
            self._shots |= dict.fromkeys(directions)
            self._show()

    def strike_off(self, *directions: Direction, taken: Tile | None = None, shot: Direction | None = None) -> None:
        for direction in directions:
            self._frames.pop(direction, None)
            self._shots.pop(direction, None)
        self._show(taken, shot)

    def trace(self, rings: Iterable[Iterable[Offset]]) -> None:
        if self._monitor:
            self._monitor(Work(corners=tuple(map(tuple, rings))))

    def clear(self) -> None:
        self.strike_off(*self._frames, *self._shots)

    def _show(self, taken: Tile | None = None, shot: Direction | None = None) -> None:
        if self._monitor:
            seconds = len(self._shots) * SHOT_SECONDS + sum(seconds for _, seconds in self._frames.values())
            quads = tuple(quad for quad, _ in islice(self._frames.values(), _FRAMES_SHOWN))
            later = len(self._frames) - len(quads)
            self._monitor(Work(quads, tuple(self._shots), seconds, taken, shot, later_frames=later))


def corners_of(camera: Calibration, direction: Direction) -> Quad:
    rays = View(camera, (0.0, 0.0, 0.0), *direction).points_at(camera.border(per_side=1), ASSUMED_DISTANCE_M)
    return tuple(map(angles_of, rays))
