"""The dam's dimensions, its valley, and where stations and prisms stand in it.

Site coordinates are x to the viewer's right, y upstream and z up, from the usual tailwater level below the middle of
the crest's downstream edge. The site is then turned to an azimuth that the seed picks.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from simulator.world.random_streams import stream
from simulator.world.records import Array, Numbers, Prism

STATIONS = 3
BATTER = 0.8  # horizontal, for 1 vertical
BED = -4.0
RIM = 62.0
POOL_END, FLOOR_RISE = 52.0, 0.025  # the floor leaves the water this far downstream
_FLARE, _STEEPNESS = 0.35, 1.6
_TARGET_HEIGHTS = (0.0, 0.0, 0.1, 0.235, 1.3, 1.55, 1.8, 0.1)
# Downstream, bank and height; no height puts it on the floor.
_PRISMS = ((38, 1, 14), (42, -1, 27), (68, 1, 25), (105, -1, 9), (140, 1, 17), (150, -1, 38), (215, 1, 30), (245, 0, 0))


@dataclass(frozen=True)
class Site:
    seed: int
    azimuth: float
    crest: float
    floor_half_width: float  # of the valley at the level of the tailwater, below the crest
    side: int  # the bank of stations 1 and 2; station 3 is on the other

    @classmethod
    def draw(cls, seed: int) -> "Site":
        rng = stream(seed, "gravity site")
        return cls(seed, rng.uniform(0, math.tau), rng.uniform(20, 24), rng.uniform(18, 19.8), int(rng.choice((-1, 1))))

    @property
    def toe(self) -> float:
        """How far downstream the slope meets the tailwater."""
        return BATTER * self.crest

    def turned(self, points: ArrayLike) -> Array:
        """From site coordinates to east, north and height."""
        sin, cos = math.sin(self.azimuth), math.cos(self.azimuth)
        return np.asarray(points, dtype=float) @ np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]])

    def from_valley(self, right: Numbers, downstream: Numbers) -> tuple[Numbers, Numbers]:
        east, north, _ = self.turned((right, -downstream, 0))
        return east, north

    def on_slope(self, x: float, z: float) -> Array:
        return np.array([x, -BATTER * (self.crest - z), z])

    def on_bank(self, side: int, downstream: float, z: float) -> Array:
        return np.array([side * (self.floor_half_width + _FLARE * downstream + z / _STEEPNESS), -downstream, z])

    def abutment(self, z: float) -> float:
        """How far from the middle the slope meets the rock."""
        return float(self.on_bank(1, BATTER * (self.crest - z), z)[0])

    def tailwater(self, epoch: int) -> float:
        return float(stream(self.seed, "tailwater", epoch).uniform(-0.25, 0.25))

    def station(self, number: int, epoch: int) -> Array:
        """The ground mark: low and near; high on one bank; far off on the other. Later epochs stand 3 to 5 m away."""
        rng, later = stream(self.seed, "gravity station", number), stream(self.seed, f"station {number}", epoch)
        step = (epoch > 1) * (-1) ** epoch * later.uniform(3, 5)
        if number == 1:
            x, downstream = self.side * rng.uniform(12, 16) + step, self.toe + rng.uniform(60, 64)
            return self.turned(_on_floor(x, downstream))
        if number == 2:
            return self.turned(self.on_bank(self.side, rng.uniform(90, 110) + step, rng.uniform(42, 48)))
        return self.turned(self.on_bank(-self.side, rng.uniform(180, 210) + step, rng.uniform(9, 13)))

    def instrument_height(self, number: int, epoch: int) -> float:
        return round(stream(self.seed, f"tripod {number}", epoch).uniform(1.45, 1.72), 3)

    def eyes(self, epoch: int) -> Array:
        """The instrument's centre at each station."""
        numbers = range(1, STATIONS + 1)
        return np.array([np.add(self.station(n, epoch), (0, 0, self.instrument_height(n, epoch))) for n in numbers])

    def prisms(self) -> tuple[Prism, ...]:
        """On pillars along both banks."""
        rng = stream(self.seed, "gravity prisms")
        prisms: list[Prism] = []
        for (usual, bank, z), target_height in zip(_PRISMS, rng.permutation(_TARGET_HEIGHTS), strict=True):
            downstream, aside = usual + rng.uniform(-5, 5), rng.uniform(-4, 4)
            foot = self.on_bank(bank * self.side, downstream, z + aside) if bank else _on_floor(5 * aside, downstream)
            mark = self.turned(np.add(foot, (0, 0, rng.uniform(1.2, 2.4))))
            prisms.append(Prism(f"P{len(prisms) + 1}", mark.round(4), float(target_height)))
        return tuple(prisms)


def _on_floor(x: float, downstream: float) -> Array:
    return np.array([x, -downstream, FLOOR_RISE * (downstream - POOL_END)])
