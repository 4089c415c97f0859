"""Fits patches to the sound ones among samples of points, by least quantile of squares (Rousseeuw, 1984).

The scale comes from the residuals themselves, so a patch on uneven ground takes in the unevenness and states it.
"""

import math
from dataclasses import astuple, dataclass

import numpy as np

from geometry.arrays import Array
from geometry.cloud.damage.patch import (
    AXES,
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


@dataclass(frozen=True)
class PatchThresholds:
    """Where no source is named, they were chosen on the sound and uneven surfaces of `benchmarks.cloud_damage`."""

    quantile: float = 0.33  # of the residuals that gives the scale. Under a half, so that one of two faces can win
    core_band: float = 2.5  # times that quantile: about the best two thirds, on which the fit is concentrated
    inlier_band: float = 2.5 / 0.426  # times that quantile: Rousseeuw's 2.5 sigmas
    planar: float = 0.65  # a curved patch must have less than this share of a plane's scale
    facing: float = 0.45  # the least cosine between a sample's normal and the seed's, which parts a column's faces
    along: float = 0.9  # the least cosine between the patch's normal and those of three inliers in four
    roughest: float = 0.02  # scatter over radius, beyond which the samples show no surface
    waviness: float = 0.003  # of the radius: how far from a growing patch a sample may lie, besides the noise


_QUANTILE, _CORE, _BAND, _PLANAR, _FACING, _ALONG, _ROUGHEST, _WAVINESS = astuple(PatchThresholds())
_GROWTH = (0.33, 0.5, 0.75, 1.1, 9.0, 9.0, 9.0, 9.0, 9.0)  # of the radius
_SPANNING, _WIDENING = 4, 7  # the steps from which it spans the sample, and takes in all inliers
_STARTS = (0.0, 0.9, 0.3, 0.75, 0.55, 0.97, 0.15, 0.65, 0.82, 0.45, 0.99)  # among the samples, which come nearest first
_FEWEST_FOR_A_CUBIC, _GRID = 70, 10


@kernel
def fit_patches(points: Array, normals: Array, samples: Array, patches: Array) -> None:
    """One patch for each row of `samples`. Each comes with NOISE, RADIUS and REACH set, and QUALITY 0 if it fails."""
    size = samples.shape[1]
    some, facing, found = np.zeros((size, 3)), np.zeros((size, 3)), np.zeros((size, 4))
    used, best_used, trial = np.zeros(size, np.bool_), np.zeros(size, np.bool_), np.zeros(COLUMNS)
    for row in range(len(samples)):
        patch, seed, count, best, kept = patches[row], samples[row, 0], 0, math.inf, 0
        for i in samples[row]:
            cosine = 0.0
            for axis in range(3):
                some[count, axis], facing[count, axis] = points[i, axis], normals[i, axis]
                cosine += normals[i, axis] * normals[seed, axis]
            count += abs(cosine) > _FACING
        for attempt, share in enumerate(_STARTS):
            start = int(share * count)
            set_plane(trial, row_of(some, start), row_of(facing, start))
            band = _grow(trial, some[:count], start, patch[RADIUS], patch[NOISE], attempt % 3 == 1, used, found)
            if band < best:
                best, patch[SCATTER], kept = band, trial[SCATTER], 0
                for j in range(BEND + 1):
                    patch[j] = trial[j]
                for i in range(count):
                    best_used[i], kept = used[i], kept + used[i]
            if kept > 0.9 * count and patch[SCATTER] < (1.5 + 0.25 * attempt) * patch[NOISE]:
                break
        if best < math.inf and patch[SCATTER] < _ROUGHEST * patch[RADIUS] + 1.5 * patch[NOISE]:
            heights(patch, some[:count], found)
            if _normals_agree(patch, facing[:count], best_used, found):
                _judge(patch, some[:count], best_used, found)


@kernel
def _grow(
    patch: Array, points: Array, start: int, radius: float, noise: float, flat: bool, used: Array, found: Array
) -> float:
    """Grows a plane at one sample over those that agree with it. Returns its inlier band, or infinity if it fails.

    A `flat` one stays a plane, and is preferred: a cubic can bend into a hollow that fills a third of the patch.
    """
    patch[BEND] = bend = band = 0.0
    for step in range(len(_GROWTH) + 1):
        heights(patch, points, found)
        reach = _GROWTH[min(step, len(_GROWTH) - 1)] * radius
        if step < _SPANNING:  # the first plane may be askew
            band = 3 * noise + _WAVINESS * radius + (0.25 * reach if step == 0 and not flat else 0.0)
        else:
            band = max((_BAND if step >= _WIDENING else _CORE) * _quantile(found, len(points), band), 0.0003)
        count = squares = 0.0
        for i in range(len(points)):
            apart = 0.0
            for axis in range(3):
                apart += (points[i, axis] - points[start, axis]) ** 2
            used[i] = apart < reach * reach and abs(found[i, 0]) < band
            if used[i]:
                count, squares = count + 1, squares + found[i, 0] ** 2
        if count < (1 if step < _SPANNING else 12):
            return math.inf
        patch[SCATTER] = math.sqrt(squares / max(count - 8, 1.0))
        if step < len(_GROWTH):
            patch[BEND], terms = bend, CUBIC if step >= _SPANNING and count > _FEWEST_FOR_A_CUBIC else QUADRIC
            bend = refit(patch, points, used, PLANE if count < 10 or flat else terms, radius)
    return band * (_PLANAR if flat else 1.0)


@kernel
def _quantile(found: Array, count: int, guess: float) -> float:
    """Of the first absolute heights, by bisection of its logarithm: quicker than sorting, also to compile."""
    factor = 32.0
    while factor > 1.01:
        below = 0
        for i in range(count):
            below += abs(found[i, 0]) < guess
        guess, factor = guess * factor if below < _QUANTILE * count else guess / factor, math.sqrt(factor)
    return guess


@kernel
def _normals_agree(patch: Array, normals: Array, used: Array, found: Array) -> bool:
    """Drops the inliers that it only cuts through, as on another face. False if they are more than a quarter."""
    votes = 0
    for i in range(len(normals)):
        cosine = 0.0
        for term in range(9):
            cosine += found[i, 1 + term // 3] * patch[AXES][term] * normals[i, term % 3]
        votes += used[i] * (1 if abs(cosine) > _ALONG else -3)
        used[i] &= abs(cosine) > _ALONG
    return votes > 0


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
    if share > 0.5 and kept > 30:
        patch[QUALITY] = math.sqrt(share) * (kept + enclosed) / len(points) / max(patch[SCATTER], patch[NOISE])


@kernel
def _cell(share: float) -> int:
    return int(min(max((share + 1) / 2, 0.0), 1.0) * _GRID)
