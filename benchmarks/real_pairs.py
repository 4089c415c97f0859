"""Compares real photographs of the same wall from two places: as they are, and with changes drawn into one of them.

python -m benchmarks.real_pairs [--least-overlap 0.3] [--seed N] [--only unchanged|drawn] [--pictures DIR]
"""

import argparse
import csv
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np
import shapely
from shapely import affinity

from benchmarks.change_pairs import blot, coverage
from damsight.reports.comparison_sheet import draw_comparison
from damsight.reports.picture_file import write_picture
from geometry.arrays import Array
from imaging.change import Comparison, compare
from imaging.image_files import decode_image, read_image
from tests.reference_data import SHARED

FOLDER = SHARED / "data/photos-outdoor"
PIXEL_MM = 0.43  # assumed
KINDS = ("stain", "strip", "crack", "crack", "hole", "patch", "patch", "patch", "patch")


@dataclass(frozen=True, eq=False)
class RealPair:
    name: str
    overlap: float
    files: tuple[Path, Path]
    homography: Array
    """A rough one, from the first to the second. It places what is drawn, and the comparison never sees it."""

    def images(self) -> list[Array]:
        return [read_image(file) for file in self.files]


def real_pairs() -> list[RealPair]:
    with (FOLDER / "pairs.csv").open() as table:
        rows = list(csv.DictReader(table))
    files = {file.stem: file for file in FOLDER.glob("*/sdnet/images/*.jpg")}
    return [
        RealPair(
            f"{row['first']}-{row['second']}", float(row["overlap"]), (files[row["first"]], files[row["second"]]),
            np.array([[row[f"h{i}{j}"] for j in "123"] for i in "123"], float),
        )
        for row in rows
    ]  # fmt: skip


def mapped(shape: shapely.Geometry, homography: Array) -> shapely.Geometry:
    return shapely.transform(shape, lambda points: cv2.perspectiveTransform(points[None], homography)[0])


def shape_of(kind: str, rng: np.random.Generator) -> shapely.Geometry:
    if kind == "crack":
        path = np.column_stack([np.arange(0, 240, 6), np.cumsum(rng.normal(0, 3, 40))])
        shape = shapely.LineString(path).buffer(rng.uniform(0.8, 2.5))
    elif kind in ("stain", "hole"):
        shape = blot(rng, 70 if kind == "stain" else 25)
    else:
        shape = shapely.box(0, 0, *np.divide((10, 10) if kind == "patch" else (120, 25), PIXEL_MM))
    return affinity.rotate(shape, rng.uniform(0, 180))


def draw(image: Array, kind: str, shape: shapely.Geometry, rng: np.random.Generator) -> None:
    """Into a float image. Cracks and stains keep the texture, and the others hide it."""
    left, top, right, bottom = (np.array(shape.bounds) + np.array([-8, -8, 8, 8])).astype(int)
    part = image[top:bottom, left:right]
    share = coverage(affinity.translate(shape, -left, -top), part.shape[:2])
    share = cv2.GaussianBlur(share, (0, 0), rng.uniform(1, 3) if kind == "stain" else 0.7)[..., None]
    if kind in ("crack", "stain"):
        new = part * (0.35 if kind == "crack" else rng.uniform(0.6, 0.75))
    else:
        step = -90 if kind == "hole" else rng.uniform(35, 70) * rng.choice((-1, 1))
        new = np.clip(part.mean(axis=(0, 1)) + step, 5, 245) + rng.normal(0, 1.5, (*part.shape[:2], 1))
    part += share * (new - part)


def with_changes(pair: RealPair, rng: np.random.Generator) -> tuple[list[Array], list[tuple[str, shapely.Geometry]]]:
    """The images, and what was drawn, in the first one's pixels. Three times in four it is drawn into the second."""
    images, into = pair.images(), int(rng.random() < 0.75)
    first, second = (shapely.box(0, 0, *image.shape[1::-1]).buffer(-40) for image in images)
    free = first & mapped(second, np.linalg.inv(pair.homography))
    canvas, drawn = images[into].astype(np.float32), []
    for kind in KINDS:
        shape = shape_of(kind, rng)
        tries = (affinity.translate(shape, *rng.uniform(free.bounds[:2], free.bounds[2:])) for _ in range(200))
        if placed := next((one for one in tries if free.contains(one)), None):
            draw(canvas, kind, mapped(placed, pair.homography) if into else placed, rng)
            drawn.append((kind, placed))
            free -= placed.buffer(60)
    data = cv2.imencode(".jpg", np.clip(canvas + 0.5, 0, 255).astype(np.uint8), [cv2.IMWRITE_JPEG_QUALITY, 95])[1]
    images[into] = decode_image(data.tobytes(), pair.name)
    return images, drawn


def measured(found: Comparison, shape: shapely.Geometry) -> tuple[float, float]:
    """The error of the area and its uncertainty, as shares of the true area; NaN if it was not found."""
    hits = [change for change in found.changes if change.outline.distance(shape) < 10]
    area, uncertainty = np.sum([(one.area_mm2, one.area_uncertainty_mm2) for one in hits] or [(np.nan,) * 2], axis=0)
    truth = shape.area * PIXEL_MM**2
    return area / truth - 1, uncertainty / truth


def unchanged(pairs: list[RealPair], pictures: Path | None) -> None:
    verdicts = defaultdict(list)
    for pair in pairs:
        before, after = pair.images()
        found = compare(before, after, PIXEL_MM)
        verdicts[found.verdict].append(pair.name)
        if pictures and found.changes:
            write_picture(pictures / f"{pair.name}.jpg", draw_comparison(found))
    for verdict, names in verdicts.items():
        print(f"{verdict}: {len(names)} of {len(pairs)}", *(names if verdict != "no change" else ()))


def drawn_into(pairs: list[RealPair], seed: int, pictures: Path | None) -> None:
    rows, false = defaultdict(list), 0
    for index, pair in enumerate(pairs):
        (before, after), drawn = with_changes(pair, np.random.default_rng([seed, index]))
        found = compare(before, after, PIXEL_MM)
        for kind, shape in drawn:
            rows[kind].append(measured(found, shape))
        false += sum(all(change.outline.distance(shape) >= 10 for _, shape in drawn) for change in found.changes)
        if pictures:
            write_picture(pictures / f"{pair.name}-drawn.jpg", draw_comparison(found))
    for kind, results in rows.items():
        errors, uncertainties = np.array(results).T
        print(
            f"{kind}: {np.isfinite(errors).sum()} of {len(errors)} found; median error {np.nanmedian(abs(errors)):.1%},"
            f" worst {np.nanmax(abs(errors)):.0%}; the interval holds {(abs(errors) <= uncertainties).sum()}, and its"
            f" median is {np.nanmedian(uncertainties):.1%}"
        )
    print(f"{false} false regions beside them")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--least-overlap", type=float, default=0.3)
    parser.add_argument("--seed", type=int, default=900)
    parser.add_argument("--only", choices=("unchanged", "drawn"))
    parser.add_argument("--pictures", type=Path, help="a folder for drawings of the results")
    options = parser.parse_args()
    pairs = [pair for pair in real_pairs() if pair.overlap >= options.least_overlap]
    cv2.setNumThreads(1)
    if options.only != "drawn":
        unchanged(pairs, options.pictures)
    if options.only != "unchanged":
        drawn_into(pairs, options.seed, options.pictures)


if __name__ == "__main__":
    main()
