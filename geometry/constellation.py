"""Matches the prisms that a blind search found to control points, by an exhaustive consensus over pairs.

Plan positions are complex numbers, north + i east, so that an argument is an azimuth. Every pair of prisms is tried on
every pair of control points that is as far apart, and the placings that put the most prisms on control points win.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.spatial import KDTree

from geometry.angles import wrap_positive, wrap_signed
from geometry.arrays import Array
from geometry.thresholds import CONSTELLATION


@dataclass(frozen=True, eq=False)
class Match:
    names: tuple[str | None, ...]  # one for each prism found; None for one that is no control point
    centre: Array  # of the instrument; its height is NaN where no matched control point has one
    orientation: float  # azimuth = reading + orientation


def identify(
    control: Mapping[str, Array], found: Sequence[Array], tolerance: float = CONSTELLATION.tolerance_m
) -> list[Match]:
    """All distinct placings that explain the most prisms (two or more), those whose heights agree best first.

    Both are (east, north, height) in metres: `found` from the instrument's centre, with its circle as it stands.
    Two prisms alone always fit both ways round, so more than one match means that the plan does not decide.
    """
    if len(control) < 2 or len(found) < 2:
        return []
    search = _Search(control, found, tolerance)
    placings = search.placings()
    refined: list[tuple[tuple[float, ...], Match]] = []
    most = 2
    for support in sorted(placings, reverse=True):
        if support < most:
            break
        for shift, turn in placings[support]:
            if ranked := search.refine(shift, turn):
                refined.append(ranked)
                most = max(most, _support(ranked[1]))

    reach = float(np.abs(search.prisms).max())
    matches: list[Match] = []
    for _, match in sorted(refined, key=lambda ranked: ranked[0]):
        if _support(match) == most and not any(_same(match, other, tolerance, reach) for other in matches):
            matches.append(match)
    return matches


def _support(match: Match) -> int:
    return sum(name is not None for name in match.names)


def _same(one: Match, other: Match, tolerance: float, reach: float) -> bool:
    turned = abs(wrap_signed(one.orientation - other.orientation)) * reach
    return turned < 2 * tolerance and bool(np.hypot(*(one.centre - other.centre)[:2]) < 2 * tolerance)


class _Search:
    def __init__(self, control: Mapping[str, Array], found: Sequence[Array], tolerance: float) -> None:
        points, vectors = np.array(list(control.values()), dtype=float), np.array(found, dtype=float)
        self.names = list(control)
        self.points, self.point_heights = points[:, 1] + 1j * points[:, 0], points[:, 2]
        self.prisms, self.prism_heights = vectors[:, 1] + 1j * vectors[:, 0], vectors[:, 2]
        self.tree = KDTree(points[:, :2])
        self.tolerance = tolerance

    def placings(self) -> dict[int, list[tuple[complex, complex]]]:
        """Each (shift, turn) that puts two prisms on control points, by the number of prisms it puts on one."""
        spans = np.abs(self.points[:, None] - self.points)
        placings: dict[int, list[tuple[complex, complex]]] = {}
        for one, other in combinations(self.prisms, 2):
            base = abs(other - one)
            if base < CONSTELLATION.min_base * self.tolerance:
                continue
            first, second = np.nonzero(np.abs(spans - base) <= self.tolerance + CONSTELLATION.max_scale_error * base)
            turns = (self.points[second] - self.points[first]) / (other - one)
            shifts = self.points[first] - turns * one
            placed = shifts[:, None] + turns[:, None] * self.prisms
            gaps, _ = self.tree.query(np.stack([placed.imag, placed.real], axis=-1))
            for support, shift, turn in zip(np.sum(gaps <= self.tolerance, axis=1), shifts, turns, strict=True):
                placings.setdefault(int(support), []).append((shift, turn))
        return placings

    def refine(self, shift: complex, turn: complex) -> tuple[tuple[float, ...], Match] | None:
        """Fit a placing to all the prisms that it explains. The first item ranks it: smaller is better."""
        for _ in range(2):
            pairs = self._assign(shift, turn)
            if len(pairs) < 2:
                return None
            prisms, points = self.prisms[list(pairs)], self.points[list(pairs.values())]
            centred = prisms - prisms.mean()
            if np.abs(centred).max() < self.tolerance:
                return None
            turn = np.vdot(centred, points - points.mean()) / np.vdot(centred, centred)
            turn *= np.clip(abs(turn), 1 - CONSTELLATION.max_scale_error, 1 + CONSTELLATION.max_scale_error) / abs(turn)
            shift = points.mean() - turn * prisms.mean()

        heights = self.point_heights[list(pairs.values())] - self.prism_heights[list(pairs)]
        heights = heights[np.isfinite(heights)]
        height = float(np.median(heights)) if len(heights) else np.nan
        height_gaps = np.abs(heights - height)
        rank = (
            -float(np.sum(height_gaps <= self.tolerance)),
            float(np.sum(height_gaps) + np.sum(np.abs(shift + turn * prisms - points))),
        )
        names = tuple(self.names[pairs[prism]] if prism in pairs else None for prism in range(len(self.prisms)))
        return rank, Match(names, np.array([shift.imag, shift.real, height]), wrap_positive(float(np.angle(turn))))

    def _assign(self, shift: complex, turn: complex) -> dict[int, int]:
        """Prism to control point, one to one. Heights choose among points that lie above each other."""
        gaps = np.abs((shift + turn * self.prisms)[:, None] - self.points)
        prisms, points = np.nonzero(gaps <= self.tolerance)
        heights = self.point_heights[points] - self.prism_heights[prisms]
        agreeing = np.sum(np.abs(heights[:, None] - heights) <= self.tolerance, axis=1)
        pairs: dict[int, int] = {}
        for index in np.lexsort((gaps[prisms, points], -agreeing)):
            if prisms[index] not in pairs and points[index] not in pairs.values():
                pairs[int(prisms[index])] = int(points[index])
        return pairs
