"""Ridges in the evidence of a crack, by an oriented matched filter: higher along a strip than left and right of it."""

import math
from dataclasses import dataclass

import numpy as np

from geometry.arrays import Array
from geometry.cloud.damage.working import Checkpoint
from geometry.cloud.neighbours import PointIndex
from geometry.cloud.vectors import row_of, tangents
from geometry.compiled import kernel

REACH = 9.0  # half the length of a strip, in steps; a step is half its width
NEAREST = 220
_DIRECTIONS = 12
_LEAST_SCORE = 3.0
_AT_ONCE = 10_000


@dataclass(frozen=True, eq=False)
class CloudRidges:
    middles: Array
    headings: Array
    normals: Array
    scores: Array
    """In standard deviations of noise."""


def find_ridges(index: PointIndex, evidence: Array, normals: Array, step: float, checkpoint: Checkpoint) -> CloudRidges:
    """`evidence` has a median of 0 and a sigma of 1 on a sound surface."""
    seeds = np.flatnonzero(evidence > 1.5)
    seeds = seeds[evidence[index.nearest(5, index.points[seeds])[1]].mean(axis=1) > 1.0]
    found = np.zeros((len(seeds), 7))
    for start in range(0, len(seeds), _AT_ONCE):
        checkpoint()
        some = slice(start, start + _AT_ONCE)
        nearest = index.nearest(NEAREST, index.points[seeds[some]])[1]
        _best_strips(index.points, evidence, normals[seeds[some]], nearest, step, found[some])
    kept = found[:, 0] > _LEAST_SCORE
    return CloudRidges(found[kept, 4:], found[kept, 1:4], normals[seeds[kept]], found[kept, 0])


@kernel
def _best_strips(points: Array, evidence: Array, normals: Array, nearest: Array, step: float, found: Array) -> None:
    """For each seed the best strip through it: its score, its heading, and the middle of its evidence."""
    size = nearest.shape[1]
    places, sums, counts = np.zeros((size, 2)), np.zeros(4), np.zeros(4)
    for row in range(len(nearest)):
        seed, (one, other) = nearest[row, 0], tangents(row_of(normals, row))
        for j in range(size):
            places[j, 0] = places[j, 1] = 0.0
            for axis in range(3):
                offset = (points[nearest[row, j], axis] - points[seed, axis]) / step
                places[j, 0] += offset * one[axis]
                places[j, 1] += offset * other[axis]
        heading = (1.0, 0.0)
        for turn in range(_DIRECTIONS):
            cos, sin = math.cos(math.pi * turn / _DIRECTIONS), math.sin(math.pi * turn / _DIRECTIONS)
            sums[:], counts[:] = 0.0, 1e-9
            for j in range(size):
                along, aside = places[j, 0] * cos + places[j, 1] * sin, places[j, 1] * cos - places[j, 0] * sin
                value = evidence[nearest[row, j]]
                if abs(along) < REACH and (abs(aside) < 1 or 2 < abs(aside) < 6):
                    part = int(along > 0) if abs(aside) < 1 else 2 + int(aside > 0)
                    sums[part] += value * (j > 0)
                    counts[part] += j > 0
            if min(counts[0], counts[1]) < 3 or min(counts[2], counts[3]) < 6:
                continue
            flank = max(sums[2] / counts[2], sums[3] / counts[3])
            ends = sums[0] / counts[0], sums[1] / counts[1]
            score = (0.7 * min(ends) + 0.3 * max(ends) - flank) * math.sqrt(counts[0] + counts[1])
            if score > found[row, 0]:
                found[row, 0], heading = score, (cos, sin)
        cos, sin = heading
        weight, shift = 1e-9, 0.0
        for j in range(size):
            along, aside = places[j, 0] * cos + places[j, 1] * sin, places[j, 1] * cos - places[j, 0] * sin
            if abs(along) < 2 and abs(aside) < 2.5:
                value = max(evidence[nearest[row, j]], 0.0) ** 2
                weight, shift = weight + value, shift + value * aside
        shift /= weight
        for axis in range(3):
            found[row, 1 + axis] = cos * one[axis] + sin * other[axis]
            found[row, 4 + axis] = points[seed, axis] + step * shift * (cos * other[axis] - sin * one[axis])
