"""Reduces sets of angles and distances, each observed in both faces, to one mean for each target.

The two faces are averaged, each set gets an orientation of its own, and the sets are averaged. What the faces and the
sets differ by is checked against limits, and gives the precision of one pointing, much as in ISO 17123-3.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from geometry.angles import GON, wrap_positive, wrap_signed
from geometry.arrays import Array

_NOMINAL_SD = np.array([0.0003 * GON, 0.0003 * GON, 0.001])  # an MS60's 1" and 1 mm
_NOMINAL_DOF = 10  # what they count for beside the scatter that is seen
_AIMING_SLACK_M = 0.0003  # automatic aiming has an error in millimetres too, which rules at short range


@dataclass(frozen=True)
class SetLimits:
    """In radians and metres. The defaults are five to eight times what an instrument of 1" and 1 mm shows."""

    face_angle: float = 0.003 * GON
    """Between the two faces, less what all targets share."""
    face_distance: float = 0.007
    set_angle: float = 0.002 * GON
    """Between one set and the median of all."""
    set_distance: float = 0.004


@dataclass(frozen=True)
class Pointing:
    target: str
    set: int
    hz: float
    zenith: float
    """Over half a turn in face II."""
    distance: float


@dataclass(frozen=True)
class SetMean:
    """As in face I."""

    direction: float
    zenith: float
    distance: float
    sets: int


@dataclass(frozen=True)
class Reduction:
    means: dict[str, SetMean]
    passed: frozenset[tuple[str, int]]
    """The targets and sets that the means are made of."""
    failed: frozenset[tuple[str, int]]
    """Those seen in both faces that are over a limit."""
    sd_angle: float
    sd_distance: float
    """Both are of one pointing."""


def reduce_sets(pointings: Iterable[Pointing], limits: SetLimits = SetLimits()) -> Reduction:
    """A later pointing replaces an earlier one of the same target, set and face."""
    latest = {(p.target, p.set, p.zenith > math.pi): (p.hz, p.zenith, p.distance) for p in pointings}
    keys = [(name, number) for name, number, second in latest if second and (name, number, False) in latest]
    if not keys:
        return Reduction({}, frozenset(), frozenset(), *_NOMINAL_SD[1:].tolist())
    first, second = (np.array([latest[*key, face] for key in keys]) for face in (False, True))
    differences = _wrapped(second * (1, -1, 1) + (-math.pi, math.tau, 0) - first)
    values = first + differences / 2
    across = np.column_stack([np.sin(values[:, 1]), np.ones((len(keys), 2))])  # an Hz angle as seen along the sight

    def within(misses: Array, angle: float, distance: float) -> Array:
        angular = np.abs(misses * across)[:, :2].max(axis=1) <= angle + _AIMING_SLACK_M / values[:, 2]
        return angular & (np.abs(misses[:, 2]) <= distance)

    if len(keys) > 2:  # the instrument's collimation and index errors
        differences[:, :2] -= np.median(differences[:, :2], axis=0)
    good = within(differences, limits.face_angle, limits.face_distance)
    (names, target), (_, number) = (np.unique(column, return_inverse=True) for column in zip(*keys, strict=True))
    start = values[np.unique(target, return_index=True)[1]]
    values = start[target] + _wrapped(values - start[target])
    if good.any():
        good &= within(_fit(values, target, number, good, np.median)[1], limits.set_angle, limits.set_distance)
    means, residuals = _fit(values, target, number, good, np.mean)

    counts = np.bincount(target[good], minlength=len(names))
    squares = (((differences * across)[good]) ** 2).sum(axis=0) / 2 + 2 * ((residuals * across)[good] ** 2).sum(axis=0)
    dof = 2 * good.sum() - np.count_nonzero(counts) - np.array([len(set(number[good])), 1, 0])
    variances = (squares + _NOMINAL_DOF * _NOMINAL_SD**2) / (np.maximum(dof, 0) + _NOMINAL_DOF)
    passed = frozenset(key for key, is_good in zip(keys, good, strict=True) if is_good)
    return Reduction(
        {
            name: SetMean(wrap_positive(hz), zenith, distance, count)
            for name, (hz, zenith, distance), count in zip(names.tolist(), means.tolist(), counts.tolist(), strict=True)
            if count
        },
        passed, frozenset(keys) - passed, math.sqrt(variances[:2].mean()), math.sqrt(variances[2]),
    )  # fmt: skip


def _fit(values: Array, target: Array, number: Array, good: Array, middle: Callable[..., Any]) -> tuple[Array, Array]:
    """Each target's middle values, and every row's residual from them and from its set's orientation."""

    def by(groups: Array, rows: Array) -> Array:
        members = (rows[good & (groups == group)] for group in range(groups.max() + 1))
        return np.array([middle(some, axis=0) if len(some) else np.zeros(3) for some in members])

    turned = np.zeros_like(values)
    for _ in range(3):  # once would do if no set lacked a target
        turned = by(number, values - by(target, values - turned)[target])[number] * (1, 0, 0)
    middles = by(target, values - turned)
    return middles, values - turned - middles[target]


def _wrapped(rows: Array) -> Array:
    """With the first column, of angles, within half a turn."""
    return np.column_stack([wrap_signed(rows[:, 0]), rows[:, 1:]])
