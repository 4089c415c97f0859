"""The directions in which an operator finds the things to scan and photograph."""

import math
from typing import NamedTuple

import numpy as np

from simulator.mount import Vector, as_sighted
from simulator.world import AnyWorld


class Window(NamedTuple):
    """Azimuths run on through north, so `left` may be negative."""

    left: float
    right: float
    top: float
    bottom: float
    distance: float  # the mean


def instrument_centre(world: AnyWorld) -> Vector:
    return np.add(world.station, (0.0, 0.0, world.instrument_height))


def window_round(centre: Vector, points: Vector, margin_m: float) -> Window:
    sights = as_sighted(points - centre)
    middle = math.atan2(*sights.mean(axis=0)[:2])
    azimuths = middle + (np.arctan2(sights[:, 0], sights[:, 1]) - middle + math.pi) % math.tau - math.pi
    zeniths = np.arctan2(np.hypot(sights[:, 0], sights[:, 1]), sights[:, 2])
    distance = float(np.linalg.norm(sights, axis=1).mean())
    margin = margin_m / distance
    return Window(
        azimuths.min() - margin, azimuths.max() + margin, zeniths.min() - margin, zeniths.max() + margin, distance
    )
