"""The light that reaches a camera from the facets, the water and the sky."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial, reduce

import numpy as np

from simulator.compiled import kernel
from simulator.world.decals import Decal
from simulator.world.gravity.layout import Placed
from simulator.world.gravity.shadows import Shadows
from simulator.world.gravity.surfaces import Surfaces
from simulator.world.gravity.tracing import Tracer, reached
from simulator.world.gravity.visibility import SKY, Fragments, Visibility
from simulator.world.illumination import Light
from simulator.world.mesh import CELL, cell_terms, node_directions, row_of
from simulator.world.painters import paint
from simulator.world.random_streams import Waves
from simulator.world.rays import FAR
from simulator.world.records import Array, View
from simulator.world.relief import Hollow

_STRIP = 1500  # cells painted at once, so that they stay in the processor's cache
_MIRRORED = {"concrete": (0.22, 0.25, 0.26), "steel": (0.1, 0.12, 0.17), "rock": (0.14, 0.18, 0.19), "water": (0, 0, 0)}
_DEEP_WATER = np.array([0.035, 0.05, 0.025])
_RIPPLE_SLOPE = 0.012
_WATER_SAMPLES = (5, 2)  # down and across a cell: ripples lie flat in a picture


class Painter:
    def __init__(
        self, tracer: Tracer, surfaces: Surfaces, placed: list[Placed], hollows: dict[str, Hollow], light: Light,
        rng: np.random.Generator,
    ) -> None:  # fmt: skip
        self._tracer, self._surfaces, self._light, self._hollows = tracer, surfaces, light, hollows
        self._visibility, self._shadows = Visibility(tracer.facets), Shadows(tracer, light)
        self._decals: list[tuple[Placed, Callable[[], Decal]]] = [(p, cache(partial(self._paint, p))) for p in placed]
        self._skylight = light.irradiance(tracer.axes[:, 2], 0.0)
        self._sunlight = light.irradiance(tracer.axes[:, 2], 1.0) - self._skylight
        self._mirrored = np.array([_MIRRORED[f.stuff] for f in tracer.facets]) * (self._skylight + 0.8 * self._sunlight)
        self._ripples = [Waves(rng, 0.25, 3, 7) for _ in range(2)]

    def radiance(self, view: View) -> Array:
        nodes = node_directions(view)
        fragments = self._visibility.fragments(view, nodes)
        image = np.zeros(((nodes.shape[0] - 1) * CELL, (nodes.shape[1] - 1) * CELL, 3), np.float32)
        stuffs = np.append(self._tracer.stuffs, "sky")[fragments.facets]
        for stuff in np.unique(stuffs):
            chosen = np.flatnonzero(stuffs == stuff)
            rows, columns = fragments.rows[chosen, None], fragments.columns[chosen, None]
            directions = np.array([nodes[rows + down, np.add(columns, (0, 1))] for down in (0, 1)])
            if stuff == "sky":
                _add_smooth(image, self._light.sky(directions), *_where(fragments, chosen))
            elif stuff == "water":
                mirror = self._water(view.centre, directions, fragments.facets[chosen])
                _add_smooth(image, mirror, *_where(fragments, chosen))
            else:
                self._add_solid(image, view.centre, directions, fragments, chosen, stuff)
        return image

    def _add_solid(
        self, image: Array, eye: Array, directions: Array, fragments: Fragments, chosen: Array, stuff: str
    ) -> None:
        """`directions` are [2, cell, 2, 3]."""
        tracer, facets = self._tracer, fragments.facets[chosen]
        points = self._points(eye, directions, facets)
        places = tracer.places(points, facets[:, None])
        in_shadow_map = self._shadows.locate(facets[:, None], places)
        # The cells under a decal make one strip, so that it is filtered only once.
        strips, decals = np.arange(len(chosen)) // _STRIP, []
        corners = places[0, :, 0], places[0, :, 1], places[1, :, 0], places[1, :, 1]
        (lefts, bottoms), (rights, tops) = reduce(np.minimum, corners).T, reduce(np.maximum, corners).T
        for placed, decal in self._decals:
            left, bottom, right, top = placed.feature.face_bounds
            under = (facets == placed.facet) & (rights > left) & (lefts < right) & (tops > bottom) & (bottoms < top)
            if under.any():
                decals.append((under, decal()))
                strips[under] = -len(decals)
        for strip in np.unique(strips):
            taken = np.flatnonzero(strips == strip)
            along, up = _strip(places, taken)
            cells = np.arange(2 * len(taken) - 1)[None] % 2 == 0
            own = facets[taken]
            if stuff == "concrete":
                level = np.repeat(tracer.axes[own, 2, 2] > 0.99, 2)
                albedo = self._surfaces.concrete(along, up, _strip(points, taken)[2], level, cells)
            else:
                albedo = self._surfaces.rock(along, up, cells) if stuff == "rock" else self._surfaces.steel(cells)
            for under, shown in decals:
                if under[taken].any():
                    touched = cells & np.repeat(under[taken], 2)[:-1]
                    shown.draw(albedo, eye, along, up, np.ones((*along.shape, 3)), touched)
            terms = cell_terms(*_strip(in_shadow_map, taken))
            light = np.array([self._skylight[own], self._sunlight[own]], np.float32)
            shadows = self._shadows.texels, self._shadows.layout[own]
            _add_lit(image, albedo, light, terms, *shadows, *_where(fragments, chosen[taken]))

    def _points(self, eye: Array, directions: Array, facets: Array) -> Array:
        """On the facets' planes; far off for a cell's corner that lies beyond a plane's horizon."""
        distances = self._tracer.distance(eye, directions, facets[:, None])
        return reached(eye, directions, np.where(distances > 0, np.minimum(distances, FAR), FAR))

    def _water(self, eye: Array, corners: Array, facets: Array) -> Array:
        """The scene mirrored in ripples, at a few points of each cell."""
        down = np.linspace(0, 1, _WATER_SAMPLES[0])[:, None, None, None]
        directions = corners[0] + down * (corners[1] - corners[0])
        points = self._points(eye, directions, facets)
        mirrored = directions * (1, 1, -1)
        tilts = [_RIPPLE_SLOPE * ripple(points[..., 0], points[..., 1]) for ripple in self._ripples]
        mirrored[..., 2] = np.abs(mirrored[..., 2] + 2 * tilts[0])
        mirrored[..., 0] += 0.3 * tilts[1]
        met = self._tracer.straight(np.add(points, (0, 0, 0.02)).reshape(-1, 3), mirrored.reshape(-1, 3))
        seen = self._mirrored[met]
        seen[met == SKY] = self._light.sky(mirrored.reshape(-1, 3)[met == SKY])
        fresnel = (0.02 + 0.98 * (1 - np.minimum((mirrored[..., 2:] - directions[..., 2:]) / 2, 1)) ** 5).clip(0, 1)
        return fresnel * seen.reshape(points.shape) + (1 - fresnel) * _DEEP_WATER

    def _paint(self, placed: Placed) -> Decal:
        feature = placed.feature
        sunlit = self._shadows.at(placed.facet, feature.patch.to_face(feature.centre))
        light = replace(self._light, direct=sunlit * self._light.direct, shadow_level=-1e6)
        return paint(feature, light, self._hollows.get(feature.id))


