"""Runs the methods on single simulated views that face the wall squarely, one view for each planted defect."""

import argparse
from collections import Counter
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from geometry.arrays import Array
from imaging.detection import DetectionSettings, detect
from simulator.world import View, World, build_world

METHODS = ("network", "contrast")
SIDE_PX, DISTANCE_M, NEAR_PX, FOUND_SHARE = 768, 30.0, 5, 0.3
HAIRLINE_MM = 1.0

Record = dict[str, Any]


def square_view(world: World, target: Array, pixel_m: float) -> View:
    forward = world.offset_from_face(target - 0.05 * np.eye(3)) - world.offset_from_face(target + 0.05 * np.eye(3))
    forward /= np.linalg.norm(forward)
    right = np.cross(forward, (0, 0, 1))
    right /= np.linalg.norm(right)
    centre, middle = target - world.origin - DISTANCE_M * forward, (SIDE_PX - 1) / 2
    focal_px = DISTANCE_M / pixel_m
    return View(centre, right, np.cross(forward, right), forward, focal_px, (middle, middle), (SIDE_PX, SIDE_PX))


def mask_of(defects: list[Record], world: World, view: View) -> Array:
    mask = np.zeros((SIDE_PX, SIDE_PX), np.uint8)
    for defect in defects:
        rays = np.array(defect["outline"]) - world.origin - view.centre
        rays = rays @ np.column_stack([view.right, view.down, view.forward])
        pixels = view.principal + view.focal_px * rays[:, :2] / rays[:, 2:]
        if np.abs(pixels).max() < 30_000:
            cv2.fillPoly(mask, [np.round(pixels).astype(np.int32)], (1,))
    return mask


def near(mask: Array, reach: int) -> Array:
    return cv2.dilate(mask, np.ones((2 * reach + 1, 2 * reach + 1), np.uint8)) > 0


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("seeds", type=int, nargs="+", help="of the scene dam")
    parser.add_argument("--photos", type=Path, help="paint these labelled photographs on the wall as its defects")
    parser.add_argument("--hairlines", action="store_true", help="only cracks up to 1 mm wide, at 0.5 mm a pixel")
    args = parser.parse_args()
    pixel_m = 0.0005 if args.hairlines else 0.005
    counts: dict[str, Counter[str]] = {method: Counter() for method in METHODS}
    for seed in args.seeds:
        world = build_world("dam", seed, photos=args.photos)
        defects = world.truth()["defects"]
        for defect in defects:
            if not (defect.get("width_mm", np.inf) <= HAIRLINE_MM if args.hairlines else defect["resolvable"]):
                continue
            outline = np.array(defect["outline"])
            view = square_view(world, outline[np.argmin(np.linalg.norm(outline - outline.mean(0), axis=1))], pixel_m)
            picture, truth = world.render(view, np.random.default_rng(seed)), mask_of([defect], world, view) > 0
            planted = near(mask_of(defects, world, view), 12)
            for method, count in counts.items():
                result = detect(picture, DetectionSettings(method=method), pixel_m=pixel_m)
                covered = near(result.labels, NEAR_PX)[truth].mean()
                boxes = (detection.box for detection in result.detections)
                false = sum(not planted[top : bottom + 1, left : right + 1].any() for left, top, right, bottom in boxes)
                count.update(views=1, found=int(covered >= FOUND_SHARE), percent=round(100 * covered), false=false)
    for method, count in counts.items():
        covered = count["percent"] / max(count["views"], 1)
        print(f"{method}: {count['found']} of {count['views']} found, {covered:.0f} % covered, {count['false']} false")


if __name__ == "__main__":
    main()
