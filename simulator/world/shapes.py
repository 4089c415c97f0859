"""Outlines of defects, in metres on the surface: right and up from an anchor.

`growth` runs from 0 to 1 and draws no random numbers, so one generator state gives one defect at every age.
"""

import numpy as np
import shapely

from simulator.world.random_streams import Waves
from simulator.world.records import Array

FULL_GROWTH = 0.28  # the share by which a defect lengthens in the end
FULL_WIDENING = 0.2


def outline(kind: str, rng: np.random.Generator, size: float, width: float, growth: float) -> shapely.Polygon:
    if kind == "crack":
        return crack(rng, size, width, growth)
    return spall(rng, size, growth) if kind == "spalling" else runs(rng, size, growth, broad=kind == "seepage")


def crack(rng: np.random.Generator, size: float, width: float, growth: float) -> shapely.Polygon:
    """A wandering slot with blunt ends, aslant so that it does not hide in a joint."""
    wander, jitter, gape = Waves(rng, 0.09, 1.2 * size), Waves(rng, 0.005, 0.03), Waves(rng, 0.007, 0.2)
    angle = rng.uniform(0.5, 1.2) * rng.choice((-1, 1))
    # It runs straight from one pebble to the next, and each wall is chipped in its own way.
    kinks = np.cumsum(rng.uniform(0.006, 0.04, int(size * 90))) - 0.04
    run = np.arange(0, size * (1 + FULL_GROWTH * growth), 0.002)
    aside = np.interp(run, kinks, 0.028 * size**0.7 * wander(kinks) + rng.normal(0, 0.0035, len(kinks)))
    aside += 0.07 * width * jitter(run)
    path = np.column_stack([run - size / 2, aside])
    path = path @ np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    half_width = width * (1 + FULL_WIDENING * growth) / 2
    return _solid(_stroke(path, half_width * (1 + 0.17 * np.clip(gape(run), -2, 2))))


def runs(rng: np.random.Generator, size: float, growth: float, *, broad: bool) -> shapely.Polygon:
    """What water leaves below a horizontal source at the anchor: a band with runs of unequal length hanging from it."""
    source = min(size * rng.uniform(0.45, 0.7), rng.uniform(0.5, 0.9))
    band = 0.015 + 0.012 * size
    sway, swell, fray = Waves(rng, 0.12, 1.5), Waves(rng, 0.06, 0.6), Waves(rng, 0.012, 0.1, 16)
    across = np.linspace(-source / 2 + band, source / 2 - band, 24)
    parts = [_stroke(np.column_stack([across, np.full(24, -0.7 * band)]), band * (1 + 0.2 * swell(across)))]
    count = int(5 + source * 15)
    longest = int(rng.integers(count // 3, count - count // 3))
    for index, start in enumerate(np.linspace(-0.38, 0.38, count) * source):
        falloff = np.exp(-(((index - longest) / (0.65 * count)) ** 2))
        share = 1.0 if index == longest else falloff * rng.uniform(0.4 if broad else 0.12, 0.95)
        top = source / count * rng.uniform(0.6, 1.2) * (1.35 if broad else 0.8)
        drop = np.arange(band, max(0.93 * size * share * (1 + FULL_GROWTH * growth), 2 * band), 0.008)
        tip = max(0.4 * top, 0.015 if index == longest else 0.009)
        half_width = tip + (top - tip) * np.clip(1 - drop / (size * share), 0, 1)
        half_width *= 1 + 0.16 * swell(index * 3.1, drop)
        centre = start + 0.004 * sway(start * 4, drop)
        parts.append(_stroke(np.column_stack([centre, -drop]), half_width))
    merged = _solid(shapely.union_all(parts).buffer(0.004).buffer(-0.004))
    points = shapely.get_coordinates(merged.segmentize(0.005))
    points += 0.0022 * np.column_stack([fray(*points.T), fray(*(points.T + 7))])
    return _solid(shapely.Polygon(points).buffer(0))


def spall(rng: np.random.Generator, size: float, growth: float) -> shapely.Polygon:
    """An angular scar that goes on breaking away on one side."""
    corners = int(rng.integers(9, 14))
    corner_angles = (np.arange(corners) + rng.uniform(-0.35, 0.35, corners)) * 2 * np.pi / corners
    corner_radii = rng.uniform(0.72, 1, corners)
    squash, turn, weak_side = rng.uniform(0.62, 0.9), rng.uniform(0, np.pi), rng.uniform(0, 2 * np.pi)
    chips = Waves(rng, 0.014, 0.15, 16)
    corner_radii *= size / 2 * (1 + 2 * FULL_GROWTH * growth * np.maximum(np.cos(corner_angles - weak_side), 0) ** 2)
    points = corner_radii[:, None] * np.column_stack([np.cos(corner_angles), squash * np.sin(corner_angles)])
    points = points @ np.array([[np.cos(turn), np.sin(turn)], [-np.sin(turn), np.cos(turn)]])
    closed = np.vstack([points, points[:1]])
    steps = np.linspace(0, corners, int(size * 700), endpoint=False)
    points = np.column_stack([np.interp(steps, np.arange(corners + 1), column) for column in closed.T])
    points += 0.004 * np.column_stack([chips(*points.T), chips(*(points.T + 7))])
    return _solid(shapely.Polygon(points).buffer(0))


def _stroke(path: Array, half_widths: Array) -> shapely.Geometry:
    """The area swept by a disc of changing radius."""
    angles = np.linspace(0, 2 * np.pi, 12, endpoint=False)
    # A twelve-sided disc this much larger has the mean width of the round one.
    discs = path[:, None] + 1.012 * half_widths[:, None, None] * np.column_stack([np.cos(angles), np.sin(angles)])
    return shapely.union_all(shapely.convex_hull(shapely.linestrings(np.concatenate([discs[:-1], discs[1:]], axis=1))))


def _solid(geometry: shapely.Geometry) -> shapely.Polygon:
    """The largest piece, without holes or needless vertices."""
    largest = max(shapely.get_parts(geometry), key=lambda part: part.area)
    return shapely.Polygon(largest.exterior).simplify(3e-5)
