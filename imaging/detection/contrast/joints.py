"""Takes joints and formwork seams out of a rectified frame: dark lines, straight for metres, level or plumb."""

import math

import cv2
import numpy as np
from scipy import ndimage

from geometry.arrays import Array
from imaging.filters import odd
from imaging.morphology import dilate

_STRETCH_M = 4.0  # a joint is followed in straight stretches of this length, and must show along half of one
_WIDEST_M = 0.07
_STEADY_M = 0.35  # what changes faster along a joint is something that crosses it
_LEAST_DEPTH = 0.035
_PLAIN_DEPTH = 0.04
_LIFT_TILT, _BLOCK_TILT = math.radians(1.5), math.radians(5)
_BAND_PX = 16
_ROW_STEP = 2


def joint_depth(log_intensity: Array, valid: Array, pixel_m: float) -> Array:
    """How much darker each pixel is for lying in a joint. Adding it to the intensity leaves what crosses the joint."""
    plumb = _plumb_depth(log_intensity, valid, pixel_m, _BLOCK_TILT)
    level = _plumb_depth(cv2.transpose(log_intensity + plumb), valid.T, pixel_m, _LIFT_TILT)
    return plumb + cv2.transpose(level)


def _plumb_depth(log_intensity: Array, valid: Array, pixel_m: float, tilt: float) -> Array:
    height, width = log_intensity.shape
    depth = np.zeros_like(log_intensity)
    bands = height // _BAND_PX
    if bands < 2:
        return depth
    across = np.ones((1, odd(_WIDEST_M / pixel_m + 4)), np.uint8)
    banded = log_intensity[: bands * _BAND_PX].reshape(bands, _BAND_PX, width).mean(axis=1)
    darkness = cv2.morphologyEx(banded, cv2.MORPH_BLACKHAT, across)
    seen = valid[_BAND_PX // 2 :: _BAND_PX][:bands].astype(np.float32)
    length = min(bands, max(2, round(_STRETCH_M / pixel_m / _BAND_PX)))
    for first in np.linspace(0, bands - length, math.ceil(2 * (bands - length) / length) + 1).astype(int):
        stretch = slice(first, first + length)
        top, bottom = first * _BAND_PX, height if stretch.stop == bands else stretch.stop * _BAND_PX
        rows = np.arange(top, bottom)
        for column, slope in _straight_lines(darkness[stretch], seen[stretch], tilt, across):
            centres = column + slope * (rows - (top + (length * _BAND_PX - 1) / 2))
            _measure(log_intensity, valid, rows, centres, across, _STEADY_M / pixel_m, depth)
    return depth


def _straight_lines(darkness: Array, seen: Array, tilt: float, across: Array) -> list[tuple[int, float]]:
    """The column at mid-height and the slope of each line that is dark in most of the bands that see it."""
    bands, width = darkness.shape
    half_length = bands * _BAND_PX / 2
    slopes = np.arange(-int(tilt * half_length), int(tilt * half_length) + 1) / half_length
    weights = np.sqrt(darkness) * seen
    sums = np.empty((len(slopes), width), np.float32)
    for index, slope in enumerate(slopes * _BAND_PX):
        shear = np.array([[1, slope, -slope * (bands - 1) / 2], [0, 1, 0]])
        sums[index] = cv2.warpAffine(weights, shear, (width, bands), flags=cv2.WARP_INVERSE_MAP | cv2.INTER_LINEAR).sum(
            axis=0
        )
    best = sums.max(axis=0)
    columns = np.flatnonzero((best > 0) & (best == ndimage.maximum_filter1d(best, across.size)))
    slopes = slopes[sums[:, columns].argmax(axis=0)]
    band = np.arange(bands)[:, np.newaxis]
    path = band, np.clip(np.round(columns + slopes * _BAND_PX * (band - (bands - 1) / 2)).astype(int), 0, width - 1)
    votes = ((darkness[path] > _LEAST_DEPTH) * seen[path]).sum(axis=0)
    dark = votes > 0.55 * np.maximum(seen[path].sum(axis=0), bands / 6)
    return list(zip(columns[dark].tolist(), slopes[dark].tolist(), strict=True))


def _measure(
    log_intensity: Array, valid: Array, rows: Array, centres: Array, across: Array, steady_px: float, depth: Array
) -> None:
    """Enters one stretch of one joint in `depth`."""
    reach = across.size
    offsets = np.arange(-reach, reach + 1, dtype=np.float32)
    nearest = np.clip(np.round(centres).astype(int), 0, log_intensity.shape[1] - 1)
    seen = valid[rows, nearest][::_ROW_STEP]
    if not seen.any():
        return
    columns = centres[::_ROW_STEP, np.newaxis].astype(np.float32) + offsets
    strip = _sample(log_intensity, columns, rows[::_ROW_STEP])
    relative = (strip - strip.mean(axis=1, keepdims=True))[seen]
    profile = cv2.morphologyEx(np.median(relative, axis=0)[np.newaxis], cv2.MORPH_BLACKHAT, across)[0]
    profile[np.abs(offsets) > reach // 2 + 1] = 0
    if profile.max() < _LEAST_DEPTH:
        return
    # One long row is filtered much faster than many short ones.
    steady = odd(steady_px / _ROW_STEP)
    lengthwise = np.pad(strip.T, ((0, 0), (steady, steady)), mode="reflect")
    lasting = ndimage.median_filter(lengthwise.ravel(), steady).reshape(lengthwise.shape)[:, steady:-steady]
    groove = cv2.morphologyEx(np.ascontiguousarray(lasting.T), cv2.MORPH_BLACKHAT, across)
    # A faint seam does not account for a dark run of water that follows it.
    widened = ndimage.maximum_filter1d(profile, 3)
    inside = widened > 0.2 * profile.max()
    groove = np.minimum(groove, 2 * widened + 0.01) * inside
    first, last = np.flatnonzero(inside)[[0, -1]] - reach
    pixels = np.clip(nearest[:, np.newaxis] + np.arange(first - 1, last + 2), 0, log_intensity.shape[1] - 1)
    place = rows[:, np.newaxis], pixels
    depth[place] = np.maximum(
        depth[place], _sample(groove, pixels - centres[:, np.newaxis] + reach, (rows - rows[0]) / _ROW_STEP)
    )


def _sample(values: Array, columns: Array, rows: Array) -> Array:
    """Interpolates at several columns in each of the rows."""
    row_map = np.broadcast_to(rows[:, np.newaxis], columns.shape).astype(np.float32, order="C")
    return cv2.remap(values, columns.astype(np.float32), row_map, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)


def joint_zone(depth: Array) -> Array:
    return dilate(depth > _PLAIN_DEPTH, 1)


def joint_lips(depth: Array) -> Array:
    """The edges of joints. They are chipped and uneven, so that they never cancel exactly."""
    return cv2.morphologyEx(depth, cv2.MORPH_GRADIENT, np.ones((3, 3), np.uint8)) > _PLAIN_DEPTH
