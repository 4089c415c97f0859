"""From light to bytes: exposure, white balance, vignetting, tone curve and noise."""

from functools import cache

import numpy as np

from simulator.compiled import kernel
from simulator.world.random_streams import stream
from simulator.world.records import Array, View

_MID_GREY = 0.27
_VIGNETTING = 0.12  # the share of light lost in the corners
_NOISE = 1.6  # grey levels
_CURVE_STEPS, _CURVE_RANGE = 8192, 2.0
_NOISE_SAMPLES = 1 << 18
_BALANCE = {"outdoor": (1.0, 1.0, 1.0), "indoor": (1.6, 1.0, 0.68)}


def develop(radiance: Array, view: View, rng: np.random.Generator) -> Array:
    """`radiance` is linear BGR, and may reach past the right and lower edges of the picture."""
    width, height = view.size
    metered = np.maximum(radiance[:height:12, :width:12].mean(axis=(0, 1), dtype=np.float64), 1e-4)
    # The meter goes most of the way to mid grey, and never settles on quite the same value twice.
    gain = (_MID_GREY / metered.mean()) ** 0.85 * np.exp(rng.normal(0, 0.07))
    balance = (metered.mean() / metered) ** 0.4 if view.white_balance == "auto" else _BALANCE[view.white_balance]
    gains = np.tile(gain * np.array(balance) * _CURVE_STEPS / _CURVE_RANGE, width).astype(np.float32)
    fade_x, fade_y = (
        (1 - _VIGNETTING * (2 * np.arange(length) - length + 1) ** 2 / (width**2 + height**2)).astype(np.float32)
        for length in view.size
    )
    picture = np.empty((height, width, 3), np.uint8)
    # Each row reads the stock of noise from a random place, which is far cheaper than drawing it afresh.
    noise = _noise(width)
    starts = 3 * rng.integers(_NOISE_SAMPLES, size=height)
    rows = radiance.reshape(len(radiance), -1)
    _expose(picture.reshape(height, -1), rows, gains * np.repeat(fade_x, 3), fade_y, _tone_curve(), noise, starts)
    return picture


@cache
def _tone_curve() -> Array:
    """Gamma 2.2, with a shoulder that rolls the highlights off."""
    light = (np.arange(_CURVE_STEPS) + 0.5) * _CURVE_RANGE / _CURVE_STEPS
    light = np.where(light < 0.7, light, 0.7 + 0.3 * np.tanh((light - 0.7) / 0.3))
    return (255 * light ** (1 / 2.2)).astype(np.float32)


@cache
def _noise(width: int) -> Array:
    """Mostly in brightness, and a little in colour."""
    rng, count = stream(0, "sensor"), _NOISE_SAMPLES + width
    noise = 0.9 * rng.standard_normal((count, 1), np.float32) + 0.44 * rng.standard_normal((count, 3), np.float32)
    return (_NOISE * noise + 0.5).ravel()


@kernel
def _expose(picture: Array, light: Array, gains: Array, fade: Array, curve: Array, noise: Array, starts: Array) -> None:
    f, count = np.float32, picture.shape[1]
    steps, levels = np.empty(count, np.uint32), np.empty(count, np.float32)
    for row in range(picture.shape[0]):
        row_noise, row_fade = noise[starts[row] :], fade[row]
        # The look-up has a loop to itself, so that the compiler vectorises the other two.
        for at in range(count):
            steps[at] = np.int32(min(max(light[row, at] * gains[at] * row_fade, f(0)), f(_CURVE_STEPS - 1)))
        for at in range(count):
            levels[at] = curve[steps[at]]
        for at in range(count):
            picture[row, at] = np.int32(min(max(levels[at] + row_noise[at], f(0)), f(255)))
