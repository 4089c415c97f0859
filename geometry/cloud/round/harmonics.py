"""The mean radius and the centre of a wall that is not quite round and not seen all round, and how sure they are.

On part of a ring, ovality passes for another radius and centre. So the waves round the ring are fitted too, each held
back by a prior. The estimate takes the priors that the data bear out (restricted maximum likelihood), which for a round
wall is the plain geometric fit. The uncertainty never trusts the unseen part to be rounder than walls are built.
"""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from geometry.arrays import Array
from geometry.cloud.round.circles import TURN, widest_gap
from geometry.cloud.round.thresholds import SHELL
from geometry.robust import TUKEY, robust_sigma

_COLUMNS, _ROWS = 72, 12
_WAVES = np.arange(2, 13)
_PRIORS = (1e-4, *np.logspace(-1.5, 3, 7))
_FREE = 1e5


@dataclass(frozen=True, eq=False)
class HarmonicCorrection:
    values: Array
    """To the radius, east and north; with levels, also to east and north for each unit of level."""
    uncertainties: Array
    """Of each, at 95 %."""
    ovality: float
    """How far the oval departs from its circle; 0 where none shows."""


def fit_harmonics(
    bearings: Array, offsets: Array, radius: float, noise: float, levels: Array | None = None
) -> HarmonicCorrection:
    """`offsets` are from the present circle or cylinder, outwards. `levels` run from -1 at the foot to 1 at the top."""
    gap, tall = widest_gap(bearings[:5000]), levels is not None
    (bearings, heights, offsets), counts = _cells(bearings, 0 * offsets if levels is None else levels, offsets, gap)
    wanted = [np.ones_like(bearings), np.sin(bearings), np.cos(bearings)]
    wanted += [heights * wanted[1], heights * wanted[2]] if tall else []
    profile = [each - each.mean() for each in (heights, heights**2)] if tall else []
    factors = (1, heights) if tall else (1,)
    waves = [wave(k * bearings) * factor for k in _WAVES for factor in factors for wave in (np.sin, np.cos)]
    design = np.array(wanted + profile + waves).T
    each_wave, first_wave = 2 * len(factors), len(wanted) + len(profile)

    def stiffness(oval: float, others: float) -> Array:
        """For priors in units of the noise. The profile with height ranks with the oval."""
        by_wave = np.repeat(np.where(_WAVES == 2, oval, others * (3 / _WAVES) ** 2), each_wave)
        return np.concatenate([np.full(len(wanted), _FREE), np.full(len(profile), oval), by_wave]) ** -2.0

    weights = np.minimum(counts, SHELL.full_cell).astype(float)
    smooth = first_wave + each_wave if len(offsets) > 4 * (first_wave + each_wave) else len(wanted)
    weights *= _robust_weights(design[:, :smooth], offsets, weights, noise * math.sqrt(np.median(weights / counts)))
    freedom = max(int(np.count_nonzero(weights)) - len(wanted), 1)
    normal, right = (design.T * weights) @ design, (design.T * weights) @ offsets

    choices = np.array(list(itertools.combinations_with_replacement(_PRIORS, 2)))[:, ::-1]
    stiff = np.array([stiffness(*choice) for choice in choices])
    matrices = normal + stiff[:, :, None] * np.eye(len(normal))
    solutions = np.linalg.solve(matrices, np.broadcast_to(right[:, None], (len(stiff), len(right), 1)))[..., 0]
    misses = offsets - solutions @ design.T
    squares = np.maximum(misses**2 @ weights + (stiff * solutions**2).sum(axis=1), freedom * 1e-12)
    costs = freedom * np.log(squares) + np.linalg.slogdet(matrices)[1] - np.log(stiff).sum(axis=1)
    best = int(np.argmin(costs + SHELL.min_evidence * (choices > _PRIORS[0]).sum(axis=1)))
    used = best if gap < SHELL.max_gap_for_oval or squares[0] > SHELL.plainly_oval * squares[best] else 0

    sd = math.sqrt(squares[best] / freedom)
    loose_sd = sd * _variance_inflation(misses[best] * np.sqrt(weights))
    priors = np.maximum(choices[best] * sd, (SHELL.usual_oval_radii * radius, SHELL.usual_waves_radii * radius))
    inverse = np.linalg.inv(normal + np.diag(stiffness(*np.minimum(priors / loose_sd, _FREE))))
    variances = np.diag(inverse) * loose_sd**2 + np.square(inverse @ right - solutions[used])
    student = 1.96 + 2.4 / freedom + 3 / freedom**2
    ovality = math.hypot(*solutions[used, first_wave : first_wave + 2]) if used else 0.0
    return HarmonicCorrection(solutions[used, : len(wanted)], student * np.sqrt(variances[: len(wanted)]), ovality)


def _cells(bearings: Array, levels: Array, offsets: Array, gap: float) -> tuple[list[Array], Array]:
    """Means over cells of equal size, so that the wall beside the scanner does not outvote the rest."""
    width = (TURN - min(gap, 0.9 * TURN)) / _COLUMNS
    keys = (bearings / width).astype(int) * _ROWS + np.clip(((levels + 1) * _ROWS / 2).astype(int), 0, _ROWS - 1)
    counts = np.bincount(keys)
    used = counts > 0
    return [np.bincount(keys, values)[used] / counts[used] for values in (bearings, levels, offsets)], counts[used]


def _robust_weights(design: Array, offsets: Array, weights: Array, noise: float) -> Array:
    """Near 1 for a cell on the smooth wall, 0 for one in a dent. Huber's weights lead the way for Tukey's."""
    trust, roots = np.ones(len(offsets)), np.sqrt(weights)
    few = 1 + SHELL.few_cells / len(offsets)
    for turn in range(16):
        weighted = design.T * (weights * trust)
        solution = np.linalg.solve(weighted @ design + np.eye(design.shape[1]) * 1e-8, weighted @ offsets)
        misses = np.abs(offsets - design @ solution) * roots
        misses /= max(robust_sigma(misses, centre=0) * few, noise, 1e-6)
        trust = 1 / np.maximum(misses, 1) if turn < 8 else np.square(1 - np.minimum(misses / TUKEY, 1) ** 2)
    return np.minimum(trust / SHELL.full_weight, 1)  # or the scatter would be understated


def _variance_inflation(misses: Array) -> float:
    """Cells that miss alike are worth fewer than their number."""
    autocorrelation = np.clip(misses[1:] @ misses[:-1] / max(misses @ misses, 1e-30), 0, 0.9)
    return float((1 + autocorrelation) / (1 - autocorrelation))
