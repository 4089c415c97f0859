"""Cracks on a rectified frame whose joints have been taken out: dark if they are open, bright if sinter fills them."""

import math
from collections.abc import Iterator

import cv2
import numpy as np

from geometry.arrays import Array
from imaging.detection.contrast.joints import joint_zone
from imaging.detection.contrast.ridges import axis_of, line_strength
from imaging.detection.findings import CRACK, EFFLORESCENCE, Find
from imaging.filters import Piece, grow, morph, pieces, pieces_touching, spread

_SHORTEST_M = 0.15
_SHORTEST_PX = 16
_SHORTEST_STRETCH_PX = 8
_LEAST_STRENGTH = 0.06
_SIGMA_PX = 1.2
_FAINT = 0.6  # of the limit: enough to carry a line on


def find_lines(
    tone: Array, contrast: Array, open_face: Array, joints: Array, pixel_m: float, strictness: float
) -> Iterator[Find]:
    """`open_face` is the concrete that no patch has claimed, and `joints` the depth that was taken out."""
    shortest = max(_SHORTEST_M / pixel_m, _SHORTEST_PX)
    dark, bright = line_strength(tone, _SIGMA_PX)
    limit = strictness * max(_LEAST_STRENGTH, 4 * spread(dark[::8, ::8][open_face[::8, ::8]]))
    # The concrete between two dark lines is a crest too, but no brighter than the rest.
    for code, strength in ((CRACK, dark), (EFFLORESCENCE, np.minimum(bright, contrast))):
        strength *= open_face
        for candidate in pieces(grow(strength > _FAINT * limit, 1), min_extent=shortest, margin=40):
            local = strength[candidate.window]
            crest = candidate.mask & (local > _FAINT * limit)
            typical = float(np.quantile(local[crest], 0.75))
            if typical < limit:
                continue
            strong = local > 0.45 * typical
            line = _follow(strong, crest, joint_zone(joints[candidate.window]), pixel_m)
            line |= _beyond_narrows(line, strong, local > 0.25 * typical)
            if _is_crack_shaped(line, shortest):
                yield Find(Piece(candidate.window, grow(line, 1)), code, typical / limit)


def _follow(strong: Array, crest: Array, joints: Array, pixel_m: float) -> Array:
    """The line to its ends, with what it hides in a joint bridged."""
    linked = grow(strong, 1) | (grow(strong, 3 + 0.02 / pixel_m) & grow(joints, 1))
    return strong & pieces_touching(linked, crest & strong)


def _beyond_narrows(line: Array, strong: Array, faint: Array) -> Array:
    """A crack fades where it narrows, and may go on after that. A pore beside it is no such stretch: it is round."""
    stretches = np.zeros_like(line)
    beyond = strong & ~line & pieces_touching(grow(faint, 1), line)
    for piece in pieces(beyond, min_extent=_SHORTEST_STRETCH_PX, margin=0):
        stretches[piece.window] |= piece.mask
    return stretches


def _is_crack_shaped(line: Array, shortest: float) -> bool:
    """Long enough, and not ruled level or plumb as a piece of a joint or a mark of the formwork is."""
    band = morph(line, cv2.MORPH_CLOSE, 4)
    length, scatter, angle = axis_of(band)
    if length < shortest:
        return False
    width = np.count_nonzero(band) / length
    wander = math.sqrt(max(scatter**2 - width**2 / 12, 0))
    return wander > 1 or min(angle, math.pi / 2 - angle) > math.radians(6)
