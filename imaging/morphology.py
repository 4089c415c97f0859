"""Binary morphology and connected components. Masks are boolean (rows, columns), and radii are in pixels.

The structuring element is a disc, unless `square` is asked for. The image's own edge erodes nothing.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Self

import cv2
import numpy as np

from geometry.arrays import Array
from imaging.filters import enlarge

Window = tuple[slice, slice]

_LARGEST_KERNEL_RADIUS = 30  # beyond it, a distance transform is quicker


def disc(radius: float) -> Array:
    size = 2 * int(radius + 0.5) + 1
    return cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (size, size))


def dilate(mask: Array, radius: float, *, square: bool = False) -> Array:
    if radius > _LARGEST_KERNEL_RADIUS and not square:
        return distance_from(mask) <= radius
    kernel = np.ones_like(disc(radius)) if square else disc(radius)
    return cv2.dilate(np.ascontiguousarray(mask).view(np.uint8), kernel).view(bool)


def erode(mask: Array, radius: float, *, square: bool = False) -> Array:
    return ~dilate(~mask, radius, square=square)


def opening(mask: Array, radius: float) -> Array:
    """Removes what is narrower than twice the radius."""
    if radius < 5:  # a small kernel is quicker
        return dilate(erode(mask, radius), radius)
    return mask & (distance_from(distance_from(~mask) > radius) <= radius + 0.5)


def closing(mask: Array, radius: int, *, to_edge: bool = False) -> Array:
    """Fills the gaps that are narrower than twice the radius; with `to_edge`, also those to the image's edge."""
    if to_edge:
        return erode(dilate(mask, radius), radius)
    return closing(np.pad(mask, radius), radius, to_edge=True)[radius:-radius, radius:-radius]


def distance_from(mask: Array) -> Array:
    """The distance transform, in pixels; 0 on the mask."""
    return cv2.distanceTransform(np.ascontiguousarray(~mask).view(np.uint8), cv2.DIST_L2, 5)


def depth_inside(mask: Array) -> Array:
    """Each pixel's distance from the nearest one that is not in the mask, or not in the image."""
    return cv2.distanceTransform(np.pad(mask, 1).view(np.uint8), cv2.DIST_L2, 3)[1:-1, 1:-1]


def fill_holes(mask: Array, least_share: float | None = None) -> Array:
    """With `least_share`, the components of no more than that share of the largest one's area are dropped."""
    rings = cv2.findContours(mask.astype(np.uint8), cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0]
    if least_share is not None:
        least = least_share * max(map(cv2.contourArea, rings), default=0)
        rings = [ring for ring in rings if cv2.contourArea(ring) > least]
    return cv2.drawContours(np.zeros(mask.shape, np.uint8), rings, -1, (1,), cv2.FILLED).view(bool)


@dataclass(frozen=True, eq=False)
class Component:
    """A connected set of pixels: a window of the image, and a boolean mask of that window."""

    window: Window
    mask: Array

    def enlarged(self, factor: int, shape: tuple[int, ...]) -> Self:
        """The same component in the image of that shape, from which its own was reduced."""
        if factor == 1:
            return self
        top, left = (factor * side.start for side in self.window)
        mask = enlarge(self.mask * np.uint8(255), factor, (shape[0] - top, shape[1] - left)) > 127
        return replace(self, window=np.s_[top : top + mask.shape[0], left : left + mask.shape[1]], mask=mask)


def connected_components(mask: Array, *, min_extent: float = 0, margin: int = 0) -> Iterator[Component]:
    """Those whose box has a diagonal of at least `min_extent`, each in a window with a margin round it."""
    # Several times faster than labelling the whole image, which is nearly empty.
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
        yield Component(window, flooded == 2)


def mask_of(components: Iterable[Component], shape: tuple[int, ...]) -> Array:
    mask = np.zeros(shape, bool)
    for component in components:
        mask[component.window] |= component.mask
    return mask


def reconstruct(mask: Array, seeds: Array) -> Array:
    """Morphological reconstruction: the connected components of `mask` that hold a seed."""
    count, numbers = cv2.connectedComponents(np.ascontiguousarray(mask).view(np.uint8))
    numbers = np.asarray(numbers, np.int32)
    seeded = np.zeros(count, bool)
    seeded[numbers[seeds & mask]] = True
    return seeded[numbers]


def label_components(mask: Array, margin: int = 0) -> tuple[Array, list[Window], Array]:
    """Labels from 1, and the box and the area of each."""
    _, labels, stats, _ = cv2.connectedComponentsWithStats(mask.view(np.uint8))
    boxes = [
        (slice(max(y - margin, 0), y + height + margin), slice(max(x - margin, 0), x + width + margin))
        for x, y, width, height in stats[1:, :4].tolist()
    ]
    return labels, boxes, stats[1:, 4]


def each_labelled(mask: Array, least_area: float = 0, margin: int = 0) -> Iterator[tuple[Window, Array]]:
    """The window and the mask of each connected component that has that area, in the order of their labels."""
    labels, boxes, areas = label_components(mask, margin)
    return ((box, labels[box] == index + 1) for index, box in enumerate(boxes) if areas[index] >= least_area)


def convex_hull(mask: Array) -> Array:
    rings, _ = cv2.findContours(mask.view(np.uint8), cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)
    return cv2.fillConvexPoly(np.zeros(mask.shape, np.uint8), cv2.convexHull(np.vstack(rings)), 1).view(bool)


def solidity(mask: Array) -> float:
    """The share of its convex hull that a mask fills."""
    return np.count_nonzero(mask) / np.count_nonzero(convex_hull(mask))
