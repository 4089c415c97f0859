"""Resampling an image onto another grid."""

from collections.abc import Callable

import cv2
import numpy as np

from geometry.arrays import Array

_NODE_STEP = 32


def warp(image: Array, source_of: Callable[[Array], Array], size: tuple[int, int]) -> tuple[Array, Array]:
    """An image of `size` (width, height), and a mask of where the source has something to show.

    `source_of` maps pixels of the result to pixels of the source. It must be smooth, because it is asked only
    on a coarse grid.
    """
    sources = source_pixels(source_of, size)
    warped = cv2.remap(image, sources, None, cv2.INTER_LINEAR)  # type: ignore[call-overload]
    last = np.array([image.shape[1] - 1.0, image.shape[0] - 1.0])
    return warped, cv2.inRange(sources, np.zeros(2), last) > 0


def source_pixels(source_of: Callable[[Array], Array], size: tuple[int, int]) -> Array:
    """The map that `warp` gives to OpenCV."""
    width, height = size
    # Resizing treats each node as the middle of a block, and is exact only between nodes: hence one more all round.
    columns, rows = ((np.arange(-1, length // _NODE_STEP + 2) + 0.5) * _NODE_STEP - 0.5 for length in size)
    nodes = np.nan_to_num(source_of(np.stack(np.meshgrid(columns, rows), axis=-1)), nan=-1e5).astype(np.float32)
    dense = cv2.resize(nodes, None, fx=_NODE_STEP, fy=_NODE_STEP, interpolation=cv2.INTER_LINEAR)
    return dense[_NODE_STEP : _NODE_STEP + height, _NODE_STEP : _NODE_STEP + width]
