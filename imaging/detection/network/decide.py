"""From logits to finds. A piece is outlined generously, and stands or falls as a whole by its evidence."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from geometry.arrays import Array
from imaging.detection.contrast.filters import Find, Piece, enlarge, grow, pieces
from imaging.detection.findings import CRACK, EFFLORESCENCE, SEEPAGE, SPALLING
from imaging.detection.network.maps import Maps
from imaging.detection.network.runtime import CRACK_STEP, PATCH_STEP, SOUND


@dataclass(frozen=True)
class Rule:
    outline: float  # the logit at which a piece ends
    certainty: float  # how far above that its surest quarter must be, if it has the usual size
    usual_px: float  # a piece of this area needs that certainty; a larger one needs less
    size_weight: float = 0.3


# Chosen on photographs that were held out of the training.
RULES = {
    CRACK: Rule(-0.2, 2.4, 600),
    EFFLORESCENCE: Rule(-0.5, 1.8, 2000),
    SPALLING: Rule(-1.2, 2.2, 2000),
    SEEPAGE: Rule(0.3, 2.0, 2000),
}
WIDE_CRACK = Rule(0.0, 3.5, 2400)
PATCH_CODES = (EFFLORESCENCE, SPALLING, SEEPAGE)
_GAP_CELLS = 2  # parts this near each other are one piece
_MOST_SIZE_CREDIT = 12.0  # times the usual area: size alone makes nothing certain


def decide(maps: Maps, valid: Array, strictness: float) -> Iterator[Find]:
    """Patches, then cracks. `strictness` is a factor on the evidence that a piece needs."""
    best = maps.patches.max(axis=0)
    for code, plane in zip(PATCH_CODES, maps.patches, strict=True):
        own = np.where(plane == best, plane, np.minimum(plane, RULES[code].outline - 1))
        yield from _finds(own, PATCH_STEP, valid, code, RULES[code], strictness)
    cracks = list(_finds(maps.cracks, CRACK_STEP, valid, CRACK, RULES[CRACK], strictness))
    yield from cracks
    yield from not_yet_found(_finds(maps.wide_cracks, PATCH_STEP, valid, CRACK, WIDE_CRACK, strictness), cracks, valid)


def mask_of(finds: Iterable[Find], like: Array) -> Array:
    mask = np.zeros_like(like)
    for find in finds:
        mask[find.piece.window] |= find.piece.mask
    return mask


def not_yet_found(finds: Iterator[Find], known: list[Find], valid: Array, reach_px: int = 6) -> Iterator[Find]:
    """Those of which most lies away from the known ones."""
    taken = mask_of(known, valid)
    for find in finds:
        if grow(taken[find.piece.window], reach_px)[find.piece.mask].mean() < 0.5:
            yield find


def _finds(logits: Array, step: int, valid: Array, code: int, rule: Rule, strictness: float) -> Iterator[Find]:
    logits = np.where(valid[::step, ::step], logits, np.float32(SOUND))
    above = logits > rule.outline
    for piece in pieces(grow(above, _GAP_CELLS), min_extent=2 * _GAP_CELLS + 16 / step, margin=1):
        height = logits[piece.window] - rule.outline
        inside = height[piece.mask & (height > 0)]
        size = min(inside.size * step**2 / rule.usual_px, _MOST_SIZE_CREDIT)
        margin = float(np.quantile(inside, 0.75)) * math.pow(size, rule.size_weight) / (rule.certainty * strictness)
        if margin >= 1:
            top, left = (step * side.start for side in piece.window)
            room = (valid.shape[0] - top, valid.shape[1] - left)
            mask = enlarge(np.where(piece.mask, height, np.float32(-1)), step, room) > 0
            window = np.s_[top : top + mask.shape[0], left : left + mask.shape[1]]
            if (mask := mask & valid[window]).any():
                yield Find(Piece(window, mask), code, margin)
