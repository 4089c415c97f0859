"""The light in the difference of two pictures.

Sharp steps and lost texture cut the difference into calm regions. Light comes from outside, so a region shows light
alone if it reaches the edge of the picture, has kept its texture, and has no ragged border with a larger one. Those
regions give the light, and a membrane spans the rest. An edge between two of them is thus a shadow's, however hard.
"""

from dataclasses import dataclass

import cv2
import numpy as np

from geometry.arrays import Array
from imaging.change.difference import Difference, grey, slopes, strongest
from imaging.change.pictures import blurred, filled, grown, hull_of, joined_to, labelled, nearest, opened, shrunk

_SLOPE_PER_CONTRAST = 0.15
_LEAK = (0.2, 0.6)
_MOST_BURNT_SLOPE = 0.18  # white can hide the edges of texture, but not that of a black cover
_SPECK_PX = 40
_REACH = 11  # half the width of the gap that a hard edge leaves between calm regions, and a little more
_LEAST_CONTACT = 12
SMOOTH = 0.72  # the coherence of an edge that a distant thing could have cast


@dataclass(frozen=True, eq=False)
class Light:
    field: Array
    low: Array
    high: Array
    """Near a shadow's edge the light is only known to lie between `low` and `high`."""
    sound: Array
    """Where the light was measured."""
    lost: Array
    """Where one picture has a texture that the other lacks."""
    kept: Array
    at_shadow: Array
    """Near a step in the light that runs to the edge of the picture."""
    leak: float
    """The share of an edge in both pictures that parallax, blur and tone may leave in their difference."""
    rim: Array
    """What lies just inside the outer edge of what was compared."""
    slope: tuple[Array, Array]
    """Of the grey difference, across and down."""


def light_of(difference: Difference, min_contrast: float) -> Light | None:
    """None if no part of the pictures can be shown to be the same."""
    across, down = slopes(difference.ratio)
    steps, leak = _steps(difference, strongest(cv2.magnitude(across, down)), min_contrast)
    slope = (grey(across), grey(down))
    lost, kept = _texture(difference, ~grown(steps, 3) & difference.seen)
    rim = _rim(difference.seen)
    barrier = steps | lost | _whited_out(difference)
    calm = ~grown(barrier, 2) & difference.seen
    sound = _sound(difference, barrier, rim, slope) & calm
    if np.count_nonzero(sound) < max(0.02 * np.count_nonzero(difference.seen), 200):
        return None
    sound |= _islands(difference, calm & ~sound, sound, kept, min_contrast)
    field = blurred(filled(difference.ratio, sound), 1.5)
    # The membrane blurs a shadow's edge where it passes under a change, and the nearest measured light does not.
    beside = nearest(field, sound)
    square = np.ones((2 * _REACH + 1,) * 2, np.uint8)
    low, high = cv2.erode(cv2.min(field, beside), square), cv2.dilate(cv2.max(field, beside), square)
    at_shadow = joined_to((grey(high - low) > 1.5 * min_contrast) & difference.seen, rim)
    return Light(field, low, high, sound, lost, kept, at_shadow, leak, rim, slope)


def coherence(across: Array, down: Array, where: Array) -> float:
    """1 if the edges in `where` run straight over some twenty pixels, and 0 if they turn every way."""
    across, down = across * where, down * where
    xx, xy, yy = (cv2.blur(a * b, (19, 19))[where] for a, b in ((across, across), (across, down), (down, down)))
    weights = np.hypot(across[where], down[where])
    return float(weights @ (np.hypot(xx - yy, 2 * xy) / (xx + yy + 1e-12)) / (weights.sum() + 1e-12))


def _steps(difference: Difference, steepness: Array, min_contrast: float) -> tuple[Array, float]:
    first, second = (cv2.magnitude(*slopes(grey(image))) for image in (difference.before, difference.after))
    shared: Array = cv2.dilate(cv2.min(first, second), np.ones((3, 3), np.uint8))
    sharp = (shared > 0.02 + difference.noise) & difference.seen
    leak = float(np.clip(2.5 * np.median(steepness[sharp] / shared[sharp]), *_LEAK)) if sharp.sum() > 100 else _LEAK[1]
    shared = leak * shared
    for clipped, other in zip(difference.clipped, (second, first), strict=True):
        if clipped.any():
            shared = cv2.max(shared, np.minimum(1.1 * other, _MOST_BURNT_SLOPE) * strongest(clipped.view(np.uint8)))
    own, floor = steepness - shared - 0.6 * difference.noise, _SLOPE_PER_CONTRAST * min_contrast
    return joined_to((own > 0.4 * floor) & difference.seen, own > floor), leak


