"""Small operations on pictures and masks."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import cv2
import numpy as np

from geometry.arrays import Array

Window = tuple[slice, slice]

# The offset keeps sensor noise in the deepest shadows from counting as contrast.
_LOG_LEVELS = np.log(np.arange(256, dtype=np.float32) + 8)
_SIGMA_PER_MEDIAN = 1.4826


@dataclass(frozen=True, eq=False)
class Piece:
    """A connected set of pixels: a window of the picture, and a boolean mask of that window."""

    window: Window
    mask: Array

    def enlarged(self, factor: int, shape: tuple[int, ...]) -> "Piece":
        """The same piece in the picture of that shape, from which its own was reduced."""
        if factor == 1:
            return self
        top, left = (factor * side.start for side in self.window)
        mask = enlarge(self.mask * np.uint8(255), factor, (shape[0] - top, shape[1] - left)) > 127
        return Piece(np.s_[top : top + mask.shape[0], left : left + mask.shape[1]], mask)


def log_tone(image: Array) -> Array:
    """Log brightness. A difference in it is a ratio, which is the same in sun and in shade."""
    return cv2.LUT(cv2.cvtColor(image, cv2.COLOR_BGR2GRAY), _LOG_LEVELS)


def odd(size: float) -> int:
    return max(3, int(size) // 2 * 2 + 1)


def blur(values: Array, sigma: float) -> Array:
    size = odd(6 * sigma)
    return cv2.GaussianBlur(values, (size, size), sigma)


def disc(radius: float) -> Array:
    size = odd(2 * radius + 1)
    return cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (size, size))


def morph(mask: Array, operation: int, radius: float) -> Array:
    return cv2.morphologyEx(np.ascontiguousarray(mask).view(np.uint8), operation, disc(radius)).view(bool)


def grow(mask: Array, radius: float) -> Array:
    return morph(mask, cv2.MORPH_DILATE, radius)


def shrink(mask: Array, radius: float) -> Array:
    return morph(mask, cv2.MORPH_ERODE, radius)


def fill_holes(mask: Array) -> Array:
    filled = mask.astype(np.uint8)
    contours = cv2.findContours(filled, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0]
    return cv2.drawContours(filled, contours, -1, 1, cv2.FILLED).view(bool)


def reduce(values: Array, factor: int) -> Array:
    """Block means. The last row and column of blocks are completed with copies of the edge."""
    if factor == 1:
        return values
    height, width = values.shape[:2]
    if height % factor or width % factor:
        values = cv2.copyMakeBorder(values, 0, -height % factor, 0, -width % factor, cv2.BORDER_REPLICATE)
    return cv2.resize(values, (-(-width // factor), -(-height // factor)), interpolation=cv2.INTER_AREA)


def reduce_mask(mask: Array, factor: int) -> Array:
    """The blocks that are set throughout."""
    return reduce(mask * np.uint8(255), factor) == 255


def enlarge(values: Array, factor: int, shape: tuple[int, ...]) -> Array:
    """The inverse of `reduce`, interpolated."""
    return cv2.resize(values, None, fx=factor, fy=factor)[: shape[0], : shape[1]]


def fill_in(values: Array, known: Array) -> Array:
    """Continues the known values smoothly into the rest, from coarse to fine."""
    if known.all() or not known.any():
        return values
    share = reduce(known.astype(np.float32), 2)
    coarse = fill_in(reduce(values * known, 2) / np.maximum(share, 0.25), share > 0)
    filled = np.ascontiguousarray(enlarge(coarse, 2, values.shape))
    return cv2.copyTo(values, np.ascontiguousarray(known).view(np.uint8), filled)


def local_median(values: Array, known: Array, size: float, step: float) -> Array:
    """The median of the known values in a square. It is exact to `step`, within 126 steps of the overall median."""
    if not known.any():
        return np.zeros_like(values)
    sample = values[known]
    centre = np.median(sample[:: 1 + len(sample) // 20_000])
    levels = np.clip((values - centre) / step + 128.5, 1, 254).astype(np.uint8)
    # Unknown pixels become a chequerboard of the two extremes, which cancel in a median.
    size = min(odd(size), 201)
    reach = size // 2
    padded = np.zeros((levels.shape[0] + 2 * reach, levels.shape[1] + 2 * reach), np.uint8)
    padded[::2, ::2] = padded[1::2, 1::2] = 255
    np.copyto(padded[reach:-reach, reach:-reach], levels, where=known)
    return (cv2.medianBlur(padded, size)[reach:-reach, reach:-reach].astype(np.float32) - 128) * step + centre


def spread(values: Array) -> float:
    """The standard deviation about zero, from the median, so that outliers do not count."""
    return _SIGMA_PER_MEDIAN * float(np.median(np.abs(values))) if values.size else 0.0


def pieces(mask: Array, *, min_extent: float = 0, margin: int = 0) -> Iterator[Piece]:
    """The connected pieces whose box has a diagonal of at least `min_extent`, in windows with a margin round them."""
    # Several times faster than labelling the whole picture, which is nearly empty.
    contours, hierarchy = cv2.findContours(
        np.ascontiguousarray(mask).view(np.uint8), cv2.RETR_CCOMP, cv2.CHAIN_APPROX_SIMPLE
    )
    for index, contour in enumerate(contours):
        x, y, width, height = cv2.boundingRect(contour)
        if math.hypot(width, height) < min_extent or hierarchy[0, index, 3] >= 0:
            continue
        left, top = max(x - margin, 0), max(y - margin, 0)
        window = np.s_[top : y + height + margin, left : x + width + margin]
        flooded = mask[window].astype(np.uint8)
        cv2.floodFill(flooded, None, (contour[0, 0] - (left, top)).tolist(), 2, flags=8)
        yield Piece(window, flooded == 2)


def pieces_touching(mask: Array, seeds: Array) -> Array:
    count, numbers = cv2.connectedComponents(np.ascontiguousarray(mask).view(np.uint8))
    numbers = np.asarray(numbers, np.int32)
    seeded = np.zeros(count, bool)
    seeded[numbers[seeds & mask]] = True
    return seeded[numbers]
