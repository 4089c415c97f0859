"""Scores change detection on pairs made from real photographs, with known changes under different light.

python -m benchmarks.change_pairs PHOTOS [--seed N] [--pairs N] [--only KIND] [--pictures DIR]
"""

import argparse
import time
from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np
import shapely
from shapely import affinity

from damsight.reports.comparison_sheet import draw_comparison
from damsight.reports.picture_file import write_picture
from geometry.arrays import Array
from imaging.change import NOT_COMPARABLE, Comparison, compare
from imaging.image_files import decode_image, read_image

PIXEL_MM = 0.5
KINDS = ("unchanged", "sheet", "patch", "stain", "crack")
SHEET_TONES = (240, 240, 150, 40)
LEAST_SHEET_PX = 640
_SUBPIXELS = 8


@dataclass(frozen=True, eq=False)
class Pair:
    before: Array
    after: Array
    truth: shapely.Geometry
    """What changed, in the pixels of `before`."""
    note: str


def coverage(shape: shapely.Geometry, size: tuple[int, int]) -> Array:
    """The share of each pixel that a shape covers. Pixels near its outline are sampled 64 times."""
    height, width = size
    inside, near = np.zeros(size, np.uint8), np.zeros(size, np.uint8)
    rings = [np.round(ring.coords).astype(np.int32) for ring in shapely.get_rings(shapely.get_parts(shape))]
    share = cv2.fillPoly(inside, rings, 1).astype(np.float32)
    rows, columns = np.nonzero(cv2.polylines(near, rings, True, 1, 4))
    # A rank-1 lattice has 64 different positions each way, so an upright edge is placed as finely as a slanted one.
    index = np.arange(_SUBPIXELS**2)
    across, down = ((factor * index % len(index) + 0.5) / len(index) - 0.5 for factor in (1, 27))
    shapely.prepare(shape)
    share[rows, columns] = shapely.contains_xy(shape, columns[:, None] + across, rows[:, None] + down).mean(axis=1)
    return share.reshape(height, width, 1)


def lighting(rng: np.random.Generator, size: tuple[int, int], shadow: bool) -> Array:
    """A factor on grey values: gain, colour cast, a gradient, vignetting, and perhaps a shadow."""
    height, width = size
    y, x = np.ogrid[:height, :width]
    x, y = (x - width / 2).astype(np.float32), (y - height / 2).astype(np.float32)
    span = max(size)
    tilt = rng.uniform(-0.25, 0.25, 2).tolist()
    light = rng.uniform(0.75, 1.1) * (
        1 + (tilt[0] * x + tilt[1] * y) / span - rng.uniform(0, 0.3) * (x * x + y * y) / span**2
    )
    colour = rng.uniform(0.94, 1.06, 3).astype(np.float32)
    if not shadow:
        return light[..., None] * colour
    angle, form = rng.uniform(0, 2 * np.pi), rng.choice(["straight", "straight", "wavy", "corner", "band"])
    cos, sin = float(np.cos(angle)), float(np.sin(angle))
    into, along = x * cos + y * sin - rng.uniform(-0.3, 0.3) * min(size), y * cos - x * sin
    if form == "wavy":
        into = into + rng.uniform(5, 20) * np.sin(along / rng.uniform(40, 120))
    elif form == "corner":
        into = np.minimum(into, along - rng.uniform(-0.2, 0.2) * min(size))
    elif form == "band":
        into = np.minimum(into, rng.uniform(15, 150) - into)
    shade = 0.5 + 0.5 * np.tanh(into / float(rng.choice([0.5, 1, 2, 5, 15, 40])))
    depth = rng.uniform(0.2, 0.55) * np.array([rng.uniform(0.85, 1), 1, 1.03], np.float32)
    return light[..., None] * colour * (1 - shade[..., None] * depth)


def exposed(scene: Array, rng: np.random.Generator, exponent: float, shadow: bool) -> Array:
    """`scene` holds grey values from 0 to 1, raised to the exponent in which the blur is to mix them."""
    blur = rng.choice([0, 0.6, 0.9, 1.3])
    scene = cv2.GaussianBlur(scene, (0, 0), blur) if blur else scene
    picture = np.maximum(scene, 0) ** (1 / exponent) * lighting(rng, scene.shape[:2], shadow)
    picture = 255 * np.minimum(picture, 1) ** rng.uniform(0.85, 1.18)
    picture += rng.uniform(1, 4) * rng.standard_normal(picture.shape, np.float32)
    quality = [cv2.IMWRITE_JPEG_QUALITY, int(rng.integers(75, 96))]
    data = cv2.imencode(".jpg", np.clip(picture + 0.5, 0, 255).astype(np.uint8), quality)[1]
    return decode_image(data.tobytes(), "the exposure")


