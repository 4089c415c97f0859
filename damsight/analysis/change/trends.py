"""From a defect's two looks to its trend. What was not seen in both epochs is never change."""

import math
from dataclasses import replace

import shapely

from damsight.analysis.change.canvas import polygons
from damsight.analysis.change.cases import Case
from damsight.analysis.change.crack_change import crack_change
from damsight.analysis.change.looks import Examiner, Look
from damsight.analysis.change.pairs import Judgement, Pair, Piece, difference, laid_together, stated
from damsight.analysis.change.patch_change import patch_change
from damsight.analysis.change.presence import SMALLEST_REMNANT_M, Presence
from damsight.analysis.change.results import Basis, Difference, Size, Trend
from damsight.analysis.change.sizes import remark_on, source_of, state_of

_UNSEEN = (Presence.UNSEEN, Presence.TOO_FINE, Presence.ONLY_DRAWN)
_UNCLEAR = (Presence.FAINT, Presence.UNRECOGNISED)
_CLEAR_OF_DEFECT_M = 0.005
_SMALLEST_OTHER_MM2 = 80
_UNSEEN_CRACK_PX = 0.3
_USE_THE_SCANS = "`damsight cloud compare` measures between the scans of two epochs."


def judge(examiner: Examiner, first: int, second: int) -> Judgement:
    case, before, after = examiner.case, examiner.look(first), examiner.look(second)
    if case.only_scanned:
        return Judgement(Trend.NOT_COMPARABLE, f"Only dense scans show it, so images give no trend. {_USE_THE_SCANS}")
    if scanned := [look for look in (before, after) if look.presence is Presence.ONLY_SCANNED]:
        return Judgement(Trend.NOT_COMPARABLE, " ".join([*map(remark_on, scanned), _USE_THE_SCANS]))
    for trend, presences in ((Trend.NOT_SEEN, _UNSEEN), (Trend.NOT_COMPARABLE, _UNCLEAR)):
        if lacking := [look for look in (before, after) if look.presence in presences]:
            return Judgement(trend, " ".join(map(remark_on, lacking)))
    if before.presence is after.presence is Presence.ABSENT:
        return Judgement(Trend.REPAIRED, f"It was gone by epoch {first}, and has not come back.")
    if Presence.ABSENT in (before.presence, after.presence):
        return _come_or_gone(case, before, after)

    notes = [remark for look in (before, after) if (remark := remark_on(look))]
    if coarse := "overview images" in (source_of(before), source_of(after)):
        before, after = examiner.look(first, Basis.OVERVIEW), examiner.look(second, Basis.OVERVIEW)
    if before.canvas is None or after.canvas is None or not before.presence is after.presence is Presence.THERE:
        return Judgement(Trend.NOT_SEEN, " ".join([*notes, "The overview images do not show it in both epochs."]))
    pair = laid_together(before.canvas, after.canvas, before.region | after.region)
    if pair is None:
        reason = "The concrete round it cannot be matched between the epochs. Look for blur, ice or something in front."
        return Judgement(Trend.NOT_COMPARABLE, reason)
    judgement = (
        crack_change(before, after, pair) if case.kind == "crack" else patch_change(before, after, pair, case.kind)
    )
    if others := _other_changes(case, before.region | after.region, judgement.pieces, pair):
        area, doubt = (
            1e6 * sum(values) for values in zip(*((p.area_m2, p.uncertainty_m2) for p in others), strict=True)
        )
        notes.append(f"On or beside it, {stated(area, doubt, 'mm²')} more look different.")
    notes += ["The overview images of both epochs were compared."] * coarse
    return replace(judgement, reason=" ".join([judgement.reason, *notes]), pieces=(*judgement.pieces, *others))


def _come_or_gone(case: Case, before: Look, after: Look) -> Judgement:
    new = after.presence is Presence.THERE
    has, lacks = (after, before) if new else (before, after)
    state, words = state_of(has, case.kind), [remark_on(lacks), remark_on(has)]
    if new and case.references[before.visit.epoch] < before.visit.epoch:
        words.append("It has come back.")
    if case.kind == "crack":
        unseen_mm = 1000 * _UNSEEN_CRACK_PX * (lacks.canvas.detail_m if lacks.canvas else 0)
        words.append(f"A crack finer than {stated(unseen_mm, None, 'mm')} might not have shown there.")
        length_mm = state.length_mm.value if state.length_mm else 0.0
        overlooked = (length_mm * unseen_mm, length_mm, unseen_mm)
    else:
        spot_mm = 1000 * SMALLEST_REMNANT_M
        words.append(f"A spot under {spot_mm:.0f} mm across would not have counted.")
        overlooked = (math.pi * spot_mm**2 / 4, spot_mm, spot_mm)
    if case.kind == "seepage":
        words.append("Seepage comes and goes with the water level and the weather.")

    def signed(size: Size | None, unnoticed: float) -> Difference | None:
        if size is None or size.uncertainty is None:
            return None
        detectable = round(max(size.uncertainty, unnoticed), 3)
        return Difference(size.value if new else -size.value, size.uncertainty, True, detectable)

    pieces = []
    if (area := state.area_mm2) is not None:
        doubt = area.value if area.uncertainty is None else area.uncertainty
        for part in polygons(has.region):
            share = part.area / has.region.area / 1e6
            pieces.append(Piece(part, share * area.value, share * doubt, new))
    of_area, of_length, of_width = map(signed, (area, state.length_mm, state.width_mm), overlooked)
    trend = Trend.NEW if new else Trend.REPAIRED
    return Judgement(trend, " ".join(filter(None, words)), of_area, of_length, of_width, tuple(pieces))


def _other_changes(case: Case, defect: shapely.Geometry, counted: tuple[Piece, ...], pair: Pair) -> list[Piece]:
    """Those that are neither its own spread nor a neighbour's. Light alone changes the inside of a spall or crack."""
    hollow = case.kind in ("spalling", "crack")
    rim = defect if hollow else defect.boundary
    explained = shapely.union_all([rim, *(piece.region for piece in counted)]).buffer(_CLEAR_OF_DEFECT_M)
    return [
        piece
        for piece in pair.differences or ()
        if difference(piece.area_m2 * 1e6, piece.uncertainty_m2 * 1e6, least=_SMALLEST_OTHER_MM2).significant
        and (piece.region & explained).area < piece.region.area / 2
        and (case.neighbours.is_empty or piece.region.distance(defect) < piece.region.distance(case.neighbours))
    ]
