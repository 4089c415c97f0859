"""Estimates the log intensity of sound concrete: shading by Poisson reconstruction, and a median of the rest."""

import cv2
import numpy as np
from scipy import fft

from geometry.arrays import Array
from imaging.filters import enlarge, gaussian_blur, inpaint, local_median, reduce, reduce_mask

_SHARP_PX = 13  # at half size: a change of intensity that is spread over more than half of this is shading
_STEP = 0.008


def estimate_background(log_intensity: Array, valid: Array, window_px: float) -> Array:
    """A median over the window, taken after the shading is set aside.

    A median alone rounds off the bends of a shadow's edge, and a stain in the penumbra drags it along.
    """
    half, known = reduce(log_intensity, 2), reduce_mask(valid, 2)
    shading = _poisson_shading(half, known)
    factor = max(1, round(window_px / 100))
    coarse_known = reduce_mask(known, factor)
    level = local_median(reduce(half - shading, factor), coarse_known, window_px / 2 / factor, _STEP)
    return enlarge(shading + enlarge(inpaint(level, coarse_known), factor, half.shape), 2, log_intensity.shape)


def contrast_in_window(log_intensity: Array, sound: Array) -> Array:
    """The log intensity less what the concrete round a patch predicts, across penumbras and steps between pours."""
    pairs_across, pairs_down = sound & np.roll(sound, -1, axis=1), sound & np.roll(sound, -1, axis=0)
    across, down = _gradients(log_intensity)
    # The step from one pour to the next runs through the whole window, so it is known behind the patch as well.
    column_steps = np.ma.median(np.ma.array(across, mask=~pairs_across), axis=0, keepdims=True).filled(0)
    row_steps = np.ma.median(np.ma.array(down, mask=~pairs_down), axis=1, keepdims=True).filled(0)
    across = column_steps + _continued(across - column_steps, pairs_across)
    down = row_steps + _continued(down - row_steps, pairs_down)
    rest = log_intensity - _integrate(across, down)
    return rest - _continued(rest, sound)


def _continued(values: Array, known: Array) -> Array:
    weight = gaussian_blur(known.astype(np.float32), 5)
    return gaussian_blur(inpaint(gaussian_blur(values * known, 5) / np.maximum(weight, 0.3), weight > 0.3), 3)


def _poisson_shading(log_intensity: Array, known: Array) -> Array:
    """Penumbras, vignetting and weathering: the image rebuilt from its gradients without the sharp steps."""
    across, down = _gradients(log_intensity)
    return _integrate(_gentle(across, known), _gentle(down, known))


def _gradients(values: Array) -> tuple[Array, Array]:
    return np.diff(values, axis=1, append=values[:, -1:]), np.diff(values, axis=0, append=values[-1:])


def _integrate(across: Array, down: Array) -> Array:
    """The image whose gradients are nearest to these: Poisson's equation, solved by a cosine transform."""
    height, width = across.shape
    size = fft.next_fast_len(height + 1, real=True), fft.next_fast_len(width + 1, real=True)
    below, beside = size[0] - height, size[1] - width
    # Continued into the padding, so that the padding does not pull on the image.
    across = np.pad(across[:, :-1], ((0, below), (1, beside + 1)))
    down = np.pad(down[:-1], ((1, below + 1), (0, beside)))
    across[height:], down[:, width:] = across[height - 1], down[:, width - 1 : width]
    divergence = np.diff(across, axis=1) + np.diff(down, axis=0)
    rows, columns = ((2 * np.cos(np.pi * np.arange(n) / n) - 2).astype(np.float32) for n in size)
    laplacian = rows[:, np.newaxis] + columns
    laplacian[0, 0] = np.inf
    return fft.idctn(fft.dctn(divergence) / laplacian)[:height, :width]


def _gentle(gradient: Array, known: Array) -> Array:
    step = 0.001
    levels = np.clip(gradient * known / step + 128.5, 0, 255).astype(np.uint8)
    return (cv2.medianBlur(levels, _SHARP_PX).astype(np.float32) - 128) * step