def blot(rng: np.random.Generator, radius: float) -> shapely.Polygon:
    angles, waves = np.linspace(0, 2 * np.pi, 360, endpoint=False), np.arange(2, 24)[:, None]
    ripples = rng.normal(0, 0.16, waves.shape) / waves * np.cos(waves * angles + rng.uniform(0, 7, waves.shape))
    return shapely.Polygon(
        radius * np.exp(ripples.sum(axis=0))[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])
    )


def placed(rng: np.random.Generator, shape: shapely.Geometry, size: tuple[int, int], margin: float) -> Array:
    """A shift that puts the shape anywhere in the picture, or in the middle if it only just fits."""
    low, high = margin - np.array(shape.bounds[:2]), np.array(size[::-1]) - margin - shape.bounds[2:]
    return (low + high) / 2 + rng.uniform(-0.5, 0.5, 2) * np.maximum(high - low, 1)


def make_pair(photo: Array, kind: str, rng: np.random.Generator) -> Pair:
    size = photo.shape[:2]
    exponent = float(rng.choice([1.0, 2.2]))
    tight = kind == "sheet" and min(size) < 800
    turn, shift = (0.4, 6) if tight else (2, 30)
    move = cv2.getRotationMatrix2D((size[1] / 2, size[0] / 2), rng.uniform(-turn, turn), rng.uniform(0.99, 1.01))
    move[:, 2] += rng.uniform(-shift, shift, 2) * rng.choice([0.03, 1, 1])
    first = (photo.astype(np.float32) / 255) ** exponent
    second = cv2.warpAffine(first, move, size[::-1], flags=cv2.INTER_CUBIC, borderMode=cv2.BORDER_REFLECT)
    old, tone, factor, softness = shapely.Polygon(), 0.0, None, 0.0
    if kind == "sheet":
        new = affinity.rotate(
            shapely.box(0, 0, 420, 594), rng.choice([0, 1, 1]) * rng.uniform(-1, 1) * (2 if tight else 45)
        )
        tone = float(rng.choice(SHEET_TONES))
    elif kind == "patch":
        new = affinity.rotate(shapely.box(0, 0, 20, 20), rng.choice([0, 1]) * rng.uniform(0, 90))
    elif kind == "stain":
        old = blot(rng, 0.14 * min(*size, 1000))
        new = old.buffer(rng.uniform(10, 16)).union(affinity.translate(blot(rng, 0.11 * min(*size, 1000)), 0, 50))
        factor, softness = rng.uniform(0.6, 0.75), rng.uniform(0.5, 3)
    elif kind == "crack":
        path = np.column_stack([np.arange(0, 240, 6), np.cumsum(rng.normal(0, 3, 40))])
        new = affinity.rotate(shapely.LineString(path).buffer(rng.uniform(0.8, 2.5)), rng.uniform(0, 180))
        factor = 0.35
    else:
        new = old
    if not new.is_empty:
        x, y = placed(rng, new, size, 20 if tight else 55)
        old, new = affinity.translate(old, x, y), affinity.translate(new, x, y)
    if kind == "patch":
        x, y = np.round(new.centroid.coords[0]).astype(int)
        ground = float(photo[y - 10 : y + 10, x - 10 : x + 10].mean())
        brighter = ground < 70 or (ground < 170 and rng.random() < 0.5)
        tone = ground + rng.uniform(45, 80) * (1 if brighter else -1)
    for scene, shape in ((first, old), (second, affinity.affine_transform(new, [*move[:, :2].ravel(), *move[:, 2]]))):
        if not shape.is_empty:
            share = coverage(shape, size)
            share = cv2.GaussianBlur(share, (0, 0), softness)[..., None] if softness else share
            scene += share * (
                (max(tone, 5) / 255) ** exponent - scene if factor is None else scene * (factor**exponent - 1)
            )
    shadows = rng.random(2) < (0.35, 0.7)
    note = f"exponent {exponent}, tone {tone:.0f}, shadows {shadows.astype(int)}"
    before, after = (
        exposed(scene, rng, exponent, shadow) for scene, shadow in zip((first, second), shadows, strict=True)
    )
    return Pair(before, after, new.difference(old), note)


