"""The length and width of an outline, by principal axes and a fitted superellipse (Rosin, 2000)."""

import math

import numpy as np
import shapely
from scipy.optimize import least_squares

from geometry.arrays import Array

_STATIONS = 120


def extents(outline: shapely.Polygon, ripple: float) -> tuple[float, float]:
    """Along the principal axes, or of the smallest rectangle where that is clearly tighter.

    Sampling makes an outline ripple by about `ripple`, which would only ever add to its extents. So an outline that
    keeps that close to an ellipse or a rectangle, or to a shape between the two, is measured by that shape.
    """
    outline = shapely.transform(outline, lambda places: places - shapely.get_coordinates(outline.centroid))
    corners = shapely.get_coordinates(outline)
    one, other = corners[:-1], corners[1:]
    areas = one[:, 0] * other[:, 1] - one[:, 1] * other[:, 0]
    axes = np.linalg.eigh(sum((each * areas[:, None]).T @ each for each in (one, other, one + other)))[1]
    edges = np.diff(shapely.get_coordinates(shapely.oriented_envelope(outline))[:3], axis=0)
    box = np.linalg.norm(edges, axis=1)
    if box.prod() < 0.96 * np.ptp(corners @ axes, axis=0).prod() or outline.area > 0.85 * box.prod():
        axes = edges.T / box
    lengths = np.ptp(corners @ axes, axis=0)
    stations = shapely.line_interpolate_point(outline.exterior, np.arange(_STATIONS) / _STATIONS, normalized=True)
    fit = least_squares(
        _misses,
        [0, 0, 0, 0, 0, 0.3],
        bounds=([-1, -1, -1, -1, -1, 0.02], [1, 1, 1, 1, 1, 0.5]),
        args=(shapely.get_coordinates(stations) @ axes, lengths / 2),
        loss="soft_l1",
        f_scale=ripple / lengths.min(),
        max_nfev=30,
    )
    if math.sqrt(np.mean(fit.fun**2)) * lengths.min() < 1.5 * ripple:
        lengths = lengths * np.exp(fit.x[3:5])
    return float(lengths.max()), float(lengths.min())


def _misses(shape: Array, places: Array, halves: Array) -> Array:
    """From a superellipse, as shares of the width. `shape`: its centre, turn, log stretches and inverse exponent."""
    cos, sin = math.cos(shape[2]), math.sin(shape[2])
    axes = halves * np.exp(shape[3:5])
    shares = np.abs((places - shape[:2] * halves) @ [[cos, -sin], [sin, cos]]) / axes + 1e-6
    outwards = np.linalg.norm(shares, 1 / shape[5], axis=1)
    slope = np.linalg.norm((shares / outwards[:, None]) ** (1 / shape[5] - 1) / axes, axis=1)
    return (outwards - 1) / slope / (2 * halves.min())
