"""Draws balanced batches. A batch depends on nothing but its generator, so a run can resume anywhere."""

import math
from dataclasses import dataclass

import cv2
import numpy as np
from numpy.random import Generator

from geometry.arrays import Array
from imaging.detection.network.planes import input_planes
from training.augment import cast_shadow, cut, degrade, log_uniform, relight
from training.photos import CLASSES, IGNORE, Example


@dataclass(frozen=True)
class Treatment:
    share: float  # of all crops
    scales: tuple[float, float]
    on_defect: float  # the share of crops that are put on a defect
    strength: float = 1.0  # of the changes of light and sharpness
    upright: bool = False  # where water runs down the image
    on_mistake: float = 0.0  # the share of crops that are put on a false alarm, once those are known
    shadowed: float = 0.0  # the share of crops that get a shadow; generated images have their own


# Painted hairlines are already as faint as can be seen, so they are changed gently.
TREATMENTS = {
    "tongji": Treatment(0.35, (0.35, 1.3), 0.55, on_mistake=0.25, shadowed=0.1),
    "ren": Treatment(0.06, (0.3, 1.4), 0.55, on_mistake=0.25, shadowed=0.1),
    "crackseg": Treatment(0.17, (0.45, 1.8), 0.55, shadowed=0.3),
    "painted": Treatment(0.34, (0.8, 1.25), 0.4, strength=0.5, upright=True),
    "simulated": Treatment(0.08, (0.7, 1.3), 0.5, strength=0.6, upright=True),
}
# Mask codes to one channel a class, and a fifth for the pixels that count.
_CHANNELS = np.zeros((len(CLASSES) + 1, 256), np.float32)
_CHANNELS[range(len(CLASSES)), range(1, len(CLASSES) + 1)] = 1
_CHANNELS[-1, :IGNORE] = 1


class Source:
    def __init__(self, examples: list[Example], treatment: Treatment) -> None:
        self.examples, self.treatment = examples, treatment
        by_class = [
            [(example, spots) for example in examples if len(spots := spots_on(example.mask == code))]
            for code in range(1, len(CLASSES) + 1)
        ]
        self._by_class = [found for found in by_class if found]
        self._mistakes: list[tuple[Example, Array]] = []

    def dwell_on(self, mistakes: list[Array]) -> None:
        """`mistakes` holds the places (x, y) of false alarms, for each example."""
        self._mistakes = [pair for pair in zip(self.examples, mistakes, strict=True) if len(pair[1])]

    def draw(self, rng: Generator, size: int) -> Example:
        treatment = self.treatment
        scale = log_uniform(rng, *treatment.scales) if rng.random() < 0.65 else rng.uniform(0.9, 1.1)
        example, centre = self.examples[rng.integers(len(self.examples))], None
        choice, found = rng.random(), []
        if self._by_class and choice < treatment.on_defect:
            found = self._by_class[rng.integers(len(self._by_class))]
        elif choice > 1 - treatment.on_mistake:
            found = self._mistakes
        if found:
            example, spots = found[rng.integers(len(found))]
            centre = spots[rng.integers(len(spots))] + rng.uniform(-0.4, 0.4, 2) * size / scale
        turn = math.pi if rng.random() < (0.15 if treatment.upright else 0.6) else 0.1
        crop = cut(example, rng, size, scale, turn, centre)
        image = cast_shadow(crop.image, rng) if rng.random() < treatment.shadowed else crop.image
        image = degrade(relight(image, rng, treatment.strength), rng, treatment.strength)
        return Example(image, crop.mask, crop.labelled)


def draw_batch(sources: list[Source], rng: Generator, count: int, size: int) -> tuple[Array, ...]:
    """Input planes, then the targets and their weights for the cracks and for the patches."""
    shares = np.cumsum([source.treatment.share for source in sources])
    # Evenly spaced picks give every batch the same mixture, which steadies batch normalisation.
    picks = np.searchsorted(shares / shares[-1], (np.arange(count) + rng.random()) / count)
    crops = [sources[pick].draw(rng, size) for pick in picks]
    columns = zip(*((input_planes(crop.image), *targets(crop)) for crop in crops), strict=True)
    return tuple(np.stack(column) for column in columns)


def targets(crop: Example) -> tuple[Array, Array, Array, Array]:
    """A class that the source does not label has no weight, and neither has an ignored pixel."""

    def shrunk(channel: int, times: int) -> Array:
        plane = cv2.LUT(crop.mask, _CHANNELS[channel])
        return cv2.resize(plane, None, fx=1 / times, fy=1 / times, interpolation=cv2.INTER_AREA)

    labelled = np.array(crop.labelled, np.float32)[:, None, None]
    patches = np.stack([shrunk(channel, 4) for channel in range(1, len(CLASSES))])
    return shrunk(0, 2)[None], labelled[:1] * shrunk(-1, 2), patches, labelled[1:] * shrunk(-1, 4)


def spots_on(mask: Array) -> Array:
    """Places (x, y) on the pieces of a mask, nearly as many on a small one as on a large one."""
    found = np.ascontiguousarray(mask[::2, ::2])
    if not found.any():
        return np.empty((0, 2))
    contours = cv2.findContours(found.view(np.uint8), cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_NONE)[0]
    spots = [c[np.linspace(0, len(c) - 1, min(len(c) // 4 + 1, 24)).astype(int), 0] for c in contours]
    return 2.0 * np.vstack(spots)
