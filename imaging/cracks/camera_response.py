"""What a camera does to light on its way to a JPEG: a gamma, a contrast curve, and an unsharp mask.

A lens mixes light, so a crack's wall lies where half of the light is left. With a plain gamma of 2.2 that is at 73 % of
the concrete's grey. A camera that finishes its images for the eye adds an S-shaped curve, which puts it near 55 %, and
reading such an image with the plain gamma makes every dark line most of a pixel too wide. The same curve crushes the
inside of a crack to black, and the unsharp mask leaves a halo beside it, so the image tells something of both.
"""

from dataclasses import dataclass

import numpy as np

from geometry.arrays import Array

GAMMA = 2.2
_MID_GREY = 0.46  # 18 % of white, which a contrast curve leaves where it is
_MASK_PX = 0.8  # the sigma of the unsharp mask


@dataclass(frozen=True)
class CameraResponse:
    """A camera's tone curve and sharpness."""

    gamma: float = GAMMA
    """Grey values go with this root of the light, before the contrast curve."""
    contrast: float = 1.0
    """The slope of the S-shaped contrast curve at mid grey; 1 if there is none."""
    sharpening: float = 0.0
    """The amount of the unsharp mask; 0 if there is none."""
    blur_px: float = 0.85
    """The sigma of the lens's blur and the pixel's area, before sharpening."""


Camera = CameraResponse | bool
"""A calibrated response, or else whether the image is known to come from a camera."""


def encode(light: Array, gamma: Array | float, contrast: Array | float) -> Array:
    """Both light and grey run from 0 to 1."""
    return _s_curve(light ** (1 / gamma), contrast)


def decode(grey: Array, gamma: Array | float, contrast: Array | float) -> Array:
    return _s_curve(grey, 1 / contrast) ** gamma


def sharpening_gain(cycles: Array, amount: Array | float) -> Array:
    """The unsharp mask's transfer function, at these cycles a pixel."""
    return 1 + amount * (1 - np.exp(-2 * (np.pi * cycles * _MASK_PX) ** 2))


def _s_curve(grey: Array, slope: Array | float) -> Array:
    grey = np.clip(grey, 1e-6, 1 - 1e-6)
    pivot = _MID_GREY / (1 - _MID_GREY)
    return 1 - 1 / (1 + pivot * (grey / (1 - grey) / pivot) ** slope)
