"""Takes joints and formwork seams out of a rectified frame: dark lines, straight for metres, level or plumb."""

import math

import cv2
import numpy as np
from scipy import ndimage

from geometry.arrays import Array
from imaging.detection.contrast.filters import grow, odd

_STRETCH_M = 4.0  # a joint is followed in straight stretches of this length, and must show along half of one
_WIDEST_M = 0.07
_STEADY_M = 0.35  # what changes faster along a joint is something that crosses it
_LEAST_DEPTH = 0.035
_PLAIN_DEPTH = 0.04
_LIFT_TILT, _BLOCK_TILT = math.radians(1.5), math.radians(5)
_BAND_PX = 16


def joint_depth(tone: Array, valid: Array, pixel_m: float) -> Array:
    """How much darker each pixel is for lying in a joint. Adding it to the tone leaves what crosses the joint."""
    plumb = _plumb_depth(tone, valid, pixel_m, _BLOCK_TILT)
    level = _plumb_depth(cv2.transpose(tone + plumb), valid.T, pixel_m, _LIFT_TILT)
    return plumb + cv2.transpose(level)


def _plumb_depth(tone: Array, valid: Array, pixel_m: float, tilt: float) -> Array:
    height, width = tone.shape
    depth = np.zeros_like(tone)
    bands = height // _BAND_PX
    if bands < 2:
        return depth
    across = np.ones((1, odd(_WIDEST_M / pixel_m + 4)), np.uint8)
    banded = tone[: bands * _BAND_PX].reshape(bands, _BAND_PX, width).mean(axis=1)
    darkness = cv2.morphologyEx(banded, cv2.MORPH_BLACKHAT, across)
    seen = valid[_BAND_PX // 2 :: _BAND_PX][:bands].astype(np.float32)
    length = min(bands, max(2, round(_STRETCH_M / pixel_m / _BAND_PX)))
    for first in np.linspace(0, bands - length, math.ceil(2 * (bands - length) / length) + 1).astype(int):
        stretch = slice(first, first + length)
        top, bottom = first * _BAND_PX, height if stretch.stop == bands else stretch.stop * _BAND_PX
        rows = np.arange(top, bottom)
        for column, slope in _straight_lines(darkness[stretch], seen[stretch], tilt, across):
            centres = column + slope * (rows - (top + (length * _BAND_PX - 1) / 2))
            _measure(tone, valid, rows, centres, across, odd(_STEADY_M / pixel_m), depth)
    return depth


def _straight_lines(darkness: Array, seen: Array, tilt: float, across: Array) -> list[tuple[int, float]]:
    """The column at mid-height and the slope of each line that is dark in most of the bands that see it."""
    bands, width = darkness.shape
    half_length = bands * _BAND_PX / 2
    slopes = np.arange(-int(tilt * half_length), int(tilt * half_length) + 1) / half_length
    layers = cv2.merge([np.sqrt(darkness) * seen, (darkness > _LEAST_DEPTH) * seen, seen, seen])
    sums = []
    for slope in slopes * _BAND_PX:
        shear = np.array([[1, slope, -slope * (bands - 1) / 2], [0, 1, 0]])
        sheared = cv2.warpAffine(layers, shear, (width, bands), flags=cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP)
        sums.append(sheared.sum(axis=0))
    strengths, votes, counts, _ = np.moveaxis(np.array(sums), -1, 0)
    strengths = np.where(votes > 0.55 * np.maximum(counts, bands / 6), strengths, 0)
    best = strengths.max(axis=0)
    peaks = np.flatnonzero((best > 0) & (best == ndimage.maximum_filter1d(best, across.size)))
    return [(int(column), float(slopes[strengths[:, column].argmax()])) for column in peaks]


def _measure(tone: Array, valid: Array, rows: Array, centres: Array, across: Array, steady: int, depth: Array) -> None:
    """Enters one stretch of one joint in `depth`."""
    reach = across.size
    offsets = np.arange(-reach, reach + 1)
    columns = centres[:, np.newaxis] + offsets
    row_map = np.broadcast_to(rows[:, np.newaxis], columns.shape).astype(np.float32)
    strip = cv2.remap(tone, columns.astype(np.float32), row_map, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
    pixels = np.clip(np.round(columns).astype(int), 0, tone.shape[1] - 1)
    seen = valid[rows, pixels[:, reach]]
    if not seen.any():
        return
    relative = strip - strip.mean(axis=1, keepdims=True)
    profile = cv2.morphologyEx(np.median(relative[seen], axis=0)[np.newaxis], cv2.MORPH_BLACKHAT, across)[0]
    profile[np.abs(offsets) > reach // 2 + 1] = 0
    if profile.max() < _LEAST_DEPTH:
        return
    inside = ndimage.binary_dilation(profile > 0.2 * profile.max())
    # One long row is filtered much faster than many short ones.
    lengthwise = np.pad(strip.T, ((0, 0), (steady, steady)), mode="reflect")
    lasting = ndimage.median_filter(lengthwise.ravel(), steady).reshape(lengthwise.shape)[:, steady:-steady]
    groove = cv2.morphologyEx(np.ascontiguousarray(lasting.T), cv2.MORPH_BLACKHAT, across) * inside
    # A faint seam does not account for a dark run of water that follows it.
    groove = np.minimum(groove, 2 * ndimage.maximum_filter1d(profile, 3) + 0.01)
    back = (pixels - centres[:, np.newaxis] + reach).astype(np.float32)
    place = rows[:, np.newaxis], pixels
    depth[place] = np.maximum(depth[place], cv2.remap(groove, back, row_map - row_map[0], cv2.INTER_LINEAR))


def joint_zone(depth: Array) -> Array:
    return grow(depth > _PLAIN_DEPTH, 1)


def joint_lips(depth: Array) -> Array:
    """The edges of joints. They are chipped and uneven, so that they never cancel exactly."""
    return cv2.morphologyEx(depth, cv2.MORPH_GRADIENT, np.ones((3, 3), np.uint8)) > _PLAIN_DEPTH
