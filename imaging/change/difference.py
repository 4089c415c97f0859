"""The log-ratio image of two co-registered images, on a reduced grid, after matching their gamma and blur.

Illumination multiplies, so in the difference of the logarithms the texture cancels. Illumination and change are left.
"""

import math
from dataclasses import dataclass

import cv2
import numpy as np

from geometry.arrays import Array
from imaging.filters import block_means, fill_membrane, gaussian_blur, gradients, grey, whole_blocks
from imaging.morphology import dilate, erode

PEDESTAL = 4.0  # grey levels, which keep the logarithm of black finite
_WORKING_PIXELS = 1_400_000
_CLIPPED = 247
_LEAST_NOISE = 0.25  # grey levels, after smoothing
_MOST_BLUR = 2.5


@dataclass(frozen=True, eq=False)
class DifferenceImage:
    step: int
    valid: Array
    before: Array
    after: Array
    ratio: Array
    """`after - before`, in three colours."""
    gamma: float
    """The factor that was given to the earlier logarithm."""
    blur_variance: float
    """By how much the variance of the later image's blur was the larger."""
    noise: Array
    """One sigma of `ratio` in one colour."""
    clipped: tuple[Array, Array]
    """For each image and colour, where white was reached, so that the true value may be any higher."""
    saturated: Array
    """Where either image has reached white in any colour."""
    detail: tuple[Array, Array]
    """The fine texture of each image, in sigmas of their difference."""


def difference_image(before: Array, aligned: Array, compared: Array) -> DifferenceImage | None:
    """None if the images share too little."""
    step = max(math.ceil(math.sqrt(compared.size / _WORKING_PIXELS)), 2 if min(compared.shape) >= 160 else 1)
    valid = whole_blocks(compared, step)
    inner = erode(valid, 3)
    if np.count_nonzero(inner) < 1000:
        return None
    small = [fill_membrane(block_means(image, step).astype(np.float32), valid) for image in (before, aligned)]
    clipped = [cv2.dilate((image > _CLIPPED).view(np.uint8), np.ones((3, 3), np.uint8)).view(bool) for image in small]
    saturated = max_channel((clipped[0] | clipped[1]).view(np.uint8)).view(bool)
    usable = inner & ~dilate(saturated, 2)
    usable = usable if np.count_nonzero(usable) > 500 else inner
    small = [gaussian_blur(image, 0.7) + PEDESTAL for image in small]
    gamma, blur_variance = _gamma_and_blur(cv2.log(grey(small[0])), cv2.log(grey(small[1])), usable)
    if abs(blur_variance) > 0.05:
        sharper = int(blur_variance < 0)
        small[sharper] = gaussian_blur(small[sharper], min(math.sqrt(abs(blur_variance)), _MOST_BLUR))
    first, second = gamma * cv2.log(small[0]), cv2.log(small[1])
    ratio = second - first
    per_level = cv2.magnitude(gamma / grey(small[0]), 1 / grey(small[1]))
    level = max(_noise_level(_detail(colour) / per_level, usable) for colour in cv2.split(ratio))
    noise = 1.2 * max(level, _LEAST_NOISE) * per_level
    details = [
        (gaussian_blur(image, 0.9) - cv2.blur(image, (9, 9))) / per_level for image in (grey(first), grey(second))
    ]
    level = max(_noise_level(details[1] - details[0], usable), _LEAST_NOISE / 2)
    detail = (details[0] / level, details[1] / level)
    return DifferenceImage(
        step, valid, first, second, ratio, gamma, blur_variance, noise, (clipped[0], clipped[1]), saturated, detail
    )


def max_channel(image: Array) -> Array:
    """The greatest of the three colours."""
    blue, green, red = cv2.split(image)
    return cv2.max(cv2.max(blue, green), red)


def median_of(logarithms: Array, size: int) -> Array:
    """In steps of 1/64, since OpenCV's wide median takes eight bits."""
    coded = np.clip(logarithms * 64 + 128.5, 0, 255).astype(np.uint8)
    return (cv2.medianBlur(coded, size).astype(np.float32) - 128) / 64


def smoothed_gradients(image: Array, sigma: float = 1.3) -> tuple[Array, Array]:
    return gradients(gaussian_blur(image, sigma))


def _detail(image: Array) -> Array:
    return image - cv2.blur(image, (7, 7))


def _noise_level(misfit: Array, usable: Array) -> float:
    """From the quieter blocks, since a sheet may cover most of the image."""
    power, share = block_means(misfit * misfit * usable, 8), block_means(usable.astype(np.float32), 8)
    enough = share >= 0.6 * share.max()
    return 1.15 * math.sqrt(np.quantile(power[enough] / share[enough], 0.25))


def _gamma_and_blur(first: Array, second: Array, usable: Array) -> tuple[float, float]:
    """The later image's contrast over the earlier's, and how much larger the variance of its blur is.

    Both come from the blocks whose texture agrees: blur adds a multiple of the Laplacian, and gamma one of the image.
    """
    one, other = (gaussian_blur(image - cv2.blur(image, (13, 13)), 1.0) * usable for image in (first, second))
    mean, gap = (one + other) / 2, other - one
    bend = cv2.Laplacian(mean, cv2.CV_32F)
    mm, mb, bb, mg, bg, gg = (
        block_means(a * b, 12).ravel().astype(float)
        for a, b in ((mean, mean), (mean, bend), (bend, bend), (mean, gap), (bend, gap), (gap, gap))
    )
    agree = (gg < 0.5 * mm) & (block_means(usable.astype(np.float32), 12).ravel() > 0.99)
    if agree.sum() < 5:
        return 1.0, 0.0
    mm, mb, bb, mg, bg, gg = (sums[agree] for sums in (mm, mb, bb, mg, bg, gg))
    gain = blur = 0.0
    for _ in range(4):
        misfit = gg - 2 * (gain * mg + blur * bg) + gain**2 * mm + 2 * gain * blur * mb + blur**2 * bb
        weights = 1 / (np.abs(misfit) + 0.01 * mm + 1e-12)
        normal = np.array([[weights @ mm, weights @ mb], [weights @ mb, weights @ bb]])
        gain, blur = np.linalg.lstsq(normal, [weights @ mg, weights @ bg])[0]
    return float(np.clip((2 + gain) / (2 - gain), 0.5, 2)), 2 * float(blur)
