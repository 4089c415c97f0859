"""Screens two orthophotos of a face for whatever has come, grown or gone, down to a few pixels. It measures nothing.

`compare` finds the broad changes. The tip of a crack or the runs of a stain are too fine for it, and are sought at full
size, as what a running median takes out of the log ratio: a shadow's edge stays in the median. Either counts only where
one of the two images shows plain concrete, since what stands out in both may merely be lit or seen differently.
Slivers along obstacles, pipes and rails are parallax.
"""

import math
from dataclasses import dataclass

import cv2
import numpy as np
import shapely

from geometry.arrays import Array
from geometry.robust import robust_sigma
from imaging.change.comparison import compare
from imaging.change.results import NOT_COMPARABLE
from imaging.filters import enlarge, gaussian_blur, inpaint, local_median, reduce, to_log_intensity
from imaging.morphology import (
    Window,
    closing,
    connected_components,
    dilate,
    disc,
    each_labelled,
    erode,
    fill_holes,
    mask_of,
    opening,
    reconstruct,
)
from imaging.raster import fixed_point_rings, polygons_of


@dataclass(frozen=True)
class ScreeningThresholds:
    """benchmarks/change_faces checks them. Contrasts are logarithms of grey values, and lengths are pixels."""

    min_contrast: float = 0.07
    sigmas: float = 6.0  # of the noise in the log ratio
    leak: float = 0.35  # of an edge that both images have: what blur and co-registration may leave of it
    median_px: int = 21  # follows a shadow's edge, and drops what is narrower than half of it
    concrete_px: int = 161  # the square whose median is the plain concrete
    texture_sigmas: float = 3.0  # by which a feature stands out from that
    min_closed: float = 0.85  # of the ring round a fine change is back at the light. The corner of a shadow is open
    min_one_way: float = 0.75  # of what differs round a thing in both images has come, or has gone
    min_pixels: int = 12  # of a change, with others within `gap_px`
    min_signal: float = 3.0  # its pixels times its contrast
    max_whole_px: int = 10_000  # of what it has grown from
    min_bar_px: float = 18.0  # the length from which a straight sliver along a thing in both images is a pipe's
    min_area_mm2: float = 60.0
    gap_px: int = 10
    margin_px: int = 200  # round a change, in which the rest of its defect is sought


LIMITS = ScreeningThresholds()


@dataclass(frozen=True)
class ScreenedChange:
    """Outlines are in the later image's pixels."""

    changed: shapely.Geometry
    whole: shapely.Geometry
    """With what it has grown from."""
    contrast: float
    """Negative where it got darker."""
    gained: bool
    """It is the later image that shows something there."""


def screen(before: Array, after: Array, pixel_mm: float, max_shift_px: float) -> tuple[list[ScreenedChange], Array]:
    """Of two BGRA images on one grid: the changes, and the mask of what could be compared."""
    found = compare(after, before, pixel_mm, max_shift_px=max_shift_px)
    if found.verdict == NOT_COMPARABLE or found.aligned is None:
        return [], np.zeros(after.shape[:2], bool)
    valid = erode(np.pad(found.compared, 1), 2)[1:-1, 1:-1]
    old, new = (inpaint(gaussian_blur(to_log_intensity(image), 0.7), valid) for image in (found.aligned, found.before))
    broad = np.zeros(valid.shape, np.uint8)
    for change in found.changes:
        cv2.fillPoly(broad, fixed_point_rings(change.outline, 0), (1,))
    differs = (_fine(old, new, valid) | broad.view(bool)) & valid
    least = max(LIMITS.min_pixels, LIMITS.min_area_mm2 / pixel_mm**2)
    near = (
        (box, group & differs[box])
        for box, group in each_labelled(dilate(differs, LIMITS.gap_px, square=True), margin=LIMITS.margin_px)
    )
    judged = (
        _on_plain_concrete(old[box], new[box], valid[box], mask, box, least)
        for box, mask in near
        if mask.sum() >= least
    )
    return [change for change in judged if change], found.compared


def _fine(old: Array, new: Array, valid: Array) -> Array:
    ratio = new - old
    left = ratio - local_median(ratio, valid, LIMITS.median_px, 0.008)
    # The noise is that of the darker image, and differs between sun and shade.
    noise = enlarge(cv2.medianBlur(reduce(np.abs(left), 16), 5), 16, left.shape) * math.sqrt(math.pi / 2)
    shared = cv2.min(*(cv2.morphologyEx(image, cv2.MORPH_GRADIENT, disc(2)) for image in (old, new)))
    excess = np.abs(left) / (np.maximum(LIMITS.min_contrast, LIMITS.sigmas * noise) + LIMITS.leak * shared) * valid
    found = np.zeros_like(valid)
    for sign in (-1, 1):
        for box, blob in each_labelled(reconstruct((excess > 0.6) & (sign * left > 0), excess > 1), 3, 6):
            ring = dilate(blob, 4) & ~dilate(blob, 2) & valid[box]
            step = sign * (np.median(ratio[box][blob]) - ratio[box][ring])
            if ring.any() and np.mean(step > 0.5 * np.median(np.abs(left[box][blob]))) > LIMITS.min_closed:
                found[box] |= blob
    return found


