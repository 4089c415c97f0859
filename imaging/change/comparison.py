"""Compares two images: co-register, subtract the logarithms, remove the illumination, threshold, trace the edges."""

import math
from collections.abc import Iterator
from dataclasses import replace

import cv2
import numpy as np
import shapely

from geometry.arrays import Array
from imaging.change.blobs import blobs_in_shadow
from imaging.change.candidates import ChangeCandidate, change_threshold, find_candidates
from imaging.change.difference import DifferenceImage, difference_image
from imaging.change.edge_profiles import ProfileSampler
from imaging.change.edge_support import edge_support
from imaging.change.hollows import HOLLOW, beyond_hollows
from imaging.change.illumination import Illumination, estimate_illumination
from imaging.change.occlusion import OCCLUDED
from imaging.change.relief import find_relief
from imaging.change.results import CHANGED, NO_CHANGE, NOT_COMPARABLE, Change, Comparison, SetAside
from imaging.change.settings import ChangeSettings, check_range
from imaging.change.shadows import COMPACT, illumination_changes, shadow_reason
from imaging.change.subpixel_outlines import trace, trace_rectangle
from imaging.coregistration.homography import CoregistrationError, coregister
from imaging.filters import grey
from imaging.image_files import split_alpha
from imaging.morphology import erode, solidity
from imaging.raster import polygons_of, valid_parts

_DEFAULTS = ChangeSettings()
_LEAST_REDUCED_PX = 5
_WORKING_BLUR = 0.95  # in reduced pixels: what reducing and smoothing add to an edge
_COVERAGE = 1.96
# One sigma of the area, as a share of it: for each share of the outline that is open or not its own, and at most.
_UNCERTAINTY_IF_OPEN, _UNCERTAINTY_IF_BORROWED, _MOST_UNCERTAINTY = 4.0, 0.7, 0.45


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
    """The changes between two 8-bit grey, BGR or BGRA images. The `valid` masks are boolean (rows, columns).

    `pixel_mm` is the pixel size of `before`. `distance_m`, from the instrument, gives each change its quality.
    """
    check_scales(pixel_mm, distance_m)
    if max_shift_px is not None:
        check_range("the largest shift in pixels", max_shift_px, 0, math.inf)
    before, valid_before = split_alpha(before, valid_before, "earlier")
    after, valid_after = split_alpha(after, valid_after, "later")
    before, after = _coloured_alike(before, after)
    try:
        registration = coregister(before, after, valid_before, valid_after, max_shift_px=max_shift_px)
    except CoregistrationError as error:
        return Comparison(NOT_COMPARABLE, str(error), pixel_mm, before, np.zeros_like(valid_before))
    aligned, compared = registration.warp(after), valid_before & registration.warp(valid_after)
    refusal = Comparison(NOT_COMPARABLE, "", pixel_mm, before, np.zeros_like(compared), aligned, registration)
    difference = difference_image(before, aligned, compared)
    if difference is None:
        return replace(refusal, reason="too little was seen in both pictures: use pictures that overlap more")
    illumination = estimate_illumination(difference, settings.min_contrast)
    if illumination is None:
        reason = "too little has stayed the same to tell light from change: use pictures with more concrete all round"
        return replace(refusal, reason=reason)

    cell_mm2 = (pixel_mm * difference.step) ** 2
    least_px = max(settings.min_area_mm2 / cell_mm2, _LEAST_REDUCED_PX)
    threshold = change_threshold(difference, illumination, settings.min_contrast)
    changes: list[Change] = []
    relief = find_relief(difference, illumination, settings.min_contrast)
    set_aside = list(illumination_changes(difference, illumination, relief, pixel_mm))
    searched = erode(difference.valid, 1) & ~relief
    for candidate in find_candidates(difference, illumination, threshold, searched, least_px):
        judged = [(candidate, illumination)]
        if why := shadow_reason(candidate, difference, illumination, pixel_mm):
            set_aside += _set_aside(candidate, why, difference.step, pixel_mm)
            blobs = blobs_in_shadow(candidate, difference, illumination, threshold, least_px)
            judged = [(blob, lit) for blob, lit in blobs if not shadow_reason(blob, difference, lit, pixel_mm)]
        for whole, lit in judged:
            if (changed := beyond_hollows(whole, difference, lit, pixel_mm, least_px)) is None:
                set_aside += _set_aside(whole, HOLLOW, difference.step, pixel_mm)
                continue
            held = relief.copy()
            held[whole.box] |= whole.mask & ~changed.mask
            sampler = ProfileSampler((before, after), registration, difference, lit, changed, held)
            changes += _measured(changed, difference, lit, sampler, registration.scale_error, pixel_mm, distance_m)
    changes = _distinct([change for change in changes if change.area_mm2 >= least_px * cell_mm2])
    set_aside = _beside(set_aside, changes, least_px * cell_mm2, pixel_mm)
    changes = [_with_neighbours(change, set_aside, pixel_mm) for change in changes]
    faintest = float(np.median(threshold[difference.valid][::7]))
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
        set_aside=tuple(set_aside),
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


def _set_aside(candidate: ChangeCandidate, reason: str, step: int, pixel_mm: float) -> list[SetAside]:
    outlines = polygons_of(candidate.mask, candidate.box, step)
    return [SetAside(one, one.area * pixel_mm**2, candidate.contrast, reason) for one in outlines]


