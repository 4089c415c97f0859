"""Cuts, paints and renders the training crops, and stores each with its frozen features, which are the costly part."""

import argparse
import json
import math
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import cv2
import numpy as np
import onnxruntime
from numpy.random import Generator

from geometry.arrays import Array
from training.augment import cast_shadow, cut, degrade, log_uniform, relight
from training.generate.canvas import SIZE
from training.generate.painted import paint_pictures
from training.generate.simulated import as_rectified, render_pictures
from training.photos import CLASSES, Example, decode, read_sources

GRID = SIZE // 16  # tokens along a side. A crop has 16 pixels to a token, or 32 if it is a large one


@dataclass(frozen=True)
class Recipe:
    crops: int
    trust: tuple[float, float, float, float]  # for each class: the weight of a pixel that is not marked as that class
    scales: tuple[float, float] = (1, 1)
    large: float = 0.0  # the share of crops of twice the size
    on_defect: float = 0.6  # the share of crops that are put on a defect
    upright: bool = True  # where water runs down the image


RECIPES = {
    "tongji": Recipe(1500, (1, 0.03, 1, 1), (0.6, 1.4), 0.45, upright=False),
    "ren": Recipe(350, (1, 1, 1, 1), (0.25, 1.2), 0.5),
    "crackseg": Recipe(1200, (1, 0.3, 0.1, 0.3), (0.65, 1.6), 0.15, upright=False),
    "mdmcs": Recipe(750, (1, 0.2, 1, 0.2), (0.3, 1.3), 0.3, 0.5, upright=False),
    "narvik": Recipe(900, (0.1, 1, 0.15, 1), (0.6, 2.4), 0.25, 0.7),
    "sdnet": Recipe(500, (1, 1, 1, 1), (0.5, 1.3), 0.7, upright=False),
    "surroundings": Recipe(250, (0.7, 0.5, 0.7, 0.7), (0.6, 2), 0.2),
    "painted": Recipe(2500, (1, 1, 1, 1), large=0.2),
    "dam": Recipe(250, (1, 1, 1, 1)),
    "small": Recipe(60, (1, 1, 1, 1)),
    "gravity": Recipe(400, (1, 1, 1, 1)),
    "rectified": Recipe(450, (1, 1, 1, 1)),
}
SCENES = ("dam", "small", "gravity")


