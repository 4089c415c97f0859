"""Tells whether a difference lies inside a hollow that both images show: a tie hole, a pore, a groove, a small spall.

The homography holds for the face's own surface alone. What lies below it is seen from another angle and in another
light, and may look different in any way. But its rim lies on the surface, and so is an edge at the same place in both
images. A difference inside such a rim is no change. A hole that is new or filled has a rim in only one image, and one
that has grown differs outside the rim that both have.

The rim of a groove is the candidate's own outline. Any other is the best closed contour round it, found by dynamic
programming in polar coordinates.
"""

import math
from dataclasses import replace

import cv2
import numpy as np

from geometry.arrays import Array
from imaging.change.candidates import ChangeCandidate
from imaging.change.difference import DifferenceImage, max_channel
from imaging.change.illumination import Illumination
from imaging.filters import gaussian_blur, gradients, grey
from imaging.morphology import depth_inside, dilate, disc, erode, fill_holes, solidity

HOLLOW = "it lies in a hollow whose rim both pictures show, so that it moves with the sun and the station"
_WIDEST_MM, _WIDEST_PX = 70.0, (4, 120)  # of a hollow. `relief` deals with larger ones
_RIM_PX = 2  # what blur and co-registration leave unsure
_ANGLES, _RADII, _LEAST_RADIUS_PX = 72, 96, 2.0
_STEPS, _BENDING = np.arange(-3, 4), 0.04  # radii from one angle to the next, and the cost of their square
_CLEAR_EDGE = 4.0  # times the texture's slope: an edge that steep has the full score of 1
_LEAST_SCORE = 0.73  # of a rim, on average. In benchmarks/real_pairs tie holes have over 0.77, and chance gives 0.69
_OWN_RIM, _MOST_OF_IT = 2.6, 0.65  # times the texture's slope, along that share of a candidate's outline
_GROOVE_PX = 5  # half the width of a candidate whose own outline may be the rim
_SLENDER = 2.0  # its length over its width
_LEAST_BALANCE = 0.2  # of the fainter image's edge to the clearer one's
_CONVEX = 0.92  # the solidity of a hollow. A contour that is pieced together from joints and pipes has less
_FAINTEST = 0.05
_RESTLESS = 0.33  # of a hollow differs by that much. A flat stain is the same in both images, beside what is new on it
_GUESSED = 0.25  # one sigma of the change that a hollow hides, as a share of what was left out


