"""Two pictures in, a verdict and the measured changes out."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import shapely

from geometry.arrays import Array
from imaging.change.borders import border_of
from imaging.change.covers import PLAIN
from imaging.change.difference import Difference, difference_of
from imaging.change.light import Light, light_of
from imaging.change.outlines import trace, trace_straight
from imaging.change.pictures import coloured_alike, polygons_of, shrunk, solidity, split, valid_parts
from imaging.change.profiles import Sampler
from imaging.change.regions import Region, regions_of, threshold_of
from imaging.change.registration import RegistrationError, register
from imaging.change.relief import relief_of
from imaging.change.results import CHANGED, NO_CHANGE, NOT_COMPARABLE, Change, Comparison, SetAside
from imaging.change.settings import ChangeSettings, check_range
from imaging.change.shadows import COMPACT, lit_differently, why_light
from imaging.change.spots import spots_in

_DEFAULTS = ChangeSettings()
_LEAST_REDUCED_PX = 5
_WORKING_BLUR = 0.95  # in reduced pixels: what reducing and smoothing add to an edge
_COVERAGE = 1.96
# One sigma of the area, as a share of it: for each share of the outline that is open or not its own, and at most.
_DOUBT_IF_OPEN, _DOUBT_IF_BORROWED, _MOST_DOUBT = 4.0, 0.7, 0.45


def compare(
    before: Array,
    after: Array,
    pixel_mm: float,
    settings: ChangeSettings = _DEFAULTS,
    *,
    valid_before: Array | None = None,
    valid_after: Array | None = None,
    max_shift_px: float | None = None,
    distance_m: float | None = None,
) -> Comparison:
    """`pixel_mm` is the pixel size of `before`. `distance_m`, from the instrument, gives each change its quality."""
    check_scales(pixel_mm, distance_m)
    before, seen_before = split(before, valid_before, "earlier")
    after, seen_after = split(after, valid_after, "later")
    before, after = coloured_alike(before, after)
    try:
        registration = register(before, after, seen_before, seen_after, max_shift_px=max_shift_px)
    except RegistrationError as error:
        return Comparison(NOT_COMPARABLE, str(error), pixel_mm, before, np.zeros_like(seen_before))
    aligned, compared = registration.warp(after), seen_before & registration.warp(seen_after)
    refusal = Comparison(NOT_COMPARABLE, "", pixel_mm, before, np.zeros_like(compared), aligned, registration)
    difference = difference_of(before, aligned, compared)
    if difference is None:
        return replace(refusal, reason="too little was seen in both pictures: use pictures that overlap more")
    light = light_of(difference, settings.min_contrast)
    if light is None:
        reason = "too little has stayed the same to tell light from change: use pictures with more concrete all round"
        return replace(refusal, reason=reason)

    cell_mm2 = (pixel_mm * difference.step) ** 2
    least_px = max(settings.min_area_mm2 / cell_mm2, _LEAST_REDUCED_PX)
    threshold = threshold_of(difference, light, settings.min_contrast)
    changes: list[Change] = []
    relief = relief_of(difference, light, settings.min_contrast)
    set_aside = list(lit_differently(difference, light, relief, pixel_mm))
    for region in regions_of(difference, light, threshold, shrunk(difference.seen, 1) & ~relief, least_px):
        judged = [(region, light)]
        if why := why_light(region, difference, light, pixel_mm):
            outlines = polygons_of(region.mask, region.box, difference.step)
            set_aside += [SetAside(one, one.area * pixel_mm**2, region.contrast, why) for one in outlines]
            spots = spots_in(region, difference, light, threshold, least_px)
            judged = [(spot, lit) for spot, lit in spots if not why_light(spot, difference, lit, pixel_mm)]
        for changed, lit in judged:
            sampler = Sampler((before, after), registration, difference, lit, changed, relief)
            changes += _measured(changed, difference, lit, sampler, registration.scale_error, pixel_mm, distance_m)
    changes = _distinct([change for change in changes if change.area_mm2 >= least_px * cell_mm2])
    faintest = float(np.median(threshold[difference.seen][::7]))
    limits = f"{least_px * cell_mm2:,.0f} mm2 or more differs by over {faintest:.0%}"
    count = "1 region" if len(changes) == 1 else f"{len(changes)} regions"
    return Comparison(
        verdict=CHANGED if changes else NO_CHANGE,
        reason=f"light does not explain {count}" if changes else f"apart from light, nothing of {limits}",
        pixel_mm=pixel_mm,
        before=before,
        compared=compared,
        aligned=aligned,
        registration=registration,
        changes=tuple(changes),
        set_aside=tuple(_beside(set_aside, changes, least_px * cell_mm2, pixel_mm)),
        total_area_mm2=float(sum(change.area_mm2 for change in changes)),
        # The errors of one pair's edges have much in common, so they are added in full.
        total_area_uncertainty_mm2=float(sum(change.area_uncertainty_mm2 for change in changes)),
        smallest_area_mm2=least_px * cell_mm2,
        smallest_contrast=faintest,
    )


def check_scales(pixel_mm: float, distance_m: float | None) -> None:
    check_range("the pixel size in mm", pixel_mm, 0.001, 1000)
    if distance_m is not None:
        check_range("the distance in m", distance_m, 0.1, 10_000)


def _measured(
    region: Region, difference: Difference, light: Light, sampler: Sampler, scale_error: float, pixel_mm: float,
    distance_m: float | None,
) -> Iterator[Change]:  # fmt: skip
    step = difference.step
    blur = step * math.sqrt(max(region.blur**2 - _WORKING_BLUR**2, 0.2))
    straight = None if region.corners is None else trace_straight((region.corners + 0.5) * step - 0.5, sampler, blur)
    # Pixels that meet only at a corner belong together.
    joined = shapely.union_all(shapely.buffer(polygons_of(region.mask, region.box, step), 0.15 * step, quad_segs=1))
    coarse = (one for one in valid_parts(joined) if one.area > 0.6 * _LEAST_REDUCED_PX * step**2)
    relative = math.hypot(scale_error, 0.0 if straight else _unknown_share(region, difference, light))
    for traced in [straight] if straight else (trace(one, sampler, blur, step) for one in coarse):
        for part in traced.parts:
            share = part.length / sum(one.length for one in traced.parts)
            shaded = 0 if straight else region.doubtful_px * step**2 * min(part.area / (region.mask.sum() * step**2), 1)
            error = math.hypot(traced.error_px2 * math.sqrt(share), relative * part.area, shaded)
            uncertainty = _COVERAGE * error * pixel_mm**2
            perimeter = part.length * pixel_mm
            around = shapely.get_coordinates(part.simplify(0.5).buffer(2.5 * step, 2).segmentize(step))
            # It may go on unseen where the concrete beside it is burnt out, unless straight sides bridge that.
            lost_in_white = not straight and sampler.burnt(around).mean() > 0.1
            yield Change(
                outline=part.simplify(0.02),
                area_mm2=part.area * pixel_mm**2,
                area_uncertainty_mm2=uncertainty,
                perimeter_mm=perimeter,
                contrast=region.contrast,
                touches_edge=bool(lost_in_white or not sampler.seen(around).all()),
                quality_ppm=None if distance_m is None else 1e3 * uncertainty / (perimeter * distance_m),
            )


def _unknown_share(region: Region, difference: Difference, light: Light) -> float:
    """One sigma of the area, where part of the outline is not the change's own edge."""
    if region.texture in PLAIN or not region.mask.any():
        return 0.0
    border = border_of(difference, light, region.box, region.mask, region.contrast)
    # Where it is open to a shadow, any of it may be shadow, and more of it may lie there.
    doubt = _DOUBT_IF_OPEN * border.open_at_shadow
    if region.texture != "kept" and solidity(region.mask) > COMPACT:
        # A patch may go on unseen over concrete of its own tone.
        doubt = max(doubt, _DOUBT_IF_BORROWED * (1 - border.own))
    return min(doubt, _MOST_DOUBT)


def _beside(lit: list[SetAside], changes: list[Change], least_mm2: float, pixel_mm: float) -> list[SetAside]:
    """Largest first, and without what was counted as change."""
    counted = shapely.union_all([change.outline for change in changes])
    parts = [
        replace(region, outline=part, area_mm2=part.area * pixel_mm**2)
        for region in lit
        for part in valid_parts(region.outline.difference(counted))
    ]
    return sorted((part for part in parts if part.area_mm2 >= least_mm2), key=lambda part: -part.area_mm2)


def _distinct(changes: list[Change]) -> list[Change]:
    """Largest first, without the pieces that a larger outline has taken in."""
    kept: list[Change] = []
    for change in sorted(changes, key=lambda change: -change.area_mm2):
        overlaps = shapely.area(shapely.intersection(change.outline, [other.outline for other in kept]))
        if overlaps.sum() < 0.5 * change.outline.area:
            kept.append(change)
    return kept
