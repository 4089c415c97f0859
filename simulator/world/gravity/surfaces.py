"""The albedo of dirty concrete, steel and rock.

The cells of a picture come as a strip: nodes [2, 2 n], in which each even cell is one of the picture's and the odd ones
between them are not drawn. Cells of many facets can thus be painted in one pass.
"""

import numpy as np

from simulator.compiled import kernel
from simulator.world import tiles
from simulator.world.concrete import Concrete
from simulator.world.formwork import Formwork
from simulator.world.gravity.ranging import SPLASH
from simulator.world.layers import Layer
from simulator.world.mesh import CELL, cell_terms, edge, row_of
from simulator.world.random_streams import Waves, stream
from simulator.world.records import Array

_STEEL = (0.1, 0.12, 0.17)


class Surfaces:
    def __init__(self, formwork: Formwork, crest: float, tailwater: float, seed: int) -> None:
        rng = stream(seed, "dirt")
        self._concrete, self._crest, self._tailwater = Concrete(formwork, seed), crest, tailwater

        def layer(tile: tiles.Tile, texel: tuple[float, float], turn: float) -> Layer:
            return Layer(tile, texel, turn, rng.uniform(0, tiles.SIZE, 2))

        self._run_off = layer(tiles.clouds(), (0.023, 0.61), 0.0)
        self._lichen = layer(tiles.lichen(), (0.0047, 0.0053), 0.7)
        self._crags = [layer(tiles.crags(), (0.047, 0.037), 0.45), layer(tiles.crags(), (0.0067, 0.0061), 0.2)]
        self._scrub = layer(tiles.clouds(), (0.047, 0.037), 0.3)
        self._wet, self._colonies, self._species = Waves(rng, 2, 17, 6), Waves(rng, 1.5, 12, 6), Waves(rng, 3, 9, 4)

    def concrete(self, along: Array, up: Array, height: Array, level: Array, cells: Array) -> Array:
        """`height` is that above the site's datum, and `level` says where water cannot run off."""
        plane = self._concrete.pattern(
            along, up, cells, lambda values: np.tile(np.repeat(values[:, ::2], 2, 1), (2, 1))
        )
        streaks, lichen = np.zeros((2, *plane.shape), np.float32)
        self._run_off.add_to(streaks, along, height, 1.0, cells)
        colonies = np.clip(0.9 * self._colonies(along, 0.6 * up) - 0.15 + 0.3 * level, 0, 1)
        self._lichen.add_to(lichen, along, up, tiles.LICHEN_SD, cells)
        # Run-off starts at the crest and thins out on its way down.
        wet = 0.5 * self._wet(along, 0.15 * height) + 0.9 * height / self._crest - 1.35 - 9 * level
        species = np.clip(0.5 + 0.7 * self._species(along, up), 0, 1)
        colour = np.moveaxis(self._concrete.colour(along, up), -1, 0)
        terms = cell_terms(*colour, wet, colonies, species, (height - self._tailwater) / SPLASH)
        albedo = np.empty((*plane.shape, 3), np.float32)
        _soil(albedo, plane, streaks, lichen, terms)
        return albedo

    def rock(self, along: Array, up: Array, cells: Array) -> Array:
        crags, scrub = np.zeros((2, CELL, cells.shape[1] * CELL), np.float32)
        for layer, weight in zip(self._crags, (0.34, 0.26), strict=True):
            layer.add_to(crags, along, up, weight, cells)
        self._scrub.add_to(scrub, along, up, 1.0, cells)
        albedo = np.empty((*crags.shape, 3), np.float32)
        _overgrow(albedo, crags, scrub)
        return albedo

    def steel(self, cells: Array) -> Array:
        return np.tile(np.array(_STEEL, np.float32), (CELL, cells.shape[1] * CELL, 1))


@kernel
def _soil(albedo: Array, plane: Array, streaks: Array, lichen: Array, terms: Array) -> None:
    f = np.float32
    for y in range(CELL):
        for column in range(0, terms.shape[1], 2):
            blue, green, red = (
                row_of(terms, 0, column, 0, y),
                row_of(terms, 0, column, 1, y),
                row_of(terms, 0, column, 2, y),
            )
            wet, colonies = row_of(terms, 0, column, 3, y), row_of(terms, 0, column, 4, y)
            species, above = row_of(terms, 0, column, 5, y), row_of(terms, 0, column, 6, y)
            for x in range(CELL):
                at, step = np.uint64(column * CELL + x), f(x)
                skin, streak = plane[y, at], streaks[y, at]
                grime = edge(f(1.5) * (streak + wet[0] + wet[1] * step + f(1.2) * (f(1) - skin)))
                soaked = edge(f(5) * (f(1) - above[0] - above[1] * step) + f(0.6) * streak)
                cover = min(max(lichen[y, at] + f(tiles.LICHEN_COVER), f(0)), f(1)) * (colonies[0] + colonies[1] * step)
                yellow = species[0] + species[1] * step
                bare = skin * (f(1) - f(0.62) * grime) * (f(1) - f(0.5) * soaked) * (f(1) - cover)
                cover *= skin * (f(1) - soaked)
                algae = f(1) - f(0.1) * grime - f(0.2) * soaked
                albedo[y, at, 0] = bare * algae * (blue[0] + blue[1] * step) + cover * (f(0.07) + f(0.08) * yellow)
                albedo[y, at, 1] = bare * (green[0] + green[1] * step) + cover * (f(0.1) + f(0.24) * yellow)
                albedo[y, at, 2] = bare * (red[0] + red[1] * step) + cover * (f(0.09) + f(0.28) * yellow)


@kernel
def _overgrow(albedo: Array, crags: Array, scrub: Array) -> None:
    f = np.float32
    for y in range(CELL):
        for start in range(0, crags.shape[1], 2 * CELL):
            for x in range(CELL):
                at = np.uint64(start + x)
                shading = (f(1) + f(0.5) * crags[y, at]) ** 2
                green = edge(f(3) * (scrub[y, at] + crags[y, at] - f(0.9)))
                bare = (f(1) - f(0.12) * scrub[y, at]) * (f(1) - green)
                albedo[y, at, 0] = shading * (f(0.17) * bare + f(0.04) * green)
                albedo[y, at, 1] = shading * (f(0.2) * bare + f(0.095) * green)
                albedo[y, at, 2] = shading * (f(0.225) * bare + f(0.08) * green)
