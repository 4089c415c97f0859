"""How a stain or a spall changed. Its two outlines say where, and the pixels there must bear them out."""

import math
from dataclasses import replace

import cv2
import numpy as np
import shapely

from damsight.analysis.change.canvas import Canvas, polygons, shrunk
from damsight.analysis.change.looks import Look
from damsight.analysis.change.outline import Outline, against_surroundings, region_of
from damsight.analysis.change.pairs import Judgement, Pair, Piece, difference, stated
from damsight.analysis.change.results import Difference, Size, Trend
from damsight.analysis.change.sizes import state_of
from geometry.arrays import Array

_SLIVER_M = 0.001  # half the width of the thinnest change that is judged by itself
_SMALLEST_M2 = 5e-5
_SMALLEST_SPILL_M2 = 1e-3
_BORNE_OUT = 0.35  # the share of the defect's contrast by which the tone must have changed
_SURROUNDINGS_M = 0.02
_TOUCHING_M = 0.015
_TONES = {"seepage": -1, "efflorescence": 1}


class Witness:
    """What the pixels say. Texture and joints cancel in the ratio of the two pictures."""

    def __init__(self, pair: Pair, defect: shapely.Geometry, contrast: float, rough: bool) -> None:
        self._canvas, self._contrast, self._rough = pair.after, contrast, rough
        self.seen = shrunk(pair.before.seen & pair.after.seen, 2)
        sound = self.seen & ~pair.after.mask(defect.buffer(max(_SURROUNDINGS_M / 2, 2 * pair.after.detail_m)))
        sigma = pair.after.px(max(_SURROUNDINGS_M, 3 * pair.after.detail_m))
        self._before, self._after = (
            against_surroundings(_tones(canvas), sound, sigma) / contrast for canvas in (pair.before, pair.after)
        )

    def confirms(self, region: shapely.Geometry, gained: bool) -> bool:
        inside = self._canvas.mask(region) & self.seen
        if not inside.any():
            return False
        without, has = (self._before, self._after) if gained else (self._after, self._before)
        # The light changes every tone inside a spall, so there the other picture must show plain concrete.
        plain = not self._rough or np.median(without[inside]) < _BORNE_OUT
        return bool(plain and np.median(has[inside] - without[inside]) > _BORNE_OUT)


def patch_change(before: Look, after: Look, pair: Pair, kind: str) -> Judgement:
    old = shapely.make_valid(shapely.transform(before.region, pair.to_after))
    if before.outline is None or after.outline is None:
        return _by_pixels_alone(old, after.region, pair, kind)
    new, contrast = after.region, after.outline.contrast
    if contrast * before.outline.contrast < 0:
        tones = ("brighter", "darker") if contrast > 0 else ("darker", "brighter")
        reason = "It is now {} than the concrete round it, and was {}. Look at the pictures.".format(*tones)
        return Judgement(Trend.NOT_COMPARABLE, reason)
    witness = Witness(pair, old | new, contrast, kind == "spalling")
    common = region_of(witness.seen, pair.after)
    edge_m = max(before.outline.edge_m, after.outline.edge_m)
    sliver_m = max(_SLIVER_M, 0.5 * max(pair.before.detail_m, pair.after.detail_m))
    pieces, slivers, net_slivers, disputed = [], {}, 0.0, 0.0
    for gained, strip in ((True, (new - old) & common), (False, (old - new) & common)):
        broad = polygons(strip & strip.buffer(-sliver_m).buffer(3 * sliver_m, quad_segs=3))
        slivers[gained] = strip - shapely.union_all(broad)
        net_slivers += slivers[gained].area * (1 if gained else -1)
        for part in broad:
            if witness.confirms(part, gained):
                pieces.append(Piece(part, part.area, math.hypot(edge_m * part.length, 0.03 * part.area), gained))
            else:
                disputed += part.area
    pieces += _runs_beyond(new | old, contrast, pair, witness)

    net = sum(piece.area_m2 * (1 if piece.gained else -1) for piece in pieces)
    doubt = math.hypot(*(piece.uncertainty_m2 for piece in pieces))
    whole = _of_area(net + net_slivers, math.hypot(edge_m * new.length, doubt, disputed))
    local = _of_area(net, math.hypot(doubt, disputed, net_slivers, 0.5 * edge_m * new.length))
    area = local if local.significant and not whole.significant else whole
    pieces = [piece for piece in pieces if _of_area(piece.area_m2, piece.uncertainty_m2).significant]
    if area is whole and area.significant and abs(net_slivers) > abs(net):  # an even spread all round
        strips = polygons(slivers[area.value > 0])
        pieces += [Piece(s, s.area, edge_m * s.length / 2, area.value > 0) for s in strips if s.area > _SMALLEST_M2]

    judgement = _judged(area, pieces)
    if (unseen := (new - old - common).area) > _SMALLEST_M2:
        more = f" A further {1e6 * unseen:,.0f} mm² lie where epoch {before.visit.epoch} has no picture."
        trend = Trend.NOT_SEEN if judgement.trend is Trend.STABLE else judgement.trend
        judgement = replace(judgement, trend=trend, reason=judgement.reason + more)
    if _spills_anew(before.outline, after.outline, witness):
        more = " An area of its tone now runs from it out of reach, which may be a wide spread or a shadow: look."
        trend = Trend.GROWN if judgement.trend is Trend.GROWN else Trend.NOT_COMPARABLE
        judgement = replace(judgement, trend=trend, reason=judgement.reason + more)
    first, second = state_of(before, kind), state_of(after, kind)
    return replace(
        judgement,
        length_mm=_of_extent(first.length_mm, second.length_mm, pieces),
        width_mm=_of_extent(first.width_mm, second.width_mm, pieces),
    )