def pair_of(files: list[Path], kind: str, seed: int, index: int) -> Pair:
    """Sources take turns. A sheet needs 640 pixels each way, so smaller photographs are enlarged for it."""
    rng = np.random.default_rng([seed, KINDS.index(kind), index])
    sources = sorted({file.parent for file in files})
    among = [file for file in files if file.parent == sources[index % len(sources)]]
    photo = read_image(among[rng.integers(len(among))])
    top, left = (int(rng.integers(max(length - 1000, 0) + 1)) for length in photo.shape[:2])
    photo = photo[top : top + 1000, left : left + 1000]
    if kind == "sheet" and min(photo.shape[:2]) < LEAST_SHEET_PX:
        scale = 850 / min(photo.shape[:2])
        photo = cv2.resize(photo, None, fx=scale, fy=scale, interpolation=cv2.INTER_CUBIC)
    return make_pair(photo, kind, rng)


def score(pair: Pair, found: Comparison) -> tuple[float, float, float, int]:
    """The true area, the error and the uncertainty of what was found there, and the number of changes elsewhere."""
    hits = [change for change in found.changes if change.outline.intersects(pair.truth)]
    truth = pair.truth.area * PIXEL_MM**2
    error = sum(change.area_mm2 for change in hits) - truth if hits else np.nan
    return truth, error, sum(change.area_uncertainty_mm2 for change in hits), len(found.changes) - len(hits)


def run(files: list[Path], kind: str, seed: int, count: int, pictures: Path | None) -> None:
    rows, refused = [], 0
    for index in range(count):
        pair = pair_of(files, kind, seed, index)
        found = compare(pair.before, pair.after, PIXEL_MM)
        refused += found.verdict == NOT_COMPARABLE
        rows.append(row := score(pair, found))
        truth, error, uncertainty, false = row
        good = not truth or abs(error) <= (min(uncertainty, 0.001 * truth) if kind == "sheet" else uncertainty)
        if pictures and (false or not good or found.verdict == NOT_COMPARABLE):
            measured = f"{error:+.1f} +/- {uncertainty:.1f} of {truth:.0f}, {false} false"
            print(f"  {kind} {index}: {found.verdict}, {measured}; {pair.note}")
            write_picture(pictures / f"{kind}-{index}.jpg", draw_comparison(found, 640))
    truths, errors, uncertainties, false_ones = np.array(rows).T
    line = f"{kind}: {count} pairs, {refused} not comparable, {np.count_nonzero(false_ones)} with false change"
    if (hit := np.isfinite(errors)).any():
        shares = 100 * np.abs(errors / truths)[hit]
        line += (
            f", {hit.sum()} found; error median {np.median(shares):.3f} %, worst {shares.max():.3f} %, "
            f"{(shares <= 0.1).sum()} within 0.1 %; the interval holds {(np.abs(errors) <= uncertainties).sum()}, "
            f"and its median is {100 * np.median((uncertainties / truths)[hit]):.3f} %"
        )
    print(line, flush=True)


def time_largest(files: list[Path], seed: int) -> None:
    photo = max((read_image(file) for file in files if file.stat().st_size > 300_000), key=np.size, default=None)
    if photo is None:
        return
    pair = make_pair(photo, "sheet", np.random.default_rng(seed))
    for threads in (1, 2):
        cv2.setNumThreads(threads)
        clock, processor = time.perf_counter(), time.process_time()
        found = compare(pair.before, pair.after, PIXEL_MM)
        print(
            f"{photo.size / 3e6:.1f} MP on {threads} threads: {time.perf_counter() - clock:.2f} s by the clock, "
            f"{time.process_time() - processor:.2f} s of processor time; {found.total_area_mm2} mm2"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("photos", type=Path, help="a folder with SOURCE/images/*.jpg")
    parser.add_argument("--seed", type=int, default=800)
    parser.add_argument("--pairs", type=int, default=50)
    parser.add_argument("--only", choices=(*KINDS, "speed"), action="append")
    parser.add_argument("--pictures", type=Path, help="lists and draws the pairs that go wrong")
    options = parser.parse_args()
    files = sorted(options.photos.glob("*/images/*.jpg"))
    cv2.setNumThreads(1)
    for kind in options.only or (*KINDS, "speed"):
        if kind == "speed":
            time_largest(files, options.seed)
        else:
            run(files, kind, options.seed, options.pairs, options.pictures)


if __name__ == "__main__":
    main()
