"""Displacements between two groups of rounds, by a congruence test of the reference points (Pelzer, 1971).

Each round gives coordinates with covariances. One least-squares fit gives every round a shift, a turn, a scale and a
refraction of its own, such that the references coincide. A reference that does not is set free, the worst first. The
control's coordinates play no part, so their errors cannot pass for movement.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.special import chdtri

from geometry.arrays import Array
from geometry.errors import GeometryError
from geometry.reductions import EARTH_RADIUS
from geometry.sets import Reduction
from geometry.sight import polar_to_point, telescope_axes


@dataclass(frozen=True)
class _Thresholds:
    point_level: float = 0.025
    """The share of unmoved points that are called moved: half of the 5 % that the intervals allow."""
    reference_level: float = 0.001
    """The same for a reference, as is usual in data snooping."""
    widening_level: float = 0.02
    """How rarely the references' misfit widens the intervals by chance."""
    pose_sd: tuple[float, ...] = (1.0, 1.0, 1.0, 0.01)
    """Of a round's station and orientation. They only fix the datum."""
    scale_sd: float = 50e-6
    """Air that is misjudged by 50 degrees C."""
    refraction_sd: float = 0.15
    """Of the coefficient, from one day to another. A judgement: close to ground or water it varies more."""


_T = _Thresholds()


@dataclass(frozen=True, eq=False)
class Observed:
    """What one round saw: for each name, a point (3,) and its covariance (3, 3), in metres."""

    points: Mapping[str, tuple[Array, Array]]
    station: Array | None
    """None for coordinates that are to be held as they are."""

    @classmethod
    def of(cls, reduction: Reduction, station: Array, target_heights: Mapping[str, float]) -> "Observed":
        """The directions must be azimuths. Only the targets that have a height here are taken."""
        points = {}
        for name in reduction.means.keys() & target_heights.keys():
            mean = reduction.means[name]
            lateral = reduction.sd_angle * mean.distance
            axes = telescope_axes(mean.direction, mean.zenith) * np.array(
                [[lateral], [reduction.sd_distance], [lateral]]
            )
            point = polar_to_point(station, mean.direction, mean.zenith, mean.distance) - (0, 0, target_heights[name])
            points[name] = (point, axes.T @ axes / (2 * mean.sets))
        return cls(dict(sorted(points.items())), station)


@dataclass(frozen=True, eq=False)
class Displacement:
    vector: Array
    covariance: Array

    @property
    def is_significant(self) -> bool:
        return bool(self.vector @ np.linalg.solve(self.covariance, self.vector) > chdtri(3, _T.point_level))


@dataclass(frozen=True, eq=False)
class Congruence:
    positions: dict[str, Array]
    """Of all that the later group saw."""
    displacements: dict[str, Displacement]
    """Of all that both saw, except the stable references that are not watched."""
    stable: tuple[str, ...]
    moved: tuple[str, ...]
    """References."""
    scale: float
    """By how much the last round's distances were too long, against the first's."""
    widening: float
    """Over 1 where even the stable references fit worse than their measurements explain."""


def congruence(
    before: Sequence[Observed], after: Sequence[Observed], references: Collection[str], watched: Collection[str] = ()
) -> Congruence:
    """A stable reference that is `watched` gets a displacement too, against the other references."""
    earlier, later = ({name for one in group for name in one.points} for group in (before, after))
    stable, moved = sorted(earlier & later & set(references)), []
    if len(stable) < 2:
        raise GeometryError(
            f"The two rounds share {len(stable)} of their reference points, and a comparison needs two or more. "
            "Measure the same control points each time."
        )
    fit, majority = _Fit(before, after, stable), len(stable) // 2 + 1
    while len(stable) > majority:
        fits = {name: _Fit(before, after, [other for other in stable if other != name]) for name in stable}
        worst = min(fits, key=lambda name: fits[name].misfit)
        if fit.misfit - fits[worst].misfit < chdtri(3, _T.reference_level):
            break
        fit = fits[worst]
        stable.remove(worst)
        moved.append(worst)
    is_poor = fit.dof > 0 and fit.misfit > chdtri(fit.dof, _T.widening_level)
    factor = fit.misfit / fit.dof if is_poor else 1.0
    changes = {name: fit.displacement(name, factor) for name in sorted(earlier & later) if name not in stable}
    for name in set(watched) & set(stable):
        changes[name] = _Fit(before, after, set(stable) - {name}).displacement(name, factor)
    positions = {name: fit.position(name) for name in sorted(later)}
    return Congruence(positions, changes, tuple(stable), tuple(moved), fit.scale, factor**0.5)


class _Fit:
    """The unknowns are six for each round, and three for each point in each group; stable points have one set."""

    def __init__(self, before: Sequence[Observed], after: Sequence[Observed], stable: Collection[str]) -> None:
        rounds = [(group, one) for group, some in enumerate((before, after)) for one in some]
        self._stable = stable
        self._near = {name: point for _, one in rounds for name, (point, _) in one.points.items()}
        keys = dict.fromkeys(self._key(name, group) for group, one in rounds for name in one.points)
        self._at = {key: 6 * len(rounds) + 3 * index for index, key in enumerate(keys)}
        size, prior = 6 * len(rounds) + 3 * len(keys), np.array([*_T.pose_sd, _T.scale_sd, _T.refraction_sd])
        # A round's unknowns are in units of their prior deviations, so the prior is the identity.
        normal, right, squares, count = np.diag(np.arange(size) < 6 * len(rounds)).astype(float), np.zeros(size), 0.0, 0
        for index, (group, one) in enumerate(rounds):
            for name, (point, covariance) in one.points.items():
                design = np.hstack([_effects(point, one.station) * prior, np.eye(3)])
                columns = np.r_[6 * index : 6 * index + 6, self._columns(name, group)]
                weighted, miss = np.linalg.solve(covariance, design).T, point - self._near[name]
                normal[np.ix_(columns, columns)] += weighted @ design
                right[columns] += weighted @ miss
                squares, count = squares + miss @ np.linalg.solve(covariance, miss), count + 3
        self._factor = cho_factor(normal)
        self._solution = cho_solve(self._factor, right)
        self.misfit = float(squares - right @ self._solution)
        self.dof = count - 3 * len(keys) - 5 * (len(rounds) - 1)
        self.scale = float(self._solution[6 * len(rounds) - 2] - self._solution[4]) * _T.scale_sd

    def position(self, name: str) -> Array:
        return self._near[name] + self._solution[self._columns(name, 1)]

    def displacement(self, name: str, factor: float) -> Displacement:
        difference = np.zeros((len(self._solution), 3))
        difference[self._columns(name, 1)], difference[self._columns(name, 0)] = np.eye(3), -np.eye(3)
        return Displacement(self._solution @ difference, factor * difference.T @ cho_solve(self._factor, difference))

    def _key(self, name: str, group: int) -> tuple[str, int]:
        return name, 0 if name in self._stable else group

    def _columns(self, name: str, group: int) -> Array:
        return self._at[self._key(name, group)] + np.arange(3)


def _effects(point: Array, station: Array | None) -> Array:
    """(3, 6): how a shift, a turn, the scale and the refraction of a round move a point that it saw."""
    if station is None:
        return np.zeros((3, 6))
    east, north, _ = sight = point - station
    return np.column_stack([np.eye(3), (north, -east, 0), sight, (0, 0, (east**2 + north**2) / (2 * EARTH_RADIUS))])
