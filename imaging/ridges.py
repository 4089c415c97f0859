"""Ridge filters: how much each pixel looks like the middle of a line, from the eigenvalues of the Hessian."""

from dataclasses import dataclass

import cv2
import numpy as np

from geometry.arrays import Array
from imaging.filters import enlarge, gaussian_blur, inpaint, reduce

_SCALES = ((1, 1.1), (1, 2.0), (2, 1.9), (4, 1.8), (8, 1.7))  # reduction, and sigma in reduced pixels
_LEAST_TEXTURE = 0.004
_SECOND = np.array([1, -2, 1], np.float32)
_FIRST = np.array([-0.5, 0, 0.5], np.float32)
_SAME = np.ones(1, np.float32)


def hessian_ridge_response(log_intensity: Array, sigma: float) -> tuple[Array, Array]:
    """About how much darker, and how much brighter, a line of width 2 `sigma` pixels is than its sides.

    Both results have the shape and the unit of the input. Pores and step edges give little.
    """
    smooth = gaussian_blur(log_intensity, sigma)
    gain = 3 * sigma**2
    xx, yy = cv2.sepFilter2D(smooth, -1, gain * _SECOND, _SAME), cv2.sepFilter2D(smooth, -1, _SAME, gain * _SECOND)
    # The two principal curvatures are equal in a round pit; their sum tells a valley from a crest.
    difference = cv2.magnitude(xx - yy, cv2.sepFilter2D(smooth, -1, 2 * gain * _FIRST, _FIRST))
    total = cv2.add(xx, yy, dst=xx)
    first = 1.5 * sigma * _FIRST
    slope = cv2.magnitude(cv2.sepFilter2D(smooth, -1, first, _SAME), cv2.sepFilter2D(smooth, -1, _SAME, first))
    return np.minimum(difference, total) - slope, np.minimum(difference, -total) - slope


@dataclass(frozen=True, eq=False)
class RidgeResponse:
    """For one polarity, at each pixel's best scale: the response above the texture, its SNR, and the FWHM."""

    response: Array
    snr: Array
    fwhm: Array


def multiscale_ridge_response(grey: Array) -> dict[int, RidgeResponse]:
    """For lines up to about 40 px wide: -1 gives the dark ones, and 1 the bright. `grey` is NaN where not valid."""
    valid = np.isfinite(grey)
    log_intensity = cv2.log(np.nan_to_num(grey) + 24)
    if not valid.all():
        log_intensity = np.where(valid, log_intensity, inpaint(log_intensity, valid)).astype(np.float32)
    found = {sign: RidgeResponse(*np.zeros((3, *grey.shape), np.float32)) for sign in (-1, 1)}
    for factor, sigma in _SCALES:
        if factor > 1 and min(grey.shape) < 4 * factor:
            break
        for ridges, response in zip(
            found.values(), hessian_ridge_response(reduce(log_intensity, factor), sigma), strict=True
        ):
            response = enlarge(response, factor, grey.shape)
            # Away from lines the measure is negative, in proportion to the texture.
            sample = response[::3, ::3][valid[::3, ::3]]
            texture = max(-1.5 * float(np.median(sample)) if sample.size else 0, _LEAST_TEXTURE)
            better = np.flatnonzero((response - np.float32(texture) > ridges.response) & valid)  # few, so this is quick
            chosen = response.take(better)
            ridges.response.put(better, chosen - np.float32(texture))
            ridges.snr.put(better, chosen / np.float32(texture))
            ridges.fwhm.put(better, 2 * sigma * factor)
    return found
