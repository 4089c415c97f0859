"""Resampling an image onto another grid."""

from collections.abc import Callable

import cv2
import numpy as np

from geometry.arrays import Array

NODE_STEPS = (32, 32)


def warp(
    image: Array, source_of: Callable[[Array], Array], size: tuple[int, int], steps: tuple[int, int] = NODE_STEPS
) -> tuple[Array, Array]:
    """An image of `size` (width, height), and a mask of where the source has something to show.

    `source_of` maps pixels of the result to pixels of the source. It must be smooth, because it is asked only
    on a grid of these `steps`, across and down.
    """
    sources = source_pixels(source_of, size, steps)
    warped = cv2.remap(image, sources, None, cv2.INTER_LINEAR)  # type: ignore[call-overload]
    last = np.array([image.shape[1] - 1.0, image.shape[0] - 1.0])
    return warped, cv2.inRange(sources, np.zeros(2), last) > 0


def source_pixels(
    source_of: Callable[[Array], Array], size: tuple[int, int], steps: tuple[int, int] = NODE_STEPS
) -> Array:
    """The map that `warp` gives to OpenCV."""
    (width, height), (across, down) = size, steps
    # Resizing treats each node as the middle of a block, and is exact only between nodes: hence one more all round.
    columns, rows = ((np.arange(-1, n // step + 2) + 0.5) * step - 0.5 for n, step in zip(size, steps, strict=True))
    nodes = np.nan_to_num(source_of(np.stack(np.meshgrid(columns, rows), axis=-1)), nan=-1e5).astype(np.float32)
    dense = cv2.resize(nodes, None, fx=across, fy=down, interpolation=cv2.INTER_LINEAR)
    return dense[down : down + height, across : across + width]
