"""Telling the shots that hit a pier, a tree or a crane from those on the face, even where they are half of all.

Two things are known. The face passes through its outline, and it is opaque, so it is the rearmost thing that many shots
agree on. A stiff surface is fitted to both by quantile regression (Koenker and Bassett, 1978), which has one minimum
and so needs no lucky start. Tukey's biweight then settles it on the shots that it has come near to.
"""

import numpy as np

from geometry.arrays import Array

LEAST_STAND_OFF_M = 0.25
"""What is nearer to the face than this is taken for its relief, or for a plant."""
_PULL_OF_AN_OBSTACLE = 0.1  # against that of a shot behind the surface
_SIGMAS = 6.0
_NOISE_M = 0.02
_ROUGH_OUTLINE_M = 0.5
# Powers of along and height. Those beyond the quadratic ones are held small, or they would bend round a pier.
_POWERS = np.array([(0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2), (2, 1), (2, 2), (0, 3), (4, 0), (3, 0), (1, 2)])
_HIGHER_TERMS = 0.003  # their likely size, in half widths of the face


def on_obstacles(shots: Array, outline: Array) -> Array:
    """Both are (along, height, offset). The outline may be rough: only its shape counts, and less the worse it fits."""
    if not len(shots):
        return np.zeros(0, bool)
    both = np.vstack([shots, outline])
    is_shot = np.arange(len(both)) < len(shots)
    low, high = outline[:, :2].min(axis=0), outline[:, :2].max(axis=0)
    places = (2 * both[:, :2] - low - high) / (high - low)
    design = np.column_stack([(places[:, None] ** _POWERS).prod(axis=-1), ~is_shot])
    stiffness = np.append(np.where(_POWERS.sum(axis=1) > 2, 2 / (_HIGHER_TERMS * (high - low).max()), 0), 0) ** 2 + 1e-9

    def misfit(weights: Array) -> Array:
        weighted = design.T * weights
        return both[:, 2] - design @ np.linalg.solve(weighted @ design + np.diag(stiffness), weighted @ both[:, 2])

    pull = np.where(is_shot, 1, len(shots) / len(outline)) / LEAST_STAND_OFF_M
    gaps, soft = misfit(pull), np.where(is_shot, 0.005, _ROUGH_OUTLINE_M)
    for _ in range(60):
        gaps = misfit(pull * np.where(is_shot & (gaps > 0), _PULL_OF_AN_OBSTACLE, 1) / np.maximum(np.abs(gaps), soft))
    for _ in range(10):
        # The better half of the shots is on the face, so their lower quartile is about the face's median.
        of_shots = max(1.48 * np.quantile(np.abs(gaps[is_shot]), 0.25), _NOISE_M)
        sigmas = np.where(is_shot, of_shots, max(1.48 * np.median(np.abs(gaps[~is_shot])), _NOISE_M))
        limits = np.maximum(_SIGMAS * sigmas, LEAST_STAND_OFF_M)
        gaps = misfit((np.maximum(1 - (gaps / limits) ** 2, 0) / sigmas) ** 2)
    return (gaps > limits)[is_shot]
