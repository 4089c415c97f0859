"""How a stain or a spall changed: the difference of its two outlines, as far as the pixels there verify it."""

import math
from dataclasses import replace

import shapely

from damsight.analysis.change.measurement import DefectMeasurement
from damsight.analysis.change.pairs import ChangedPart, CoregisteredPair, Judgement, difference, net_area_m2
from damsight.analysis.change.results import Difference, Size, Trend
from damsight.analysis.change.sizes import state_of
from damsight.model.kinds import Kind
from damsight.model.quantities import stated
from imaging.measurement.half_contrast import PatchOutline, region_of
from imaging.measurement.verification import ChangeVerifier
from imaging.raster import polygons

_SLIVER_M = 0.001  # half the width of the thinnest change that is judged by itself
_SMALLEST_M2 = 5e-5
_SMALLEST_SPILL_M2 = 1e-3
_VAGUE = 0.08  # an uncertainty of this share of the area is too large for the word stable
_TOUCHING_M = 0.015


def patch_change(before: DefectMeasurement, after: DefectMeasurement, pair: CoregisteredPair, kind: Kind) -> Judgement:
    old = shapely.make_valid(shapely.transform(before.region, pair.to_after))
    if before.outline is None or after.outline is None:
        return _by_pixels_alone(old, after.region, pair, kind)
    new, contrast = after.region, after.outline.contrast
    if contrast * before.outline.contrast < 0:
        words = ("brighter", "darker") if contrast > 0 else ("darker", "brighter")
        reason = "It is now {} than the concrete round it, and was {}. Look at the pictures.".format(*words)
        return Judgement(Trend.NOT_COMPARABLE, reason)
    verifier = ChangeVerifier(pair.before, pair.after, old | new, contrast, kind.has_relief)
    common = region_of(verifier.valid, pair.after)
    edge_m = max(before.outline.edge_m, after.outline.edge_m)
    strips = {True: (new - old) & common, False: (old - new) & common}
    sliver_m = max(_SLIVER_M, 0.5 * max(pair.before.gsd_m, pair.after.gsd_m))
    broad = {way: strip & strip.buffer(-sliver_m).buffer(3 * sliver_m, quad_segs=3) for way, strip in strips.items()}
    parts = [
        ChangedPart(polygon, polygon.area, math.hypot(edge_m * polygon.length, 0.03 * polygon.area), gained)
        for gained, region in broad.items()
        for strip_polygon in polygons(region)
        for polygon in polygons(verifier.verified(strip_polygon, gained))
    ]
    disputed = {way: max(broad[way].area - sum(p.area_m2 for p in parts if p.gained is way), 0) for way in broad}
    parts += _runs_beyond(new | old, contrast, pair, verifier)
    slivers = {way: strips[way] - broad[way] for way in strips}
    net_slivers = slivers[True].area - slivers[False].area
    area = _net_change(parts, net_slivers, disputed, edge_m * new.length)
    parts = [part for part in parts if _of_area(part.area_m2, part.uncertainty_m2).significant]
    if not area.significant and len({part.gained for part in parts}) < 2:
        parts = []
    if area.significant and 2e6 * abs(net_slivers) > abs(area.value):  # an even spread all round
        rims = polygons(slivers[area.value > 0])
        parts += [ChangedPart(r, r.area, edge_m * r.length / 2, area.value > 0) for r in rims if r.area > _SMALLEST_M2]

    judgement = _judged(area, parts)
    if not area.significant and area.uncertainty > 1e6 * _VAGUE * new.area and disputed[True] > edge_m * new.length:
        larger = stated(1e6 * disputed[True], None, "mm²")
        reason = f"Its outline is {larger} larger, but the tones there do not bear that out. Look at the pictures."
        judgement = replace(judgement, trend=Trend.NOT_COMPARABLE, reason=reason)
    if (unseen := (new - old - common).area) > _SMALLEST_M2:
        more = f" A further {stated(1e6 * unseen, None, 'mm²')} lie where epoch {before.record.epoch} has no picture."
        trend = Trend.NOT_SEEN if judgement.trend is Trend.STABLE else judgement.trend
        judgement = _amended(judgement, trend, more)
    if _spills_anew(before.outline, after.outline, verifier):
        more = " An area of its tone now runs from it out of reach, which may be a wide spread or a shadow: look."
        trend = Trend.GROWN if judgement.trend is Trend.GROWN else Trend.NOT_COMPARABLE
        judgement = _amended(judgement, trend, more)
    if judgement.trend is Trend.STABLE and 1e6 * abs(new.area - old.area) > area.uncertainty:
        judgement = replace(judgement, reason=f"{judgement.reason} Its two outlines differ, but the pixels do not.")
    first, second = state_of(before, kind), state_of(after, kind)
    return replace(
        judgement,
        length_mm=_of_extent(first.length_mm, second.length_mm, parts),
        width_mm=_of_extent(first.width_mm, second.width_mm, parts),
    )


def _amended(judgement: Judgement, trend: Trend, more: str) -> Judgement:
    """The sentence that decides the trend goes first."""
    reason = judgement.reason + more if trend is judgement.trend else f"{more.strip()} {judgement.reason}"
    return replace(judgement, trend=trend, reason=reason)


