"""Voxel-grid downsampling of (n, 3) points, in a hash table. Sizes are metres."""

from dataclasses import dataclass

import numpy as np

from geometry.arrays import Array
from geometry.cloud.neighbours import as_points
from geometry.cloud.tree import FARTHEST
from geometry.cloud.vectors import row_of
from geometry.compiled import kernel
from geometry.errors import GeometryError


@dataclass(frozen=True, eq=False)
class Voxels:
    centroids: Array
    """The mean of each occupied cube's points."""
    counts: Array
    first: Array
    """The number of each cube's first input point."""
    of_point: Array
    """The cube of each input point, or -1 if it is not finite: `values[of_point]` carries results back."""


def voxelise(points: Array, size: float) -> Voxels:
    """The cubes have their corners at whole multiples of `size`, and come in the order of their first points."""
    if not 0 < size < np.inf:
        raise GeometryError(f"A voxel cannot be {size:g} m wide. Give a size above 0.")
    points = np.require(as_points(points), requirements=["C", "W"])
    of_point, cubes, done, count = np.empty(len(points), np.int32), np.zeros((1024, 8)), 0, 0
    while True:
        done, count = _bin(points, float(size), of_point, cubes, done, count)
        if done == len(points):
            break
        cubes, full = np.zeros((4 * len(cubes), 8)), cubes
        cubes[:count] = full
    sums, counts, first = cubes[:count, 3:6], cubes[:count, 6].astype(np.int64), cubes[:count, 7].astype(np.int64)
    return Voxels(points[first] + sums / counts[:, None], counts, first, of_point)


@kernel
def _bin(points: Array, size: float, of_point: Array, cubes: Array, done: int, count: int) -> tuple[int, int]:
    """Goes on until `cubes` is full. A row holds the cell, the sums from its first point, the count and that point."""
    table = np.full(2 * len(cubes), -1, np.int32)
    for cube in range(count):
        table[_slot(table, cubes, cubes[cube, 0], cubes[cube, 1], cubes[cube, 2])] = cube
    for i in range(done, len(points)):
        x, y, z = points[i, 0], points[i, 1], points[i, 2]
        if not (abs(x) < FARTHEST and abs(y) < FARTHEST and abs(z) < FARTHEST):
            of_point[i] = -1
            continue
        east, north, up = np.floor(x / size), np.floor(y / size), np.floor(z / size)
        slot = _slot(table, cubes, east, north, up)
        if table[slot] < 0:
            if count == len(cubes):
                return i, count
            cubes[count, 0], cubes[count, 1], cubes[count, 2], cubes[count, 7] = east, north, up, i
            table[slot], count = count, count + 1
        cube = of_point[i] = table[slot]
        for axis in range(3):
            cubes[cube, axis + 3] += points[i, axis] - points[int(cubes[cube, 7]), axis]
        cubes[cube, 6] += 1
    return len(points), count


@kernel
def _slot(table: Array, cubes: Array, east: float, north: float, up: float) -> int:
    """Where a cell is in the hash table, or belongs."""
    mixed = np.uint64(0)
    for part in (east, north, up):
        mixed = (mixed ^ np.float64(part + 0.0).view(np.uint64)) * np.uint64(0x9E3779B97F4A7C15)  # + 0.0 turns -0.0
        mixed ^= mixed >> np.uint64(32)
    slot = int(np.int64((mixed * np.uint64(0x9E3779B97F4A7C15)) >> np.uint64(32))) & (len(table) - 1)
    while table[slot] >= 0 and row_of(cubes, table[slot]) != (east, north, up):
        slot = (slot + 1) & (len(table) - 1)
    return slot
