"""Cuts a training crop out of an image, as another camera would have taken it in another light."""

import math
from functools import cache

import cv2
import numpy as np
from numpy.random import Generator

from geometry.arrays import Array
from training.photos import Example


def log_uniform(rng: Generator, low: float, high: float) -> float:
    return low * (high / low) ** rng.random()


def cut(example: Example, rng: Generator, size: int, scale: float, turn: float, centre: Array | None) -> Example:
    """A square round `centre`, or anywhere, enlarged by `scale` and turned by up to `turn` radians."""
    extent = np.array(example.mask.shape[::-1], float)
    half = np.minimum(size / scale, extent) / 2
    centre = rng.uniform(half, extent - half) if centre is None else np.clip(centre, half, extent - half)
    # Drawing at a multiple of the size and reducing keeps a strong reduction from aliasing.
    fine = math.ceil(0.65 / scale)
    angle, stretch = rng.uniform(-turn, turn), log_uniform(rng, 0.87, 1.15)
    rotation = np.array([[math.cos(angle), -math.sin(angle)], [math.sin(angle), math.cos(angle)]])
    linear = rotation * [rng.choice([-1, 1]) * stretch, 1 / stretch] / scale

    def warp(pixels: Array, times: int, interpolation: int) -> Array:
        side = size * times
        matrix = np.column_stack([linear / times, centre - linear.sum(axis=1) / times * (side - 1) / 2])
        flags = interpolation | cv2.WARP_INVERSE_MAP
        return cv2.warpAffine(pixels, matrix, (side, side), flags=flags, borderMode=cv2.BORDER_REFLECT_101)

    image = warp(example.image, fine, cv2.INTER_LINEAR)
    if fine > 1:
        image = cv2.resize(image, (size, size), interpolation=cv2.INTER_AREA)
    return Example(image, warp(example.mask, 1, cv2.INTER_NEAREST), example.origins)


def relight(image: Array, rng: Generator, strength: float) -> Array:
    """Exposure, contrast, gamma and colour balance. `strength` is 1 for the full range."""
    mean = float(np.mean(cv2.mean(image)[:3])) / 255
    levels = np.linspace(0, 1, 256)[:, None]
    levels = np.clip(mean + (levels - mean) * log_uniform(rng, 0.55, 1.5) ** strength, 0, 1)
    gain = min(log_uniform(rng, 0.55, 1.6) ** strength, 0.9 / max(mean, 0.1))
    levels = levels ** (log_uniform(rng, 0.75, 1.33) ** strength) * gain * np.exp(rng.normal(0, 0.04, 3))
    image = cv2.LUT(image, np.clip(255 * levels + 0.5, 0, 255).astype(np.uint8)[None])
    if rng.random() < 0.4:
        grey = cv2.cvtColor(cv2.cvtColor(image, cv2.COLOR_BGR2GRAY), cv2.COLOR_GRAY2BGR)
        colour = max(rng.uniform(-0.3, 1.5), 0)
        image = cv2.addWeighted(image, colour, grey, 1 - colour, 0)
    return image


def cast_shadow(image: Array, rng: Generator) -> Array:
    """The sun's shadow of a ragged edge, over a part of the crop."""
    size, angle = image.shape[0], rng.uniform(0, math.tau)
    offsets = np.arange(size, dtype=np.float32) - size / 2
    across = offsets[:, None] * math.sin(angle) + offsets * math.cos(angle) + rng.normal(0, size / 8)
    for cells, height in ((4, size / 8), (20, 3)):
        across += cv2.resize(rng.normal(0, rng.uniform(0, height), (cells, cells)).astype(np.float32), (size, size))
    shade = np.clip(across / log_uniform(rng, 1.5, 12) + 0.5, 0, 1)[..., None]
    kept = rng.uniform(0.35, 0.75) * (1 + rng.uniform(0, 0.1) * np.array([1, 0, -1]))
    return (image * (1 - shade * (1 - kept).astype(np.float32))).astype(np.uint8)


def degrade(image: Array, rng: Generator, strength: float) -> Array:
    """Blur or sharpening, sensor noise and JPEG."""
    choice = rng.random()
    if choice < 0.25:
        image = cv2.GaussianBlur(image, (0, 0), rng.uniform(0.4, 0.4 + 1.2 * strength))
    elif choice < 0.5:
        amount = rng.uniform(0.3, 1.6)
        image = cv2.addWeighted(image, 1 + amount, cv2.GaussianBlur(image, (5, 5), 1.1), -amount, 0)
    if rng.random() < 0.35:
        top, left = rng.integers(0, 1024 - len(image), 2)
        noise = _noise()[top : top + image.shape[0], left : left + image.shape[1]]
        level = rng.uniform(1, 7 * strength) / 32
        image = cv2.addWeighted(image, 1, noise, level, -128 * level)
    if rng.random() < 0.3:
        quality = int(rng.uniform(90 - 60 * strength, 92))
        decoded = cv2.imdecode(cv2.imencode(".jpg", image, [cv2.IMWRITE_JPEG_QUALITY, quality])[1], cv2.IMREAD_COLOR)
        assert decoded is not None
        image = decoded
    return image


@cache
def _noise() -> Array:
    rng = np.random.default_rng(0)
    noise = rng.normal(128, 28, (1024, 1024, 1)) + rng.normal(0, 14, (1024, 1024, 3))
    return np.clip(noise, 0, 255).astype(np.uint8)
