"""Composes an image: a real wall, the marks of its making, perhaps defects, and what stands in front of it."""

import math
from collections.abc import Callable, Iterator

import numpy as np
from numpy.random import Generator

from imaging.detection.results import CRACK, EFFLORESCENCE, SEEPAGE, SPALLING
from training.augment import cut, log_uniform
from training.generate import defects, distractors
from training.generate.canvas import SIZE, Canvas, blurred
from training.photos import IGNORE, SOMEWHERE, Example

Painters = tuple[tuple[Callable[[Canvas], None], float], ...]  # each with its chance

_IN_THE_WALL: Painters = (
    (distractors.weathering, 0.5),
    (distractors.boards, 0.3),
    (distractors.masonry, 0.08),
    (distractors.rust, 0.08),
    (distractors.joint, 0.3),
    (distractors.pores, 0.35),
    (distractors.tie_holes, 0.2),
    (distractors.sun_patch, 0.15),
)
_DEFECTS: Painters = ((defects.seepage, 0.1), (defects.spall, 0.06), (defects.crack, 0.5), (defects.sinter, 0.24))
_IN_FRONT: Painters = (
    (distractors.cables, 0.14),
    (distractors.lettering, 0.07),
    (distractors.fitting, 0.1),
    (distractors.pipe, 0.06),
    (distractors.vegetation, 0.08),
    (distractors.shadow, 0.22),
)
# The kind, its source, its chance, and the range of its scale.
_TRANSPLANTS = (
    (SPALLING, "tongji", 0.06, (0.3, 1.2)),
    (SPALLING, "mdmcs", 0.13, (0.07, 0.6)),
    (SEEPAGE, "tongji", 0.06, (0.3, 1.0)),
    (EFFLORESCENCE, "narvik", 0.17, (0.8, 3.5)),
)
_WALLS = {"crackseg": 0.33, "tongji": 0.17, "sdnet": 0.3, "mdmcs": 0.2}


def paint_pictures(sources: dict[str, list[Example]], rng: Generator) -> Iterator[Example]:
    donors = [
        [(each, spots) for each in sources[name] if len(spots := np.argwhere(each.mask[::4, ::4] == code))]
        for code, name, _, _ in _TRANSPLANTS
    ]
    while True:
        canvas = _wall(sources[rng.choice(list(_WALLS), p=list(_WALLS.values()))], rng)
        _apply(canvas, _IN_THE_WALL)
        for (code, _, chance, scales), found in zip(_TRANSPLANTS, donors, strict=True):
            if rng.random() < chance:
                donor, spots = found[rng.integers(len(found))]
                turn = math.pi if code == SPALLING else 0.1
                part = cut(donor, rng, SIZE, log_uniform(rng, *scales), turn, rng.choice(spots)[::-1] * 4.0)
                defects.transplant(canvas, part, code)
        _apply(canvas, _DEFECTS)
        _apply(canvas, _IN_FRONT)
        yield canvas.finish()


def _apply(canvas: Canvas, painters: Painters) -> None:
    for painter, chance in painters:
        if canvas.rng.random() < chance:
            painter(canvas)


def _without_corners(example: Example) -> Example:
    """Trims the black corners off a photograph that was turned."""
    image, mask = example.image, example.mask
    while min(mask.shape) > 200 and IGNORE in np.concatenate([mask[0], mask[-1], mask[:, 0], mask[:, -1]]):
        image, mask = image[4:-4, 4:-4], mask[4:-4, 4:-4]
    return Example(image, mask, example.origins)


def _wall(examples: list[Example], rng: Generator) -> Canvas:
    """The side of a photograph with the least damage, mirrored to size. Some get a new grain."""
    example = examples[rng.integers(len(examples))]
    if example.origins[0].startswith("crackseg"):
        example = _without_corners(example)
    height, width = example.mask.shape
    rows, columns = height * 2 // 5, width * 2 // 5
    windows = (np.s_[:rows, :], np.s_[-rows:, :], np.s_[:, :columns], np.s_[:, -columns:])
    window = min(windows, key=lambda part: np.count_nonzero(example.mask[part]) + 50 * rng.random())
    mask = example.mask[window]
    part = Example(example.image[window].copy(), np.where(mask == SOMEWHERE, np.uint8(IGNORE), mask), example.origins)
    canvas = Canvas(cut(part, rng, SIZE, log_uniform(rng, 0.7 if width < 1000 else 0.4, 1.4), math.pi, None), rng)
    if rng.random() < 0.3 and not (canvas.mask == CRACK).any():
        canvas.image = blurred(canvas.image, rng.uniform(0.5, 2))
        canvas.shade(blurred(canvas.noise(0.5), rng.uniform(0.3, 1.2)), 1 + log_uniform(rng, 0.02, 0.14))
    canvas.image *= min(1, rng.uniform(130, 230) / float(canvas.image.mean() + 1))
    return canvas
