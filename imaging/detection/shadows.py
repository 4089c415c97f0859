"""Shadow rejection by colour: shade is lit by the blue sky alone, so it is bluer than the concrete beside it."""

import numpy as np

from geometry.arrays import Array

_SKY_TINT = 0.07


def log_red_blue(bgr: Array) -> Array:
    """The log chromaticity of (..., 3) grey levels. It is higher where the colour is warmer."""
    return np.log(bgr[..., 2] + np.float32(8)) - np.log(bgr[..., 0] + np.float32(8))


def is_skylit(tint: float) -> bool:
    """`tint` is an area's `log_red_blue` less that of its surroundings."""
    return bool(tint < -_SKY_TINT)
