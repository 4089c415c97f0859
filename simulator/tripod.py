"""A knock against the tripod."""

import math
from dataclasses import dataclass

import numpy as np

from simulator.clock import GON
from simulator.mount import Mount


@dataclass(frozen=True)
class Knock:
    """A shift (east, north, height) in metres, a clockwise turn, and a tilt towards east and north."""

    shift: tuple[float, float, float]
    turn_gon: float
    tilt_gon: tuple[float, float]

    @classmethod
    def draw(
        cls,
        rng: np.random.Generator,
        shift: tuple[float, float, float] | None = None,
        turn_gon: float | None = None,
        tilt_gon: tuple[float, float] | None = None,
    ) -> "Knock":
        """What is not given is random. The tripod leans the way it was pushed."""
        bearing, push, lean = rng.uniform(0, math.tau), rng.uniform(0.003, 0.02), rng.uniform(0.01, 0.04)
        east, north = math.sin(bearing), math.cos(bearing)
        return cls(
            shift or (push * east, push * north, -rng.uniform(0, 0.003)),
            float(rng.choice([-1, 1]) * rng.uniform(0.01, 0.2)) if turn_gon is None else turn_gon,
            tilt_gon or (lean * east, lean * north),
        )

    def apply_to(self, mount: Mount) -> None:
        mount.knock(np.array(self.shift), self.turn_gon * GON, np.array(self.tilt_gon) * GON)
