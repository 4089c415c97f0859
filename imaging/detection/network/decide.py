"""Turns logits into candidates. Each connected component is kept or dropped as one, by its logits and its size."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from geometry.arrays import Array
from imaging.detection.network.maps import LogitMaps
from imaging.detection.network.runtime import CRACK_STEP, PATCH_STEP, SOUND
from imaging.detection.results import CRACK, EFFLORESCENCE, SEEPAGE, SPALLING, Candidate
from imaging.filters import enlarge
from imaging.morphology import connected_components, dilate, mask_of


@dataclass(frozen=True)
class Rule:
    outline: float  # the logit at which a component ends
    certainty: float  # how far above that its surest quarter must be, if it has the usual size
    usual_px: float  # a component of this area needs that certainty; a larger one needs less
    code: int
    core: float = 0.0  # a sure one spills over its edge, so its outline lies this share of its certainty further in


# From training/limits.py, with two departures that docs/model-card.md explains.
RULES = {
    "efflorescence": Rule(-2.2, 1.4, 2000, EFFLORESCENCE, core=0.25),
    "spalling": Rule(-0.1, 0.7, 2000, SPALLING, core=0.3),
    "seepage": Rule(-0.1, 0.7, 2000, SEEPAGE, core=0.3),
    "crack": Rule(-0.9, 2.4, 600, CRACK, core=0.15),
    "wide crack": Rule(0.7, 0.7, 2400, CRACK, core=0.3),
}
PATCH_CODES = (EFFLORESCENCE, SPALLING, SEEPAGE)
_TAUGHT = Rule(0.0, 1.0, 2000, 0)
_SIZE_WEIGHT = 0.3
_GAP_CELLS = 2  # parts this near each other are one component
_MOST_SIZE_CREDIT = 12.0  # times the usual area: size alone makes nothing certain


def decide(maps: LogitMaps, valid: Array, strictness: float) -> Iterator[Candidate]:
    """Patches, then cracks. `strictness` is a factor on the evidence that a component needs."""
    candidates = {name: list(candidates_by(name, rule, maps, valid, strictness)) for name, rule in RULES.items()}
    for index in range(len(PATCH_CODES) + 1, len(maps.patches)):  # the taught kinds, which follow `unclassified`
        candidates[str(index)] = list(
            candidates_by("taught", replace(_TAUGHT, code=index + 2), maps, valid, strictness)
        )
    return gathered(candidates, valid)


def candidates_by(name: str, rule: Rule, maps: LogitMaps, valid: Array, strictness: float) -> Iterator[Candidate]:
    if name == "crack":
        return _candidates(maps.cracks, CRACK_STEP, valid, rule, strictness)
    if name == "wide crack":
        return _candidates(maps.wide_cracks, PATCH_STEP, valid, rule, strictness)
    plane = maps.patches[rule.code - PATCH_CODES[0]]
    own = np.where(plane == maps.patches.max(axis=0), plane, np.minimum(plane, rule.outline - 1))
    return _candidates(own, PATCH_STEP, valid, rule, strictness)


def gathered(candidates: dict[str, list[Candidate]], valid: Array) -> Iterator[Candidate]:
    """A crack that shows at both sizes keeps its finer outline."""
    for name, found in candidates.items():
        yield from not_yet_found(found, candidates["crack"], valid) if name == "wide crack" else found


def not_yet_found(
    candidates: Iterable[Candidate], known: list[Candidate], valid: Array, reach_px: int = 6
) -> Iterator[Candidate]:
    """Those of which most lies away from the known ones."""
    taken = mask_of(known, valid.shape)
    for candidate in candidates:
        if dilate(taken[candidate.window], reach_px)[candidate.mask].mean() < 0.5:
            yield candidate


def _candidates(logits: Array, step: int, valid: Array, rule: Rule, strictness: float) -> Iterator[Candidate]:
    logits = np.where(valid[::step, ::step], logits, np.float32(SOUND))
    above = logits > rule.outline
    for component in connected_components(dilate(above, _GAP_CELLS), min_extent=2 * _GAP_CELLS + 16 / step, margin=1):
        height = logits[component.window] - rule.outline
        inside = height[component.mask & (height > 0)]
        size = min(inside.size * step**2 / rule.usual_px, _MOST_SIZE_CREDIT)
        certainty = float(np.quantile(inside, 0.75))
        margin = certainty * math.pow(size, _SIZE_WEIGHT) / (rule.certainty * strictness)
        if margin >= 1:
            top, left = (step * side.start for side in component.window)
            room = (valid.shape[0] - top, valid.shape[1] - left)
            mask = enlarge(np.where(component.mask, height - rule.core * certainty, np.float32(-1)), step, room) > 0
            window = np.s_[top : top + mask.shape[0], left : left + mask.shape[1]]
            if (mask := mask & valid[window]).any():
                yield Candidate(window, mask, rule.code, margin)
