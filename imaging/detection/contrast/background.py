"""The tone that sound concrete would have at each pixel."""

import cv2
import numpy as np
from scipy import fft

from geometry.arrays import Array
from imaging.detection.contrast.filters import enlarge, fill_in, local_median, reduce, reduce_mask

_SHARP_PX = 9  # at half size: a change of tone that is spread over more than half of this is shading
_STEP = 0.008


def sound_tone(tone: Array, valid: Array, window_px: float) -> Array:
    """A median over the window, taken after the shading is set aside.

    A median alone rounds off the bends of a shadow's edge, and a stain in the penumbra drags it along.
    """
    half, known = reduce(tone, 2), reduce_mask(valid, 2)
    shading = _shading(half, known)
    factor = max(1, round(window_px / 100))
    coarse_known = reduce_mask(known, factor)
    level = local_median(reduce(half - shading, factor), coarse_known, window_px / 2 / factor, _STEP)
    return enlarge(shading + enlarge(fill_in(level, coarse_known), factor, half.shape), 2, tone.shape)


def _shading(tone: Array, known: Array) -> Array:
    """Penumbras, vignetting and weathering: the picture rebuilt from its gradients without the sharp steps."""
    height, width = tone.shape
    size = fft.next_fast_len(height + 1, real=True), fft.next_fast_len(width + 1, real=True)
    divergence = np.zeros(size, np.float32)
    across = _gentle(np.diff(tone, axis=1, append=tone[:, -1:]), known)
    down = _gentle(np.diff(tone, axis=0, append=tone[-1:]), known)
    divergence[:height, :width] = across + down
    divergence[:height, 1 : width + 1] -= across
    divergence[1 : height + 1, :width] -= down
    rows, columns = ((2 * np.cos(np.pi * np.arange(n) / n) - 2).astype(np.float32) for n in size)
    laplacian = rows[:, np.newaxis] + columns
    laplacian[0, 0] = np.inf
    return fft.idctn(fft.dctn(divergence) / laplacian)[:height, :width]


def _gentle(gradient: Array, known: Array) -> Array:
    step = 0.001
    levels = np.clip(gradient * known / step + 128.5, 0, 255).astype(np.uint8)
    return (cv2.medianBlur(levels, _SHARP_PX).astype(np.float32) - 128) * step
