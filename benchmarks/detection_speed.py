"""Times the detection methods on 5 MP frames, by the clock."""

import time
from collections.abc import Callable
from functools import partial

import cv2
import numpy as np

from geometry.arrays import Array
from imaging.detection import METHODS, DetectionSettings, detect
from simulator.world import View, build_world

SIZE = (2560, 1920)
FOCAL_PX = 9474


def simulated_frame() -> tuple[Array, float]:
    """An overview frame aimed at a defect of the simulated dam, and its pixel size."""
    world = build_world("dam", 1, light="sun")
    defect = world.truth()["defects"][1]
    forward = np.array([defect["east"], defect["north"], defect["height"]]) - world.origin - world.station
    distance = float(np.linalg.norm(forward))
    forward /= distance
    right = np.cross(forward, (0, 0, 1))
    right /= np.linalg.norm(right)
    view = View(world.station, right, np.cross(forward, right), forward, FOCAL_PX, (1279.5, 959.5), SIZE)
    return world.render(view, np.random.default_rng(0)), distance / FOCAL_PX


def all_edges() -> Array:
    squares = np.random.default_rng(0).integers(0, 2, (SIZE[1] // 8, SIZE[0] // 8), np.uint8) * 255
    return cv2.cvtColor(cv2.resize(squares, SIZE, interpolation=cv2.INTER_NEAREST), cv2.COLOR_GRAY2BGR)


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def main() -> None:
    frame, pixel_m = simulated_frame()
    cases = {"dam, pixel size known": (frame, pixel_m), "dam": (frame, None), "all edges": (all_edges(), None)}
    for method in METHODS:
        for name, (image, size) in cases.items():
            work = partial(detect, image, DetectionSettings(method=method), pixel_m=size)
            print(f"{method:10} {name:22} {min(seconds(work) for _ in range(3)):5.2f} s", flush=True)


if __name__ == "__main__":
    main()
