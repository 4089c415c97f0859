"""Judges a defect's trend from its measurements in two epochs. What was not seen in both is never change."""

import math
from dataclasses import replace

import shapely

from damsight.analysis.change.crack_change import crack_change
from damsight.analysis.change.measurement import DefectMeasurement, Measurer
from damsight.analysis.change.pairs import (
    ChangedPart,
    CoregisteredPair,
    Judgement,
    coregister_epochs,
    difference,
    net_area_m2,
)
from damsight.analysis.change.patch_change import patch_change
from damsight.analysis.change.results import Basis, Difference, Size, Trend
from damsight.analysis.change.sizes import remark_on, source_of, state_of
from damsight.analysis.change.time_series import TimeSeries
from damsight.model.quantities import stated
from imaging.measurement.presence import SMALLEST_REMNANT_M, Presence
from imaging.raster import polygons

_UNSEEN = (Presence.UNSEEN, Presence.TOO_FINE, Presence.ONLY_DRAWN)
_UNCLEAR = (Presence.FAINT, Presence.UNRECOGNISED)
_CLEAR_OF_DEFECT_M = 0.005
_SMALLEST_OTHER_MM2 = 80
_UNSEEN_CRACK_PX = 0.3
_USE_THE_SCANS = "`damsight cloud compare` measures between the scans of two epochs."


def judge(measurer: Measurer, first: int, second: int) -> Judgement:
    series, before, after = measurer.series, measurer.measure(first), measurer.measure(second)
    if series.only_scanned:
        return Judgement(Trend.NOT_COMPARABLE, f"Only dense scans show it, so images give no trend. {_USE_THE_SCANS}")
    if scanned := [measurement for measurement in (before, after) if measurement.presence is Presence.ONLY_SCANNED]:
        return Judgement(Trend.NOT_COMPARABLE, " ".join([*map(remark_on, scanned), _USE_THE_SCANS]))
    for trend, presences in ((Trend.NOT_SEEN, _UNSEEN), (Trend.NOT_COMPARABLE, _UNCLEAR)):
        if lacking := [measurement for measurement in (before, after) if measurement.presence in presences]:
            return Judgement(trend, " ".join(map(remark_on, lacking)))
    if before.presence is after.presence is Presence.ABSENT:
        return Judgement(Trend.REPAIRED, f"It was gone by epoch {first}, and has not come back.")
    if Presence.ABSENT in (before.presence, after.presence):
        return _come_or_gone(series, before, after)

    notes = [remark for measurement in (before, after) if (remark := remark_on(measurement))]
    if coarse := "overview images" in (source_of(before), source_of(after)):
        before, after = measurer.measure(first, Basis.OVERVIEW), measurer.measure(second, Basis.OVERVIEW)
    if before.image is None or after.image is None or not before.presence is after.presence is Presence.THERE:
        return Judgement(Trend.NOT_SEEN, " ".join([*notes, "The overview images do not show it in both epochs."]))
    pair = coregister_epochs(before.image, after.image, before.region | after.region)
    if pair is None:
        reason = "The concrete round it cannot be matched between the epochs. Look for blur, ice or something in front."
        return Judgement(Trend.NOT_COMPARABLE, reason)
    judgement = (
        crack_change(before, after, pair) if series.kind.is_linear else patch_change(before, after, pair, series.kind)
    )
    if others := _other_changes(series, before.region | after.region, judgement.parts, pair):
        area, uncertainty = 1e6 * net_area_m2(others), 1e6 * sum(part.uncertainty_m2 for part in others)
        notes.append(f"On or beside it, {stated(area, uncertainty, 'mm²')} more look different.")
    notes += ["The overview images of both epochs were compared."] * coarse
    return replace(judgement, reason=" ".join([judgement.reason, *notes]), parts=(*judgement.parts, *others))


def _come_or_gone(series: TimeSeries, before: DefectMeasurement, after: DefectMeasurement) -> Judgement:
    new = after.presence is Presence.THERE
    has, lacks = (after, before) if new else (before, after)
    state, words = state_of(has, series.kind), [remark_on(lacks), remark_on(has)]
    if new and series.references[before.record.epoch] < before.record.epoch:
        words.append("It has come back.")
    if series.kind.is_linear:
        unseen_mm = 1000 * _UNSEEN_CRACK_PX * (lacks.image.gsd_m if lacks.image else 0)
        words.append(f"A crack finer than {stated(unseen_mm, None, 'mm')} might not have shown there.")
        length_mm = state.length_mm.value if state.length_mm else 0.0
        overlooked = (length_mm * unseen_mm, length_mm, unseen_mm)
    else:
        spot_mm = 1000 * SMALLEST_REMNANT_M
        words.append(f"A spot under {spot_mm:.0f} mm across would not have counted.")
        overlooked = (math.pi * spot_mm**2 / 4, spot_mm, spot_mm)
    if series.kind.is_intermittent:
        words.append(f"{series.kind.name.capitalize()} comes and goes with the water level and the weather.")

    def signed(size: Size | None, unnoticed: float) -> Difference | None:
        if size is None or size.uncertainty is None:
            return None
        detectable = round(max(size.uncertainty, unnoticed), 3)
        return Difference(size.value if new else -size.value, size.uncertainty, True, detectable)

    parts = []
    if (area := state.area_mm2) is not None:
        uncertainty = area.value if area.uncertainty is None else area.uncertainty
        for polygon in polygons(has.region):
            share = polygon.area / has.region.area / 1e6
            parts.append(ChangedPart(polygon, share * area.value, share * uncertainty, new))
    of_area, of_length, of_width = map(signed, (area, state.length_mm, state.width_mm), overlooked)
    trend = Trend.NEW if new else Trend.REPAIRED
    return Judgement(trend, " ".join(filter(None, words)), of_area, of_length, of_width, tuple(parts))


def _other_changes(
    series: TimeSeries, defect: shapely.Geometry, counted: tuple[ChangedPart, ...], pair: CoregisteredPair
) -> list[ChangedPart]:
    """Those that are neither its own spread nor a neighbour's. Light alone changes the inside of a spall or crack."""
    hollow = series.kind.has_relief or series.kind.is_linear
    rim = defect if hollow else defect.boundary
    explained = shapely.union_all([rim, *(part.region for part in counted)]).buffer(_CLEAR_OF_DEFECT_M)
    return [
        part
        for part in pair.differences or ()
        if difference(part.area_m2 * 1e6, part.uncertainty_m2 * 1e6, least=_SMALLEST_OTHER_MM2).significant
        and (part.region & explained).area < part.region.area / 2
        and (series.neighbours.is_empty or part.region.distance(defect) < part.region.distance(series.neighbours))
    ]
