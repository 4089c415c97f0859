"""From distances at single places to regions that changed.

At 95 %, one place in twenty of an unchanged surface is significant. A region counts only if chance would hardly give
one like it anywhere on the surface.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.special import stdtr

from geometry.arrays import Array
from geometry.cloud.m3c2 import SIGMAS
from geometry.cloud.neighbours import PointIndex

FEWEST_POINTS = 5
"""Of each cloud. The scatter of fewer says too little."""
_LEAST_M = 1e-6
_NEIGHBOURS, _LINK_SPACINGS = 24, 1.8
_FEWEST_PLACES = 3
_LONE_PEAK = 4.0  # times all its neighbours, which share some of its points
_WAYS_TO_GROW, _MARGIN = 2.0, 5.0  # in natural logarithms, like the evidence that they are set against


@dataclass(frozen=True, eq=False)
class Distances:
    places: Array
    values: Array
    """Signed; NaN where there is none."""
    levels: Array
    """Of detection, at 95 %."""
    counts: Array
    """The points that each rests on, in the cloud that has fewer."""

    @property
    def significant(self) -> Array:
        return (np.abs(self.values) > np.maximum(self.levels, _LEAST_M)) & (self.counts >= FEWEST_POINTS)


@dataclass(frozen=True, eq=False)
class Region:
    members: Array
    centre: Array
    area: float
    mean: float
    extreme: float
    """Of the distances that are clear of their own doubt, and that a place beside them bears out."""


def changed_regions(found: Distances, spacing: float, footprint: float) -> list[Region]:
    """Largest volume first. The places lie about `spacing` apart, and each distance is a mean over `footprint` m2."""
    known = np.flatnonzero(np.isfinite(found.values) & (found.counts >= FEWEST_POINTS))
    if len(marked := np.flatnonzero(found.significant)) < _FEWEST_PLACES:
        return []
    places, values = found.places[marked], found.values[marked]
    near = PointIndex(places).within(_LINK_SPACINGS * spacing)
    one, other = np.repeat(np.arange(len(marked)), near.counts), near.indices
    alike = (values[one] > 0) == (values[other] > 0)
    graph = coo_array((np.ones(alike.sum()), (one[alike], other[alike])), shape=(len(marked),) * 2)
    labels = connected_components(graph, directed=False)[1]

    areas = _areas(found.places[known], places, spacing)
    scores = SIGMAS * np.abs(values) / np.maximum(found.levels[marked], _LEAST_M)
    evidence = -np.log(np.maximum(2 * stdtr(found.counts[marked] - 1, -scores), 1e-300)) - _WAYS_TO_GROW
    evidence *= np.minimum(areas / footprint, 1)  # places that share their points do not each count in full
    sizes = np.bincount(labels)
    believed = (np.bincount(labels, evidence) > math.log(len(known)) + _MARGIN) & (sizes >= _FEWEST_PLACES)

    beside = np.zeros(len(marked))
    np.maximum.at(beside, one[alike & (one != other)], np.abs(values[other[alike & (one != other)]]))
    assured = np.where(_LONE_PEAK * beside < np.abs(values), 0, np.abs(values) - found.levels[marked])

    regions, order, ends = [], np.argsort(labels, kind="stable"), np.cumsum(sizes)
    for label in np.flatnonzero(believed):
        own = order[ends[label] - sizes[label] : ends[label]]
        middle = np.average(places[own], axis=0, weights=areas[own] * np.abs(values[own]))
        sure = own[assured[own] >= assured[own].max() / 2]
        regions.append(
            Region(
                marked[own],
                places[own[np.linalg.norm(places[own] - middle, axis=1).argmin()]],
                float(areas[own].sum()),
                float(np.average(values[own], weights=areas[own])),
                float(values[sure[np.abs(values[sure]).argmax()]]),
            )
        )
    return sorted(regions, key=lambda region: -abs(region.area * region.mean))


def _areas(everywhere: Array, places: Array, spacing: float) -> Array:
    """One over a smooth estimate of the places' density, which does not depend on how the surface cuts the voxels."""
    squares = PointIndex(everywhere).nearest(min(_NEIGHBOURS, len(everywhere)), places)[0] ** 2
    reach = np.maximum(squares[:, -1], _LEAST_M**2)
    return np.minimum(math.pi * reach / 3 / ((1 - squares / reach[:, None]) ** 2).sum(axis=1), spacing**2)
