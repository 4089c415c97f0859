"""Exact rays on a coarse mesh over the picture; the kernels interpolate between its nodes.

A cell is so small against the focal length that interpolation is true to about a hundredth of a pixel.
"""

import numpy as np

from simulator.compiled import kernel
from simulator.world.records import Array, View

CELL = 16
# Everything is drawn through a filter of this deviation in pixels, which is what keeps it from aliasing.
PREFILTER = 0.5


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


def cell_terms(*fields: Array, origins: Array | None = None) -> Array:
    """Node values as [row, column, field, (a, b, c, d)]: pixel (x, y) of a cell has a + b x + c y + d x y.

    `origins` [row, column, field] are taken off first, so that float32 keeps its precision.
    """
    rows, columns = fields[0].shape
    terms = np.empty((rows - 1, columns - 1, len(fields), 4), np.float32)
    for index, nodes in enumerate(fields):
        steps = np.diff(nodes, axis=1) / CELL
        terms[..., index, 0] = nodes[:-1, :-1] - (0.0 if origins is None else origins[..., index])
        terms[..., index, 1] = steps[:-1]
        terms[..., index, 2] = np.diff(nodes[:, :-1], axis=0) / CELL
        terms[..., index, 3] = np.diff(steps, axis=0) / CELL
    return terms


def per_pixel(terms: Array) -> Array:
    """How fast each field changes across each cell."""
    return np.sqrt(terms[..., 1] ** 2 + terms[..., 2] ** 2 + np.float32(1e-24))


@kernel
def cell_pixels() -> tuple[Array, Array]:
    """The x and y of a cell's pixels, row after row."""
    xs, ys = np.empty(CELL * CELL, np.float32), np.empty(CELL * CELL, np.float32)
    for at in range(CELL * CELL):
        xs[at], ys[at] = at % CELL, at // CELL
    return xs, ys


@kernel
def terms_of(terms: Array, row: int, column: int, field: int) -> tuple[np.float32, np.float32, np.float32, np.float32]:
    return (
        terms[row, column, field, 0],
        terms[row, column, field, 1],
        terms[row, column, field, 2],
        terms[row, column, field, 3],
    )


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
