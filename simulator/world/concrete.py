"""The look of sound concrete: skin, weathering, pours, joints and formwork marks."""

from collections.abc import Callable

import numpy as np

from simulator.compiled import kernel
from simulator.world import tiles
from simulator.world.formwork import BLOCK_GROOVE, LIFT_GROOVE, PANELS_PER_LIFT, Formwork
from simulator.world.layers import Layer
from simulator.world.mesh import CELL, cell_corners, cell_terms, edge, per_pixel, row_of
from simulator.world.pores import add_pores
from simulator.world.random_streams import Waves, stream
from simulator.world.records import Array

ALBEDO = np.array([0.295, 0.325, 0.34])
_SEAM_WIDTH = 0.006
# Sand fades out of the picture as a pixel grows from half this size to this size; by then it has averaged away.
_SAND_LIMIT = 0.004


def _to_nodes(values: Array) -> Array:
    return np.pad(values, (0, 1), mode="edge")


class Concrete:
    def __init__(self, formwork: Formwork, seed: int) -> None:
        rng = stream(seed, "concrete")
        self._formwork, self._pore_seed = formwork, int(rng.integers(2**31))

        def layer(tile: tiles.Tile, texel: tuple[float, float], turn: float) -> Layer:
            return Layer(tile, texel, turn, rng.uniform(0, tiles.SIZE, 2))

        self._blotches = layer(tiles.clouds(), (0.029, 0.017), 0.04)
        self._mottle = [layer(tiles.mottle(), (0.0027, 0.0027), 0.5), layer(tiles.mottle(), (0.0067, 0.0053), -0.13)]
        self._sand = [layer(tiles.sand(), (0.00053, 0.00053), 0.3), layer(tiles.sand(), (0.00097, 0.00097), 1.3)]
        self._streaks = layer(tiles.clouds(), (0.0061, 0.083), 0.0)
        self._wear, self._damp, self._warmth, self._shade = (Waves(rng, 1.5, 14, 8) for _ in range(4))

    def colour(self, along: Array, height: Array) -> Array:
        """The albedo at the scale of metres."""
        warmth, shade = self._warmth(along, 0.5 * height), self._shade(along, 0.4 * height)
        return ALBEDO * (1 + 0.035 * shade[..., None] + warmth[..., None] * np.array([-0.02, 0.0, 0.01]))

    def pattern(
        self, along: Array, height: Array, cells: Array, to_nodes: Callable[[Array], Array] = _to_nodes
    ) -> Array:
        """For each pixel of the chosen cells, the factor by which the albedo departs from `colour`."""
        formwork = self._formwork
        corner, panel = np.array(formwork.corner), np.array(formwork.panel)
        middles = cell_corners(np.stack([along, height], axis=-1)).mean(axis=0)
        crossings = np.clip(np.round((middles - corner) / panel), 1, np.array(formwork.tones.shape[::-1]) - 1)
        origins = corner + crossings * panel
        terms = cell_terms(along, height, origins=origins)
        pixel = per_pixel(terms)

        plane, streaks = np.zeros((2, cells.shape[0] * CELL, cells.shape[1] * CELL), np.float32)
        wear = np.tanh(0.7 * self._wear(along, height))
        self._blotches.add_to(plane, along, height, 0.06, cells)
        self._mottle[0].add_to(plane, along, height, 0.062 + 0.022 * wear, cells)
        self._mottle[1].add_to(plane, along, height, 0.048 - 0.014 * wear, cells)
        sand = np.clip(2 - 2 * pixel.max(axis=-1) / _SAND_LIMIT, 0, 1)
        for layer in self._sand:
            layer.add_to(plane, along, height, 0.075 * to_nodes(sand), cells & (sand > 0))
        self._streaks.add_to(streaks, along, height, 0.052 + 0.038 * np.tanh(self._damp(along, 0.4 * height)), cells)

        lattice = (formwork.tones, formwork.seams, formwork.panels_per_block, np.float32(panel[1]))
        _add_formwork(plane, streaks, terms, pixel, crossings.astype(np.int64), cells, *lattice)
        add_pores(plane, terms, origins, cells & (pixel.max(axis=-1) < 0.03), corner, panel, self._pore_seed)
        return plane


@kernel
def _add_formwork(
    plane: Array,
    streaks: Array,
    terms: Array,
    pixel: Array,
    crossings: Array,
    cells: Array,
    tones: Array,
    seams: Array,
    panels_per_block: int,
    panel_height: np.float32,
) -> None:
    """Turns summed texture into an albedo factor. A cell is drawn relative to the panel corner nearest to it."""
    f = np.float32
    for row in range(cells.shape[0]):
        for column in range(cells.shape[1]):
            if not cells[row, column]:
                continue
            i, j = crossings[row, column, 0], crossings[row, column, 1]
            sharp_across, sharp_up = f(1) / pixel[row, column, 0], f(1) / pixel[row, column, 1]
            block, lift = i % panels_per_block == 0, j % PANELS_PER_LIFT == 0
            upright_half = f((BLOCK_GROOVE[0] if block else _SEAM_WIDTH) / 2)
            level_half = f((LIFT_GROOVE[0] if lift else _SEAM_WIDTH) / 2)
            upright_below = f(0.68 if block else 0.45 * seams[j - 1, i, 0])
            upright_above = f(0.68 if block else 0.45 * seams[j, i, 0])
            level_left = f(0.25 * lift + 0.34 * seams[j, i - 1, 1])
            level_right = f(0.25 * lift + 0.34 * seams[j, i, 1])
            upright_grime, level_grime = f(0.12 if block else 0.025), f(0.08 if lift else 0.025)
            lower_left, lower_right = tones[j - 1, i - 1], tones[j - 1, i]
            upper_left, upper_right = tones[j, i - 1], tones[j, i]
            lift_height = f(PANELS_PER_LIFT * panel_height)
            joint_above, next_joint = f(-j % PANELS_PER_LIFT * panel_height), f(lift_height * lift)
            for y in range(CELL):
                across0, dacross = row_of(terms, row, column, 0, y)
                up0, dup = row_of(terms, row, column, 1, y)
                for x in range(CELL):
                    at = np.uint64(row * CELL + y), np.uint64(column * CELL + x)
                    across, up, skin = across0 + dacross * f(x), up0 + dup * f(x), plane[at]
                    right, above = edge(across * sharp_across), edge(up * sharp_up)
                    lower = lower_left + right * (lower_right - lower_left)
                    tone = lower + above * (upper_left + right * (upper_right - upper_left) - lower)

                    # Streaks start at a lift joint and thin out on the way down to the next.
                    fallen = (joint_above - up + above * next_joint) / lift_height
                    value = skin + streaks[at] * (f(1.25) - f(0.8) * fallen) + f(0.05) * (fallen - f(0.5))
                    chipped = max(f(1) - f(2) * skin, f(0.3))
                    value -= upright_grime * chipped * max(f(1) - abs(across) * f(14), f(0)) ** 2
                    value -= level_grime * chipped * max(f(1) - abs(up) * f(18), f(0)) ** 2

                    half = upright_half + f(0.002) * (chipped - f(1))
                    upright = edge((across + half) * sharp_across) - edge((across - half) * sharp_across)
                    half = level_half * chipped
                    level = edge((up + half) * sharp_up) - edge((up - half) * sharp_up)
                    upright *= upright_below + above * (upright_above - upright_below)
                    level *= level_left + right * (level_right - level_left)
                    plane[at] = tone * (f(1) + f(0.5) * value) ** 2 * (f(1) - upright) * (f(1) - level)
