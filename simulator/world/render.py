"""Takes a picture: concrete, then decals, then rock and sky, then the lens and the sensor."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, partial

import cv2
import numpy as np

from simulator.compiled import kernel
from simulator.world.concrete import Concrete
from simulator.world.decals import Decal
from simulator.world.illumination import Light
from simulator.world.mesh import CELL, PREFILTER, cell_corners, cell_terms, node_directions, per_pixel, row_of
from simulator.world.painters import paint
from simulator.world.photos import Photograph
from simulator.world.piers import Pier
from simulator.world.rays import meet_face
from simulator.world.records import Array, View
from simulator.world.sensor import develop
from simulator.world.structure import Structure
from simulator.world.surroundings import Surroundings

_PIXEL_VARIANCE = 1 / 12  # of a square photosite
_MOST_SHRINK = 8


class Renderer:
    def __init__(self, structure: Structure, photographs: Sequence[Photograph], light: Light, seed: int) -> None:
        self._structure, self._valley, self._light = structure, structure.valley, light
        self._concrete = Concrete(structure.formwork, seed)
        self._surroundings = Surroundings(structure.valley, light, seed)
        # A decal is painted when a camera first sees it.
        self._decals: list[tuple[tuple[float, ...], Callable[[], Decal]]] = [
            (feature.face_bounds, cache(partial(paint, feature, light, structure.hollows.get(feature.id))))
            for feature in structure.features
            if feature.painted
        ]
        self._decals += [(photo.face_bounds, cache(partial(photo.decal, self._concrete))) for photo in photographs]

    def render(self, view: View, rng: np.random.Generator) -> Array:
        return expose(self._radiance, view, rng)

    def _radiance(self, view: View) -> Array:
        face = self._valley.face
        directions = node_directions(view)
        distance, along, height = meet_face(face, view.centre, tuple(np.moveaxis(directions, -1, 0)))
        margin = np.minimum(self._valley.concrete_margin(along, height), face.crest - height)
        margin = np.where(distance > 0, np.clip(margin, -5, 5), -5)
        cells = cell_corners(margin).max(axis=0) > -2 * per_pixel(cell_terms(margin))[..., 0]
        image = np.zeros((cells.shape[0] * CELL, cells.shape[1] * CELL, 3), np.float32)
        if cells.any():
            lit = self._light.irradiance(face.normal(along, height), self._light.sunlit(along, height))
            colour = cell_terms(*np.moveaxis(lit * self._concrete.colour(along, height), -1, 0))
            _tint(image, self._concrete.pattern(along, height, cells), colour, cells)
            self._draw_decals(image, view.centre, along, height, lit, cells)
        self._surroundings.paint(image, view.centre, directions, margin)
        for pier in self._structure.piers:
            self._draw_pier(image, pier, view.centre, directions)
        return image

    def _draw_pier(self, image: Array, pier: Pier, eye: Array, directions: Array) -> None:
        """Of the same concrete as the face, a little darker."""
        _, right, height, margin = self._structure.meet_pier(pier, eye, tuple(np.moveaxis(directions, -1, 0)))
        if (cells := cell_corners(margin).max(axis=0) > 0).any():
            lit = self._light.irradiance(self._structure.pier_normal, self._light.sunlit(right, height))
            colour = cell_terms(*np.moveaxis(0.8 * lit * self._concrete.colour(right, height), -1, 0))
            wall = image.copy()
            _tint(wall, self._concrete.pattern(right, height, cells), colour, cells)
            to_nodes, flags = np.eye(2, 3) / CELL, cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
            inside = cv2.warpAffine(margin.astype(np.float32), to_nodes, image.shape[1::-1], flags=flags) > 0
            np.copyto(image, wall, where=inside[..., None])

    def _draw_decals(self, image: Array, eye: Array, along: Array, height: Array, lit: Array, cells: Array) -> None:
        lefts, rights = cell_corners(along).min(axis=0), cell_corners(along).max(axis=0)
        bottoms, tops = cell_corners(height).min(axis=0), cell_corners(height).max(axis=0)
        for (left, bottom, right, top), decal in self._decals:
            touched = cells & (rights > left) & (lefts < right) & (tops > bottom) & (bottoms < top)
            if touched.any():
                decal().draw(image, eye, along, height, lit, touched)


def expose(radiance_of: Callable[[View], Array], view: View, rng: np.random.Generator) -> Array:
    """A scene through the lens and the sensor."""
    _check(view)
    # A picture that is out of focus is drawn small and enlarged, so that more blur costs less time.
    shrink = min(2 ** int(math.log2(max(view.blur_px / 1.5, 1))), _MOST_SHRINK)
    radiance = radiance_of(_shrunk(view, shrink))
    enlarging = 1 / 6 if shrink > 1 else 0.0
    variance = (view.blur_px**2 + _PIXEL_VARIANCE) / shrink**2 - PREFILTER**2 - enlarging
    if variance > 0.04:
        sigma = math.sqrt(variance)
        taps = 2 * math.ceil(2.8 * sigma) + 1
        cv2.GaussianBlur(radiance, (taps, taps), sigma, dst=radiance)
    if shrink > 1:
        radiance = cv2.resize(radiance, None, fx=shrink, fy=shrink, interpolation=cv2.INTER_LINEAR)
    return develop(radiance, view, rng)


def _check(view: View) -> None:
    if min(view.size) < 1 or not view.focal_px > 0 or not 0 <= view.blur_px < math.inf:
        raise ValueError("a view needs a positive size and focal length, and a blur that is not negative")
    if view.white_balance not in ("auto", "indoor", "outdoor"):
        raise ValueError(f"there is no white balance {view.white_balance!r}: choose auto, indoor or outdoor")


def _shrunk(view: View, factor: int) -> View:
    return replace(
        view,
        focal_px=view.focal_px / factor,
        principal=((view.principal[0] + 0.5) / factor - 0.5, (view.principal[1] + 0.5) / factor - 0.5),
        size=(-(-view.size[0] // factor), -(-view.size[1] // factor)),
    )


@kernel
def _tint(image: Array, pattern: Array, colour: Array, cells: Array) -> None:
    for row in range(cells.shape[0]):
        for y in range(CELL):
            for column in range(cells.shape[1]):
                if not cells[row, column]:
                    continue
                blue, dblue = row_of(colour, row, column, 0, y)
                green, dgreen = row_of(colour, row, column, 1, y)
                red, dred = row_of(colour, row, column, 2, y)
                for x in range(CELL):
                    v, u, step = np.uint64(row * CELL + y), np.uint64(column * CELL + x), np.float32(x)
                    factor = pattern[v, u]
                    image[v, u, 0] = factor * (blue + dblue * step)
                    image[v, u, 1] = factor * (green + dgreen * step)
                    image[v, u, 2] = factor * (red + dred * step)
