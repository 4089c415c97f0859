"""The instrument by hand: look through a camera, turn, and measure a point. Nothing here changes a project."""

import contextlib
import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from damsight.analysis.face.model import correction_for
from damsight.model.records import atmosphere_of, instrument_of
from damsight.survey.live_data import ASSUMED_DISTANCE_M, Direction, Monitor, Spot, Still
from damsight.survey.readiness import require_camera
from damsight.survey.references import sight_references
from damsight.survey.telemetry import Telemetry
from db.models import ON_BOARD, Setup
from db.project import Project, open_project
from geometry.angles import GON, other_face, wrap_positive
from geometry.camera import View
from geometry.errors import DamsightError
from geometry.sight import direction_to, polar_to_point, unit_vectors
from imaging.image_files import decode_image
from station.cameras import ImageName, ImageSize
from station.card import Camera
from station.codes import explain
from station.instrument import Identity, Instrument, connect
from station.telescope import Reading

_PREFIX = "DSVIEW"
_DISTANCE_HOLDS = 1 * GON
_RANGING_ROUNDS = 3
_CLOSE_ENOUGH = 0.002 * GON


class ManualControl:
    def __init__(self, instrument: Instrument, project: Path | None = None) -> None:
        """The project lends its set-up and its camera calibration."""
        self.instrument, self._project = instrument, project
        self._ranged: Reading | None = None

    def identity(self) -> Identity:
        return self.instrument.identity()

    def look(self, camera: str) -> Still:
        """A small picture from the "overview" or the "telescope" camera. The card is left as it was."""
        instrument, which = self.instrument, _camera_named(camera)
        require_camera(instrument, which)
        instrument.forget_modes()
        distance = self._known_distance()
        on_card: list[str] = []

        def new_name() -> ImageName:
            """Names that are taken are those of pictures that a dead link left behind."""
            while True:
                on_card.append(str(name := ImageName(_PREFIX, len(on_card) + 1)))
                if not instrument.card.holds(which, str(name)):
                    return name

        size = ImageSize.QUARTER if instrument.on_serial_line else ImageSize.HALF
        try:
            exposure = instrument.cameras.take(which, new_name, None, distance, size)
            jpeg = instrument.card.download(which, exposure.name)
        finally:
            instrument.card.discard(which, on_card)
        height, width = decode_image(jpeg, exposure.name).shape[:2]
        view = View(exposure.calibration, (0.0, 0.0, 0.0), exposure.reading.hz, exposure.reading.zenith)
        with self._last_setup() as (project, setup):
            if project and setup:
                view = correction_for(project, setup, camera).view(view)
        return Still(camera, jpeg, (width, height), distance, view)

    def turn_to(self, direction: Direction) -> None:
        hz, zenith = direction
        self.instrument.telescope.turn_to(wrap_positive(hz), wrap_positive(zenith))

    def nudge(self, right: float, up: float) -> None:
        """By these angles, as the operator behind the instrument sees them, in either face."""
        now = self.instrument.telescope.angles()
        self.turn_to((now.hz + right, now.zenith + (up if now.zenith > math.pi else -up)))

    def turn_to_pixel(self, still: Still, pixel: tuple[float, float], *, ranging: bool = True) -> None:
        """`pixel` counts from the picture's corner. Without `ranging` no distance is measured, as befits a prism.

        The overview camera sits beside the line of sight, so the right direction depends on the spot's distance.
        """
        view = still.view
        if not all(0 <= value <= side for value, side in zip(pixel, still.size, strict=True)):
            raise DamsightError(f"That is outside the picture. Give a pixel within {still.size[0]} x {still.size[1]}.")
        on_sensor = np.array(pixel) * view.calibration.width / still.size[0] - 0.5

        def towards(distance: float) -> Direction:
            hz, zenith = direction_to(view.station, view.points_at(on_sensor, distance))
            return other_face(hz, zenith) if view.zenith > math.pi else (hz, zenith)

        direction = towards(still.distance or ASSUMED_DISTANCE_M)
        self.turn_to(direction)
        for _ in range(_RANGING_ROUNDS if ranging and any(view.calibration.offset) else 0):
            if (distance := self._range().distance) is None:
                return
            before, direction = direction, towards(distance - view.calibration.offset[1])
            if _between(before, direction) < _CLOSE_ENOUGH:
                return
            self.turn_to(direction)

    def measure(self) -> Spot:
        """A reflectorless shot. It gets coordinates only if a backsight then confirms the set-up."""
        with self._last_setup() as (project, setup):
            in_force = setup is not None and setup.abandoned is None
            if setup and in_force:
                self.instrument.telescope.set_atmosphere(atmosphere_of(setup))
            reading = self._range()
            spot = Spot((reading.hz, reading.zenith), reading.distance)
            if reading.distance is None:
                return replace(spot, remark="No distance came back. Aim at dry concrete.")
            if not (project and setup and in_force):
                return replace(
                    spot, remark="Without a set-up there are no coordinates, and no correction for today's air."
                )
            if not self._backsight_fits(setup, spot.direction):
                return replace(spot, remark="No coordinates: the backsight does not fit the last set-up. Set up again.")
            east, north, height = project.grid.to_grid(polar_to_point(setup.centre, *spot.direction, reading.distance))
            remark = f"The instrument warns of its measurements: {explain(reading.warning)}" if reading.warning else ""
            return replace(spot, point=(float(east), float(north), float(height)), remark=remark)

    def _backsight_fits(self, setup: Setup, back_to: Direction) -> bool:
        fits = any(check.passed for check, _ in sight_references(self.instrument, setup))
        self.turn_to(back_to)
        return fits

    def _range(self) -> Reading:
        self.instrument.forget_modes()
        self._ranged = self.instrument.telescope.measure_surface()
        return self._ranged

    def _known_distance(self) -> float | None:
        if (last := self._ranged) is None:
            return None
        now = self.instrument.telescope.angles()
        return last.distance if _between((now.hz, now.zenith), (last.hz, last.zenith)) < _DISTANCE_HOLDS else None

    @contextlib.contextmanager
    def _last_setup(self) -> Iterator[tuple[Project | None, Setup | None]]:
        """The set-up is None unless it is this instrument's."""
        if self._project is None:
            yield None, None
            return
        with open_project(self._project) as project:
            setup = project.last_setup()
            if setup and (setup.prism == ON_BOARD or instrument_of(setup).serial != self.identity().serial):
                setup = None
            yield project, setup


@contextlib.contextmanager
def open_manual_control(
    link: str,
    project: Path | None = None,
    *,
    timeout: float = 15.0,
    monitor: Monitor | None = None,
    checkpoint: Callable[[], None] = lambda: None,
    tries: int = 3,
) -> Iterator[ManualControl]:
    with connect(
        link, timeout=timeout, checkpoint=checkpoint, tries=tries, listener=Telemetry(monitor).hear
    ) as instrument:
        yield ManualControl(instrument, project)


def _camera_named(name: str) -> Camera:
    if name.upper() not in Camera.__members__:
        raise DamsightError(f"There is no camera called {name!r}. Choose overview or telescope.")
    return Camera[name.upper()]


def _between(first: Direction, second: Direction) -> float:
    return float(np.linalg.norm(unit_vectors(*first) - unit_vectors(*second)))