def spots_on(mask: Array) -> Array:
    """Places (x, y) on the pieces of a mask, nearly as many on a small one as on a large one."""
    found = np.ascontiguousarray(mask[::2, ::2])
    if not found.any():
        return np.empty((0, 2))
    contours = cv2.findContours(found.view(np.uint8), cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_NONE)[0]
    spots = [c[np.linspace(0, len(c) - 1, min(len(c) // 4 + 1, 24)).astype(int), 0] for c in contours]
    return 2.0 * np.vstack(spots)


def cut_pictures(examples: list[Example], recipe: Recipe, rng: Generator) -> Iterator[Example]:
    by_class = [
        [(example, spots) for example in examples if len(spots := spots_on(example.mask == code))]
        for code in range(1, len(CLASSES) + 1)
    ]
    by_class = [found for found in by_class if found]
    shares = np.sqrt([len(found) for found in by_class])
    while True:
        for number in rng.permutation(len(examples)):
            size = 2 * SIZE if rng.random() < recipe.large else SIZE
            scale = log_uniform(rng, *recipe.scales) if rng.random() < 0.7 else rng.uniform(0.9, 1.1)
            example, centre = examples[number], None
            if by_class and len(examples) < recipe.crops / 2 and rng.random() < recipe.on_defect:  # else each in turn
                found = by_class[rng.choice(len(by_class), p=shares / shares.sum())]
                example, spots = found[rng.integers(len(found))]
                centre = spots[rng.integers(len(spots))] + rng.uniform(-0.35, 0.35, 2) * size / scale
            scale = max(scale, 0.9 * size / max(example.mask.shape))
            turn = math.pi if rng.random() < (0.1 if recipe.upright else 0.4) else 0.12
            crop = cut(example, rng, size, scale, turn, centre)
            image = cast_shadow(crop.image, rng) if rng.random() < 0.12 else crop.image
            yield Example(image, crop.mask, crop.origins)


def with_mosaics(pictures: Iterator[Example], share: float, rng: Generator) -> Iterator[Example]:
    """A share of the pictures become large ones, made of four."""
    for first in pictures:
        if rng.random() >= share:
            yield first
            continue
        four = [first, *islice(pictures, 3)]
        images, masks = [each.image for each in four], [each.mask for each in four]
        image, mask = (np.vstack([np.hstack(parts[:2]), np.hstack(parts[2:])]) for parts in (images, masks))
        yield Example(image, mask, sum((each.origins for each in four), ()))


def store(folder: Path, pictures: Iterator[Example], count: int, model: Path, rng: Generator) -> None:
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    backbone = onnxruntime.InferenceSession(model / "features.onnx", options)
    folder.mkdir(parents=True, exist_ok=True)
    features = np.lib.format.open_memmap(folder / "features.npy", "w+", np.float16, (count, GRID, GRID, 768))
    origins = []
    for number, crop in enumerate(islice(pictures, count)):
        image = degrade(relight(crop.image, rng, 0.7), rng, 0.5)
        tile = cv2.resize(image, (14 * GRID, 14 * GRID), interpolation=cv2.INTER_AREA)
        features[number] = backbone.run(None, {"tile": tile})[0]
        cv2.imencode(".jpg", image, [cv2.IMWRITE_JPEG_QUALITY, 96])[1].tofile(folder / f"{number}.jpg")
        cv2.imencode(".png", crop.mask)[1].tofile(folder / f"{number}.png")
        origins.append(crop.origins)
    features.flush()
    (folder / "origins.json").write_text(json.dumps(origins), encoding="utf-8")  # last: it marks the folder as whole


@dataclass(frozen=True, eq=False)
class Stored:
    """The crops of one source. `held_out` ones come from the photographs that settings are chosen on."""

    folder: Path
    source: str
    held_out: bool
    origins: list[list[str]]
    features: Array

    def image(self, number: int) -> Array:
        return decode(self.folder / f"{number}.jpg")

    def mask(self, number: int) -> Array:
        return decode(self.folder / f"{number}.png", cv2.IMREAD_GRAYSCALE)


def read_stored(crops: Path) -> list[Stored]:
    stored = []
    for file in sorted(crops.glob("*/origins.json")):
        source, _, held_out = file.parent.name.partition("-")
        features = np.load(file.with_name("features.npy"), mmap_mode="r")
        stored.append(Stored(file.parent, source, bool(held_out), json.loads(file.read_bytes()), features))
    return stored


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="holds SET/train/SOURCE and SET/surroundings")
    parser.add_argument("run", type=Path, help="the folder of this training run")
    parser.add_argument("--only", nargs="+", choices=list(RECIPES), default=list(RECIPES))
    args = parser.parse_args()
    cv2.setNumThreads(1)
    sources, held_out = read_sources(args.data), read_sources(args.data, held_out=True)
    for name in args.only:
        recipe, rng = RECIPES[name], np.random.default_rng(zlib.crc32(name.encode()))
        if name in SCENES:
            jobs = [(name, render_pictures(name, rng), recipe.crops)]
        elif name == "rectified":
            jobs = [(name, as_rectified(render_pictures("gravity", rng, distant=True), rng), recipe.crops)]
        elif name == "painted":
            jobs = [(name, with_mosaics(paint_pictures(sources, rng), recipe.large, rng), recipe.crops)]
        else:
            jobs = [(name, cut_pictures(sources[name], recipe, rng), recipe.crops)]
        if name in ("mdmcs", "narvik", "ren", "tongji"):  # these are scarce, so the final head learns from all
            count = recipe.crops * len(held_out[name]) // len(sources[name])
            jobs.append((f"{name}-held-out", cut_pictures(held_out[name], recipe, rng), count))
        for folder, pictures, count in jobs:
            if not (args.run / "crops" / folder / "origins.json").exists():
                store(args.run / "crops" / folder, pictures, count, args.run / "model", rng)
                print(f"{folder}: {count} crops", flush=True)


if __name__ == "__main__":
    main()