def _on_plain_concrete(
    old: Array, new: Array, valid: Array, differs: Array, box: Window, least: float
) -> ScreenedChange | None:
    departures = _departure(old, valid), _departure(new, valid)
    had, has = (_features(departure, valid) for departure in departures)
    shared = closing(had & has, 3)
    changed = differs & ~shared
    for near, piece in each_labelled(changed.copy(), margin=2 * LIMITS.gap_px):
        if _is_parallax(piece, shared[near], valid[near]):
            changed[near] &= ~piece
    if np.count_nonzero(changed) < least:
        return None
    beside = dilate(changed, LIMITS.gap_px, square=True) & ~differs & ~had & ~has & valid
    if not beside.any():
        return None
    earlier, later = (image[changed] - np.median(image[beside]) for image in (old, new))
    was, now, gains = float(np.median(earlier)), float(np.median(later)), np.mean(np.abs(later) > np.abs(earlier))
    # Shading and parallax take from one side of a thing what they add to the other.
    if (differs & ~changed).sum() > least and max(gains, 1 - gains) < LIMITS.min_one_way:
        return None
    if abs(now - was) * np.count_nonzero(changed) < LIMITS.min_signal:
        return None
    gained = bool(gains > 0.5)
    whole = _grown_from(changed, departures[1] * math.copysign(1, now)) if gained else changed
    return ScreenedChange(_outline(changed, box), _outline(whole, box), now - was, gained)


def _is_parallax(piece: Array, shared: Array, valid: Array) -> bool:
    """It lies along the edge of what was seen, as at an obstacle, or is a sliver along a straight pipe or rail."""
    if erode(valid, LIMITS.gap_px)[piece].mean() < 0.25:
        return True
    if erode(piece, LIMITS.gap_px / 2).any():
        return False
    places = np.argwhere(piece)
    across, along = np.sqrt(12 * np.linalg.eigvalsh(np.cov(places.T, bias=True)).clip(0))  # the sides of a like bar
    straight = along > LIMITS.min_bar_px and across < min(0.25 * along, 1.25 * len(places) / along + 0.3)
    return bool(straight and dilate(shared, LIMITS.gap_px / 2)[piece].mean() > 0.8)


def _departure(image: Array, valid: Array) -> Array:
    """From the plain concrete."""
    concrete = local_median(reduce(image, 4), reduce(valid * np.float32(1), 4) > 0.5, LIMITS.concrete_px / 4, 0.01)
    return (image - enlarge(concrete, 4, image.shape)) * valid


def _features(departure: Array, valid: Array) -> Array:
    """What stands out by its intensity or its roughness, with all that it encloses short of a panel between joints."""
    smooth = gaussian_blur(departure, 2)
    unlike, patchy, grainy = (
        np.abs(part) > max(LIMITS.texture_sigmas * robust_sigma(part[valid][::5]), least)
        for part, least in ((departure, LIMITS.min_contrast), (smooth, LIMITS.min_contrast), (departure - smooth, 0))
    )
    rough = opening(cv2.blur(grainy.astype(np.float32), (5, 5)) > 0.35, 4)
    features = closing(unlike | erode(patchy, 1) | rough, 1)
    enclosed = fill_holes(features) & ~features
    return features | (enclosed & ~reconstruct(enclosed, erode(enclosed, LIMITS.gap_px, square=True)))


def _grown_from(changed: Array, departure: Array) -> Array:
    """All that hangs together with a change and has half of its contrast, as an area or as a fine line."""
    for axis in (0, 1):  # joints are level or plumb, and run right through
        departure = departure - np.median(departure, axis=axis, keepdims=True).clip(0)
    fine = departure - local_median(departure, np.ones_like(changed), 9, 0.004)
    alike = np.zeros_like(changed)
    for part, least in ((departure, LIMITS.min_contrast), (fine, LIMITS.texture_sigmas * robust_sigma(fine[::3, ::3]))):
        above = part > max(0.5 * float(np.quantile(part[changed], 0.75)), least)
        alike |= mask_of(connected_components(above, min_extent=LIMITS.gap_px / 2), above.shape)
    whole = fill_holes(closing((alike | changed) & reconstruct(dilate(alike | changed, 3), changed), 2))
    if erode(changed, LIMITS.gap_px / 2).any():  # a patch has not grown from a line
        whole = reconstruct(opening(whole, LIMITS.gap_px / 2) | changed, changed)
    # On streaked concrete everything hangs together.
    return changed if np.count_nonzero(whole & ~changed) > LIMITS.max_whole_px else whole


def _outline(mask: Array, box: Window) -> shapely.Geometry:
    return shapely.union_all(polygons_of(mask, box, 1))
