"""Cracks on a rectified frame whose joints have been taken out."""

import math
from collections.abc import Iterator

import cv2
import numpy as np

from geometry.arrays import Array
from imaging.detection.contrast.filters import Find, Piece, grow, pieces, spread
from imaging.detection.contrast.ridges import axis_of, valley_depth
from imaging.detection.findings import CRACK

_SHORTEST_M = 0.15
_LEAST_DEPTH = 0.06
_SIGMA_PX = 1.2


def find_cracks(tone: Array, open_face: Array, joints: Array, pixel_m: float, strictness: float) -> Iterator[Find]:
    depth = valley_depth(tone, _SIGMA_PX) * open_face
    noise = spread(depth[::8, ::8][open_face[::8, ::8]])
    limit = strictness * max(_LEAST_DEPTH, 4 * noise)
    shortest = max(_SHORTEST_M / pixel_m, 16)
    for candidate in pieces(grow(depth > 0.6 * limit, 1), min_extent=shortest, margin=24):
        local = depth[candidate.window]
        crest = candidate.mask & (local > 0.6 * limit)
        strength = float(np.quantile(local[crest], 0.75))
        if strength < limit:
            continue
        line = _follow(local, crest, joints[candidate.window], strength)
        length, scatter, angle = axis_of(line)
        ruled = scatter < 1 and min(angle, math.pi / 2 - angle) < math.radians(6)
        if length >= shortest and not ruled:
            yield Find(Piece(candidate.window, grow(line, 1)), CRACK, strength / limit)


def _follow(depth: Array, crest: Array, joints: Array, strength: float) -> Array:
    strong = depth > 0.45 * strength
    linked = grow(strong, 1) | (grow(strong, 7) & grow(joints, 2))
    count, numbers = cv2.connectedComponents(linked.view(np.uint8))
    return strong & np.isin(numbers, np.unique(numbers[crest & strong]))
