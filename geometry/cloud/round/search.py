"""Finds the cylinders in a cloud one after another, by sequential RANSAC, and picks the tank."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from geometry.arrays import Array
from geometry.cloud.round.circles import TURN, bearings_of, directions, random_circles, search_band, support
from geometry.cloud.round.sample import Upright
from geometry.cloud.round.shell import Shell, ShellFit, fit_shell
from geometry.cloud.round.thresholds import TANK, UPRIGHT
from geometry.errors import GeometryError

_FLAT = "its wall is flat, or less than 30 degrees of it were measured. Measure more of the way round"
_ROUGH = "its wall is not round. For a shaft of another shape, use `damsight cloud axis`"
_TAPERED = "its radius changes with height, like that of a cone or a cooling tower. Use `damsight cloud axis`"
_LOW = "its points lie at one level. Measure the wall at several heights"
_TILTED = "it is far from upright. Check that the third coordinate is the height"
_SLIGHT = "only a small part of it lies on one. Cut the tank out, or say where it stands with --near"


@dataclass(frozen=True, eq=False)
class RoundCandidate:
    fit: ShellFit | None
    points: Array
    weight: float
    fault: str | None


def find_tank(
    sample: Upright, near: tuple[float, float] | None, checkpoint: Callable[[], None]
) -> tuple[ShellFit, Array, list[Shell]]:
    """The tank's shell and some points on it, and other cylinders of note."""
    found = sorted(_candidates(sample, near, checkpoint), key=lambda each: -each.weight)
    sound = [(each, each.fit) for each in found if each.fit and not each.fault]
    if near is not None:
        sound = [(each, fit) for each, fit in sound if is_near(fit.shell.circle, near)]
        sound.sort(key=lambda pair: -pair[0].weight / remoteness(pair[1].shell.circle, near))
    if not sound:
        fault = next((each.fault for each in found if each.fault), _ROUGH if found else _FLAT)
        raise GeometryError(f"The cloud shows no upright cylinder{' at that place' if near else ''}: {fault}.")
    (best, fit), others = sound[0], sound[1:]
    if near is None:
        if sum(each.weight for each in found if each.fault == _TAPERED) > TANK.tapered_lead * best.weight:
            raise GeometryError(f"The cloud shows no upright cylinder: {_TAPERED}.")
        least = TANK.min_share if len(best.points) > TANK.few_points else TANK.min_share_of_few
        if best.weight < least * sample.weights[: TANK.pool].sum():
            raise GeometryError(f"The cloud shows no upright cylinder: {_SLIGHT}.")
    apart = [
        other.shell
        for each, other in others
        if each.weight > TANK.other_share * best.weight
        and np.abs(other.shell.circle - fit.shell.circle).max() > TANK.other_apart_radii * fit.shell.radius
    ]
    return fit, best.points, apart


def is_near(circles: Array, near: tuple[float, float]) -> Array:
    return np.linalg.norm(circles[..., :2] - near, axis=-1) < TANK.near_radii * circles[..., 2]


def remoteness(circle: Array, near: tuple[float, float]) -> float:
    """Grows so fast that a column at the place beats the tank round it."""
    return float(math.dist(circle[:2], near) + 0.1 * circle[2]) ** 2


def ransac_circle(
    plan: Array, weights: Array, normals: Array, near: tuple[float, float] | None, rng: np.random.Generator
) -> Array | None:
    """Where a place is given, the points near it have the say, however wide the cloud."""
    if near is None:
        voters = rng.permutation(len(plan))[: TANK.voters]
    else:
        ranks = np.geomspace(TANK.anchors, len(plan) + TANK.anchors, TANK.voters, endpoint=False).astype(int)
        voters = np.argsort(np.linalg.norm(plan - near, axis=1))[np.unique(ranks - TANK.anchors)]
    plan, weights, normals = plan[voters], weights[voters], normals[voters]
    anchors = plan[rng.choice(len(plan), TANK.anchors, p=weights / weights.sum())]
    circles = random_circles(plan, anchors, TANK.circles_each, rng)
    if near is not None:
        circles = circles[is_near(circles, near)]
    votes = support(circles, plan, weights, normals)
    if near is not None:
        votes = votes / np.sqrt(search_band(circles[:, 2]))  # or a wide band round a large circle swallows a pipe whole
    return circles[np.argmax(votes)] if len(circles) else None


def _candidates(
    sample: Upright, near: tuple[float, float] | None, checkpoint: Callable[[], None]
) -> Iterator[RoundCandidate]:
    rng = np.random.default_rng(0)
    points, normals, weights = sample.even[: TANK.pool], sample.normals[: TANK.pool], sample.weights[: TANK.pool]
    pool, heaviest = points, 0.0
    for _ in range(TANK.max_cylinders):
        checkpoint()
        if len(points) < UPRIGHT.min_points or (near is None and weights.sum() < TANK.other_share * heaviest):
            return
        if (circle := ransac_circle(points[:, :2], weights, normals, near, rng)) is None:
            return
        taken = np.abs(np.linalg.norm(points[:, :2] - circle[:2], axis=1) - circle[2]) < search_band(circle[2])
        fit = fit_shell(points, Shell.of(float(np.median(points[taken, 2])), circle)) if taken.any() else None
        fault = _fault(fit, points[fit.members]) if fit else _FLAT
        if fit and not fault and len(points) < len(pool):  # what earlier rounds left of a box may look round
            again = fit_shell(pool, fit.shell)
            fault = _fault(again, pool[again.members]) if again else _FLAT
        if fit and fault != _ROUGH:  # a rough fit has a wide band, which may hold part of the tank
            taken = fit.members
        yield RoundCandidate(fit, points[taken], float(weights[taken].sum()), fault)
        heaviest = max(heaviest, 0 if fault else weights[taken].sum())
        points, normals, weights = points[~taken], normals[~taken], weights[~taken]


def _fault(fit: ShellFit, points: Array) -> str | None:
    shell, radius = fit.shell, fit.shell.radius
    if TURN - fit.gap < TANK.min_arc:
        return _FLAT
    height = np.ptp(np.quantile(points[:, 2], (0.05, 0.95)))
    if height < max(TANK.min_height_radii * radius, TANK.min_height_sigmas * fit.noise):
        return _LOW
    if fit.roughness > 3 * max(TANK.max_roughness_radii * radius, TANK.min_roughness_m):
        return _ROUGH
    rows = shell.linearised(points)[1]
    profile = shell.terms[5:7] @ rows[5:7]
    beyond_lean = profile - np.linalg.lstsq(rows[:5].T, profile, rcond=None)[0] @ rows[:5]
    max_taper = max(TANK.max_taper_radii * radius, TANK.taper_sigmas * fit.noise, TANK.min_taper_m)
    if np.ptp(profile) > max_taper and beyond_lean.std() > fit.scatter / 2:
        return _TAPERED
    if (
        len(points) < UPRIGHT.min_points
        or directions(bearings_of(shell.offsets(points))) < min(TANK.min_directions, len(points) / 3)
        or fit.roughness > max(TANK.max_roughness_radii * radius, TANK.min_roughness_m)
        or fit.scatter
        > max(TANK.max_scatter_radii * radius, min(TANK.pipe_scatter_radii * radius, TANK.pipe_scatter_m))
        or shell.ovality > TANK.max_ovality_radii * radius
    ):
        return _ROUGH
    return _TILTED if math.hypot(*shell.slopes[:2]) > TANK.max_lean else None
