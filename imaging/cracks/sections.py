"""Cross-sections of a line, relative to the concrete on either side, so that exposure and shade cancel."""

from dataclasses import dataclass, replace
from functools import cached_property

import cv2
import numpy as np
from scipy.ndimage import gaussian_filter1d, map_coordinates

from geometry.arrays import Array
from geometry.robust import known_median
from imaging.cracks.polyline import normals
from imaging.cracks.results import CrackError

_STEP_IN_SHADE = 0.3  # flanks that differ by more lie across a shadow's edge or a stain's


@dataclass(frozen=True, eq=False)
class Line:
    """A centre line. `sign` is -1 for dark and 1 for bright; `fwhm` is how wide it looks, blur included."""

    path: Array
    sign: int
    fwhm: float

    @property
    def clearance(self) -> float:
        """The distance from the centre at which plain concrete begins."""
        return min(1.4 * self.fwhm + 1, 0.65 * self.fwhm + 5)

    @cached_property
    def normals(self) -> Array:
        return normals(self.path, max(2.0, self.fwhm / 2))


@dataclass(frozen=True, eq=False)
class Sections:
    """`contrast` is grey over background, less 1, for each place and offset; it is 0 where nothing is seen."""

    offsets: Array
    contrast: Array
    background: Array
    tilt: Array  # how much lighter one flank is than the other
    valid: Array  # the line itself is in the image
    clean: Array  # and so are both flanks, in much the same light
    alignment: float  # 1 if all places lie alike on the pixel grid, as along a level line


def backwards(line: Line) -> Line:
    return replace(line, path=line.path[::-1])


def grey_of(image: Array, valid: Array | None) -> Array:
    """Float grey levels, NaN where nothing is seen."""
    if image.dtype != np.uint8 or image.ndim < 2 or image.shape[2:] not in ((), (3,)) or image.size == 0:
        raise CrackError(f"cracks need an 8-bit grey or BGR picture, not {image.dtype} of shape {image.shape}")
    grey: Array = image.astype(np.float32)
    if grey.ndim == 3:
        grey = cv2.cvtColor(grey, cv2.COLOR_BGR2GRAY)
    if valid is not None:
        grey[~as_mask(valid, grey, "valid")] = np.nan
    return grey


def as_mask(mask: Array, grey: Array, name: str) -> Array:
    if mask.shape != grey.shape:
        raise CrackError(f"`{name}` has shape {mask.shape}, but the picture has {grey.shape}: give both the same size")
    return mask.astype(bool)


def sample(grey: Array, points: Array) -> Array:
    return map_coordinates(grey, [points[..., 1], points[..., 0]], order=1, cval=np.nan)


def at_pixels(values: Array, points: Array) -> Array:
    pixels = np.round(points).astype(int).clip(0, np.array(values.shape[::-1]) - 1)
    return values[pixels[..., 1], pixels[..., 0]]


def across(grey: Array, line: Line, offsets: Array) -> Array:
    places = line.path.T[..., None] + line.normals.T[..., None] * offsets  # a last axis of two would be far slower
    return sample(grey, np.moveaxis(places, 0, -1))


def along_mean(values: Array, known: Array, sigma: float) -> Array:
    """A running mean over the known places, for rows or single values."""
    weights = known.astype(float).reshape(-1, *[1] * (values.ndim - 1))
    total = gaussian_filter1d(np.where(weights > 0, values, 0.0), sigma, axis=0)
    return total / np.maximum(gaussian_filter1d(weights, sigma, axis=0), 1e-9)


def cross_sections(grey: Array, line: Line, step: float = 0.5, slack: float = 0.0) -> Sections:
    """`slack` is how far the line may be from its path. The offsets are symmetric, and leave out zero."""
    clear = line.clearance + slack
    count = int(np.ceil((clear + 4 + 0.2 * line.fwhm) / step))
    offsets = (np.arange(-count, count) + 0.5) * step
    values = across(grey, line, offsets)
    left, right = known_median(values[:, offsets < -clear]), known_median(values[:, offsets > clear])
    level = np.maximum(np.nan_to_num((np.fmin(left, right) + np.fmax(left, right)) / 2), 1)
    tilt = (right - left) / level
    valid = np.isfinite(values[:, np.abs(offsets) < line.fwhm / 2 + 1]).all(axis=1) & (level > 1)
    whole = valid & np.isfinite(tilt) & np.isfinite(values[:, np.abs(offsets) < clear]).all(axis=1)
    tilt = along_mean(tilt, whole, 2.0).clip(-1, 1)
    background = level[:, None] * (1 + tilt[:, None] * offsets / (clear + offsets[-1]))
    contrast = np.nan_to_num(values / background - 1) * valid[:, None]
    limit = max(_STEP_IN_SHADE, 2 * float(np.median(np.abs(tilt))))
    alignment = float(np.abs(np.exp(2j * np.pi * line.path).mean(axis=0)).max())
    return Sections(offsets, contrast, level, tilt, valid, whole & (np.abs(tilt) < limit), alignment)


def full_width_half_max(profile: Array, offsets: Array) -> float:
    """The full width at half maximum of the peak in the middle of a profile."""
    half = len(offsets) // 2
    folded = (profile[half:] + profile[half - 1 :: -1]) / 2
    top = int(np.argmax(folded[: max(half // 2, 1)]))
    below = top + np.flatnonzero(folded[top:] < folded[top] / 2)
    if folded[top] <= 0 or not len(below):
        return float(offsets[-1])
    pair = [below[0], below[0] - 1]
    return 2 * float(np.interp(folded[top] / 2, folded[pair], offsets[half:][pair]))
