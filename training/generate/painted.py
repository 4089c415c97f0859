"""Composes an image: a real wall, the marks of its making, perhaps defects, and what stands in front of it."""

import math
from collections.abc import Callable, Iterator

import numpy as np
from numpy.random import Generator

from imaging.detection.results import CRACK, SEEPAGE, SPALLING
from training.augment import cut, log_uniform
from training.generate import defects, distractors
from training.generate.canvas import SIZE, Canvas, blurred
from training.photos import IGNORE, Example

Painters = tuple[tuple[Callable[[Canvas], None], float], ...]  # each with its chance

_IN_THE_WALL: Painters = (
    (distractors.weathering, 0.5),
    (distractors.boards, 0.35),
    (distractors.joint, 0.3),
    (distractors.pores, 0.35),
    (distractors.tie_holes, 0.2),
    (distractors.sun_patch, 0.15),
)
_DEFECTS: Painters = ((defects.seepage, 0.1), (defects.spall, 0.08), (defects.crack, 0.55), (defects.sinter, 0.22))
_IN_FRONT: Painters = (
    (distractors.cables, 0.14),
    (distractors.lettering, 0.07),
    (distractors.fitting, 0.1),
    (distractors.vegetation, 0.13),
    (distractors.shadow, 0.22),
)
_TRANSPLANTS = {SPALLING: 0.16, SEEPAGE: 0.08}


def paint_pictures(sources: dict[str, list[Example]], count: int, seed: int) -> Iterator[Example]:
    donors = {code: [e for e in sources["tongji"] + sources["ren"] if (e.mask == code).any()] for code in _TRANSPLANTS}
    walls = {name: [_without_corners(example) for example in sources[name]] for name in ("crackseg", "tongji")}
    for number in range(count):
        rng = np.random.default_rng([seed, number])
        canvas = _wall(walls["crackseg" if rng.random() < 0.65 else "tongji"], rng)
        _apply(canvas, _IN_THE_WALL)
        for code, chance in _TRANSPLANTS.items():
            if rng.random() < chance:
                donor = donors[code][rng.integers(len(donors[code]))]
                spot = rng.choice(np.argwhere(donor.mask[::4, ::4] == code))[::-1] * 4.0
                defects.transplant(canvas, cut(donor, rng, SIZE, log_uniform(rng, 0.3, 1), math.pi, spot), code)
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
    return Example(image, mask)


def _wall(examples: list[Example], rng: Generator) -> Canvas:
    """The side of a photograph with the least damage, mirrored to size. Some get a new grain."""
    example = examples[rng.integers(len(examples))]
    height, width = example.mask.shape
    rows, columns = height * 2 // 5, width * 2 // 5
    windows = (np.s_[:rows, :], np.s_[-rows:, :], np.s_[:, :columns], np.s_[:, -columns:])
    window = min(windows, key=lambda part: np.count_nonzero(example.mask[part]) + 50 * rng.random())
    part = Example(example.image[window].copy(), example.mask[window].copy())
    canvas = Canvas(cut(part, rng, SIZE, log_uniform(rng, 0.7, 1.4), math.pi, None), rng)
    if rng.random() < 0.3 and not (canvas.mask == CRACK).any():
        canvas.image = blurred(canvas.image, rng.uniform(0.5, 2))
        canvas.shade(blurred(canvas.noise(0.5), rng.uniform(0.3, 1.2)), 1 + log_uniform(rng, 0.02, 0.14))
    canvas.image *= min(1, rng.uniform(130, 230) / float(canvas.image.mean() + 1))
    return canvas
