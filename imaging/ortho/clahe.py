"""Contrast-limited adaptive histogram equalisation, for an orthophoto that is never in memory as a whole."""

import cv2
import numpy as np
from scipy.ndimage import gaussian_filter1d

from geometry.arrays import Array
from imaging.ortho.ground import Box
from imaging.ortho.thresholds import STITCHING

_LEVELS = 256


class Clahe:
    """Lightness is changed and colour is kept."""

    def __init__(self, width: int, height: int) -> None:
        self._cell = max(width, height) / STITCHING.clahe_cells
        self._counts = np.zeros((_LEVELS, int(np.ceil(height / self._cell)), int(np.ceil(width / self._cell))))
        self._table: Array | None = None

    def count(self, pixels: Array, colours: Array) -> None:
        """Adds (n, 3) BGR samples, and the pixels that they come from."""
        if len(colours):
            greys = cv2.cvtColor(np.clip(colours[None], 0, 255).astype(np.uint8), cv2.COLOR_BGR2GRAY)[0]
            last = np.array(self._counts.shape[:0:-1]) - 1
            columns, rows = np.clip(pixels // self._cell, 0, last).astype(int).T
            np.add.at(self._counts, (greys, rows, columns), 1)
            self._table = None

    def apply(self, image: Array, box: Box) -> Array:
        left, top, width, height = box
        _, rows, columns = self._counts.shape
        across = np.clip((left + np.arange(width)) / self._cell - 0.5, 0, columns - 1).astype(np.float32)
        down = np.clip((top + np.arange(height)) / self._cell - 0.5, 0, rows - 1).astype(np.float32)
        # The cells' factors are stacked by grey level, so one bilinear look-up mixes the four nearest curves.
        levels = cv2.cvtColor(image, cv2.COLOR_BGR2GRAY) * np.float32(rows) + down[:, None]
        factors = cv2.remap(
            self._factors(), np.tile(across, (height, 1)), levels, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE
        )
        return cv2.multiply(image, cv2.merge([factors] * 3), dtype=cv2.CV_8U)

    def _factors(self) -> Array:
        if self._table is None:
            # The samples are means over many pixels, and so lie closer together than the pixels do.
            counts = gaussian_filter1d(self._counts, 8, axis=0)
            # A cell that is nearly empty borrows the histogram of the whole orthophoto.
            counts += counts.mean(axis=(1, 2), keepdims=True) / 4 + 1e-9
            shares = np.minimum(counts / counts.sum(axis=0), STITCHING.clahe_clip_limit / _LEVELS)
            shares += (1 - shares.sum(axis=0)) / _LEVELS
            factors = _LEVELS * (np.cumsum(shares, axis=0) - shares / 2) / (np.arange(_LEVELS) + 0.5)[:, None, None]
            self._table = factors.reshape(-1, factors.shape[2]).astype(np.float32)
        return self._table
