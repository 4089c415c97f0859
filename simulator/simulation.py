"""The simulator as its user sees it: a server, an operator's hands, and the truth."""

import threading
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from simulator.clock import GON, OPERATOR_AIM_SECONDS, Clock
from simulator.faults import Fault, Trouble
from simulator.geocom import crc16
from simulator.instrument import Instrument
from simulator.link import Link
from simulator.mount import Mount, Vector, as_sighted
from simulator.optics import Camera
from simulator.photograph import Shot
from simulator.rig import Rig
from simulator.switches import Switches
from simulator.transport import LineServer, Output
from simulator.tripod import Knock
from simulator.world import AnyWorld, View

_CAREFUL_AIM_SD = 0.002 * GON
_QUICK_AIM_SD = 0.008 * GON  # At a prism, where the operator leaves the rest to the instrument.
_DEFAULT_SWITCHES = Switches()


class Simulator(LineServer):
    """A software MS60 on the station of `world`. Its methods may be called from any thread."""

    def __init__(
        self, world: AnyWorld, *, seed: int = 0, switches: Switches = _DEFAULT_SWITCHES, faults: Iterable[Fault] = ()
    ) -> None:
        self.world = world
        self.switches = switches
        self.clock = Clock()
        rng = np.random.default_rng([seed, world.epoch])
        mount = Mount(np.add(world.station, (0.0, 0.0, world.instrument_height)), rng)
        self._rig = Rig(world, seed, switches, mount, self.clock, Trouble(faults), rng)
        self._instrument = Instrument(self._rig)
        self._link = Link(self._rig, self._instrument)
        self._lock = threading.Lock()

    def on_connect(self, serial: bool) -> Output:
        with self._lock:
            return self._link.connect(serial)

    def on_line(self, line: bytes, baud: int | None) -> Output:
        with self._lock:
            return self._link.receive(line, baud)

    def warm_up(self) -> None:
        """Look at the face from wide to close, so that no image keeps a client waiting while the renderer compiles."""
        with self._lock:
            centre = self._rig.mount.centre
            truth = self.world.truth()
            for spot in (*truth["defects"], *truth["distractors"])[:1]:
                forward = np.array([spot["east"], spot["north"], spot["height"]]) - self.world.origin - centre
                forward /= np.linalg.norm(forward)
                right = np.cross(forward, (0.0, 0.0, 1.0))
                right /= np.linalg.norm(right)
                for focal_px in (100.0, 10_000.0, 100_000.0):
                    view = View(centre, right, np.cross(forward, right), forward, focal_px, (159.5, 119.5), (320, 240))
                    self.world.render(view, np.random.default_rng(0))
            crc16(b"")

    def aim_at(self, point_grid: ArrayLike) -> None:
        """Aim by hand at a point in national-grid coordinates."""
        point = np.asarray(point_grid, dtype=float)
        if point.shape != (3,) or not np.all(np.abs(point) < 1e9):
            raise ValueError("a point is three numbers: east, north and height")
        with self._lock:
            self._aim(as_sighted(point - self.world.origin - self._rig.mount.centre), _CAREFUL_AIM_SD)

    def aim_at_prism(self, prism_id: str) -> None:
        prisms = {prism.id: prism for prism in self.world.targets}
        if prism_id not in prisms:
            raise ValueError(f"there is no prism {prism_id!r}; choose from {', '.join(prisms)}")
        with self._lock:
            self._aim(self._rig.sight_to(prisms[prism_id]), _QUICK_AIM_SD)

    def inject(self, fault: Fault) -> None:
        """Schedule a fault, counting its occurrence from now."""
        with self._lock:
            self._rig.trouble.schedule(fault)

    def plug(self, plugged_in: bool = True) -> None:
        """Pull the cable, or put it back. The instrument stays on."""
        with self._lock:
            self._link.plugged_in = plugged_in

    def knock(
        self,
        shift: tuple[float, float, float] | None = None,
        turn_gon: float | None = None,
        tilt_gon: tuple[float, float] | None = None,
    ) -> Knock:
        """Knock the tripod now, by random amounts where none are given."""
        with self._lock:
            knock = Knock.draw(self._rig.rng, shift, turn_gon, tilt_gon)
            knock.apply_to(self._rig.mount)
            return knock

    @property
    def fired(self) -> tuple[Fault, ...]:
        """The faults that have had an effect, in order."""
        with self._lock:
            return tuple(self._rig.trouble.fired)

    @property
    def laser_on(self) -> bool:
        with self._lock:
            return self._instrument.measuring.laser_on

    @property
    def transfer_open(self) -> bool:
        with self._lock:
            return self._instrument.card.transfer_open

    @property
    def card(self) -> dict[str, bytes]:
        """The files on the SD card, by name."""
        with self._lock:
            return self._instrument.card.contents

    @property
    def shots(self) -> tuple[Shot, ...]:
        """Every image taken, also those since deleted."""
        with self._lock:
            return tuple(self._instrument.cameras.shots)

    @property
    def true_camera(self) -> Camera:
        """The overview camera as it is, whatever the instrument reports."""
        return self._instrument.cameras.optics.true_overview

    @property
    def true_telescope_camera(self) -> Camera:
        """Focused at infinity."""
        return self._instrument.cameras.optics.telescope()

    def _aim(self, sight: Vector, error_sd: float) -> None:
        self._rig.mount.point_along(sight, error_sd)
        self.clock.spend("operator", OPERATOR_AIM_SECONDS)
