"""Views of simulated dams, labelled from their truth: sun, shade, formwork, rock and plants at a dam's scale."""

from collections.abc import Iterator
from typing import Any

import cv2
import numpy as np
from numpy.random import Generator

from geometry.arrays import Array
from imaging.detection.results import CRACK
from simulator.world import View, World, build_world
from training.augment import log_uniform
from training.photos import CLASSES, IGNORE, Example

FIRST_SEED = 1000  # lower seeds are kept for tests and benchmarks
_SIZE = 320
_FAINTEST_CRACK_PX = 0.3  # a narrower crack is there but cannot be seen, so it teaches nothing


def render_pictures(worlds: int) -> Iterator[Example]:
    for seed in range(FIRST_SEED, FIRST_SEED + worlds):
        world, rng = build_world("dam", seed), np.random.default_rng(seed)
        truth = world.truth()
        for feature in truth["defects"] + truth["distractors"][:4]:
            place = np.array([feature["east"], feature["north"], feature["height"]]) - world.origin
            close = feature["kind"] == "crack" and rng.random() < 0.6
            pixel_m = log_uniform(rng, 0.0003, 0.0012) if close else log_uniform(rng, 0.002, 0.012)
            if close:
                place = rng.choice(feature["outline"]) - world.origin
            yield _picture(world, truth["defects"], place + rng.normal(0, 40 * pixel_m, 3), pixel_m, rng)
            if rng.random() < 0.5:
                yield _picture(world, truth["defects"], place + rng.normal(0, 2, 3), log_uniform(rng, 5e-4, 0.012), rng)


def _picture(world: World, defects: list[dict[str, Any]], target: Array, pixel_m: float, rng: Generator) -> Example:
    distance = float(np.linalg.norm(target - world.station))
    forward = (target - world.station) / distance
    right = np.cross(forward, [0, 0, 1])
    right /= np.linalg.norm(right)
    down, middle = np.cross(forward, right), (_SIZE - 1) / 2
    focal_px, blur_px = distance / pixel_m, rng.uniform(0.6, 1.2)
    view = View(world.station, right, down, forward, focal_px, (middle, middle), (_SIZE, _SIZE), blur_px=blur_px)
    mask = np.zeros((_SIZE, _SIZE), np.uint8)
    for defect in defects:
        rays = (np.array(defect["outline"]) - world.origin - world.station) @ np.column_stack([right, down, forward])
        pixels = middle + focal_px * rays[:, :2] / rays[:, 2:]
        if (rays[:, 2] <= 0).any() or (pixels.max(axis=0) < 0).any() or (pixels.min(axis=0) > _SIZE).any():
            continue
        ring, code = [np.round(8 * pixels).astype(np.int32)], CLASSES.index(defect["kind"]) + 1
        if code == CRACK:
            code = CRACK if defect["width_mm"] / 1000 >= _FAINTEST_CRACK_PX * pixel_m else IGNORE
            cv2.polylines(mask, ring, True, (code,), 3 if code == CRACK else 7, shift=3)
        cv2.fillPoly(mask, ring, (code,), shift=3)
    return Example(world.render(view, rng), mask)
