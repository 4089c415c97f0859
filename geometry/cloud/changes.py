"""Finds the regions that changed, as connected components of significant distances, by a cluster-mass test.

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
from geometry.cloud.thresholds import CHANGES

FEWEST_POINTS = CHANGES.min_points


@dataclass(frozen=True, eq=False)
class Distances:
    places: Array
    values: Array
    """Signed; NaN where there is none."""
    levels: Array
    """Of detection, at 95 %."""
    counts: Array
    """The points that each rests on, in the cloud that has fewer."""
    areas: Array | None = None
    """That each place stands for, where its distance is not along its normal. NaN elsewhere."""

    @property
    def significant(self) -> Array:
        return (np.abs(self.values) > np.maximum(self.levels, CHANGES.min_level_m)) & (self.counts >= FEWEST_POINTS)


@dataclass(frozen=True, eq=False)
class Region:
    members: Array
    centre: Array
    area: float
    mean: float
    extreme: float
    """Of the distances that are clear of their level of detection, and that a place beside them bears out."""


def changed_regions(found: Distances, spacing: float, footprint: float) -> list[Region]:
    """Largest volume first. The places lie about `spacing` apart, and each distance is a mean over `footprint` m2."""
    known = np.flatnonzero(np.isfinite(found.values) & (found.counts >= FEWEST_POINTS))
    if len(marked := np.flatnonzero(found.significant)) < CHANGES.min_places:
        return []
    places, values = found.places[marked], found.values[marked]
    near = PointIndex(places).within(CHANGES.link_spacings * spacing)
    one, other = np.repeat(np.arange(len(marked)), near.counts), near.indices
    alike = (values[one] > 0) == (values[other] > 0)
    graph = coo_array((np.ones(alike.sum()), (one[alike], other[alike])), shape=(len(marked),) * 2)
    labels = connected_components(graph, directed=False)[1]

    areas = _areas(found.places[known], places, spacing)
    if found.areas is not None:
        areas = np.where(np.isnan(found.areas[marked]), areas, found.areas[marked])
    scores = SIGMAS * np.abs(values) / np.maximum(found.levels[marked], CHANGES.min_level_m)
    evidence = -np.log(np.maximum(2 * stdtr(found.counts[marked] - 1, -scores), 1e-300)) - CHANGES.growth_cost
    evidence *= np.minimum(areas / footprint, 1)  # places that share their points do not each count in full
    sizes = np.bincount(labels)
    needed = math.log(len(known)) + CHANGES.evidence_margin
    believed = (np.bincount(labels, evidence) > needed) & (sizes >= CHANGES.min_places)

    beside = np.zeros(len(marked))
    np.maximum.at(beside, one[alike & (one != other)], np.abs(values[other[alike & (one != other)]]))
    assured = np.where(CHANGES.lone_peak * beside < np.abs(values), 0, np.abs(values) - found.levels[marked])

    # The highest of many noisy distances is too high. So where a place is like those round it, their mean counts.
    around = np.bincount(one[alike], values[other[alike]]) / np.bincount(one[alike])
    peaks = np.where(np.abs(values - around) < CHANGES.plateau_levels * found.levels[marked], around, values)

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
                float(peaks[sure[np.abs(peaks[sure]).argmax()]]),
            )
        )
    return sorted(regions, key=lambda region: -abs(region.area * region.mean))


def _areas(everywhere: Array, places: Array, spacing: float) -> Array:
    """One over a smooth estimate of the places' density, which does not depend on how the surface cuts the voxels."""
    squares = PointIndex(everywhere).nearest(min(CHANGES.area_neighbours, len(everywhere)), places)[0] ** 2
    reach = np.maximum(squares[:, -1], CHANGES.min_level_m**2)
    return np.minimum(math.pi * reach / 3 / ((1 - squares / reach[:, None]) ** 2).sum(axis=1), spacing**2)
