"""Pairs of clouds whose difference is known: silt between walls, galleries, and walls scanned from two set-ups."""

from itertools import pairwise

import numpy as np
from scipy.spatial.transform import Rotation


def _on_heights(height, width, length, spacing, rng):
    """Points on a height field about the origin, evenly dense on its surface."""
    count = int(4 * width * length / spacing**2)
    x, y = rng.uniform(-0.5, 0.5, (2, count)) * [[width], [length]]
    z, step = height(x, y), 1e-5
    slope = np.hypot(height(x + step, y) - z, height(x, y + step) - z) / step
    return np.column_stack([x, y, z])[4 * rng.random(count) < np.hypot(1, slope)]


def basin(fill, rng, width=0.6, length=0.4, spacing=0.005, noise=0.0015):
    """A floor at the heights `fill(x, y)`, between four walls 0.25 m high."""
    parts = [_on_heights(fill, width, length, spacing, rng)]
    corners = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1), (-1, -1)]) * (width / 2, length / 2)
    for start, end in pairwise(corners):
        along, up = rng.random((2, int(np.linalg.norm(end - start) * 0.25 / spacing**2)))
        wall = np.column_stack([start + np.outer(along, end - start), 0.25 * up])
        parts.append(wall[wall[:, 2] > fill(wall[:, 0], wall[:, 1])])
    points = np.vstack(parts)
    return points + rng.normal(0, noise, points.shape)


def bare(x, y):
    return 0 * x


def lumpy(x, y):
    """On the default basin it is 0.08 m deep on average, and 0.11 m at most."""
    return 0.08 + 0.03 * np.cos(x * np.pi / 0.075) * np.cos(y * np.pi / 0.1)


def tunnel(rng, silt=None, sag=0.0, radius=1.5, length=10.0, bend=0.0, slope=0.0, spacing=0.04, noise=0.002):
    """A round one along North, with level `silt` so deep. `bend` is one over the radius of its axis in plan."""
    count = int(2 * np.pi * radius * length / spacing**2)
    angle, along = rng.uniform(-np.pi, np.pi, count), rng.uniform(-length / 2, length / 2, count)
    radii = radius - sag * np.exp(-((angle / 0.5) ** 2))
    across, up = radii * np.sin(angle), radii * np.cos(angle)
    up = up if silt is None else np.maximum(up, silt - radius)
    points = Rotation.from_rotvec((slope, 0, 0)).apply(np.column_stack([across, along, up]))
    if bend:
        plan = (1 / bend + points[:, 0]) * np.exp(1j * bend * points[:, 1]) - 1 / bend
        points[:, 0], points[:, 1] = plan.real, plan.imag
    return points + rng.normal(0, noise, points.shape)


def segment_area(radius, depth):
    half = np.arccos(1 - depth / radius)
    return radius**2 * (half - np.sin(half) * np.cos(half))


def wall(rng, relief=0.0, hollow=0.0, spacing=0.025, noise=0.0015):
    """4 x 3 m about the origin, seen from the south. The hollow is a paraboloid 0.8 m wide."""
    x, z = rng.uniform(-0.5, 0.5, (2, int(12 / spacing**2))) * [[4], [3]]
    y = relief * np.sin(5 * x) * np.sin(4 * z + x) + hollow * np.maximum(1 - ((x - 1) ** 2 + z**2) / 0.4**2, 0)
    return np.column_stack([x, y + rng.normal(0, noise, len(x)), z])


def moved(points, shift, turn=(0, 0, 0)):
    return Rotation.from_rotvec(turn).apply(points) + shift
