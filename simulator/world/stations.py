"""Where the instrument and the prisms stand, and in what weather."""

import numpy as np

from simulator.world.random_streams import stream
from simulator.world.records import Array, Prism, Weather
from simulator.world.scenes import Scene
from simulator.world.valley import Valley

_PRISM_BEARINGS_DEG = (-52, 50, 108, 160, -158, -105)  # from the direction of the crown
_TARGET_HEIGHTS = (0.0, 0.1, 0.235, 1.3, 1.55, 1.8)


def place_station(scene: Scene, valley: Valley, seed: int, epoch: int) -> Array:
    """The ground mark. Later epochs stand to either side of the first in turn."""
    first = stream(seed, "station")
    right, downstream = first.uniform(-1, 1) * scene.station_aside, first.uniform(*scene.station_distance)
    if epoch > 1:
        later = stream(seed, "station", epoch)
        right += first.choice((-1, 1)) * (-1) ** epoch * later.uniform(5.5, 7.2)
        downstream += later.uniform(-0.03, 0.03) * downstream
    east, north = valley.face.from_valley(right, downstream)
    return np.array([east, north, valley.ground_height(east, north)])


def instrument_height(seed: int, epoch: int) -> float:
    return round(stream(seed, "tripod", epoch).uniform(1.45, 1.72), 3)


def place_prisms(scene: Scene, valley: Valley, seed: int) -> tuple[Prism, ...]:
    """Marks on pillars all round the first station, in front of the face and below the skyline."""
    rng = stream(seed, "prisms")
    station = place_station(scene, valley, seed, 1)
    highest = max(0.6 * valley.face.crest, station[2] + 0.15 * valley.face.crest)  # the floor climbs to a far station
    prisms: list[Prism] = []
    for bearing, target_height in zip(_PRISM_BEARINGS_DEG, rng.permutation(_TARGET_HEIGHTS), strict=True):
        azimuth = valley.face.azimuth + np.radians(bearing + rng.uniform(-8, 8))
        heading = np.array([np.sin(azimuth), np.cos(azimuth)])
        reach = rng.uniform(65, 105) if abs(bearing) > 135 else rng.uniform(30, 55)
        while valley.ground_height(*(station[:2] + reach * heading)) > highest:
            reach -= 1
        east, north = station[:2] + reach * heading
        mark = np.array([east, north, valley.ground_height(east, north) + rng.uniform(0.6, 2.4)])
        prisms.append(Prism(f"P{len(prisms) + 1}", np.round(mark, 4), float(target_height)))
    return tuple(prisms)


def draw_weather(seed: int, epoch: int, altitude: float) -> Weather:
    """The standard atmosphere at that altitude, on some day between spring and autumn."""
    rng = stream(seed, "weather", epoch)
    return Weather(
        temperature_c=round(float(20 - 0.0065 * altitude + rng.uniform(-7, 9)), 1),
        pressure_hpa=round(float(1013.25 * (1 - 2.25577e-5 * altitude) ** 5.25588 + rng.uniform(-9, 9)), 1),
        humidity_percent=float(rng.integers(35, 86)),
    )
