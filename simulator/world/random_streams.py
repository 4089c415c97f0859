"""Seeded randomness that stays put when other parts of a scene, or the epoch, change."""

import zlib

import numpy as np

from simulator.world.records import Numbers


def stream(seed: int, purpose: str, index: int = 0) -> np.random.Generator:
    return np.random.default_rng([seed, zlib.crc32(purpose.encode()), index])


class Waves:
    """A smooth random function of a plane with unit deviation, for shapes that must be known exactly everywhere."""

    def __init__(self, rng: np.random.Generator, shortest: float, longest: float, count: int = 12) -> None:
        wavelengths = np.geomspace(shortest, longest, count)
        headings = rng.uniform(0, np.pi) + 2.4 * np.arange(count)
        self._across = 2 * np.pi * np.cos(headings) / wavelengths
        self._up = 2 * np.pi * np.sin(headings) / wavelengths
        self._phases = rng.uniform(0, 2 * np.pi, count)
        amplitudes = wavelengths**0.7
        self._amplitudes = amplitudes / np.sqrt(np.sum(amplitudes**2) / 2)

    def __call__(self, across: Numbers, up: Numbers = 0.0) -> Numbers:
        angles = np.multiply.outer(across, self._across) + np.multiply.outer(up, self._up) + self._phases
        return np.sum(np.sin(angles.astype(np.float32)) * self._amplitudes, axis=-1)
