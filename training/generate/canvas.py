"""An image being painted, with its mask, and the random shapes that painters are made of."""

import math
from functools import cache

import cv2
import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from geometry.arrays import Array
from training.photos import Example

SIZE = 288
Y, X = np.mgrid[:SIZE, :SIZE].astype(np.float32)
_FIELD = 1024


@cache
def _field(slope: float) -> Array:
    rng = np.random.default_rng(round(100 * slope))
    frequency = np.hypot(np.fft.fftfreq(_FIELD)[:, None], np.fft.rfftfreq(_FIELD))
    spectrum = np.fft.rfft2(rng.normal(size=(_FIELD, _FIELD))) / (frequency + 0.006) ** slope
    field = np.fft.irfft2(spectrum)
    return ((field - field.mean()) / field.std()).astype(np.float32)


def blurred(layer: Array, sigma: float) -> Array:
    return cv2.GaussianBlur(layer, (0, 0), sigma)


def ramp(layer: Array) -> Array:
    return np.clip(layer, 0, 1, dtype=np.float32)


class Canvas:
    def __init__(self, background: Example, rng: Generator) -> None:
        self.image, self.mask, self.rng = background.image.astype(np.float32), background.mask.copy(), rng
        self.origins = background.origins

    def noise(self, slope: float, tall: float = 1) -> Array:
        """Unit noise: grainy at `slope` 0.5, cloudy at 2.5, and drawn out downwards by `tall`."""
        top, left = self.rng.integers(0, _FIELD - SIZE, 2)
        window = _field(slope)[top : top + math.ceil(SIZE / tall), left : left + SIZE]
        return cv2.resize(window, (SIZE, SIZE)) if tall > 1 else window

    def shade(self, cover: Array, factor: ArrayLike) -> None:
        """Multiplies by a factor, or by one for each colour, as far as `cover` is 1."""
        factors = np.broadcast_to(factor, 3)
        self.image *= cv2.merge([1 + cover * np.float32(each - 1) for each in factors])

    def coat(self, cover: Array, colour: Array, label: int | None = None) -> None:
        """Lays opaque matter on the wall. It hides the labels under it."""
        self.image += cv2.merge([cover] * 3) * (colour.astype(np.float32) - self.image)
        if label is not None:
            self.mask[cover > 0.5] = label

    def stroke(self, paths: list[Array], width: float) -> Array:
        """The cover of lines through points (x, y), drawn at twice the size for smooth edges."""
        layer = np.zeros((2 * SIZE, 2 * SIZE), np.uint8)
        points = [np.round(16 * (path + 0.25)).astype(np.int32) for path in paths]
        cv2.polylines(layer, points, False, (255,), max(round(2 * width - 1), 1), cv2.LINE_AA, 3)
        return cv2.resize(layer, (SIZE, SIZE), interpolation=cv2.INTER_AREA) / np.float32(255)

    def across(self, angle: float) -> Array:
        """The signed distance from a line through a random point."""
        x, y = self.rng.uniform(0, SIZE, 2).tolist()
        return (X - x) * math.cos(angle) + (Y - y) * math.sin(angle)

    def blob(self, radius: float, ragged: float) -> Array:
        """About the distance in pixels inside the edge of an irregular patch; negative outside."""
        angle, stretch = self.rng.uniform(0, math.pi), self.rng.uniform(1, 1.7)
        x, y = self.rng.uniform(0.1 * SIZE, 0.9 * SIZE, 2).tolist()
        cosine, sine = math.cos(angle), math.sin(angle)
        u, v = (X - x) * cosine + (Y - y) * sine, (Y - y) * cosine - (X - x) * sine
        return radius * (1 + ragged * self.noise(2.0)) - cv2.magnitude(u / stretch, v * stretch)

    def run_off(self, width: float, length: float) -> Array:
        """What water wets on its way down from a source: 1 in the middle, below 0 outside."""
        x, top = self.rng.uniform(0.1 * SIZE, 0.9 * SIZE), self.rng.uniform(-0.3 * SIZE, 0.7 * SIZE)
        down = (Y - top + self.rng.normal(0, 0.3) * (X - x) + self.rng.uniform(1, 9) * self.noise(2.0)) / length
        sideways = np.abs(X - x - self.rng.normal(0, 0.06) * (Y - top) + 0.12 * width * self.noise(2.0, 3)) / width
        fingers = self.rng.uniform(0.12, 0.42) * self.noise(1.5, self.rng.uniform(4, 16))
        body = 1 - sideways**2 - np.maximum(down, 0) ** self.rng.uniform(0.8, 2.5) + fingers
        return np.minimum(body, down * length / self.rng.uniform(3, 20))

    def finish(self) -> Example:
        return Example(np.clip(self.image + 0.5, 0, 255).astype(np.uint8), self.mask, self.origins)
