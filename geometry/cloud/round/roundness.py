"""A tank's wall ring by ring, against its best-fit cylinder."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from geometry.arrays import Array
from geometry.cloud.round.circles import widest_gap
from geometry.cloud.round.harmonics import fit_harmonics
from geometry.cloud.round.thresholds import SHELL, TANK
from geometry.cloud.round.tolerances import BASE_ZONE_M, TankTolerances, verdict


@dataclass(frozen=True, eq=False)
class Patches:
    """Means over small patches of the wall, so that the noise of single points is not taken for its shape."""

    bearings: Array
    heights: Array
    offsets: Array
    counts: Array


@dataclass(frozen=True, eq=False)
class Ring:
    bottom: float
    top: float
    diameter: float | None
    ovality: float | None
    """The greatest diameter of its oval less the least. None where too little was seen, or no oval shows."""
    inward: float
    outward: float
    """The extreme deviations from the tank's cylinder; inward is negative."""
    worst_bearing: float
    limit_mm: float | None
    verdict: str | None


def rings_of(
    patches: Patches, bottom: float, top: float, radius: float, noise: float, limits: TankTolerances
) -> tuple[Ring, ...]:
    """From the foot up, without those that hold no point."""
    base = min(bottom + BASE_ZONE_M, top)
    count = min(TANK.max_rings, math.ceil((top - base) / BASE_ZONE_M))
    edges = [bottom, *np.linspace(base, top, count + 1).tolist()]
    numbers = np.searchsorted(edges[1:-1], patches.heights)
    rings = []
    for number, (low, high) in enumerate(itertools.pairwise(edges)):
        if not (inside := numbers == number).any():
            continue
        bearings, offsets = patches.bearings[inside], patches.offsets[inside]
        margins = TANK.extreme_sigmas * noise / np.sqrt(patches.counts[inside])
        inward, outward = np.argmin(offsets + margins), np.argmax(offsets - margins)
        worst = np.argmax(np.abs(offsets) - margins)
        diameter = ovality = None
        if len(offsets) >= TANK.min_ring_patches and widest_gap(bearings) < SHELL.max_gap_for_oval:
            found = fit_harmonics(bearings, offsets, radius, noise)
            diameter, ovality = 2 * (radius + float(found.values[0])), 4 * found.ovality or None
        limit = limits.upper_radius_mm if number else limits.base_radius_mm
        judged = verdict(1000 * abs(offsets[worst]), 1000 * margins[worst] / 2, limit)
        extremes = float(offsets[inward]), float(offsets[outward]), float(bearings[worst])
        rings.append(Ring(low, high, diameter, ovality, *extremes, limit, judged))
    return tuple(rings)
