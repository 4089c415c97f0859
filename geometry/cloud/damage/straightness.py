"""Telling a crack, which wanders, from a joint, an edge or a painted line, by least median of squares."""

import math
from collections.abc import Iterator

import numpy as np

from geometry.arrays import Array
from geometry.cloud.damage.reference import Reference
from geometry.cloud.neighbours import PointIndex
from geometry.cloud.vectors import rows_dot
from geometry.robust import MAD_TO_SIGMA

_WINDOW = 100  # steps to either side
_TRIALS = 60
_GROOVE_REACH_M = 0.04
_SAME_FACE = 0.85
_SHARP = 0.6  # the cosine of a turn


def distances_along(path: Array) -> Array:
    return np.concatenate([[0], np.cumsum(np.linalg.norm(np.diff(path, axis=0), axis=1))])


def legs(path: Array, step: float) -> list[Array]:
    """The parts of a path between its sharp turns, which it takes where joints cross."""
    run = distances_along(path)
    back, on = (path[np.searchsorted(run, run + shift * step).clip(max=len(run) - 1)] - path for shift in (-12, 9))
    sharp = -rows_dot(back, on) < _SHARP * np.linalg.norm(back, axis=1) * np.linalg.norm(on, axis=1)
    return np.split(np.arange(len(path)), np.flatnonzero(sharp))


def wander(path: Array, normals: Array, step: float) -> float:
    """How far a line deviates sideways, in steps, from the straight course that suits most of it best."""
    run, sigmas, rng = distances_along(path) / step, [], np.random.default_rng(0)
    for near, sideways in _windows(path, normals, step):
        aside, count = path[near] @ sideways / step, len(near)
        powers = np.vander((run[near] - run[near].mean()) / _WINDOW, 2)
        pairs = rng.permuted(np.tile(np.arange(count), (_TRIALS, 1)), axis=1)[:, :2]
        misses = np.abs((np.linalg.pinv(powers[pairs]) @ aside[pairs][..., None])[..., 0] @ powers.T - aside)
        sigmas.append(MAD_TO_SIGMA * np.sort(misses)[:, (count + 3) * 3 // 5].min())
    return float(np.median(sigmas)) if sigmas else 0.0


def groove_wander(reference: Reference, path: Array, normals: Array, step: float) -> float:
    """As `wander`, but in spacings, for the middle of the groove that a line runs in; infinite if there is none.

    In a joint that is several points wide, the line itself swings from wall to wall with the noise.
    """
    cloud = reference.cloud
    members = np.unique(cloud.index.within(max(5 * step, _GROOVE_REACH_M), path).indices)
    members = members[np.isfinite(reference.depth[members])]
    feet = cloud.points[members] + reference.depth[members, None] * reference.normals(members)
    apart, station = (column[:, 0] for column in PointIndex(path).nearest(1, feet))
    levels = np.median(np.nan_to_num(reference.depth[cloud.neighbours[members]]), axis=1)
    under = levels[apart < max(step, 2 * cloud.spacing)]
    if not len(under) or abs(floor := float(np.median(under))) < reference.typical_noise:
        return math.inf
    inside = levels / floor > 0.5
    counts = np.bincount(station[inside], minlength=len(path))
    if (filled := counts >= 3).mean() < 0.7:
        return math.inf
    sums = np.column_stack([np.bincount(station[inside], axis, len(path)) for axis in feet[inside].T])
    return wander(sums[filled] / counts[filled, None], normals[filled], step) * step / cloud.spacing or math.inf


def creased(reference: Reference, path: Array, normals: Array, step: float) -> bool:
    """Whether the sound surfaces left and right of a line face different ways, as they do at an edge."""
    cloud = reference.cloud
    cosines = []
    for near, sideways in _windows(path, normals, step):
        middle = near[len(near) // 2]
        members = cloud.index.within(3 * step + 7 * cloud.spacing, path[middle, None])[0]
        members = members[np.abs(reference.depth[members]) < 2 * reference.noise[members]]
        aside = (cloud.points[members] - path[middle]) @ sideways
        flanks = [cloud.normals[members[side * aside > step]] for side in (1, -1)]
        if min(map(len, flanks)) >= 3:
            one, other = (np.linalg.eigh(flank.T @ flank)[1][:, 2] for flank in flanks)
            cosines.append(abs(one @ other))
    return not cosines or bool(np.median(cosines) < _SAME_FACE)


def _windows(path: Array, normals: Array, step: float) -> Iterator[tuple[Array, Array]]:
    """Stretches of a path, each with the direction in which a straight line on this surface would not move."""
    run = distances_along(path) / step
    for probe in np.searchsorted(run, np.linspace(0, run[-1], 17)[1:-1]):
        near = np.flatnonzero((np.abs(run - run[probe]) < _WINDOW) & (normals @ normals[probe] > 0.5))
        if len(near) >= 9:
            flat = (path[near] - path[near].mean(axis=0)) / step
            yield near, np.linalg.svd(np.vstack([flat, _WINDOW * normals[near]]), full_matrices=False)[2][2]
