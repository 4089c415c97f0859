"""From logits to finds. A piece is outlined generously, and stands or falls as a whole by its evidence."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from geometry.arrays import Array
from imaging.detection.findings import CRACK, EFFLORESCENCE, SEEPAGE, SPALLING, Find
from imaging.detection.network.maps import Maps
from imaging.detection.network.runtime import CRACK_STEP, PATCH_STEP, SOUND
from imaging.filters import Piece, enlarge, grow, pieces


@dataclass(frozen=True)
class Rule:
    outline: float  # the logit at which a piece ends
    certainty: float  # how far above that its surest quarter must be, if it has the usual size
    usual_px: float  # a piece of this area needs that certainty; a larger one needs less
    code: int
    core: float = 0.0  # a sure piece spills over its edge, so its outline lies this share of its certainty further in


# From training/limits.py, with two departures that docs/model-card.md explains.
RULES = {
    "efflorescence": Rule(-0.6, 1.6, 2000, EFFLORESCENCE),
    "spalling": Rule(-0.4, 1.3, 2000, SPALLING, core=0.25),
    "seepage": Rule(1.2, 0.9, 2000, SEEPAGE, core=0.45),
    "crack": Rule(-0.4, 2.9, 600, CRACK, core=0.25),
    "wide crack": Rule(-2.0, 5.0, 2400, CRACK, core=0.45),
}
PATCH_CODES = (EFFLORESCENCE, SPALLING, SEEPAGE)
_SIZE_WEIGHT = 0.3
_GAP_CELLS = 2  # parts this near each other are one piece
_MOST_SIZE_CREDIT = 12.0  # times the usual area: size alone makes nothing certain


def decide(maps: Maps, valid: Array, strictness: float) -> Iterator[Find]:
    """Patches, then cracks. `strictness` is a factor on the evidence that a piece needs."""
    finds = {name: list(finds_by(name, rule, maps, valid, strictness)) for name, rule in RULES.items()}
    return gathered(finds, valid)


def finds_by(name: str, rule: Rule, maps: Maps, valid: Array, strictness: float) -> Iterator[Find]:
    if name == "crack":
        return _finds(maps.cracks, CRACK_STEP, valid, rule, strictness)
    if name == "wide crack":
        return _finds(maps.wide_cracks, PATCH_STEP, valid, rule, strictness)
    plane = maps.patches[PATCH_CODES.index(rule.code)]
    own = np.where(plane == maps.patches.max(axis=0), plane, np.minimum(plane, rule.outline - 1))
    return _finds(own, PATCH_STEP, valid, rule, strictness)


def gathered(finds: dict[str, list[Find]], valid: Array) -> Iterator[Find]:
    """A crack that shows at both sizes keeps its finer outline."""
    for name, found in finds.items():
        yield from not_yet_found(found, finds["crack"], valid) if name == "wide crack" else found


def mask_of(finds: Iterable[Find], like: Array) -> Array:
    mask = np.zeros_like(like)
    for find in finds:
        mask[find.piece.window] |= find.piece.mask
    return mask


def not_yet_found(finds: Iterable[Find], known: list[Find], valid: Array, reach_px: int = 6) -> Iterator[Find]:
    """Those of which most lies away from the known ones."""
    taken = mask_of(known, valid)
    for find in finds:
        if grow(taken[find.piece.window], reach_px)[find.piece.mask].mean() < 0.5:
            yield find


def _finds(logits: Array, step: int, valid: Array, rule: Rule, strictness: float) -> Iterator[Find]:
    logits = np.where(valid[::step, ::step], logits, np.float32(SOUND))
    above = logits > rule.outline
    for piece in pieces(grow(above, _GAP_CELLS), min_extent=2 * _GAP_CELLS + 16 / step, margin=1):
        height = logits[piece.window] - rule.outline
        inside = height[piece.mask & (height > 0)]
        size = min(inside.size * step**2 / rule.usual_px, _MOST_SIZE_CREDIT)
        certainty = float(np.quantile(inside, 0.75))
        margin = certainty * math.pow(size, _SIZE_WEIGHT) / (rule.certainty * strictness)
        if margin >= 1:
            top, left = (step * side.start for side in piece.window)
            room = (valid.shape[0] - top, valid.shape[1] - left)
            mask = enlarge(np.where(piece.mask, height - rule.core * certainty, np.float32(-1)), step, room) > 0
            window = np.s_[top : top + mask.shape[0], left : left + mask.shape[1]]
            if (mask := mask & valid[window]).any():
                yield Find(Piece(window, mask), rule.code, margin)
