"""Warnings about set-ups that may fit well and still be wrong or imprecise."""

import math
from collections.abc import Iterator

import numpy as np

from geometry.angles import GON
from geometry.arrays import Array
from geometry.resection.adjustment import Fit
from geometry.resection.thresholds import RESECTION


def weaknesses(fit: Fit) -> Iterator[str]:
    network = fit.network
    if network.known_station is None:
        yield from _of_free_station(fit)
    elif fit.plan_checks == 0:
        yield "There is no redundancy: nothing checks the one backsight. Measure its distance, or a second backsight."
    elif len({residual.target for residual in fit.residuals if residual.kind == "direction"}) == 1:
        yield "The orientation rests on one backsight, and nothing checks its direction. Add a second."

    sd = fit.deviations
    position = math.hypot(sd.east, sd.north, sd.height or 0)
    if position > RESECTION.max_sd_position_m or sd.orientation > RESECTION.max_sd_orientation:
        yield (
            f"Weak geometry: the standard deviations are large, {position * 1000:.1f} mm in position and "
            f"{sd.orientation / GON * 1000:.1f} mgon in orientation. Add targets in other directions."
        )


def _of_free_station(fit: Fit) -> Iterator[str]:
    control = fit.network.control
    targets = list(dict.fromkeys(residual.target for residual in fit.residuals))
    sights = np.array([control[target][:2] for target in targets]) - fit.station[:2]
    if fit.plan_checks <= 0:
        yield "There is no redundancy in the position: a wrong point or reading would go unnoticed. Add a target."
    elif len(targets) == 2:
        yield (
            "Weak geometry: with two targets only the distance between them is checked. A point that has moved "
            "sideways, or swapped East and North, would go unnoticed. Add a third target."
        )
    if len({residual.target for residual in fit.residuals if residual.kind == "zenith"}) == 1:
        yield "The station's height rests on one target, and nothing checks its target height. Add one with a height."

    azimuths = np.sort(np.arctan2(sights[:, 0], sights[:, 1]))
    sector = math.tau - np.diff(azimuths, append=azimuths[0] + math.tau).max()
    if sector < RESECTION.min_sector:
        yield f"Weak geometry: the targets lie in a narrow spread of {sector / GON:.1f} gon. Add one to the side."
    if all(residual.is_angle for residual in fit.residuals) and _near_danger_circle(sights):
        yield "Weak geometry: the station is near the danger circle through its targets. Measure a distance."


def _near_danger_circle(sights: Array) -> bool:
    """Inversion about the station turns a circle through it into a straight line."""
    inverted = sights / np.sum(sights**2, axis=1, keepdims=True)
    thickness = np.linalg.svd(inverted - inverted.mean(axis=0), compute_uv=False)[-1]
    return bool(thickness < RESECTION.danger_band / 2 * np.linalg.norm(inverted, axis=1).mean())