def _tones(canvas: Canvas) -> Array:
    return np.log(cv2.GaussianBlur(canvas.light, (0, 0), 1.0))


def _of_area(value_m2: float, uncertainty_m2: float) -> Difference:
    return difference(1e6 * value_m2, 1e6 * uncertainty_m2, least=1e6 * _SMALLEST_M2)


def _of_extent(before: Size | None, after: Size | None, pieces: list[Piece]) -> Difference | None:
    if before is None or after is None:
        return None
    value, doubt = after.value - before.value, math.hypot(before.uncertainty or 0, after.uncertainty or 0)
    borne_out = any(piece.gained == (value > 0) for piece in pieces)
    return difference(value, doubt if borne_out else max(doubt, abs(value)))


def _runs_beyond(defect: shapely.Geometry, contrast: float, pair: Pair, witness: Witness) -> list[Piece]:
    """Gains that the outline has not followed."""
    return [
        replace(piece, region=part, area_m2=part.area, gained=True)
        for piece in pair.differences or ()
        if piece.contrast * contrast > 0 and piece.region.distance(defect) < _SLIVER_M
        for part in polygons(piece.region - defect)
        if not part.buffer(-2 * _SLIVER_M).is_empty and witness.confirms(part, True)
    ]


def _spills_anew(before: Outline, after: Outline, witness: Witness) -> bool:
    fresh = (after.spill - before.spill.buffer(_TOUCHING_M / 3)).buffer(-_TOUCHING_M / 3)
    return any(part.area > _SMALLEST_SPILL_M2 and witness.confirms(part, True) for part in polygons(fresh))


def _judged(area: Difference, pieces: list[Piece]) -> Judgement:
    gains, losses = (1e6 * sum(p.area_m2 for p in pieces if p.gained is gained) for gained in (True, False))
    if area.significant:
        trend = Trend.GROWN if area.value > 0 else Trend.SHRUNK
        reason = f"Its area has {trend} by {stated(area.value, area.uncertainty, 'mm²')}."
    else:
        trend = Trend.STABLE
        reason = f"Its area is the same; a change of up to {area.detectable:,.0f} mm² could have gone unnoticed."
    if gains and losses:
        reason += f" It has spread by {gains:,.0f} mm² in some places, and receded by {losses:,.0f} mm² in others."
    return Judgement(trend, reason, area, pieces=tuple(pieces))


def _by_pixels_alone(old: shapely.Geometry, new: shapely.Geometry, pair: Pair, kind: str) -> Judgement:
    """For a defect without a clear edge. A difference at its rim counts if its tone says which way it goes."""
    vague = "It has no clear edge in both epochs"
    if pair.differences is None:
        return Judgement(Trend.NOT_COMPARABLE, f"{vague}, and the pictures cannot be compared pixel by pixel.")
    rims = (old.boundary | new.boundary).buffer(_TOUCHING_M)
    at_rim = [piece for piece in pair.differences if piece.region.intersects(rims)]
    if at_rim and kind not in _TONES:
        return Judgement(Trend.NOT_COMPARABLE, f"{vague}, and the pictures differ at its rim. Look at them.")
    pieces = [replace(piece, gained=piece.contrast * _TONES[kind] > 0) for piece in at_rim]
    net = sum(piece.area_m2 * (1 if piece.gained else -1) for piece in pieces)
    # An edge that is too soft to outline may move some way before any pixel changes enough.
    doubt = math.hypot(*(piece.uncertainty_m2 for piece in pieces), pair.smallest_m2, 2 * _SLIVER_M * new.length)
    judgement = _judged(_of_area(net, doubt), pieces)
    if judgement.trend is not Trend.STABLE:
        return judgement
    if any(piece.region.intersects(rims) for piece in pair.taken_for_light):
        return Judgement(Trend.NOT_COMPARABLE, f"{vague}, and a shadow at its rim could hide a spread. Look at it.")
    if abs(new.area - old.area) > _TOUCHING_M * new.length:
        return Judgement(Trend.NOT_COMPARABLE, f"{vague}. Its outlines differ, but the pixels do not. Look at it.")
    return judgement
