"""Exact rays on a coarse mesh over the picture; the kernels interpolate between its nodes.

A cell is so small against the focal length that interpolation is true to about a hundredth of a pixel.
"""

import numba
import numpy as np

from simulator.world.records import Array, View

CELL = 16
# Everything is drawn through a filter of this deviation in pixels, which is what keeps it from aliasing.
PREFILTER = 0.5

kernel = numba.njit(cache=True, nogil=True, fastmath=True, error_model="numpy")


def node_directions(view: View) -> Array:
    """Unit rays [row, column] through every CELL-th pixel centre, reaching past the picture's far edges."""
    columns, rows = (CELL * np.arange(-(-length // CELL) + 1) for length in view.size)
    seen_x, seen_y = np.meshgrid(columns - view.principal[0], rows - view.principal[1])
    seen_x, seen_y = seen_x / view.focal_px, seen_y / view.focal_px
    seen_squared = seen_x**2 + seen_y**2
    distortion = np.ones_like(seen_x)
    for _ in range(8):
        distortion = 1 + view.k1 * seen_squared / distortion**2
    rays = view.forward + (seen_x / distortion)[..., None] * view.right + (seen_y / distortion)[..., None] * view.down
    return rays / np.linalg.norm(rays, axis=-1, keepdims=True)


def cell_corners(nodes: Array) -> Array:
    return np.stack([nodes[:-1, :-1], nodes[:-1, 1:], nodes[1:, :-1], nodes[1:, 1:]])


def cell_terms(*fields: Array, origins: Array | float = 0.0) -> Array:
    """Node values as [row, column, field, (a, b, c, d)]: pixel (x, y) of a cell has a + b x + c y + d x y.

    `origins` [row, column, field] are taken off first, so that float32 keeps its precision.
    """
    first, right, below, last = cell_corners(np.stack(fields, axis=-1))
    terms = [first - origins, (right - first) / CELL, (below - first) / CELL, (last - right - below + first) / CELL**2]
    return np.stack(terms, axis=-1).astype(np.float32)


def per_pixel(terms: Array) -> Array:
    """How fast each field changes across each cell."""
    return np.maximum(np.hypot(terms[..., 1], terms[..., 2]), np.float32(1e-12))


@kernel
def row_of(terms: Array, row: int, column: int, field: int, y: int) -> tuple[np.float32, np.float32]:
    """A field's value at the start of a row of pixels in a cell, and its step from pixel to pixel."""
    down = np.float32(y)
    return (
        terms[row, column, field, 0] + terms[row, column, field, 2] * down,
        terms[row, column, field, 1] + terms[row, column, field, 3] * down,
    )


@kernel
def edge(pixels: np.float32) -> np.float32:
    """A unit step seen through the prefilter, at a signed distance from it."""
    t = min(max(pixels * np.float32(0.2236 / PREFILTER) + np.float32(0.5), np.float32(0)), np.float32(1))
    return t * t * (np.float32(3) - np.float32(2) * t)
