"""Lays tiles on a surface, each at the level of detail that the pixel can hold."""

from dataclasses import dataclass

import numpy as np

from simulator.world.mesh import CELL, cell_terms, kernel, per_pixel, row_of
from simulator.world.records import Array, Numbers
from simulator.world.tiles import LEVELS, SIZE, Tile

# The pyramid's own filter is wider than the prefilter, so it is read a little finer than one texel to the pixel.
_SHARPEN = 0.35


@dataclass(frozen=True, eq=False)
class Layer:
    """One use of a tile. Layers at unrelated scales and turns never repeat together."""

    tile: Tile
    texel: tuple[float, float]  # metres, along the tile's own axes
    turn: float
    offset: Array  # texels

    def add_to(self, plane: Array, across: Array, up: Array, weight: Numbers, cells: Array) -> None:
        """Adds the tile to the chosen cells. `across`, `up` (metres) and `weight` are given at the mesh's nodes."""
        cos, sin = np.cos(self.turn), np.sin(self.turn)
        column = (across * cos + up * sin) / self.texel[0] + self.offset[0]
        row = (up * cos - across * sin) / self.texel[1] + self.offset[1]
        # Whole tiles are taken off, leaving coordinates that are small and positive.
        origins = np.stack([column, row, column], axis=-1)[:-1, :-1] // SIZE * SIZE - 2 * SIZE
        origins[..., 2] = 0
        terms = cell_terms(column, row, np.broadcast_to(weight, column.shape), origins=origins)
        level = np.log2(per_pixel(terms)[..., :2].max(axis=-1)) - _SHARPEN
        _add(plane, terms, np.maximum(level, 0), cells & (level < LEVELS - 3), self.tile.texels, self.tile.starts)


@kernel
def _add(plane: Array, terms: Array, levels: Array, cells: Array, texels: Array, starts: Array) -> None:
    for row in range(cells.shape[0]):
        for column in range(cells.shape[1]):
            if not cells[row, column]:
                continue
            finer = int(levels[row, column])
            # Only the middle third of an octave is cross-faded: elsewhere one look-up is enough.
            blend = min(max(3 * (levels[row, column] - finer) - 1, 0.0), 1.0)
            for level in range(finer + (blend == 1), finer + 1 + (blend > 0)):
                share = np.float32(1 - blend if level == finer else blend)
                scale, size = np.float32(1 / (1 << level)), SIZE >> level
                start, stride, mask, one = np.uint64(starts[level]), np.uint64(size + 1), size - 1, np.uint64(1)
                for y in range(CELL):
                    u0, du = row_of(terms, row, column, 0, y)
                    v0, dv = row_of(terms, row, column, 1, y)
                    weight, dweight = row_of(terms, row, column, 2, y)
                    for x in range(CELL):
                        u, v = (u0 + du * np.float32(x)) * scale, (v0 + dv * np.float32(x)) * scale
                        left, top = np.int32(u), np.int32(v)
                        right, down = u - np.float32(left), v - np.float32(top)
                        at = start + np.uint64(top & mask) * stride + np.uint64(left & mask)
                        upper = texels[at] + right * (texels[at + one] - texels[at])
                        lower = texels[at + stride] + right * (texels[at + stride + one] - texels[at + stride])
                        value = (upper + down * (lower - upper)) * share * (weight + dweight * np.float32(x))
                        plane[np.uint64(row * CELL + y), np.uint64(column * CELL + x)] += value
