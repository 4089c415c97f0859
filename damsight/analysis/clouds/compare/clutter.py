"""Cores whose two means are not of one surface, so that their distance changes with the station."""

import numpy as np

from damsight.analysis.clouds.source import Scans
from geometry.arrays import Array
from geometry.cloud.local_shape import local_shape
from geometry.cloud.m3c2 import M3C2
from geometry.cloud.neighbours import PointIndex
from geometry.cloud.vectors import rows_dot

_LAYERS_NOISES, _RIM_RADII = 4.0, 2.5
_NEIGHBOURS = 12
_ASKEW, _FROM_BEHIND = 0.5, -0.2  # cosines


def on_two_surfaces(
    scans: Scans, index: PointIndex, cores: Array, normals: Array, result: M3C2, radius: float, noise: float
) -> Array:
    """`scans` and `index` are those of the later cloud.

    A core is spared if one beside it has moved as far and is sound or spared: so the flank of a steep hollow stays.
    """
    distances, known = result.distances, np.isfinite(result.distances)
    # With a pipe before a wall, the mean moves with the share of each that a station sees.
    thickest = max(radius / 2, _LAYERS_NOISES * noise)
    doubted = known & (
        (result.spreads[:, 0] > thickest) | (result.spreads[:, 1] > np.maximum(np.abs(distances), thickest))
    )
    if len(far := np.flatnonzero(np.abs(distances) > radius)):
        doubted[far] |= _meets_another(scans, index, cores[far] + distances[far, None] * normals[far], normals[far])
    if len(asked := np.flatnonzero(doubted)):
        near = PointIndex(cores[known]).within(_RIM_RADII * radius, cores[asked])
        own, beside = np.repeat(asked, near.counts), np.flatnonzero(known)[near.indices]
        as_far = distances[beside] * distances[own] >= distances[own] ** 2
        own, beside = own[as_far], beside[as_far]
        while len(spared := own[doubted[own] & ~doubted[beside]]):
            doubted[spared] = False
    return doubted


def _meets_another(scans: Scans, index: PointIndex, places: Array, normals: Array) -> Array:
    """Such as the ground beside a bush, or the back of a drum whose front the earlier station saw."""
    another = np.abs(rows_dot(local_shape(index, k=_NEIGHBOURS, queries=places).normals, normals)) < _ASKEW
    scanners = [scanner for _, scanner in scans if scanner is not None]
    if len(scanners) == len(scans) > 1:  # a single pose may be that of several stations, merged
        ends = np.cumsum([count for count, _ in scans])
        sights = np.array(scanners)[np.searchsorted(ends, index.nearest(1, places)[1][:, 0], side="right")] - places
        another |= rows_dot(sights, normals) < _FROM_BEHIND * np.linalg.norm(sights, axis=1)
    return another
