"""Rock and sky, drawn wherever the concrete ends."""

import numpy as np

from simulator.compiled import kernel
from simulator.world import tiles
from simulator.world.illumination import Light
from simulator.world.layers import Layer
from simulator.world.mesh import CELL, cell_corners, cell_pixels, cell_terms, edge, per_pixel, terms_of
from simulator.world.random_streams import stream
from simulator.world.rays import meet_rock, travel
from simulator.world.records import Array
from simulator.world.valley import Valley

_ROCK = (0.17, 0.2, 0.225)
_SCRUB = (0.04, 0.095, 0.08)


class Surroundings:
    def __init__(self, valley: Valley, light: Light, seed: int) -> None:
        rng = stream(seed, "surroundings")
        self._valley, self._light = valley, light

        def layer(tile: tiles.Tile, texel: tuple[float, float], turn: float) -> Layer:
            return Layer(tile, texel, turn, rng.uniform(0, tiles.SIZE, 2))

        self._crags = [
            (layer(tiles.crags(), (0.037, 0.033), 0.45), 0.34),
            (layer(tiles.crags(), (0.0067, 0.0061), 0.2), 0.26),
        ]
        self._scrub = layer(tiles.clouds(), (0.037, 0.033), 0.3)

    def paint(self, image: Array, centre: Array, directions: Array, concrete: Array) -> None:
        """`concrete` is positive at the nodes where the face shows, and passes smoothly through zero at its edge."""
        concrete_terms = cell_terms(concrete)
        cells = cell_corners(concrete).min(axis=0) < 2 * per_pixel(concrete_terms)[..., 0]
        if not cells.any():
            return
        valley, light = self._valley, self._light
        heading = (directions[..., 0], directions[..., 1], directions[..., 2])
        point = travel(centre, heading, meet_rock(valley, centre, heading)[0])
        land = np.minimum(valley.below_skyline(point), 5 - valley.clearance(point))
        rock_cells = cells & (cell_corners(land).max(axis=0) > -2 * per_pixel(cell_terms(land))[..., 0])

        # Planes have no relief, so the texture is projected from downstream: it then stands up like boulders.
        right, downstream = valley.face.to_valley(point[0], point[1])
        across, up = (
            right + 0.15 * np.tanh(right / 8) * downstream,
            point[2] - (2 * valley.floor_rise + 0.06) * downstream,
        )
        crags, scrub = np.zeros((2, *image.shape[:2]), np.float32)
        for layer, weight in self._crags:
            layer.add_to(crags, across, up, weight, rock_cells)
        self._scrub.add_to(scrub, across, up, 1.0, rock_cells)

        lit = light.irradiance(np.array([*valley.face.from_valley(0.0, 0.8), 0.6]), light.sunlit(right, point[2]))
        terms = cell_terms(concrete, land, *np.moveaxis(lit, -1, 0), *np.moveaxis(light.sky(directions), -1, 0))
        _paint(image, crags, scrub, terms, 1 / per_pixel(terms), cells)


@kernel
def _paint(image: Array, crags: Array, scrub: Array, terms: Array, sharpness: Array, cells: Array) -> None:
    f, count = np.float32, CELL * CELL
    xs, ys = cell_pixels()
    relief, growth, shown = np.empty(count, np.float32), np.empty(count, np.float32), np.empty(count, np.float32)
    fields, behind = np.empty((terms.shape[2], count), np.float32), np.empty((3, count), np.float32)
    for row in range(cells.shape[0]):
        for column in range(cells.shape[1]):
            if not cells[row, column]:
                continue
            top, left = np.uint64(row * CELL), np.uint64(column * CELL)
            for y in range(CELL):
                for x in range(CELL):
                    at = top + np.uint64(y), left + np.uint64(x)
                    relief[y * CELL + x], growth[y * CELL + x] = crags[at], scrub[at]
            for field in range(len(fields)):
                a, b, c, d = terms_of(terms, row, column, field)
                for k in range(count):
                    fields[field, k] = a + c * ys[k] + (b + d * ys[k]) * xs[k]
            sharp_concrete, sharp_land = sharpness[row, column, 0], sharpness[row, column, 1]
            for k in range(count):
                shown[k] = edge(fields[0, k] * sharp_concrete)
            for channel in range(3):
                rock, green = f(_ROCK[channel]), f(_SCRUB[channel])
                for k in range(count):
                    overgrown = edge(f(3) * (growth[k] + relief[k] - f(0.9)))
                    albedo = rock * (f(1) - f(0.12) * growth[k]) * (f(1) - overgrown) + green * overgrown
                    shading = f(1) + f(0.5) * relief[k]
                    ground, sky = albedo * shading * shading * fields[2 + channel, k], fields[5 + channel, k]
                    behind[channel, k] = (sky + edge(fields[1, k] * sharp_land) * (ground - sky)) * (f(1) - shown[k])
            for y in range(CELL):
                for x in range(CELL):
                    v, u, k = top + np.uint64(y), left + np.uint64(x), y * CELL + x
                    for channel in range(3):
                        image[v, u, channel] = behind[channel, k] + shown[k] * image[v, u, channel]