def _texture(difference: Difference, calm: Array) -> tuple[Array, Array]:
    """Where texture was lost, and where it was kept. Smooth concrete shows neither."""
    weight = (calm & ~grown(difference.burnt, 3)).astype(np.float32)
    first, second = (detail * weight for detail in difference.detail)
    share, one, other, both = (
        cv2.blur(values, (13, 13)) for values in (weight, first * first, second * second, first * second)
    )
    louder = cv2.max(one, other)
    enough = (share > 0.15) & calm
    lost = enough & (louder > 2 * share) & (both < 0.15 * louder) & (cv2.min(one, other) < 0.4 * louder)
    return lost, enough & (both > 0.5 * louder) & (louder > share)


def _whited_out(difference: Difference) -> Array:
    """Broad white patches. They hide the light, which must not seep into a sheet from burnt-out concrete."""
    if np.count_nonzero(difference.burnt) < 4 * _REACH**2:
        return np.zeros_like(difference.burnt)
    return opened(difference.burnt & difference.seen, _REACH)


def _islands(difference: Difference, enclosed: Array, sound: Array, kept: Array, min_contrast: float) -> Array:
    """Calm regions that are cut off but lit like their neighbours: the old part of a stain, inside its growth."""
    labels, boxes, areas = labelled(enclosed, 40)
    islands = np.zeros_like(enclosed)
    sure = np.bincount(labels[kept & enclosed], minlength=len(areas) + 1)[1:]
    for index in np.flatnonzero((areas > _SPECK_PX) & (sure > 0.3 * areas)).tolist():
        box = boxes[index]
        region = labels[box] == index + 1
        if not sound[box].any():
            continue
        ratio = blurred(difference.ratio[box], 1.5)
        misfit = strongest(np.abs(ratio - nearest(ratio, sound[box])))
        if np.mean(misfit[region & ~shrunk(region, 2)] < 0.7 * min_contrast) > 0.25:
            islands[box] |= region & ~grown(region & (misfit > 1.2 * min_contrast), 3)
    return islands


def _rim(seen: Array) -> Array:
    _, labels = cv2.connectedComponents(np.pad(~seen, 1, constant_values=True).view(np.uint8))
    return grown(labels == labels[0, 0], 3)[1:-1, 1:-1] & seen


def _sound(difference: Difference, barrier: Array, rim: Array, slope: tuple[Array, Array]) -> Array:
    labels, boxes, areas = labelled(barrier)
    walls = np.append(False, areas >= _SPECK_PX)[labels]
    free = ~grown(walls, 2) & difference.seen
    # Light must not seep through a gap in an outline, where the change happens to have the concrete's tone.
    roomy = free & (grown(shrunk(free | ~difference.seen, 4), 5) | rim)
    hulls = np.zeros_like(barrier)
    at_rim = np.bincount(labels[rim], minlength=len(areas) + 1)[1:] > 0
    for index in np.flatnonzero((areas >= 4 * _SPECK_PX) & ~at_rim).tolist():
        hulls[boxes[index]] |= hull_of(labels[boxes[index]] == index + 1)
    labels, boxes, areas = labelled(roomy & ~hulls)
    sound = np.bincount(labels[rim], minlength=len(areas) + 1) >= _LEAST_CONTACT
    sound[0] = False
    accepted = np.zeros(barrier.shape, bool)
    for index in sorted(np.flatnonzero(sound).tolist(), key=lambda index: -areas[index - 1]):
        box = tuple(slice(max(part.start - 2 * _REACH, 0), part.stop + 2 * _REACH) for part in boxes[index - 1])
        region = labels[box] == index
        if _is_covered(difference, box, region & ~barrier[box]):
            continue
        if accepted[box].any():
            around = walls[box] & _near(region)
            border = around & _near(accepted[box])
            shared = border.sum() > max(5 * _SPECK_PX, 0.2 * around.sum())
            if shared and coherence(slope[0][box], slope[1][box], border) < SMOOTH:
                continue
        accepted[box] |= region
    return accepted


def _near(mask: Array) -> Array:
    return cv2.dilate(mask.view(np.uint8), np.ones((2 * _REACH + 1,) * 2, np.uint8)).view(bool)


def _is_covered(difference: Difference, box: tuple[slice, ...], region: Array) -> bool:
    """Over a whole region, a texture too faint to judge at any one place can be seen to be gone."""
    region = shrunk(region, 2) & ~difference.burnt[box]
    if np.count_nonzero(region) < 400:
        return False
    first, second = (detail[box][region] for detail in difference.detail)
    quieter, louder = sorted((float(first @ first), float(second @ second)))
    return louder > 1.2 * len(first) and louder > 2 * quieter and float(first @ second) < 0.08 * louder
