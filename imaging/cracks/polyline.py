"""Paths as (n, 2) arrays of (x, y)."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from geometry.arrays import Array


def distances(path: Array) -> Array:
    return np.concatenate([[0], np.cumsum(np.hypot(*np.diff(path, axis=0).T))])


def length_of(path: Array) -> float:
    return float(distances(path)[-1])


def evenly(path: Array, start: float = 0, end: float | None = None) -> Array:
    """The part between two distances along the path, with its points about a pixel apart."""
    along = distances(path)
    end = along[-1] if end is None else end
    places = np.linspace(start, end, max(round(end - start), 2) + 1)
    return np.column_stack([np.interp(places, along, column) for column in path.T])


def smoothed(path: Array, sigma: float) -> Array:
    """Without the shrinking of bends and ends that a plain Gaussian filter causes."""
    pad = int(6 * sigma) + 1
    padded = np.pad(path, ((pad, pad), (0, 0)), "reflect", reflect_type="odd")
    once = gaussian_filter1d(padded, sigma, axis=0)
    return (2 * once - gaussian_filter1d(once, sigma, axis=0))[pad:-pad]


def tangents(path: Array, sigma: float = 2.0) -> Array:
    steps = gaussian_filter1d(np.gradient(path, axis=0), sigma, axis=0, mode="reflect")
    return steps / np.maximum(np.hypot(*steps.T), 1e-9)[:, None]


def normals(path: Array, sigma: float = 2.0) -> Array:
    return tangents(path, sigma)[:, ::-1] * (-1, 1)


def direction_of(path: Array) -> float:
    """Of the best straight line: radians from level, anticlockwise as seen, 0 to pi."""
    (xx, xy), (_, yy) = np.cov(path.T)
    return float(-np.arctan2(2 * xy, xx - yy) / 2 % np.pi)


def runs(flags: Array) -> list[tuple[int, int]]:
    """The start and stop of each run of True."""
    edges = np.flatnonzero(np.diff(flags.astype(np.int8), prepend=0, append=0)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))