def _of_area(value_m2: float, uncertainty_m2: float) -> Difference:
    return difference(1e6 * value_m2, 1e6 * uncertainty_m2, least=1e6 * _SMALLEST_M2)


def _net_change(
    parts: list[ChangedPart], slivers_m2: float, disputed_m2: dict[bool, float], edge_m2: float
) -> Difference:
    """Slivers are too thin to check, and what is disputed failed verification. `edge_m2` is the edge's uncertainty."""
    net = net_area_m2(parts)
    uncertainty = math.hypot(*(part.uncertainty_m2 for part in parts))
    in_all = _of_area(net + slivers_m2, math.hypot(uncertainty, edge_m2, disputed_m2[net + slivers_m2 < 0] / 2))
    in_parts = _of_area(net, math.hypot(uncertainty, slivers_m2, edge_m2 / 2, disputed_m2[net < 0] / 2))
    if not in_all.significant and not in_parts.significant:
        vague = _of_area(net + slivers_m2, math.hypot(uncertainty, edge_m2, disputed_m2[True]))
        return replace(vague, significant=False)
    sure = in_all if in_all.significant else in_parts
    # More of the same may lie where the pixels cannot tell, as on a joint. It makes the change larger, not less sure.
    more = 1e6 * disputed_m2[sure.value > 0] / 2
    either = difference(sure.value + math.copysign(more, sure.value), math.hypot(sure.uncertainty, more))
    return replace(either, significant=True, detectable=sure.detectable)


def _of_extent(before: Size | None, after: Size | None, parts: list[ChangedPart]) -> Difference | None:
    if before is None or after is None:
        return None
    value, uncertainty = after.value - before.value, math.hypot(before.uncertainty or 0, after.uncertainty or 0)
    verified = any(part.gained == (value > 0) for part in parts)
    return difference(value, uncertainty if verified else max(uncertainty, abs(value)))


def _runs_beyond(
    defect: shapely.Geometry, contrast: float, pair: CoregisteredPair, verifier: ChangeVerifier
) -> list[ChangedPart]:
    """Gains that the outline has not followed."""
    return [
        replace(part, region=polygon, area_m2=polygon.area, gained=True)
        for part in pair.differences or ()
        if part.contrast * contrast > 0 and part.region.distance(defect) < _SLIVER_M
        for polygon in polygons(part.region - defect)
        if not polygon.buffer(-2 * _SLIVER_M).is_empty and verifier.verified(polygon, True).area > polygon.area / 2
    ]


def _spills_anew(before: PatchOutline, after: PatchOutline, verifier: ChangeVerifier) -> bool:
    fresh = (after.spill - before.spill.buffer(_TOUCHING_M / 3)).buffer(-_TOUCHING_M / 3)
    return any(verifier.verified(polygon, True).area > _SMALLEST_SPILL_M2 for polygon in polygons(fresh))


def _judged(area: Difference, parts: list[ChangedPart]) -> Judgement:
    gains, losses = (1e6 * sum(p.area_m2 for p in parts if p.gained is gained) for gained in (True, False))
    if area.significant:
        trend = Trend.GROWN if area.value > 0 else Trend.SHRUNK
        reason = f"Its area has {trend} by {stated(abs(area.value), area.uncertainty, 'mm²')}."
    else:
        trend = Trend.STABLE
        reason = f"Its area is the same to within {stated(area.detectable, None, 'mm²')}."
    if gains and losses:
        more, less = (stated(part, None, "mm²") for part in (gains, losses))
        reason += f" It has spread by {more} in some places, and receded by {less} in others."
    return Judgement(trend, reason, area, parts=tuple(parts))


def _by_pixels_alone(old: shapely.Geometry, new: shapely.Geometry, pair: CoregisteredPair, kind: Kind) -> Judgement:
    """For a defect without a clear edge. A difference at its rim counts if its intensity says which way it goes."""
    vague = "It has no clear edge in both epochs"
    if pair.differences is None:
        return Judgement(Trend.NOT_COMPARABLE, f"{vague}, and the pictures cannot be compared pixel by pixel.")
    rims = (old.boundary | new.boundary).buffer(_TOUCHING_M)
    at_rim = [part for part in pair.differences if part.region.intersects(rims)]
    if at_rim and not kind.contrast:
        return Judgement(Trend.NOT_COMPARABLE, f"{vague}, and the pictures differ at its rim. Look at them.")
    parts = [replace(part, gained=part.contrast * kind.contrast > 0) for part in at_rim]
    net = net_area_m2(parts)
    # An edge that is too soft to outline may move some way before any pixel changes enough.
    uncertainty = math.hypot(*(part.uncertainty_m2 for part in parts), pair.smallest_m2, 2 * _SLIVER_M * new.length)
    judgement = _judged(_of_area(net, uncertainty), parts)
    if judgement.trend is not Trend.STABLE:
        return judgement
    if any(part.region.intersects(rims) for part in pair.illumination_changes):
        return Judgement(Trend.NOT_COMPARABLE, f"{vague}, and a shadow at its rim could hide a spread. Look at it.")
    if abs(new.area - old.area) > _TOUCHING_M * new.length:
        return Judgement(Trend.NOT_COMPARABLE, f"{vague}. Its outlines differ, but the pixels do not. Look at it.")
    return judgement
