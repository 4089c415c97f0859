"""The on-board scan: an even grid of Hz and V, with the faults that Kalenjuk found in a real MS60's."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from simulator.exports.window import Window, instrument_centre, window_round
from simulator.mount import Vector
from simulator.shells import ShellSite
from simulator.world import AnyWorld
from simulator.world.random_streams import stream
from simulator.world.rays import travel
from simulator.world.records import Array, Hits

MOST_RAYS = 30_000_000
_RAYS_AT_ONCE = 1 << 15  # so that the arrays stay in the processor's cache
_RANGE_M = 300.0  # at 1000 Hz
_SHARE_OF_REACH = 0.5  # of that of a single shot, which gathers its echo for longer
_SD_AT_40_M, _SD_AT_80_M, _LEAST_SD = 0.0008, 0.002, 0.0005
_WET_SD, _LEAF_SD, _ROCK_SD = 0.008, 0.015, 0.01
_DAMP, _SOAKED = 0.2, 0.9
_LOST_WHEN_SOAKED = 0.6
_OUTLIER_M, _OUTLIER_SHARE = (0.03, 3.0), 0.0005
_REFLECTANCE = {"rock": 0.3, "vegetation": 0.2, "efflorescence": 0.85, "spalling": 0.42, "crack": 0.3, "joint": 0.4}


@dataclass(frozen=True, eq=False)
class Scan:
    """In the order measured, column by column. Coordinates are on the national grid."""

    points: Array
    intensity: Array
    """From 0 to 1."""
    scanner: Vector
    surface: Array
    """The truth of each point: concrete, joint, rock, vegetation, outlier, door, or the kind of a defect."""


def scan(
    world: AnyWorld,
    spacing_m: float,
    seed: int = 0,
    *,
    noise_m: float | None = None,
    outlier_share: float = _OUTLIER_SHARE,
    station: ArrayLike | None = None,
    around: ArrayLike | None = None,
    margin_m: float = 1.0,
) -> Scan:
    """The face, or the window round the (n, 3) points `around`, with `spacing_m` at its mean distance.

    `noise_m` fixes the range noise on dry concrete, which otherwise grows with distance. `station` is the instrument's
    centre, if it is not the epoch's. All points are on the national grid.
    """
    centre = instrument_centre(world) if station is None else np.asarray(station, float) - world.origin
    window = window_round(centre, world.outline() if around is None else np.asarray(around) - world.origin, margin_m)
    return _sweep(world, centre, window, spacing_m, stream(seed, "scan", world.epoch), noise_m, outlier_share)


def scan_shell(site: ShellSite, spacing_m: float, *, noise_m: float | None = None) -> list[Scan]:
    """One scan from each station round a tower or tank."""
    rng = stream(site.seed, "scan", site.epoch)
    return [
        _sweep(site, centre, window_round(centre, site.extent(), 0.5), spacing_m, rng, noise_m, _OUTLIER_SHARE)
        for centre in site.stations
    ]


def _sweep(
    world: AnyWorld | ShellSite,
    centre: Vector,
    window: Window,
    spacing_m: float,
    rng: np.random.Generator,
    noise_m: float | None,
    outlier_share: float,
) -> Scan:
    if not 1e-4 <= spacing_m <= 2:
        raise ValueError(f"the spacing must be from 0.0001 to 2 m, not {spacing_m:g}")
    step = spacing_m / window.distance
    columns, rows = (math.ceil(span / step) for span in (window.right - window.left, window.bottom - window.top))
    if columns * rows > MOST_RAYS:
        raise ValueError(f"a spacing of {spacing_m:g} m gives over {MOST_RAYS:,} points: choose a wider one")

    parts = []
    for first in range(0, columns * rows, _RAYS_AT_ONCE):
        column, row = np.divmod(np.arange(first, min(first + _RAYS_AT_ONCE, columns * rows)), rows)
        azimuth, zenith = window.left + step * column, window.top + step * row
        level = np.sin(zenith)
        heading = (level * np.sin(azimuth), level * np.cos(azimuth), np.cos(zenith))
        hits = world.cast_many(centre, np.column_stack(heading))
        distance, intensity = _measure(hits, rng, noise_m, outlier_share)
        returned = distance < np.minimum(_RANGE_M, _SHARE_OF_REACH * hits.reach)
        points = np.column_stack(travel(centre, heading, distance))[returned] + world.origin
        parts.append((points, intensity[returned], hits.surface[returned]))
    points, intensity, surface = map(np.concatenate, zip(*parts, strict=True))
    return Scan(points, intensity, centre + world.origin, surface)


def _measure(hits: Hits, rng: np.random.Generator, noise_m: float | None, outlier_share: float) -> tuple[Array, Array]:
    """Distances, NaN where nothing came back, and intensities. Outliers are marked in `hits`."""
    count = len(hits.distance)
    by_range = _SD_AT_40_M * (hits.distance / 40) ** math.log2(_SD_AT_80_M / _SD_AT_40_M)
    dry = np.maximum(by_range, _LEAST_SD) if noise_m is None else np.full(count, noise_m)
    wet = np.clip((hits.wetness - _DAMP) / (_SOAKED - _DAMP), 0, 1)
    sd = dry + wet * np.maximum(_WET_SD - dry, 0)
    sd[hits.surface == "vegetation"], sd[hits.surface == "rock"] = _LEAF_SD, _ROCK_SD
    distance = hits.distance + sd * rng.standard_normal(count)
    distance[rng.random(count) < _LOST_WHEN_SOAKED * wet] = np.nan

    reflectance = np.full(count, 0.55)
    for surface, value in _REFLECTANCE.items():
        reflectance[hits.surface == surface] = value
    intensity = reflectance * (1 - 0.8 * wet) * np.sqrt(hits.squareness) * rng.normal(1, 0.04, count)

    # Most are insects, drops and dust in front of the face; the rest are echoes from behind it.
    stray = np.flatnonzero(rng.random(count) < outlier_share)
    sides = rng.choice([-1, 1], len(stray), p=[0.8, 0.2])
    distance[stray] += sides * np.exp(rng.uniform(math.log(_OUTLIER_M[0]), math.log(_OUTLIER_M[1]), len(stray)))
    hits.surface[stray] = "outlier"
    intensity[stray] *= 0.3
    return distance, np.clip(intensity, 0, 1).astype(np.float32)
