"""The order in which candidates are offered, learnt from what the operator has accepted and masked in this project."""

import math
from collections.abc import Sequence
from dataclasses import astuple, dataclass
from functools import cached_property

import numpy as np

from damsight.model.kinds import KINDS
from damsight.model.records import appearance_of
from db.models import Defect, Observation, Status
from geometry.arrays import Array

_FEWEST_OF_EACH = 4
_SCORE_COUNTS_AS = 4  # decisions: a handful of them should not overrule the detector altogether
_TREES, _SEED = 60, 0
_FAR_FROM_MASKS_M = 10.0


@dataclass(frozen=True)
class Ranking:
    order: tuple[int, ...]
    """The id of every candidate, the likeliest first."""
    likelihoods: dict[int, float]
    """Empty while the detector's score rules."""
    basis: str
    """What the order rests on, in words."""

    @cached_property
    def ranks(self) -> dict[int, int]:
        """From 1, by id."""
        return {number: rank for rank, number in enumerate(self.order, 1)}


def rank_candidates(defects: Sequence[Defect]) -> Ranking:
    """Trains anew at each call, which is quick, and leaves no model that could go stale."""
    candidates = [defect for defect in defects if defect.observations[-1].status == Status.CANDIDATE]
    scores = {defect.id: defect.observations[-1].score or 0.0 for defect in candidates}
    # A decision is carried from epoch to epoch, but was made once: each defect is one example.
    decided = [defect for defect in defects if defect.observations[-1].reviewed and _last_detection(defect)]
    accepted = np.array([defect.observations[-1].status == Status.ACCEPTED for defect in decided], bool)
    yes, no = int(accepted.sum()), int((~accepted).sum())
    if min(yes, no) < _FEWEST_OF_EACH:
        return Ranking(
            _best_first(scores),
            {},
            f"the detector's score (learning needs {_FEWEST_OF_EACH} accepted and {_FEWEST_OF_EACH} masked finds; "
            f"there are {yes} and {no})",
        )
    likelihoods = {}
    if candidates:
        from sklearn.ensemble import ExtraTreesClassifier

        masks = [defect for defect in defects if defect.observations[-1].status == Status.MASKED]
        forest = ExtraTreesClassifier(_TREES, class_weight="balanced", random_state=_SEED)
        learnt = forest.fit(_features(decided, masks), accepted).predict_proba(_features(candidates, masks))[:, 1]
        trust = len(decided) / (len(decided) + _SCORE_COUNTS_AS)
        likelihoods = {
            number: float(trust * vote + (1 - trust) * score)
            for (number, score), vote in zip(scores.items(), learnt, strict=True)
        }
    basis = f"the operator's decisions ({yes} accepted, {no} masked) and the detector's score"
    return Ranking(_best_first(likelihoods), likelihoods, basis)


def _best_first(values: dict[int, float]) -> tuple[int, ...]:
    return tuple(sorted(values, key=lambda number: (-values[number], number)))


def _last_detection(defect: Defect) -> Observation | None:
    """An outline that was carried over has no score and no appearance of its own."""
    return next((seen for seen in reversed(defect.observations) if seen.score is not None), None)


def _features(defects: Sequence[Defect], masks: Sequence[Defect]) -> Array:
    """Nothing here comes from close-ups or the fine scan: having those would give the answer away."""
    from scipy.spatial import KDTree  # slow to load, and most listings need no learning

    mask_centres = KDTree([mask.observations[-1].centre for mask in masks])
    rows = []
    for defect in defects:
        seen = _last_detection(defect) or defect.observations[-1]
        nearest = zip(*mask_centres.query(seen.centre, [1, 2]), strict=True)  # one of the two may be itself
        to_mask = next(distance for distance, index in nearest if masks[index] is not defect)
        outline, size = np.array(seen.outline), max(seen.size, 1e-3)
        perimeter = np.linalg.norm(outline - np.roll(outline, 1, axis=0), axis=1).sum()
        rows.append(
            [
                seen.score or 0.0,
                seen.frames_finding,
                seen.frames_showing - seen.frames_finding,
                *((seen.overview_kind or seen.kind) == kind for kind in KINDS),
                math.log(size),
                math.log(max(seen.area, 1e-6) / size**2),  # stoutness
                perimeter / size,  # raggedness
                np.ptp(outline[:, 2]) / size,  # steepness
                *astuple(appearance_of(seen))[:4],
                math.log1p(min(to_mask, _FAR_FROM_MASKS_M)),
            ]
        )
    return np.array(rows, float)