def _strip(corners: Array, taken: Array) -> Array:
    """From [2, cell, 2, field] to the nodes [field, 2, 2 n] of a strip of the cells taken."""
    return np.ascontiguousarray(np.moveaxis(corners[:, taken], -1, 0)).reshape(corners.shape[-1], 2, -1)


def _where(fragments: Fragments, chosen: Array) -> tuple[Array, Array, Array, Array]:
    return fragments.rows[chosen], fragments.columns[chosen], fragments.masks[chosen], fragments.shares


@kernel
def _add_smooth(image: Array, samples: Array, rows: Array, columns: Array, masks: Array, shares: Array) -> None:
    """`samples` are [row of samples, cell, left or right, channel]."""
    f = np.float32
    for cell in range(len(rows)):
        for y in range(CELL):
            above, part = divmod(y * (len(samples) - 1), CELL)
            for channel in range(3):
                upper, lower = samples[above, cell, :, channel], samples[above + 1, cell, :, channel]
                left = f(upper[0] + part / CELL * (lower[0] - upper[0]))
                step = (f(upper[1] + part / CELL * (lower[1] - upper[1])) - left) / f(CELL)
                for x in range(CELL):
                    at = np.uint64(rows[cell] * CELL + y), np.uint64(columns[cell] * CELL + x), np.uint64(channel)
                    image[at] += shares[np.uint64(masks[cell]), y * CELL + x] * (left + step * f(x))


