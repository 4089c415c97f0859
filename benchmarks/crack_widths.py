"""Draws cracks of known width on real and made-up concrete, and reports how well they are found and measured."""

import argparse
import json
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import cv2
import numpy as np
import shapely

from benchmarks.detection_photos import SHARED
from damsight.workflows.cracks import cracks_in, measure_cracks
from geometry.arrays import Array
from imaging.cracks import Crack, CrackError, WidthChange, compare_widths, trace_between
from imaging.image_files import read_image
from imaging.ortho.geotiff import read_description
from tests.imaging.drawn_cracks import Camera, coverage, length, photograph, texture, wandering

SIZE = (300, 400)
WIDENING_PX = 0.2 / 0.57
BANDS = ((1, 3), (3, 4), (4, 8), (8, 30))


@dataclass
class Case:
    wall: Array
    path: Array
    width: float
    level: float
    camera: Camera

    def picture(self, rng: np.random.Generator, light: Array | float = 1.0, extra: Array | float = 0.0) -> Array:
        return photograph(rng, self.wall, coverage(SIZE, self.path, self.width + extra), self.camera, self.level, light)


def plain_walls(rng: np.random.Generator, photos: Path) -> list[Array]:
    """Parts of photographs that are labelled sound, and hold no cable, joint or fitting."""
    walls = []
    for file in sorted(photos.glob("*/images/*.jpg")):
        grey = cv2.cvtColor(read_image(file), cv2.COLOR_BGR2GRAY)
        labels = read_image(file.parents[1] / "masks" / f"{file.stem}.png")
        for _ in range(20):
            top, left = rng.integers(np.subtract(grey.shape, SIZE).clip(1))
            window = np.s_[top : top + SIZE[0], left : left + SIZE[1]]
            if grey[window].shape == SIZE and not labels[window].any():
                coarse = cv2.resize(grey[window], None, fx=0.1, fy=0.1, interpolation=cv2.INTER_AREA)
                if np.ptp(coarse) < 0.35 * coarse.mean():
                    walls.append(grey[window].astype(np.float32))
                    break
    return walls


def cases(rng: np.random.Generator, walls: list[Array], band: tuple[float, float], count: int) -> Iterator[Case]:
    for index in range(count):
        wall = walls[rng.integers(len(walls))] if walls and index % 3 else texture(rng, SIZE, grain=rng.uniform(2, 9))
        bright = index % 5 == 4
        wall = wall * rng.uniform(*((90, 140) if bright else (110, 190))) / wall.mean()
        start, end = np.array([(40, rng.uniform(60, 240)), (360, rng.uniform(60, 240))]) + rng.random((2, 2))
        if index % 8 == 3:
            end[1] = start[1]
        elif index % 8 == 6:
            start, end = np.array([(start[1], 30), (start[1], 270)])
        path = wandering(rng, start, end, 0 if index % 8 in (3, 6) else rng.uniform(0, 18))
        camera = Camera(rng.uniform(0.5, 1.2), rng.choice((1, 2.2)), rng.uniform(1, 4), int(rng.integers(85, 96)))
        level = rng.uniform(205, 245) if bright else wall.mean() * rng.uniform(0.15, 0.5)
        yield Case(wall, path, rng.uniform(*band), level, camera)


def between_ends(case: Case, image: Array, from_camera: bool = False) -> Crack | None:
    try:
        return trace_between(image, case.path[0], case.path[-1], 1.0, from_camera=from_camera)
    except CrackError:
        return None


def widths(rng: np.random.Generator, walls: list[Array], count: int) -> None:
    print("width px  blur in       traced   bias   rms  within 0.2  interval  holds  holds locally  worst length")
    for band in BANDS:
        drawn = [(case, case.picture(rng)) for case in cases(rng, walls, band, count)]
        for name, gamma, known in (("values", 1, False), ("light", 2.2, False), ("light, known", 2.2, True)):
            traced = [(case, between_ends(case, image, known)) for case, image in drawn if case.camera.gamma == gamma]
            found = [(case, crack) for case, crack in traced if crack]
            errors = np.array([crack.median_width_mm - case.width for case, crack in found])
            stated = np.array([crack.median_width_uncertainty_mm for _, crack in found])
            local = np.concatenate([abs(c.widths_mm - case.width) / c.width_uncertainties_mm for case, c in found])
            lengths = [abs(crack.length_mm / length(case.path) - 1) for case, crack in found]
            print(
                f"{band[0]}-{band[1]:<8}{name:13}{len(found):3}/{len(traced):<3}{errors.mean():+7.2f}"
                f"{np.sqrt(np.mean(errors**2)):6.2f}{np.mean(abs(errors) <= 0.2):12.0%}{np.median(stated):10.2f}"
                f"{np.mean(abs(errors) <= stated):7.0%}{np.mean(local[np.isfinite(local)] <= 1):15.0%}"
                f"{max(lengths):14.1%}"
            )


