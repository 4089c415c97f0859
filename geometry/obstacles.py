"""Telling the shots that hit a pier, a tree or a crane from those on the face, even where they are half of all.

Two things are known. The face passes through its outline, and it is opaque, so it is the rearmost thing that many shots
agree on. A stiff surface is fitted to both by quantile regression (Koenker and Bassett, 1978), which has one minimum
and so needs no lucky start. Tukey's biweight then settles it on the shots that it has come near to.
"""

import numpy as np

from geometry.arrays import Array
from geometry.robust import MAD_TO_SIGMA, robust_sigma
from geometry.thresholds import FRAME

LEAST_STAND_OFF_M = FRAME.min_stand_off_m
# Powers of along and height. Those beyond the quadratic ones are held small, or they would bend round a pier.
_POWERS = np.array([(0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2), (2, 1), (2, 2), (0, 3), (4, 0), (3, 0), (1, 2)])


def on_obstacles(shots: Array, outline: Array) -> Array:
    """Both are (n, 3) face coordinates. The outline may be rough: only its shape counts, and less the worse it fits."""
    if not len(shots):
        return np.zeros(0, bool)
    both = np.vstack([shots, outline])
    is_shot = np.arange(len(both)) < len(shots)
    low, high = outline[:, :2].min(axis=0), outline[:, :2].max(axis=0)
    places = (2 * both[:, :2] - low - high) / (high - low)
    design = np.column_stack([(places[:, None] ** _POWERS).prod(axis=-1), ~is_shot])
    higher = np.where(_POWERS.sum(axis=1) > 2, 2 / (FRAME.higher_terms * (high - low).max()), 0)
    stiffness = np.append(higher, 0) ** 2 + 1e-9

    def misfit(weights: Array) -> Array:
        weighted = design.T * weights
        return both[:, 2] - design @ np.linalg.solve(weighted @ design + np.diag(stiffness), weighted @ both[:, 2])

    pull = np.where(is_shot, 1, len(shots) / len(outline)) / LEAST_STAND_OFF_M
    gaps, soft = misfit(pull), np.where(is_shot, FRAME.smooth_shot_m, FRAME.rough_outline_m)
    for _ in range(60):
        gaps = misfit(pull * np.where(is_shot & (gaps > 0), FRAME.obstacle_pull, 1) / np.maximum(np.abs(gaps), soft))
    for _ in range(10):
        # The better half of the shots is on the face, so their lower quartile is about the face's median.
        of_shots = max(MAD_TO_SIGMA * np.quantile(np.abs(gaps[is_shot]), 0.25), FRAME.min_sigma_m)
        sigmas = np.where(is_shot, of_shots, max(robust_sigma(gaps[~is_shot], centre=0), FRAME.min_sigma_m))
        limits = np.maximum(FRAME.obstacle_sigmas * sigmas, LEAST_STAND_OFF_M)
        gaps = misfit((np.maximum(1 - (gaps / limits) ** 2, 0) / sigmas) ** 2)
    return (gaps > limits)[is_shot]
