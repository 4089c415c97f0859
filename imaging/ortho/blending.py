"""Multi-band blending of the frames' shares of a block, computed on its nodes."""

from collections.abc import Sequence
from itertools import pairwise

import cv2
import numpy as np

from geometry.arrays import Array
from imaging.ortho.thresholds import STITCHING

BAND_MARGIN = 16
"""The nodes round a block that its bands depend on."""


def enlarged(nodes: Array, step: int) -> Array:
    """Values for each pixel, from nodes with one more all round, which is cut off."""
    return cv2.resize(nodes, None, fx=step, fy=step, interpolation=cv2.INTER_LINEAR)[step:-step, step:-step]


def band_correction(colours: Sequence[Array], usable: Sequence[Array], best: Sequence[Array]) -> Array:
    """What multi-band blending adds, at each node, to an orthophoto that takes each place from its best frame.

    Blending is linear, so it is enough to blend the frames' differences from that orthophoto. The finest band is joined
    over one node in either case, which is why the rest can be done on the nodes alone.
    """
    masks = [mask.astype(np.float32) for mask in best]
    plain = sum(colour * mask[..., None] for colour, mask in zip(colours, masks, strict=True))
    bands = []
    for colour, mask in zip(colours, usable, strict=True):
        levels = [_blurred((colour - plain) * mask[..., None], sigma) for sigma in STITCHING.band_sigmas]
        bands.append([finer - coarser for finer, coarser in pairwise(levels)] + levels[-1:])
    correction = np.zeros_like(colours[0])
    for level, sigma in enumerate(STITCHING.band_sigmas):
        weights = np.array([_blurred(mask, sigma) for mask in masks])
        weights /= np.maximum(weights.sum(axis=0), 1e-6)
        for own, weight in zip(bands, weights, strict=True):
            correction += own[level] * weight[..., None]
    return correction


def _blurred(image: Array, sigma: float) -> Array:
    taps = 2 * round(2 * sigma) + 1
    return cv2.GaussianBlur(image, (taps, taps), sigma) if sigma else image