@kernel
def _even(sunlit: Array, start: int, height: int, width: int, terms: Array) -> float:
    """The one value that a shadow map has all over a cell, or -1."""
    ends = np.empty((2, 2), np.int64)
    for axis, size in enumerate((width, height)):
        middle = terms[axis, 0] + CELL / 2 * (terms[axis, 1] + terms[axis, 2])
        reach = CELL / 2 * (abs(terms[axis, 1]) + abs(terms[axis, 2]))
        ends[axis] = min(max(middle - reach, 0), size - 1), min(max(middle + reach + 1, 0), size - 1)
    first = sunlit[start + ends[1, 0] * width + ends[0, 0]]
    for row in range(ends[1, 0], ends[1, 1] + 1):
        for column in range(ends[0, 0], ends[0, 1] + 1):
            if sunlit[start + row * width + column] != first:
                return -1.0
    return first


@kernel
def _add_lit(
    image: Array, albedo: Array, light: Array, terms: Array, sunlit: Array, maps: Array,
    rows: Array, columns: Array, masks: Array, shares: Array,
) -> None:  # fmt: skip
    f, n = np.float32, np.uint64
    sun = np.ones(CELL, np.float32)
    for cell in range(len(rows)):
        start, height, width = maps[cell, 0], maps[cell, 1], maps[cell, 2]
        share = shares[masks[cell]]
        sky_blue, sky_green, sky_red = light[0, cell, 0], light[0, cell, 1], light[0, cell, 2]
        blue, green, red = light[1, cell, 0], light[1, cell, 1], light[1, cell, 2]
        sun[:] = even = _even(sunlit, start, height, width, terms[0, 2 * cell])
        for y in range(CELL):
            if even < 0:
                (u0, du), (v0, dv) = row_of(terms, 0, 2 * cell, 0, y), row_of(terms, 0, 2 * cell, 1, y)
                for x in range(CELL):
                    u = min(max(u0 + du * f(x), f(0)), f(width - 1.01))
                    v = min(max(v0 + dv * f(x), f(0)), f(height - 1.01))
                    i, j = np.int32(u), np.int32(v)
                    at = start + j * width + i
                    lower = sunlit[n(at)] + (u - f(i)) * (sunlit[n(at + 1)] - sunlit[n(at)])
                    upper = sunlit[n(at + width)] + (u - f(i)) * (sunlit[n(at + width + 1)] - sunlit[n(at + width)])
                    sun[x] = lower + (v - f(j)) * (upper - lower)
            for x in range(CELL):
                row, column, source = n(rows[cell] * CELL + y), n(columns[cell] * CELL + x), n(2 * cell * CELL + x)
                weight = share[y * CELL + x]
                image[row, column, 0] += weight * albedo[y, source, 0] * (sky_blue + sun[x] * blue)
                image[row, column, 1] += weight * albedo[y, source, 1] * (sky_green + sun[x] * green)
                image[row, column, 2] += weight * albedo[y, source, 2] * (sky_red + sun[x] * red)
