"""Views of simulated dams, labelled from their truth: sun, shade, formwork, rock and plants at a dam's scale."""

from collections.abc import Iterator
from itertools import compress, count
from typing import Any

import cv2
import numpy as np
from numpy.random import Generator

from geometry.arrays import Array
from imaging.detection.network.maps import continued
from imaging.detection.results import CRACK, DetectionInput
from simulator.world import AnyWorld, View, World, build_world
from training.augment import log_uniform
from training.generate.canvas import SIZE
from training.photos import CLASSES, IGNORE, Example

FIRST_SEED = 1000  # lower seeds are kept for tests and benchmarks
_AXES = ("east", "north", "height")
_FAINTEST_CRACK_PX = 0.3  # a narrower crack is there but cannot be seen, so it teaches nothing


def render_pictures(scene: str, rng: Generator, *, distant: bool = False) -> Iterator[Example]:
    """Frames are twice as large as close-ups, because a survey's frames get coarser features."""
    pixels_m = (0.006, 0.025) if distant else (0.002, 0.012)
    for seed in count(FIRST_SEED + 20 * distant):
        world = build_world(scene, seed, station=1 + seed % 3 if scene == "gravity" else 1)
        truth = world.truth()
        features = truth["defects"] + truth["distractors"][:6]
        if not isinstance(world, World):
            features = list(compress(features, world.sees([[each[axis] for axis in _AXES] for each in features])))
        for feature in 2 * features:
            place = np.array([feature[axis] for axis in _AXES]) - world.origin
            close = not distant and rng.random() < (0.5 if feature["kind"] == "crack" else 0.1)
            pixel_m = log_uniform(rng, 0.0003, 0.0015) if close else log_uniform(rng, *pixels_m)
            if close and "outline" in feature:
                place = rng.choice(feature["outline"]) - world.origin
            place = place + (rng.normal(0, 50 * pixel_m, 3) if rng.random() < 0.75 else rng.normal(0, 2, 3))
            picture = _picture(world, truth["defects"], place, pixel_m, SIZE * (1 + (rng.random() < 0.7)), rng)
            yield Example(picture.image, picture.mask, (f"{scene}/{seed}",))


def as_rectified(pictures: Iterator[Example], rng: Generator) -> Iterator[Example]:
    """As a survey hands them over: stretched, and with the concrete mirrored over steps and obstacles."""
    for picture in pictures:
        size = len(picture.mask)
        window = [np.s_[:], np.s_[:]]
        cut = round(size * (1 - 1 / log_uniform(rng, 1, 2.5)) / 2)
        window[rng.integers(2)] = np.s_[cut : size - cut]
        image = cv2.resize(picture.image[*window], (size, size))
        mask = cv2.resize(picture.mask[*window], (size, size), interpolation=cv2.INTER_NEAREST_EXACT)
        rows, columns = np.indices(mask.shape)
        if (choice := rng.random()) < 0.35:
            valid = (rows + rng.uniform(0, size)) % (riser := rng.uniform(40, 130)) < rng.uniform(0.6, 0.95) * riser
        else:
            angle = rng.uniform(0, 2 * np.pi)
            across = (columns - size / 2) * np.cos(angle) + (rows - size / 2) * np.sin(angle)
            valid = across < (rng.uniform(0, size / 3) if choice < 0.7 else size)
        mask[~valid] = IGNORE
        yield Example(continued(DetectionInput(image, valid, None)), mask, picture.origins)


def _picture(
    world: AnyWorld, defects: list[dict[str, Any]], target: Array, pixel_m: float, size: int, rng: Generator
) -> Example:
    distance = float(np.linalg.norm(target - world.station))
    forward = (target - world.station) / distance
    right = np.cross(forward, [0, 0, 1])
    right /= np.linalg.norm(right)
    down, middle = np.cross(forward, right), (size - 1) / 2
    focal_px, blur_px = distance / pixel_m, rng.uniform(0.6, 1.2)
    view = View(world.station, right, down, forward, focal_px, (middle, middle), (size, size), blur_px=blur_px)
    mask = np.zeros((size, size), np.uint8)
    for defect in defects:
        rays = (np.array(defect["outline"]) - world.origin - world.station) @ np.column_stack([right, down, forward])
        pixels = middle + focal_px * rays[:, :2] / rays[:, 2:]
        if (rays[:, 2] <= 0).any() or (pixels.max(axis=0) < 0).any() or (pixels.min(axis=0) > size).any():
            continue
        ring, code = [np.round(8 * pixels).astype(np.int32)], CLASSES.index(defect["kind"]) + 1
        if code == CRACK:
            code = CRACK if defect["width_mm"] / 1000 >= _FAINTEST_CRACK_PX * pixel_m else IGNORE
            cv2.polylines(mask, ring, True, (code,), 3 if code == CRACK else 7, shift=3)
        cv2.fillPoly(mask, ring, (code,), shift=3)
    return Example(world.render(view, rng), mask)
