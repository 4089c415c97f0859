"""Seamless textures with zero mean and unit deviation. Scenes share them, and lay them at offsets of their own."""

from dataclasses import dataclass
from functools import cache

import cv2
import numpy as np
from scipy import fft

from simulator.world.random_streams import stream
from simulator.world.records import Array

SIZE = 1024
LEVELS = 9
STEPS = 22  # byte values to one deviation
LICHEN_COVER, LICHEN_SD = 0.3, 0.42  # the mean and deviation that turn its tile back into a share


@dataclass(frozen=True, eq=False)
class Tile:
    """Ever coarser copies end to end. An entry packs a 2 x 2 block of signed bytes, so a look-up is one load."""

    texels: Array
    starts: Array


@cache
def clouds() -> Tile:
    """Soft blotches of all sizes."""
    return _pyramid(_noise("clouds", slope=1.15, longest=200, shortest=4))


@cache
def mottle() -> Tile:
    """The cement skin: ragged flecks where it has weathered away, and dark specks."""
    base = _noise("mottle", slope=0.7, longest=90, shortest=2.2)
    worn = np.tanh(6 * (_noise("worn", slope=1.25, longest=50, shortest=2.5) - 1.5))
    bloom = np.tanh(4 * (_noise("bloom", slope=1.1, longest=80, shortest=2.5) - 1.2))
    specks = np.maximum(_noise("specks", slope=0.4, longest=14, shortest=4) - 2, 0)
    return _pyramid(base - 1.1 * worn + 0.6 * bloom - 3.5 * specks)


@cache
def sand() -> Tile:
    """Pale and dark grains in the mortar."""
    grains = _noise("grains", slope=0.3, longest=12, shortest=4)
    return _pyramid(_noise("mortar", slope=0.6, longest=40, shortest=2.2) + 0.2 * grains * np.abs(grains) ** 1.5)


@cache
def lichen() -> Tile:
    """Crusts from a few millimetres to a hand across."""
    field = _noise("lichen", slope=1.2, longest=60, shortest=3)
    return _pyramid(np.clip(0.5 + 3 * (field - np.quantile(field, 1 - LICHEN_COVER)), 0, 1))


@cache
def crags() -> Tile:
    """Rock: ledges with lit tops and dark undersides, cut by fractures."""
    ground = _noise("crags", slope=1.75, longest=300, shortest=3)
    relief, facets = 3 * ground, 0.15 * ground
    for name, longest, height in (("ledges", 260, 2.2), ("blocks", 90, 0.9), ("chips", 30, 0.35)):
        steps = 1.2 * _noise(name, slope=2.2, longest=longest, shortest=5)
        relief += height * (np.floor(steps) + np.clip(5 * (steps % 1), 0, 1) - 0.6 * steps)
        facets += 0.25 * np.sin(2.4 * np.floor(steps))
    shading = np.roll(relief, 1, axis=0) - np.roll(relief, -1, axis=0) + 0.5 * (np.roll(relief, 1, axis=1) - relief)
    return _pyramid(np.tanh(0.7 * shading / shading.std()) + facets)


def _noise(name: str, *, slope: float, longest: float, shortest: float) -> Array:
    """Noise whose amplitude falls as frequency ** -slope between two wavelengths in texels."""
    frequency = np.hypot(fft.fftfreq(SIZE)[:, None], fft.rfftfreq(SIZE)).astype(np.float32)
    amplitude = np.hypot(frequency, 1 / longest) ** -slope * np.exp(-0.5 * (frequency * shortest) ** 2)
    amplitude *= np.minimum(frequency * longest, 1)
    white = stream(0, name).standard_normal((SIZE, SIZE // 2 + 1, 2), np.float32).view(np.complex64)[..., 0]
    field = fft.irfft2(white * amplitude)
    return field / field.std()


def _pyramid(image: Array) -> Tile:
    level = ((image - image.mean()) / image.std()).astype(np.float32)
    levels = []
    for _ in range(LEVELS):
        steps = np.clip(np.round(STEPS * level), -127, 127).astype(np.int8)
        block = [np.roll(steps, (-down, -right), axis=(0, 1)) for down in (0, 1) for right in (0, 1)]
        levels.append(np.stack(block, axis=-1).view("<i4").ravel())
        level = cv2.pyrDown(np.pad(level, 2, mode="wrap"))[1:-1, 1:-1]
    return Tile(np.concatenate(levels), np.cumsum([0] + [len(texels) for texels in levels]))
