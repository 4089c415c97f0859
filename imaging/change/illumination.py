"""Estimates the illumination in a difference image, by region growing and inpainting.

Sharp steps and lost texture cut the difference into calm regions. Shadows come from outside, so a region shows
illumination alone if it reaches the edge of the image, has kept its texture, and has no ragged border with a larger
one. It is measured in those regions, and a membrane spans the rest. An edge between two of them is thus a shadow's,
however hard.
"""

from dataclasses import dataclass

import cv2
import numpy as np

from geometry.arrays import Array
from imaging.change.difference import DifferenceImage, max_channel, smoothed_gradients
from imaging.filters import fill_membrane, fill_nearest, gaussian_blur, grey
from imaging.morphology import Window, convex_hull, dilate, each_labelled, erode, label_components, opening, reconstruct

_SLOPE_PER_CONTRAST = 0.15
_LEAK = (0.2, 0.6)
_MOST_SATURATED_SLOPE = 0.18  # white can hide the edges of texture, but not that of a black occlusion
_SPECK_PX = 40
_REACH = 11  # half the width of the gap that a hard edge leaves between calm regions, and a little more
_LEAST_CONTACT = 12
SHADOW_COHERENCE = 0.72  # the coherence of an edge that a distant thing could have cast


@dataclass(frozen=True, eq=False)
class Illumination:
    field: Array
    low: Array
    high: Array
    """Near a shadow's edge the illumination is only known to lie between `low` and `high`."""
    measured: Array
    """Where the illumination was measured."""
    texture_lost: Array
    """Where one image has a texture that the other lacks."""
    texture_kept: Array
    at_shadow: Array
    """Near a step in the illumination that runs to the edge of the image."""
    leak: float
    """The share of an edge in both images that parallax, blur and gamma may leave in their difference."""
    rim: Array
    """What lies just inside the outer edge of what was compared."""
    slope: tuple[Array, Array]
    """Of the grey difference, across and down."""

    def slope_in(self, box: Window) -> tuple[Array, Array]:
        return self.slope[0][box], self.slope[1][box]


def estimate_illumination(difference: DifferenceImage, min_contrast: float) -> Illumination | None:
    """None if no part of the images can be shown to be the same."""
    across, down = smoothed_gradients(difference.ratio)
    steps, leak = _steps(difference, max_channel(cv2.magnitude(across, down)), min_contrast)
    slope = (grey(across), grey(down))
    lost, kept = _texture(difference, ~dilate(steps, 3) & difference.valid)
    rim = _rim(difference.valid)
    barrier = steps | lost | _broad_saturation(difference)
    calm = ~dilate(barrier, 2) & difference.valid
    measured = _purely_illuminated(difference, barrier, rim, slope) & calm
    if np.count_nonzero(measured) < max(0.02 * np.count_nonzero(difference.valid), 200):
        return None
    measured |= _islands(difference, calm & ~measured, measured, kept, min_contrast)
    field = gaussian_blur(fill_membrane(difference.ratio, measured), 1.5)
    # The membrane blurs a shadow's edge where it passes under a change, and the nearest measured light does not.
    beside = fill_nearest(field, measured)
    square = np.ones((2 * _REACH + 1,) * 2, np.uint8)
    low, high = cv2.erode(cv2.min(field, beside), square), cv2.dilate(cv2.max(field, beside), square)
    at_shadow = reconstruct((grey(high - low) > 1.5 * min_contrast) & difference.valid, rim)
    return Illumination(field, low, high, measured, lost, kept, at_shadow, leak, rim, slope)


def coherence(across: Array, down: Array, where: Array) -> float:
    """Of the structure tensor: 1 if the edges in `where` run straight for some 20 pixels, 0 if they turn every way."""
    across, down = across * where, down * where
    xx, xy, yy = (cv2.blur(a * b, (19, 19))[where] for a, b in ((across, across), (across, down), (down, down)))
    weights = np.hypot(across[where], down[where])
    return float(weights @ (np.hypot(xx - yy, 2 * xy) / (xx + yy + 1e-12)) / (weights.sum() + 1e-12))


def _steps(difference: DifferenceImage, steepness: Array, min_contrast: float) -> tuple[Array, float]:
    first, second = (cv2.magnitude(*smoothed_gradients(grey(image))) for image in (difference.before, difference.after))
    shared: Array = cv2.dilate(cv2.min(first, second), np.ones((3, 3), np.uint8))
    sharp = (shared > 0.02 + difference.noise) & difference.valid
    leak = float(np.clip(2.5 * np.median(steepness[sharp] / shared[sharp]), *_LEAK)) if sharp.sum() > 100 else _LEAK[1]
    shared = leak * shared
    for clipped, other in zip(difference.clipped, (second, first), strict=True):
        if clipped.any():
            shared = cv2.max(
                shared, np.minimum(1.1 * other, _MOST_SATURATED_SLOPE) * max_channel(clipped.view(np.uint8))
            )
    own, floor = steepness - shared - 0.6 * difference.noise, _SLOPE_PER_CONTRAST * min_contrast
    return reconstruct((own > 0.4 * floor) & difference.valid, own > floor), leak