def beyond_hollows(
    candidate: ChangeCandidate,
    difference: DifferenceImage,
    illumination: Illumination,
    pixel_mm: float,
    least_px: float,
) -> ChangeCandidate | None:
    """The candidate without what lies in a hollow; None if too little is left."""
    reach = int(np.clip(_WIDEST_MM / (pixel_mm * difference.step), *_WIDEST_PX))
    rows, columns = (slice(max(side.start - reach, 0), side.stop + reach) for side in candidate.box)
    box, (height, width) = (rows, columns), candidate.mask.shape
    top, left = candidate.box[0].start - rows.start, candidate.box[1].start - columns.start
    own = np.s_[top : top + height, left : left + width]
    valid, images = erode(difference.valid[box], 1), (difference.before[box], difference.after[box])
    mask = np.zeros_like(valid)
    mask[own] = candidate.mask
    area, around = (
        np.count_nonzero(mask),
        dilate(mask, max(reach // 3, 5 * _RIM_PX), square=True) & ~dilate(mask, 2 * _RIM_PX) & valid,
    )
    if not (area and around.any()):
        return candidate
    slopes = [_slopes(image, around) for image in images]
    depth = float(depth_inside(mask).max())
    is_groove = depth <= min(_GROOVE_PX, reach / 6) and area > _SLENDER * (2 * depth) ** 2
    if is_groove and _is_rim(mask & ~erode(mask, 1) & valid, slopes):
        return None
    darkness = gaussian_blur(np.maximum(*(grey(image) - np.median(grey(image)[around]) for image in images)), 2)
    darkest = cv2.minMaxLoc(darkness, dilate(mask, 2 * _RIM_PX).view(np.uint8))[2]
    differs = max_channel(np.abs(difference.ratio[box] - illumination.field[box])) > _FAINTEST
    rest = mask
    for centre in (np.argwhere(mask).mean(axis=0)[::-1], np.array(darkest, float)):
        hollow, score = _best_rim(slopes, valid, mask, centre, reach)
        restless = np.count_nonzero(differs & hollow) > _RESTLESS * np.count_nonzero(hollow & valid)
        compact = solidity(hollow) > _CONVEX and np.count_nonzero(hollow) < math.pi * reach**2 / 4
        if score > _LEAST_SCORE and restless and compact:
            rest = rest & ~dilate(hollow, _RIM_PX)
    rest = mask & fill_holes(rest)  # the pores that a patch covers belong to it
    left_out = area - np.count_nonzero(rest)
    if area - left_out < min(0.6 * least_px, 0.5 * area):
        return None
    if left_out < least_px or candidate.corners is not None:
        return candidate
    return replace(candidate, mask=rest[own], uncertain_px=math.hypot(candidate.uncertain_px, _GUESSED * left_out))


def _slopes(image: Array, plain: Array) -> Array:
    """Over (rows, columns, colour): the gradient as a complex number, in units of that of the plain concrete."""
    across, down = gradients(image)
    slopes = across + 1j * down
    return slopes / max(float(np.median(np.abs(slopes[plain]).max(axis=1))), 1e-3)


def _is_rim(outline: Array, slopes: list[Array]) -> bool:
    """The foot of one image's edge does not count as an edge at the other's, or the growth of a stain would pass."""
    steepest = [cv2.dilate(np.abs(slope).max(axis=2), disc(_RIM_PX))[outline] for slope in slopes]
    shared = np.minimum(*steepest) > np.maximum(_OWN_RIM, _LEAST_BALANCE * np.maximum(*steepest))
    return bool(np.count_nonzero(shared) > _MOST_OF_IT * len(shared))


def _best_rim(slopes: list[Array], valid: Array, mask: Array, centre: Array, reach: int) -> tuple[Array, float]:
    """The inside of the contour round `centre` that both images support best, and its mean score where it is seen."""
    rays = np.exp(2j * np.pi * np.arange(_ANGLES) / _ANGLES)[:, None]
    places = complex(*centre) + rays * np.geomspace(_LEAST_RADIUS_PX, reach, _RADII)
    x, y = (np.round(part).astype(int) for part in (places.real, places.imag))
    at = y.clip(0, valid.shape[0] - 1), x.clip(0, valid.shape[1] - 1)
    seen = valid[at] & (at[0] == y) & (at[1] == x)
    outwards = (np.abs((slope[at] * rays.conj()[..., None]).real).max(axis=2).astype(np.float32) for slope in slopes)
    edges = np.minimum(*(cv2.dilate(one, np.ones((1, 3), np.uint8)) for one in outwards))
    scores = np.log(edges.clip(1, _CLEAR_EDGE)) / math.log(_CLEAR_EDGE)
    # Of two rims, the one that holds the difference is wanted.
    held = np.cumsum(mask[at] * np.abs(places - complex(*centre)) ** 2, axis=1)
    path = np.arange(_ANGLES), _best_closed_path(np.where(seen, scores, 0.3) + 0.3 * held / (held[:, -1].mean() + 1))
    corners = np.column_stack([x[path], y[path]]).astype(np.int32)
    inside = cv2.fillPoly(np.zeros(valid.shape, np.uint8), [corners], (1,)).view(bool)
    return inside, float(scores[path][seen[path]].sum() / max(seen[path].sum(), _ANGLES / 2))


def _best_closed_path(gains: Array) -> Array:
    """A radius for each angle. Going round twice closes the path in all but rare cases."""
    sources = (np.arange(_RADII) + _STEPS[:, None]).clip(0, _RADII - 1)
    total, choices = np.zeros(_RADII), []
    for row in np.vstack([gains, gains]):
        options = total[sources] - _BENDING * _STEPS[:, None] ** 2
        choices.append(options.argmax(axis=0))
        total = options.max(axis=0) + row
    path = [int(total.argmax())]
    for choice in choices[:0:-1]:
        path.append(sources[choice[path[-1]], path[-1]])
    return np.roll(path[::-1][_ANGLES // 2 : -_ANGLES // 2], _ANGLES // 2)
