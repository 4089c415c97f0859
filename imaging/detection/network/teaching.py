"""Learns one structure from a few examples: a logistic regression that corrects the network's logits.

Its inputs are the frozen features, the colour and the network's own answer. The weights are drawn towards zero, so
that it changes little of what the examples say nothing about.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import cv2
import numpy as np
from scipy import optimize, special

from geometry.arrays import Array
from imaging.detection.network.maps import LogitMaps, map_logits
from imaging.detection.network.runtime import CRACK_STEP, FEATURES, KINDS, PATCH_STEP, resampled, shipped_network
from imaging.detection.results import CLASSES, UNCLASSIFIED, DetectionInput
from imaging.filters import enlarge, gaussian_blur, reduce

IGNORE = 255
"""In a mask, what teaches nothing."""
_UNKNOWN_LOGIT = -3.0
_CELLS = 700  # from each image: so many marked, so many suspected and so many plain
_PENALTY = 0.003
_FEATURE_SCALE = 0.15  # so that the many features count about as much as the few other inputs
_AREA_POWER = 0.7


@dataclass(frozen=True, eq=False)
class Examples:
    """Cells of one image."""

    inputs: Array
    logits: Array
    codes: Array
    weights: Array


@dataclass(frozen=True, eq=False)
class Lesson:
    """`kinds` names the labels from 1, and `weights` has a column for each."""

    kinds: tuple[str, ...]
    weights: Array

    def applied(self, maps: LogitMaps, image: Array) -> LogitMaps:
        cells, extent = maps.wide_cracks.shape, image.shape[:2]
        changes = (_local_inputs(maps, image) @ self.weights[FEATURES:]).transpose(2, 0, 1)
        for features in maps.features:
            tokens = np.ascontiguousarray((features @ self.weights[:FEATURES]).transpose(2, 0, 1))
            changes += _FEATURE_SCALE / len(maps.features) * resampled(tokens, extent, PATCH_STEP, cells)
        changes[KINDS:] += _UNKNOWN_LOGIT
        changes[1:KINDS] += maps.patches
        cracks = maps.cracks + enlarge(changes[0], PATCH_STEP // CRACK_STEP, maps.cracks.shape)
        return replace(maps, cracks=cracks, wide_cracks=maps.wide_cracks + changes[0], patches=changes[1:])


def examples_in(source: DetectionInput, mask: Array) -> Examples:
    """`mask` holds 0 for sound concrete, labels from 1, and IGNORE."""
    return sample_cells(map_logits(shipped_network(), source), source, mask)


def sample_cells(maps: LogitMaps, source: DetectionInput, mask: Array) -> Examples:
    middle = PATCH_STEP // 2
    padded = np.pad(np.where(source.valid, mask, IGNORE), (0, PATCH_STEP), constant_values=IGNORE)
    logits = _logits(maps)
    codes = padded[middle::PATCH_STEP, middle::PATCH_STEP][: logits.shape[0], : logits.shape[1]]
    strata = np.where((codes == 0) & (logits.max(axis=2) > _UNKNOWN_LOGIT / 2), -1, codes.astype(int)).ravel()
    rng, picks, weights = np.random.default_rng(0), [np.empty(0, int)], [np.empty(0)]
    for stratum in np.setdiff1d(strata, IGNORE):
        members = np.flatnonzero(strata == stratum)
        picks.append(rng.choice(members, min(len(members), _CELLS), replace=False))
        # A rare kind counts for more than its area, or nothing would be learnt of it.
        weights.append(np.full(len(picks[-1]), len(members) ** _AREA_POWER / len(picks[-1])))
    cells = np.unravel_index(np.concatenate(picks), codes.shape)
    shares = [PATCH_STEP * (index + 0.5) / side for index, side in zip(cells, mask.shape, strict=True)]
    features = _FEATURE_SCALE * np.mean([_interpolated(each, *shares) for each in maps.features], axis=0)
    inputs = np.hstack([features, _local_inputs(maps, source.image)[cells]]).astype(np.float16)
    return Examples(inputs, logits[cells], codes[cells], np.concatenate(weights))


def learn(examples: Sequence[Examples], kinds: Sequence[str] = CLASSES) -> Lesson:
    """`kinds` begins with CLASSES."""
    inputs = np.vstack([each.inputs for each in examples]).astype(np.float32)
    codes = np.concatenate([each.codes for each in examples])
    wanted = codes[:, None] == np.arange(1, len(kinds) + 1)
    offsets = np.full(wanted.shape, _UNKNOWN_LOGIT, np.float32)
    offsets[:, :KINDS] = np.vstack([each.logits for each in examples])
    shares = np.concatenate([each.weights for each in examples])
    weights = np.repeat((shares / shares.sum()).astype(np.float32)[:, None], len(kinds), axis=1)
    weights[codes == UNCLASSIFIED, :KINDS] = 0  # it may be any of them
    weights[:, KINDS:] *= wanted[:, KINDS:].any(axis=0)

    def loss(flat: Array) -> tuple[float, Array]:
        logits = offsets + inputs @ flat.reshape(-1, len(kinds)).astype(np.float32)
        entropy = (weights * (np.logaddexp(0, logits) - wanted * logits)).sum(dtype=float)
        gradient = inputs.T @ (weights * (special.expit(logits) - wanted))
        return entropy + _PENALTY / 2 * flat @ flat, gradient.ravel() + _PENALTY * flat

    start = np.zeros(inputs.shape[1] * len(kinds))
    best = optimize.minimize(loss, start, jac=True, method="L-BFGS-B", options={"maxiter": 60}).x
    return Lesson(tuple(kinds), best.reshape(-1, len(kinds)).astype(np.float32))


def _logits(maps: LogitMaps) -> Array:
    return np.dstack([reduce(maps.cracks, PATCH_STEP // CRACK_STEP), *maps.patches])


def _local_inputs(maps: LogitMaps, image: Array) -> Array:
    """For each cell: the logits, the colour, the contrast at two sizes, and a constant. They give the fine outline."""
    colour = (cv2.cvtColor(reduce(image, PATCH_STEP), cv2.COLOR_BGR2LAB) - np.float32(128)) / np.array(
        [40, 10, 10], np.float32
    )
    contrasts = [3 * (colour[..., 0] - gaussian_blur(colour[..., 0], sigma)) for sigma in (2, 10)]
    return np.dstack([np.clip(_logits(maps) / 3, -2, 2), colour, *contrasts, np.ones_like(contrasts[0])])


def _interpolated(tokens: Array, down: Array, across: Array) -> Array:
    """Bilinear, at shares of the image's height and width."""
    rows, columns = (np.clip(at * n - 0.5, 0, n - 1) for at, n in zip((down, across), tokens.shape, strict=False))
    total = np.zeros((len(rows), FEATURES), np.float32)
    for row, row_weight in ((np.floor(rows), 1 - rows % 1), (np.ceil(rows), rows % 1)):
        for column, column_weight in ((np.floor(columns), 1 - columns % 1), (np.ceil(columns), columns % 1)):
            total += (row_weight * column_weight).astype(np.float32)[:, None] * tokens[
                row.astype(int), column.astype(int)
            ]
    return total
