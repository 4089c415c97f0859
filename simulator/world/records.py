"""The values that pass between the world and the instrument standing in it."""

import math
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
# Geometry is written once for a single ray and for a grid of them, so it takes a float or an array alike.
Numbers = Any
Material = Literal["concrete", "rock", "vegetation", "steel", "water"]


@dataclass(frozen=True, eq=False)
class Prism:
    """A reflector standing `target_height` above its control mark."""

    id: str
    mark: NDArray[np.float64]
    target_height: float


@dataclass(frozen=True)
class Weather:
    temperature_c: float
    pressure_hpa: float
    humidity_percent: float


@dataclass(frozen=True)
class Hit:
    """Where a ray ends. Wetness runs from 0 to 1; incidence is the angle to the surface normal, in radians."""

    distance: float
    material: Material
    wetness: float
    incidence: float
    reach: float = math.inf  # the farthest from which it would return a reflectorless beam


@dataclass(frozen=True, eq=False)
class Hits:
    """Where many rays end, with one value in each array for each ray."""

    distance: Array  # NaN for sky
    surface: Array  # concrete, joint, rock, pier, railing, pipe, water, or the kind of a feature
    wetness: Array
    squareness: Array  # the cosine of the incidence
    reach: Array  # as that of a `Hit`


@dataclass(frozen=True, eq=False)
class View:
    """A camera in the world: pixel = principal + focal_px (1 + k1 r^2) (x, y), from the top left pixel's centre."""

    centre: NDArray[np.float64]
    right: NDArray[np.float64]
    down: NDArray[np.float64]
    forward: NDArray[np.float64]
    focal_px: float
    principal: tuple[float, float]
    size: tuple[int, int]
    k1: float = 0.0
    blur_px: float = 0.7
    white_balance: Literal["auto", "indoor", "outdoor"] = "auto"
