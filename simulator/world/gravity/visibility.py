"""Which facets show in each cell of a picture, and in what share of each pixel.

Each edge of a facet, and its inverse depth, is a linear function of the ray (x, y, 1). So a cell's corners decide
whether one facet fills it, and only the other cells are sampled pixel by pixel.
"""

from typing import NamedTuple

import numpy as np

from simulator.compiled import kernel
from simulator.mount import as_sighted
from simulator.world.gravity.facets import Facet
from simulator.world.mesh import CELL, cell_pixels
from simulator.world.records import Array, View

SKY = -1
_MOST_CORNERS = 5
_SAMPLES = ((-0.45, -0.15), (0.15, -0.45), (0.45, 0.15), (-0.15, 0.45))


class Fragments(NamedTuple):
    """One entry for each facet in each cell."""

    rows: Array
    columns: Array
    facets: Array
    masks: Array  # an index into `shares`, whose first entry is a full cell
    shares: Array  # [mask, pixel], from 0 to 1


class Visibility:
    def __init__(self, facets: list[Facet]) -> None:
        self._corners = np.array([f.corners[np.minimum(range(_MOST_CORNERS), len(f.corners) - 1)] for f in facets])

    def fragments(self, view: View, directions: Array) -> Fragments:
        camera = np.array([view.right, view.down, view.forward])
        rays = directions @ camera.T
        nodes = rays[..., :2] / rays[..., 2:]
        corners = as_sighted(self._corners - view.centre) @ camera.T
        edges = np.cross(np.roll(corners, -1, axis=1), corners)  # positive inside
        edges[~edges.any(axis=-1), 2] = 1.0
        normals = np.cross(corners[:, 2] - corners[:, 0], corners[:, 3] - corners[:, 1])
        levels = np.einsum("ij,ij->i", normals, corners.mean(axis=1))
        (left, top), (right, bottom) = nodes.min(axis=(0, 1)), nodes.max(axis=(0, 1))
        frame = np.array([[left, left, right, right], [top, bottom, top, bottom], [1, 1, 1, 1]])
        shown = np.flatnonzero((levels < 0) & ((edges @ frame).max(axis=-1) > 0).all(axis=-1))
        functions = np.concatenate([edges[shown], (normals[shown] / levels[shown, None])[:, None]], axis=1)
        room = 3 * nodes[..., 0].size + 1000
        while True:
            entries, shares = np.empty((room, 4), np.int64), np.empty((room, CELL * CELL), np.float32)
            if (count := _rasterise(nodes, functions, np.array(_SAMPLES, np.float32), entries, shares)) >= 0:
                rows, columns, facets, masks = entries[:count].T
                return Fragments(rows, columns, np.append(shown, SKY)[facets], masks, shares)
            room *= 2


@kernel
def _span(function: Array, left: float, right: float, top: float, bottom: float) -> tuple[float, float]:
    a, b, c, d = function[0] * left, function[0] * right, function[1] * top, function[1] * bottom
    return min(a, b) + min(c, d) + function[2], max(a, b) + max(c, d) + function[2]


@kernel
def _cull(functions: Array, among: Array, kept: Array, nodes: Array) -> tuple[int, bool]:
    """Keeps the facets that may show between these nodes. Returns how many, and whether one covers them all."""
    margin = abs(nodes[0, 1, 0] - nodes[0, 0, 0]) / CELL
    left = top = np.inf
    right = bottom = -np.inf
    for row in range(2):
        for column in range(nodes.shape[1]):
            left, right = min(left, nodes[row, column, 0] - margin), max(right, nodes[row, column, 0])
            top, bottom = min(top, nodes[row, column, 1] - margin), max(bottom, nodes[row, column, 1])
    count, cover = 0, 0.0
    for facet in among:
        touches, fills = True, True
        for edge in range(_MOST_CORNERS):
            low, high = _span(functions[facet, edge], left, right, top, bottom)
            if high < 0:
                touches = False
                break
            fills &= low >= 0
        if touches:
            kept[count] = facet
            count += 1
            if fills:
                cover = max(cover, _span(functions[facet, -1], left, right, top, bottom)[0])
    nearer = 0
    for index in range(count):
        if _span(functions[kept[index], -1], left, right, top, bottom)[1] >= cover:
            kept[nearer] = kept[index]
            nearer += 1
    return nearer, cover > 0


@kernel
def _rasterise(nodes: Array, functions: Array, samples: Array, entries: Array, shares: Array) -> int:
    """Returns the number of entries, or -1 if they need more room."""
    f, pixels = np.float32, CELL * CELL
    every = np.arange(len(functions))
    in_row, in_cell = every.copy(), every.copy()
    xs, ys = cell_pixels()
    xs, ys = (samples[:, :1] + xs).ravel(), (samples[:, 1:] + ys).ravel()
    nearest, inside, owner = np.empty_like(xs), np.empty_like(xs), np.empty(len(xs), np.int32)
    shares[0] = 1
    count, masks = 0, 1
    for row in range(nodes.shape[0] - 1):
        candidates = in_row[: _cull(functions, every, in_row, nodes[row : row + 2])[0]]
        for column in range(nodes.shape[1] - 1):
            found, filled = _cull(functions, candidates, in_cell, nodes[row : row + 2, column : column + 2])
            if count + found + 2 > len(entries):
                return -1
            if found == 0 or (found == 1 and filled):
                entries[count] = row, column, in_cell[0] if found else SKY, 0
                count += 1
                continue
            x, y = nodes[row, column, 0], nodes[row, column, 1]
            xx, yx = (nodes[row, column + 1, 0] - x) / CELL, (nodes[row, column + 1, 1] - y) / CELL
            xy, yy = (nodes[row + 1, column, 0] - x) / CELL, (nodes[row + 1, column, 1] - y) / CELL
            nearest[:], owner[:] = 0, SKY
            for facet in in_cell[:found]:
                inside[:] = 1
                for term in range(_MOST_CORNERS + 1):
                    a, b, c = functions[facet, term, 0], functions[facet, term, 1], functions[facet, term, 2]
                    start, by_x, by_y = f(a * x + b * y + c), f(a * xx + b * yx), f(a * xy + b * yy)
                    if term == _MOST_CORNERS:
                        for at in range(len(xs)):
                            depth = start + by_x * xs[at] + by_y * ys[at]
                            wins = (inside[at] >= 0) & (depth > nearest[at])
                            nearest[at] = depth if wins else nearest[at]
                            owner[at] = np.int32(facet) if wins else owner[at]
                    elif start < CELL * (abs(by_x) + abs(by_y)):
                        for at in range(len(xs)):
                            inside[at] = min(inside[at], start + by_x * xs[at] + by_y * ys[at])
            for index in range(found + 1):
                shown = np.int32(in_cell[index] if index < found else SKY)
                share, total = shares[masks], f(0)
                for at in range(pixels):
                    hits = f(owner[at] == shown) + f(owner[at + pixels] == shown)
                    hits += f(owner[at + 2 * pixels] == shown) + f(owner[at + 3 * pixels] == shown)
                    share[at] = f(0.25) * hits
                    total += hits
                if total > 0:
                    entries[count] = row, column, np.int64(shown), masks
                    count, masks = count + 1, masks + 1
    return count