def _texture(difference: DifferenceImage, calm: Array) -> tuple[Array, Array]:
    """Where texture was lost, and where it was kept. Smooth concrete shows neither."""
    weight = (calm & ~dilate(difference.saturated, 3)).astype(np.float32)
    first, second = (detail * weight for detail in difference.detail)
    share, one, other, both = (
        cv2.blur(values, (13, 13)) for values in (weight, first * first, second * second, first * second)
    )
    louder = cv2.max(one, other)
    enough = (share > 0.15) & calm
    lost = enough & (louder > 2 * share) & (both < 0.15 * louder) & (cv2.min(one, other) < 0.4 * louder)
    return lost, enough & (both > 0.5 * louder) & (louder > share)


def _broad_saturation(difference: DifferenceImage) -> Array:
    """Broad white patches. They hide the illumination, which must not seep into a sheet from saturated concrete."""
    if np.count_nonzero(difference.saturated) < 4 * _REACH**2:
        return np.zeros_like(difference.saturated)
    return opening(difference.saturated & difference.valid, _REACH)


def _islands(difference: DifferenceImage, enclosed: Array, measured: Array, kept: Array, min_contrast: float) -> Array:
    """Calm regions that are cut off but lit like their neighbours: the old part of a stain, inside its growth."""
    islands = np.zeros_like(enclosed)
    for box, region in each_labelled(enclosed, _SPECK_PX + 1, 40):
        if np.count_nonzero(region & kept[box]) <= 0.3 * np.count_nonzero(region) or not measured[box].any():
            continue
        ratio = gaussian_blur(difference.ratio[box], 1.5)
        misfit = max_channel(np.abs(ratio - fill_nearest(ratio, measured[box])))
        if np.mean(misfit[region & ~erode(region, 2)] < 0.7 * min_contrast) > 0.25:
            islands[box] |= region & ~dilate(region & (misfit > 1.2 * min_contrast), 3)
    return islands


def _rim(valid: Array) -> Array:
    _, labels = cv2.connectedComponents(np.pad(~valid, 1, constant_values=True).view(np.uint8))
    return dilate(labels == labels[0, 0], 3)[1:-1, 1:-1] & valid


def _purely_illuminated(difference: DifferenceImage, barrier: Array, rim: Array, slope: tuple[Array, Array]) -> Array:
    labels, boxes, areas = label_components(barrier)
    walls = np.append(False, areas >= _SPECK_PX)[labels]
    free = ~dilate(walls, 2) & difference.valid
    # It must not seep through a gap in an outline, where the change happens to have the concrete's intensity.
    roomy = free & (dilate(erode(free | ~difference.valid, 4), 5) | rim)
    hulls = np.zeros_like(barrier)
    at_rim = np.bincount(labels[rim], minlength=len(areas) + 1)[1:] > 0
    for index in np.flatnonzero((areas >= 4 * _SPECK_PX) & ~at_rim).tolist():
        hulls[boxes[index]] |= convex_hull(labels[boxes[index]] == index + 1)
    labels, boxes, areas = label_components(roomy & ~hulls)
    measured = np.bincount(labels[rim], minlength=len(areas) + 1) >= _LEAST_CONTACT
    measured[0] = False
    accepted = np.zeros(barrier.shape, bool)
    for index in sorted(np.flatnonzero(measured).tolist(), key=lambda index: -areas[index - 1]):
        box = tuple(slice(max(part.start - 2 * _REACH, 0), part.stop + 2 * _REACH) for part in boxes[index - 1])
        region = labels[box] == index
        if _is_occluded(difference, box, region & ~barrier[box]):
            continue
        if accepted[box].any():
            around = walls[box] & dilate(region, _REACH, square=True)
            border = around & dilate(accepted[box], _REACH, square=True)
            shared = border.sum() > max(5 * _SPECK_PX, 0.2 * around.sum())
            if shared and coherence(slope[0][box], slope[1][box], border) < SHADOW_COHERENCE:
                continue
        accepted[box] |= region
    return accepted


def _is_occluded(difference: DifferenceImage, box: tuple[slice, ...], region: Array) -> bool:
    """Over a whole region, a texture too faint to judge at any one place can be seen to be gone."""
    region = erode(region, 2) & ~difference.saturated[box]
    if np.count_nonzero(region) < 400:
        return False
    first, second = (detail[box][region] for detail in difference.detail)
    quieter, louder = sorted((float(first @ first), float(second @ second)))
    return louder > 1.2 * len(first) and louder > 2 * quieter and float(first @ second) < 0.08 * louder
