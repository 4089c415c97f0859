"""Lays tiles on a surface, each at the level of detail that the pixel can hold."""

from dataclasses import dataclass

import numpy as np

from simulator.compiled import kernel
from simulator.world.mesh import CELL, cell_pixels, cell_terms, per_pixel, terms_of
from simulator.world.records import Array, Numbers
from simulator.world.tiles import LEVELS, SIZE, STEPS, Tile

# The pyramid's own filter is wider than the prefilter, so it is read a little finer than one texel to the pixel.
_SHARPEN = 0.6


@dataclass(frozen=True, eq=False)
class Layer:
    """One use of a tile. Layers at unrelated scales and turns never repeat together."""

    tile: Tile
    texel: tuple[float, float]  # metres, along the tile's own axes
    turn: float
    offset: Array  # texels

    def add_to(self, plane: Array, across: Array, up: Array, weight: Numbers, cells: Array) -> None:
        """Adds the tile to the chosen cells. `across`, `up` (metres) and `weight` are given at the mesh's nodes."""
        if not cells.any():
            return
        cos, sin = np.cos(self.turn), np.sin(self.turn)
        column = (across * cos + up * sin) / self.texel[0] + self.offset[0]
        row = (up * cos - across * sin) / self.texel[1] + self.offset[1]
        # Whole tiles are taken off, which changes nothing but keeps the coordinates small enough for float32.
        column, row = (nodes - nodes[:-1, :-1][cells][0] // SIZE * SIZE for nodes in (column, row))
        terms = cell_terms(column, row, np.broadcast_to(weight, column.shape))
        level = np.log2(per_pixel(terms)[..., :2].max(axis=-1)) - _SHARPEN
        _add(plane, terms, np.maximum(level, 0), cells & (level < LEVELS - 3), self.tile.texels, self.tile.starts)


@kernel
def _add(plane: Array, terms: Array, levels: Array, cells: Array, texels: Array, starts: Array) -> None:
    # Addressing, fetching and blending are separate loops over a whole cell, so that the compiler vectorises them.
    f, i, count = np.float32, np.int32, CELL * CELL
    xs, ys = cell_pixels()
    rights, downs, values = np.empty(count, np.float32), np.empty(count, np.float32), np.empty(count, np.float32)
    places, quads = np.empty(count, np.uint32), np.empty(count, np.int32)
    for row in range(cells.shape[0]):
        for column in range(cells.shape[1]):
            if not cells[row, column]:
                continue
            u0, ux, uy, uxy = terms_of(terms, row, column, 0)
            v0, vx, vy, vxy = terms_of(terms, row, column, 1)
            w0, wx, wy, wxy = terms_of(terms, row, column, 2)
            finer = int(levels[row, column])
            # Only the middle third of an octave is cross-faded: elsewhere one look-up is enough.
            blend = min(max(3 * (levels[row, column] - finer) - 1, 0.0), 1.0)
            for level in range(finer + (blend == 1), finer + 1 + (blend > 0)):
                share = f((1 - blend if level == finer else blend) / STEPS)
                scale, size, mask, start = f(1 / (1 << level)), i(SIZE >> level), i((SIZE >> level) - 1), starts[level]
                for at in range(count):
                    x, y = xs[at], ys[at]
                    u, v = (u0 + uy * y + (ux + uxy * y) * x) * scale, (v0 + vy * y + (vx + vxy * y) * x) * scale
                    left, top = np.floor(u), np.floor(v)
                    rights[at], downs[at] = u - left, v - top
                    places[at] = i(start + i(i(top) & mask) * size + i(i(left) & mask))
                for at in range(count):
                    quads[at] = texels[places[at]]
                for at in range(count):
                    quad, x, y = quads[at], xs[at], ys[at]
                    a, b, c, d = f(np.int8(quad)), f(np.int8(quad >> 8)), f(np.int8(quad >> 16)), f(np.int8(quad >> 24))
                    upper, lower = a + rights[at] * (b - a), c + rights[at] * (d - c)
                    values[at] = (upper + downs[at] * (lower - upper)) * share * (w0 + wy * y + (wx + wxy * y) * x)
                for down in range(CELL):
                    for right in range(CELL):
                        plane[np.uint64(row * CELL + down), np.uint64(column * CELL + right)] += values[
                            down * CELL + right
                        ]
