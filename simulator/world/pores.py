"""Blowholes and tie holes. They are computed from their place on the face, so they never repeat and stay sharp."""

import math

from simulator.compiled import kernel
from simulator.world.mesh import CELL, PREFILTER, terms_of
from simulator.world.records import Array

_PITCH = 0.045  # at most one blowhole in a square of this side
_LARGEST = 0.0065
_TIE_RADIUS = 0.016


@kernel
def _chance(column: int, row: int, salt: int) -> float:
    mixed = (column * 374761393 + row * 668265263 + salt * 1442695041) & 0xFFFFFFFF
    mixed = ((mixed ^ (mixed >> 15)) * 1274126177) & 0xFFFFFFFF
    mixed = ((mixed ^ (mixed >> 13)) * 1103515245) & 0xFFFFFFFF
    return (mixed ^ (mixed >> 16)) / 2**32


@kernel
def _dent(
    plane: Array, terms: Array, row: int, column: int, across: float, up: float, radius: float, dark: float, lean: float
) -> None:
    """Draws the part of an oval hole that falls in one cell: dark under its top edge, with a pale lower lip."""
    a, b, c, d = terms_of(terms, row, column, 0)
    e, f, g, h = terms_of(terms, row, column, 1)
    determinant = b * g - c * f
    pixel = math.sqrt(abs(determinant))
    middle_x = ((across - a) * g - (up - e) * c) / determinant
    middle_y = ((up - e) * b - (across - a) * f) / determinant
    # A hole smaller than the prefilter keeps its total darkness and takes the filter's size.
    softness = 4.5 * PREFILTER * pixel + 0.3 * radius
    shown = max(radius, 0.5 * softness)
    dark *= radius**2 / (shown**2 + 0.05 * softness**2)
    reach = (1.5 * shown + 0.5 * softness) * math.sqrt(max(g * g + c * c, b * b + f * f)) / abs(determinant)
    for y in range(max(math.ceil(middle_y - reach), 0), min(math.floor(middle_y + reach) + 1, CELL)):
        for x in range(max(math.ceil(middle_x - reach), 0), min(math.floor(middle_x + reach) + 1, CELL)):
            right, above = a + b * x + c * y + d * x * y - across, e + f * x + g * y + h * x * y - up
            outward = math.sqrt(right * right + above * above + lean * right * above)
            outward += 0.7 * min(radius, 0.005) * (plane[row * CELL + y, column * CELL + x] - 1)
            t = min(max((shown - outward) / softness + 0.5, 0.0), 1.0)
            shade = dark * (1 + 0.65 * min(max(above * radius / shown**2, -1.8), 0.5))
            plane[row * CELL + y, column * CELL + x] *= 1 - shade * t * t * (3 - 2 * t)


@kernel
def add_pores(plane: Array, terms: Array, origins: Array, cells: Array, corner: Array, panel: Array, seed: int) -> None:
    """Darkens `plane`. `terms` give along and height in each cell, counted from that cell's `origins`."""
    for row in range(cells.shape[0]):
        for column in range(cells.shape[1]):
            if not cells[row, column]:
                continue
            a, b, c, _ = terms_of(terms, row, column, 0)
            e, f, g, _ = terms_of(terms, row, column, 1)
            left, bottom = origins[row, column, 0] - corner[0], origins[row, column, 1] - corner[1]
            across, up = left + a + (b + c) * CELL / 2, bottom + e + (f + g) * CELL / 2
            wide = (abs(b) + abs(c)) * (CELL / 2 + 2) + 1.5 * _LARGEST
            tall = (abs(f) + abs(g)) * (CELL / 2 + 2) + 1.5 * _LARGEST
            for j in range(int((up - tall) / _PITCH), int((up + tall) / _PITCH) + 1):
                for i in range(int((across - wide) / _PITCH), int((across + wide) / _PITCH) + 1):
                    # Air gathers in patches, where the vibrator did not reach.
                    if _chance(i, j, seed) < 0.2 + 0.7 * _chance((i + j // 3) // 11, (j + i // 4) // 7, seed + 1) ** 3:
                        x = (i + _chance(i, j, seed + 2)) * _PITCH - left
                        y = (j + _chance(i, j, seed + 3)) * _PITCH - bottom
                        radius = _LARGEST * (0.17 + 0.83 * _chance(i, j, seed + 4) ** 4)
                        _dent(plane, terms, row, column, x, y, radius, 0.64, 2 * _chance(i, j, seed + 5) - 1)
            i, j = int(2 * across / panel[0]), int(up / panel[1])
            x = (i + 0.49 + 0.02 * _chance(i, j, seed + 6)) * panel[0] / 2
            y = (j + 0.49 + 0.02 * _chance(i, j, seed + 7)) * panel[1]
            if abs(x - across) < wide + 2 * _TIE_RADIUS and abs(y - up) < tall + 2 * _TIE_RADIUS:
                dark = 0.25 + 0.45 * _chance(i, j, seed + 8)
                _dent(plane, terms, row, column, x - left, y - bottom, _TIE_RADIUS, dark, 0.0)
