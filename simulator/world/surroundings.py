"""Rock and sky, drawn wherever the concrete ends."""

import numpy as np

from simulator.world import tiles
from simulator.world.chance import stream
from simulator.world.layers import Layer
from simulator.world.light import Light
from simulator.world.mesh import CELL, cell_corners, cell_terms, edge, kernel, per_pixel, row_of
from simulator.world.rays import meet_rock, travel
from simulator.world.records import Array
from simulator.world.valley import Valley

_ROCK = (0.17, 0.2, 0.225)
_SCRUB = (0.035, 0.105, 0.08)


class Surroundings:
    def __init__(self, valley: Valley, light: Light, seed: int) -> None:
        rng = stream(seed, "surroundings")
        self._valley, self._light = valley, light

        def layer(tile: tiles.Tile, texel: tuple[float, float], turn: float) -> Layer:
            return Layer(tile, texel, turn, rng.uniform(0, tiles.SIZE, 2))

        self._crags = [
            (layer(tiles.crags(), (0.041, 0.027), 0.45), 0.36),
            (layer(tiles.crags(), (0.0083, 0.0061), 0.2), 0.27),
            (layer(tiles.mottle(), (0.0017, 0.0017), 1.0), 0.15),
        ]
        self._scrub = layer(tiles.clouds(), (0.047, 0.033), 0.3)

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

        # Height counts for most, and distance a little, so that the texture stands up towards a viewer on the floor.
        right, downstream = valley.face.to_valley(point[0], point[1])
        across, up = right + 0.5 * np.tanh(right / 8) * downstream, point[2] - 0.35 * downstream
        crags, scrub = np.zeros((2, *image.shape[:2]), np.float32)
        for layer, weight in self._crags:
            layer.add_to(crags, across, up, weight, rock_cells)
        self._scrub.add_to(scrub, across, up, 1.0, rock_cells)

        lit = light.irradiance(np.array([*valley.face.from_valley(0.0, 0.8), 0.6]), light.sunlit(right, point[2]))
        terms = cell_terms(concrete, land, *np.moveaxis(lit, -1, 0), *np.moveaxis(light.sky(directions), -1, 0))
        _paint(image, crags, scrub, terms, 1 / per_pixel(terms), cells)


@kernel
def _paint(image: Array, crags: Array, scrub: Array, terms: Array, sharpness: Array, cells: Array) -> None:
    f = np.float32
    for row in range(cells.shape[0]):
        for column in range(cells.shape[1]):
            if not cells[row, column]:
                continue
            sharp_concrete, sharp_land = sharpness[row, column, 0], sharpness[row, column, 1]
            for channel in range(3):
                rock, green = f(_ROCK[channel]), f(_SCRUB[channel])
                for y in range(CELL):
                    concrete, dconcrete = row_of(terms, row, column, 0, y)
                    land, dland = row_of(terms, row, column, 1, y)
                    lit, dlit = row_of(terms, row, column, 2 + channel, y)
                    sky, dsky = row_of(terms, row, column, 5 + channel, y)
                    for x in range(CELL):
                        v, u = np.uint64(row * CELL + y), np.uint64(column * CELL + x)
                        overgrown = edge(f(4) * (scrub[v, u] + crags[v, u] - f(0.8)))
                        albedo = rock * (f(1) - f(0.12) * scrub[v, u]) * (f(1) - overgrown) + green * overgrown
                        ground = albedo * (f(1) + f(0.5) * crags[v, u]) ** 2 * (lit + dlit * f(x))
                        behind = sky + dsky * f(x)
                        behind += edge((land + dland * f(x)) * sharp_land) * (ground - behind)
                        shown = edge((concrete + dconcrete * f(x)) * sharp_concrete)
                        image[v, u, channel] = behind + shown * (image[v, u, channel] - behind)
