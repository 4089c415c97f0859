"""Seamless textures with zero mean and unit deviation. Scenes share them, and lay them at offsets of their own."""

from dataclasses import dataclass
from functools import cache

import cv2
import numpy as np
from scipy import fft

from simulator.world.chance import stream
from simulator.world.records import Array

SIZE = 1024
LEVELS = 9


@dataclass(frozen=True, eq=False)
class Tile:
    """Ever coarser copies end to end. Each repeats its first row and column, so a look-up never has to wrap."""

    texels: Array
    starts: Array


@cache
def clouds() -> Tile:
    """Soft blotches of all sizes."""
    return _pyramid(_noise("clouds", slope=1.15, longest=200, shortest=4))


@cache
def mottle() -> Tile:
    """The cement skin: ragged flecks where it has weathered away, and dark specks."""
    base = _noise("mottle", slope=0.85, longest=90, shortest=2.5)
    worn = np.tanh(3 * (_noise("worn", slope=1.0, longest=70, shortest=3) - 0.8))
    specks = np.maximum(_noise("specks", slope=0.4, longest=14, shortest=4) - 1.9, 0)
    return _pyramid(base + 0.55 * worn - 3 * specks)


@cache
def sand() -> Tile:
    """Pale and dark grains in the mortar."""
    grains = _noise("grains", slope=0.3, longest=12, shortest=4)
    return _pyramid(_noise("mortar", slope=0.6, longest=40, shortest=2.2) + 0.2 * grains * np.abs(grains) ** 1.5)


@cache
def crags() -> Tile:
    """Rock: ledges with lit tops and dark undersides, cut by fractures."""
    ground = _noise("crags", slope=1.75, longest=300, shortest=3)
    relief = 6 * ground
    for name, longest, height in (("ledges", 260, 2.2), ("blocks", 90, 0.9), ("chips", 30, 0.35)):
        steps = 1.2 * _noise(name, slope=1.9, longest=longest, shortest=5)
        relief += height * (np.floor(steps) + np.clip(5 * (steps % 1), 0, 1) - 0.6 * steps)
    shading = np.roll(relief, 1, axis=0) - np.roll(relief, -1, axis=0) + 0.5 * (np.roll(relief, 1, axis=1) - relief)
    return _pyramid(np.tanh(0.7 * shading / shading.std()) + 0.2 * ground)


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
        levels.append(np.pad(level, (0, 1), mode="wrap").ravel())
        level = cv2.pyrDown(np.pad(level, 2, mode="wrap"))[1:-1, 1:-1]
    return Tile(np.concatenate(levels), np.cumsum([0] + [len(texels) for texels in levels]))
