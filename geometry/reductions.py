"""Corrections between what the instrument observes and the level frame: air, earth curvature and refraction."""

import numpy as np

from geometry.arrays import Array
from geometry.errors import GeometryError

EARTH_RADIUS = 6_378_000.0
REFRACTION = 0.13
_PSYCHROMETER_PER_KELVIN = 6.62e-4  # ventilated, with water on the wick


def atmospheric_ppm(temperature_c: float, pressure_hpa: float, humidity_percent: float) -> float:
    """The scale correction of Leica's 658 nm distance meter. The pressure is that at the instrument."""
    _check_weather(temperature_c, pressure_hpa, humidity_percent)
    vapour = 4.126e-4 * humidity_percent * _saturation_hpa(temperature_c)
    return 286.338 - (0.29535 * pressure_hpa - vapour) / (1 + temperature_c / 273.15)


def wet_bulb_c(temperature_c: float, pressure_hpa: float, humidity_percent: float) -> float:
    """What a psychrometer would read, which is how the instrument wants to be told the humidity."""
    _check_weather(temperature_c, pressure_hpa, humidity_percent)
    vapour = _saturation_hpa(temperature_c) * humidity_percent / 100
    low, high = temperature_c - 60, temperature_c
    while high - low > 1e-9:
        wet = (low + high) / 2
        if _saturation_hpa(wet) - _PSYCHROMETER_PER_KELVIN * pressure_hpa * (temperature_c - wet) > vapour:
            high = wet
        else:
            low = wet
    return high


def standard_pressure_hpa(height_m: float) -> float:
    """The pressure of the standard atmosphere at a height above the sea."""
    if not -1000 <= height_m <= 7000:
        raise GeometryError(f"{height_m:g} m is not a likely height above the sea. Give the measured air pressure.")
    return float(1013.25 * (1 - 2.25577e-5 * height_m) ** 5.25588)


def sight_to_level(vectors: Array) -> Array:
    """Apply curvature and refraction to observed (..., 3) vectors from the instrument's centre."""
    sight = np.asarray(vectors, dtype=float)
    return sight + _correction(sight)


def level_to_sight(vectors: Array) -> Array:
    """The (..., 3) vectors that the instrument observes for given differences of east, north and height."""
    level = np.asarray(vectors, dtype=float)
    sight = level
    for _ in range(3):  # each pass shrinks the error by distance / radius
        sight = level - _correction(sight)
    return sight


def _correction(sight: Array) -> Array:
    plan, up = sight[..., :2], sight[..., 2:]
    shortening = (1 - REFRACTION / 2) * up * plan / EARTH_RADIUS
    rise = (1 - REFRACTION) * (plan[..., :1] ** 2 + plan[..., 1:] ** 2) / (2 * EARTH_RADIUS)
    return np.concatenate([-shortening, rise], axis=-1)


def _saturation_hpa(temperature_c: float) -> float:
    return float(10 ** (7.5 * temperature_c / (237.3 + temperature_c) + 0.7857))


def _check_weather(temperature_c: float, pressure_hpa: float, humidity_percent: float) -> None:
    for name, value, low, high, unit in (
        ("temperature", temperature_c, -50, 60, "degrees Celsius"),
        ("pressure", pressure_hpa, 400, 1150, "hPa"),
        ("humidity", humidity_percent, 0, 100, "percent"),
    ):
        if not low <= value <= high:
            raise GeometryError(f"A {name} of {value:g} is not plausible. Give it in {unit}, from {low} to {high}.")
