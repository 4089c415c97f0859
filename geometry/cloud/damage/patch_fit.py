"""The compiled kernels that fit patches to the sound ones among a sample of points."""

import math

import numpy as np

from geometry.arrays import Array
from geometry.cloud.damage.patch import (
    BEND,
    COLUMNS,
    CUBIC,
    NOISE,
    PLANE,
    QUADRIC,
    QUALITY,
    RADIUS,
    REACH,
    SCATTER,
    heights,
    in_frame,
    inside_hull,
    refit,
    set_hull,
    set_plane,
)
from geometry.cloud.vectors import row_of
from geometry.compiled import kernel

_GROWTH = (0.33, 0.5, 0.75, 1.1, 1.6, 9.0, 9.0, 9.0)  # of the radius
_STARTS = (0.0, 0.9, 0.3, 0.75, 0.55, 0.97, 0.15, 0.65, 0.82, 0.45, 0.99)  # among the samples, which come nearest first
_WAVINESS = 0.003  # that a sound surface may have, as a share of the patch's radius
_FACING = 0.45  # the least cosine between a sample's normal and the seed's
_SPANNING, _CURVING = 4, 6  # the steps of growth from which it spans the sample, and a flat one may curve
_FEWEST_FOR_A_CUBIC = 70
_GRID = 10


@kernel
def fit_patches(points: Array, normals: Array, samples: Array, patches: Array) -> None:
    """One patch for each row of `samples`. Each comes with NOISE, RADIUS and REACH set, and QUALITY 0 if it fails."""
    size = samples.shape[1]
    some, facing, found = np.zeros((size, 3)), np.zeros((size, 3)), np.zeros((size, 4))
    used, best_used, trial = np.zeros(size, np.bool_), np.zeros(size, np.bool_), np.zeros(COLUMNS)
    for row in range(len(samples)):
        patch, seed, count, best = patches[row], samples[row, 0], 0, 0.0
        for i in samples[row]:
            cosine = 0.0
            for axis in range(3):
                some[count, axis], facing[count, axis] = points[i, axis], normals[i, axis]
                cosine += normals[i, axis] * normals[seed, axis]
            count += abs(cosine) > _FACING
        for attempt, share in enumerate(_STARTS):
            start, kept = int(share * count), 0
            set_plane(trial, row_of(some, start), row_of(facing, start))
            score = _grow(trial, some[:count], start, patch[RADIUS], patch[NOISE], attempt % 3 == 1, used, found)
            if score > best:
                best, patch[SCATTER] = score, trial[SCATTER]
                for j in range(BEND + 1):
                    patch[j] = trial[j]
                for i in range(count):
                    best_used[i], kept = used[i], kept + used[i]
                if kept > 0.92 * count and (patch[SCATTER] < 1.5 * patch[NOISE] or share > 0):
                    break
        if best > 0:
            heights(patch, some[:count], found)
            _judge(patch, some[:count], best_used, found)


@kernel
def _grow(
    patch: Array, points: Array, start: int, radius: float, noise: float, flat: bool, used: Array, found: Array
) -> float:
    """Spreads a plane at one sample over those that agree with it, and scores the outcome.

    A `flat` one stays a plane until it spans the patch, and so is not bent into a wide, shallow hollow.
    """
    allowed = tolerance = 3 * noise + _WAVINESS * radius
    patch[BEND] = bend = 0.0
    for step in range(len(_GROWTH) + 1):
        heights(patch, points, found)
        reach = _GROWTH[min(step, len(_GROWTH) - 1)] * radius
        band = tolerance + (0.25 * reach if step == 0 and not flat else 0.0)  # the first plane may be askew
        count = squares = 0.0
        for i in range(len(points)):
            apart = 0.0
            for axis in range(3):
                apart += (points[i, axis] - points[start, axis]) ** 2
            used[i] = apart < reach * reach and abs(found[i, 0]) < band
            if used[i]:
                count, squares = count + 1, squares + found[i, 0] ** 2
        if count < (4 if flat and step < 3 else 10):
            return 0.0
        patch[SCATTER] = math.sqrt(squares / max(count - 8, 1.0))
        if step >= _SPANNING:
            tolerance = min(allowed, max(2.8 * patch[SCATTER], 0.0003))
        if step < len(_GROWTH):
            patch[BEND], terms = bend, CUBIC if step >= _SPANNING and count > _FEWEST_FOR_A_CUBIC else QUADRIC
            bend = refit(patch, points, used, PLANE if flat and step < _CURVING else terms, radius)
    score = 0.0
    for i in range(len(points)):
        score += 1 / (1 + (found[i, 0] / (2 * noise)) ** 2) + used[i]
    return score


@kernel
def _judge(patch: Array, points: Array, used: Array, found: Array) -> None:
    """Sets how far from the patch points may lie and still belong to it, and how well it is borne out."""
    radius, places = patch[RADIUS], np.zeros((len(points), 3))
    taken, kept = np.zeros((_GRID + 1, _GRID + 1)), 0.0
    for i in range(len(points)):
        u, v, _ = in_frame(patch, row_of(points, i))
        places[i, 0], places[i, 1] = u, v
        if used[i]:
            kept += 1
            taken[_cell(u / radius), _cell(v / radius)] = 1
    set_hull(patch, places, used)
    shaded = gaps = 0.0
    for i in range(len(points)):
        if abs(found[i, 0]) > 0.02 + 6 * patch[SCATTER]:
            hidden = taken[_cell(places[i, 0] / radius), _cell(places[i, 1] / radius)]
            shaded, gaps = shaded + hidden, gaps + hidden * abs(found[i, 0])
    if shaded > 0.55 * kept:  # a second sheet, such as the back of a thin wall
        patch[REACH] = min(patch[REACH], 0.6 * gaps / shaded)
    enclosed = 0.0
    for i in range(len(points)):
        if not used[i] and abs(found[i, 0]) < patch[REACH] and inside_hull(patch, places[i, 0], places[i, 1]) > 0:
            enclosed += 1
    share = kept / (kept + enclosed)
    patch[QUALITY] = (
        math.sqrt(share) * (kept + enclosed) / len(points) if share > 0.5 and kept > max(0.3 * len(points), 30) else 0.0
    )


@kernel
def _cell(share: float) -> int:
    return int(min(max((share + 1) / 2, 0.0), 1.0) * _GRID)
