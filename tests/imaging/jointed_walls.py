"""Drawn walls with a joint pattern at any inclination, and ashlar."""

import math

import cv2
import numpy as np

from tests.imaging.walls import PIXEL_M, noise

LIFT_M, BLOCK_M = 2.0, 4.5
FLAWS = ("level crack", "plumb crack", "wandering level crack", "opened joint", "wet joint")


def face_coordinates(shape, degrees):
    """Along and down, in metres, turned about the top left corner."""
    rows, columns = PIXEL_M * np.indices(shape, np.float32)
    cosine, sine = math.cos(math.radians(degrees)), math.sin(math.radians(degrees))
    return columns * cosine + rows * sine, rows * cosine - columns * sine


def groove(distance_m, width_m, depth):
    return 1 - depth * np.clip((width_m / 2 - np.abs(distance_m)) / PIXEL_M + 0.5, 0, 1)


def to_nearest(values, pitch):
    return (values + pitch / 2) % pitch - pitch / 2


def taken(reflectance, seed):
    shape = reflectance.shape
    wall = 145 * reflectance * np.exp(0.025 * noise(seed, 0.8, shape) + 0.03 * noise(seed + 1, 12, shape))
    grey = cv2.GaussianBlur(wall.astype(np.float32), (0, 0), 0.7) + noise(seed + 2, 0.3, shape)
    return cv2.cvtColor(np.clip(grey, 0, 255).astype(np.uint8), cv2.COLOR_GRAY2BGR)


def jointed(shape, degrees, flaw=None, seed=1):
    """The image and the flaw's mask. Lift joints lie at 1, 3, 5 m down, and block joints at 1, 5.5 m along."""
    along, down = face_coordinates(shape, degrees)
    wall = groove(to_nearest(down - 1, LIFT_M), 0.014, 0.3) * groove(to_nearest(along - 1, BLOCK_M), 0.025, 0.5)
    long = PIXEL_M * min(shape) * 0.6
    level, plumb = (along > 1.6) & (along < 1.6 + long), (down > 0.4) & (down < 0.4 + long)
    wander = 0.006 * noise(seed + 3, 6, shape)
    mark = {
        None: np.ones(shape),
        "level crack": np.where(level, groove(down - 1.8, 0.008, 0.5), 1),
        "plumb crack": np.where(plumb, groove(along - 2.7, 0.008, 0.5), 1),
        "wandering level crack": np.where(level, groove(down - 1.8 + wander, 0.008, 0.5), 1),
        "opened joint": np.where((along > 2) & (along < 3.8), groove(down - 1, 0.025, 0.5), 1),
        "wet joint": np.where((along > 2) & (along < 3.8), groove(down - 1.01 + wander, 0.07, 0.35), 1),
    }[flaw]
    return taken(wall * mark, seed), mark < 0.85


def ashlar(shape, degrees=0, seed=1, mortar=0.45):
    along, down = face_coordinates(shape, degrees)
    rng, rough = np.random.default_rng(seed), 0.002 * noise(seed + 4, 4, shape)
    course = np.floor(down / 0.45).astype(int)
    along = along + 0.45 * course + rng.normal(0, 0.08, 99)[course]
    tone = rng.normal(1, 0.08, (99, 99))[course, np.floor(along / 0.9).astype(int) % 99]
    distance = np.minimum(np.abs(to_nearest(down, 0.45)), np.abs(to_nearest(along, 0.9)))
    return taken(tone * groove(distance + rough, 0.02, mortar), seed)
