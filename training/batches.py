"""Draws balanced batches for the outline network from the stored crops."""

from collections import deque
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from geometry.arrays import Array
from imaging.detection.network.planes import input_planes
from training.augment import degrade, relight
from training.crops import GRID, RECIPES, Stored, spots_on
from training.photos import CLASSES, SOMEWHERE
from training.targets import share_of, targets

SHARES = {
    **{"tongji": 0.25, "ren": 0.05, "crackseg": 0.11, "mdmcs": 0.07, "narvik": 0.09, "sdnet": 0.09},
    **{"surroundings": 0.015, "painted": 0.23, "dam": 0.04, "small": 0.01, "gravity": 0.05, "rectified": 0.13},
}
_ON_DEFECT, _ON_MISTAKE = 0.45, 0.2
_CONTEXT_PX = 16


@dataclass(frozen=True)
class Place:
    source: "Source"
    number: int
    centre: Array


class Source:
    def __init__(self, stored: Stored) -> None:
        self.name, self.recipe, numbers = stored.source, RECIPES[stored.source], range(len(stored.origins))
        self.images, self.masks = [stored.image(n) for n in numbers], [stored.mask(n) for n in numbers]
        self.contexts = np.load(stored.folder / "context.npy")
        by_class = [
            [(number, spots) for number in numbers if len(spots := spots_on(self.masks[number] == code))]
            for code in (*range(1, len(CLASSES) + 1), SOMEWHERE)
        ]
        self._by_class = [found for found in by_class if len(found) > 5]
        self.mistakes: deque[Place] = deque(maxlen=400)  # recent false alarms

    def pick(self, rng: Generator, size: int) -> Place:
        choice = rng.random()
        if choice < _ON_DEFECT and self._by_class:
            found = self._by_class[rng.integers(len(self._by_class))]
            number, spots = found[rng.integers(len(found))]
            return Place(self, number, spots[rng.integers(len(spots))] + rng.uniform(-0.4, 0.4, 2) * size)
        if choice > 1 - _ON_MISTAKE and len(self.mistakes) > 50:
            place = self.mistakes[rng.integers(len(self.mistakes))]
            return Place(self, place.number, place.centre + rng.uniform(-0.15, 0.15, 2) * size)
        number = int(rng.integers(len(self.images)))
        return Place(self, number, rng.uniform(0.1, 0.9, 2) * len(self.images[number]))


def _resampling(start: int, size: int, pitch: float) -> Array:
    """The matrix that interpolates a row of tokens at the centres of the network's cells."""
    places = np.clip((start + np.arange(_CONTEXT_PX / 2, size, _CONTEXT_PX)) / pitch - 0.5, 0, GRID - 1)
    return np.maximum(1 - np.abs(places[:, None] - np.arange(GRID)), 0).astype(np.float32)


def _sample(place: Place, rng: Generator, size: int) -> tuple[Array, ...]:
    source = place.source
    image, mask = source.images[place.number], source.masks[place.number]
    left, top = np.clip(place.centre - size / 2, 0, len(mask) - size).astype(int)
    rows, columns = (_resampling(start, size, len(mask) / GRID) for start in (top, left))
    context = (rows @ source.contexts[place.number].astype(np.float32) @ columns.T).transpose(1, 2, 0)
    layers = [image[top : top + size, left : left + size], mask[top : top + size, left : left + size], context]
    if rng.random() < 0.5:
        layers = [layer[:, ::-1] for layer in layers]
    if rng.random() < (0.15 if source.recipe.upright else 0.8):
        turns = rng.integers(1, 4)
        layers = [np.rot90(layer, turns) for layer in layers]
    image, mask, context = map(np.ascontiguousarray, layers)
    image = relight(image, rng, 0.6)
    if rng.random() < 0.4:
        image = degrade(image, rng, 0.5)
    context[..., len(CLASSES) :] += 0.4 * rng.normal(size=context.shape[2] - len(CLASSES))  # or it would name the scene
    trust = source.recipe.trust
    cracks, patches = targets(mask, trust, range(1, 2), 2), targets(mask, trust, range(2, len(CLASSES) + 1), 4)
    return input_planes(image), context.transpose(2, 0, 1), *cracks, *patches, share_of(mask == SOMEWHERE, 2) > 0


def draw_batch(sources: list[Source], rng: Generator, count: int, size: int) -> tuple[list[Place], list[Array]]:
    """Planes and context; targets and weights of cracks, then of patches; and the tiles that hold a crack somewhere."""
    shares = np.cumsum([SHARES[source.name] for source in sources])
    # Evenly spaced picks give every batch the same mixture, which steadies batch normalisation.
    picks = np.searchsorted(shares / shares[-1], (np.arange(count) + rng.random()) / count)
    places = [sources[pick].pick(rng, size) for pick in picks]
    return places, [np.stack(column) for column in zip(*(_sample(place, rng, size) for place in places), strict=True)]