def later_picture(rng: np.random.Generator, case: Case, extra: Array | float) -> tuple[Array, Array]:
    """In another focus and exposure, half of the time with a shadow across it, and shifted; and roughly that shift."""
    rows, columns = np.indices(SIZE)
    angle = rng.uniform(0, 2 * np.pi)
    shade = np.clip(((columns - 200) * np.cos(angle) + (rows - 150) * np.sin(angle)) / rng.uniform(2, 12), 0, 1)
    light = rng.uniform(0.7, 1.04) * (1 - rng.choice((0, 0.45)) * shade)
    later = replace(case, camera=replace(case.camera, blur=max(case.camera.blur + rng.uniform(-0.3, 0.4), 0.4)))
    shift = np.array([[1, 0, rng.uniform(-5, 5)], [0, 1, rng.uniform(-5, 5)]], np.float32)
    image = later.picture(rng, light, extra)
    image = cv2.warpAffine(image, shift, SIZE[::-1], flags=cv2.INTER_CUBIC, borderMode=cv2.BORDER_REFLECT)
    return image, shift[:, 2] + (0.2, -0.2)


def widenings(rng: np.random.Generator, walls: list[Array], count: int) -> None:
    print("width px  widened px  called wider  narrower  rms error  interval  holds")
    for band in ((0.6, 1.5), (1.5, 3), (3, 6), (6, 20)):
        changes: dict[float, list[WidthChange]] = {0.0: [], WIDENING_PX: []}
        for case in cases(rng, walls, band, count // 2):
            before = case.picture(rng)
            if crack := between_ends(case, before):
                for extra, results in changes.items():
                    after, shift = later_picture(rng, case, extra)
                    results.append(compare_widths(before, after, crack, 1.0, to_after=partial(np.add, shift)))
        for extra, results in changes.items():
            verdicts = [change.verdict for change in results]
            found, stated = np.array([(c.widening_mm, c.uncertainty_mm) for c in results if not c.reason]).T
            errors = found - extra
            print(
                f"{band[0]}-{band[1]:<8}{extra:7.2f} {verdicts.count('wider'):9} of {count // 2}"
                f"{verdicts.count('narrower'):7} {np.sqrt(np.mean(errors**2)):11.2f} {np.median(stated):9.2f}"
                f"{np.mean(abs(errors) <= stated):8.0%}"
            )


def automatic(rng: np.random.Generator, walls: list[Array], count: int) -> None:
    started, pictures = time.process_time(), 0
    for band in BANDS:
        lengths = []
        for case in cases(rng, walls, band, count // 2):
            found = cracks_in(case.picture(rng), 0.5)
            lengths.append([2 * crack.length_mm / length(case.path) - 1 for crack in found])
        pictures += len(lengths)
        whole = [errors for errors in lengths if errors and abs(errors[0]) <= 0.02]
        alone = sum(len(errors) == 1 for errors in whole)
        print(f"{band[0]}-{band[1]} px: of {len(lengths)}, length within 2 % in {len(whole)}, and alone in {alone}")
    print(f"{(time.process_time() - started) / pictures:.2f} s of processor time for a picture, drawing included")
    sound = [photograph(rng, wall, np.zeros(SIZE)) for wall in walls]
    print(f"sound concrete: something is traced in {sum(bool(cracks_in(w, 0.5)) for w in sound)} of {len(sound)}")


def simulated(folder: Path) -> None:
    """`folder` holds a surveyed `project`, and the simulator's `site-N` for each epoch."""
    print("file  true mean width mm  measured  half the outline mm  measured length  cracks")
    for file in sorted(folder.glob("project/orthophotos/*/defect-*[0-9].tif")):
        about = read_description(file) or {}
        plane, truth = about["plane"], json.loads((folder / f"site-{about['epoch']}/truth.json").read_text())
        for defect in truth["defects"]:
            outline = np.array(defect["outline"]) - about["project_origin"] - plane["origin"]
            if defect["kind"] == "crack" and np.linalg.norm(outline.mean(axis=0)) < 0.3 * defect["size_m"]:
                rim = shapely.Polygon(1000 * outline @ np.array([plane["right"], plane["up"]]).T)
                found = measure_cracks(file, pixel_mm=1000 * plane["pixel_m"]).cracks
                print(f"{file.parent.name}/{file.name} ", end="  ")
                for crack in found[:1]:
                    # The outline's area over the length, rounded tips included. Its perimeter counts every chip.
                    print(f"{rim.area / (crack.length_mm + np.pi / 4 * defect['width_mm']):6.2f}", end="  ")
                    mean = f"{np.nanmean(crack.widths_mm):.2f} +- {crack.median_width_uncertainty_mm:.2f}"
                    print(f"{mean}  {rim.length / 2 - defect['width_mm']:6.0f} {crack.length_mm:6.0f}", end="  ")
                print(len(found))


def main() -> None:
    parts = {"widths": widths, "widenings": widenings, "automatic": automatic}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--part", choices=parts, action="append", help="by default, all")
    parser.add_argument("--count", type=int, default=40, help="cracks for each band of widths")
    parser.add_argument("--seed", type=int, default=700)
    parser.add_argument("--photos", type=Path, default=SHARED / "data/photos/val", help="holds SOURCE/images")
    parser.add_argument("--survey", type=Path, help="instead, measure the cracks of a simulated survey")
    args = parser.parse_args()
    if args.survey:
        simulated(args.survey)
        return
    walls = plain_walls(np.random.default_rng(args.seed), args.photos)
    print(f"{len(walls)} real textures")
    for name in args.part or parts:
        parts[name](np.random.default_rng(args.seed), walls, args.count)


if __name__ == "__main__":
    main()