def _measured(
    candidate: ChangeCandidate, difference: DifferenceImage, illumination: Illumination, sampler: ProfileSampler,
    scale_error: float, pixel_mm: float, distance_m: float | None,
) -> Iterator[Change]:  # fmt: skip
    step = difference.step
    blur = step * math.sqrt(max(candidate.blur**2 - _WORKING_BLUR**2, 0.2))
    corners = candidate.corners
    straight = None if corners is None else trace_rectangle((corners + 0.5) * step - 0.5, sampler, blur)
    # Pixels that meet only at a corner belong together.
    joined = shapely.union_all(
        shapely.buffer(polygons_of(candidate.mask, candidate.box, step), 0.15 * step, quad_segs=1)
    )
    coarse = (one for one in valid_parts(joined) if one.area > 0.6 * _LEAST_REDUCED_PX * step**2)
    relative = math.hypot(scale_error, 0.0 if straight else _unknown_share(candidate, difference, illumination))
    for traced in [straight] if straight else (trace(one, sampler, blur, step) for one in coarse):
        for part in traced.parts:
            share = part.length / sum(one.length for one in traced.parts)
            of_candidate = min(part.area / (candidate.mask.sum() * step**2), 1)
            shaded = 0 if straight else candidate.uncertain_px * step**2 * of_candidate
            error = math.hypot(traced.error_px2 * math.sqrt(share), relative * part.area, shaded)
            uncertainty = _COVERAGE * error * pixel_mm**2
            perimeter = part.length * pixel_mm
            around = shapely.get_coordinates(part.simplify(0.5).buffer(2.5 * step, 2).segmentize(step))
            # It may go on unseen where the concrete beside it is saturated, unless straight sides bridge that.
            lost_in_white = not straight and sampler.saturated(around).mean() > 0.1
            yield Change(
                outline=part.simplify(0.02),
                area_mm2=part.area * pixel_mm**2,
                area_uncertainty_mm2=uncertainty,
                perimeter_mm=perimeter,
                contrast=candidate.contrast,
                touches_edge=bool(lost_in_white or not sampler.valid(around).all()),
                quality_ppm=None if distance_m is None else 1e3 * uncertainty / (perimeter * distance_m),
            )


def _unknown_share(candidate: ChangeCandidate, difference: DifferenceImage, illumination: Illumination) -> float:
    """One sigma of the area, where part of the outline is not the change's own edge."""
    if candidate.texture in OCCLUDED or not candidate.mask.any():
        return 0.0
    border = edge_support(difference, illumination, candidate.box, candidate.mask, candidate.contrast)
    # Where it is open to a shadow, any of it may be shadow, and more of it may lie there.
    uncertainty = _UNCERTAINTY_IF_OPEN * border.open_at_shadow
    if candidate.texture != "kept" and solidity(candidate.mask) > COMPACT:
        # A patch may go on unseen over concrete of its own intensity.
        uncertainty = max(uncertainty, _UNCERTAINTY_IF_BORROWED * (1 - border.own))
    return min(uncertainty, _MOST_UNCERTAINTY)


def _beside(lit: list[SetAside], changes: list[Change], least_mm2: float, pixel_mm: float) -> list[SetAside]:
    """Largest first, and without what was counted as change."""
    counted = shapely.union_all([change.outline for change in changes])
    parts = [
        replace(area, outline=part, area_mm2=part.area * pixel_mm**2)
        for area in lit
        for part in valid_parts(area.outline.difference(counted))
    ]
    return sorted((part for part in parts if part.area_mm2 >= least_mm2), key=lambda part: -part.area_mm2)


def _with_neighbours(change: Change, set_aside: list[SetAside], pixel_mm: float) -> Change:
    """Where a shadow's edge or a pipe cuts a change, a piece of it may have been taken for light."""
    if len(change.outline.exterior.coords) <= 5:  # a rectangle is whole
        return change
    pieces = sum(
        piece.area_mm2
        for piece in set_aside
        if piece.contrast * change.contrast > 0
        and piece.area_mm2 < 2 * change.area_mm2
        and piece.outline.distance(change.outline) * pixel_mm < math.sqrt(change.area_mm2)
    )
    uncertainty = change.area_uncertainty_mm2 + pieces
    quality = change.quality_ppm and change.quality_ppm * uncertainty / change.area_uncertainty_mm2
    return replace(change, area_uncertainty_mm2=uncertainty, quality_ppm=quality)


def _distinct(changes: list[Change]) -> list[Change]:
    """Largest first, without the parts that a larger outline has taken in."""
    kept: list[Change] = []
    for change in sorted(changes, key=lambda change: -change.area_mm2):
        overlaps = shapely.area(shapely.intersection(change.outline, [other.outline for other in kept]))
        if overlaps.sum() < 0.5 * change.outline.area:
            kept.append(change)
    return kept


def _coloured_alike(first: Array, second: Array) -> tuple[Array, Array]:
    """Both in grey if only one has colour, since all that is coloured would otherwise have changed."""
    first_grey, second_grey = (not np.ptp(image[::7, ::7], axis=2).any() for image in (first, second))
    if first_grey == second_grey:
        return first, second
    drained = cv2.cvtColor(grey(second if first_grey else first), cv2.COLOR_GRAY2BGR)
    return (first, drained) if first_grey else (drained, second)
