"""Things on the face: defects, and what might be mistaken for one."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
import shapely

from simulator.world.face import Point
from simulator.world.records import Array, Numbers

DEFECT_KINDS = ("crack", "efflorescence", "spalling", "seepage")


class Surface(Protocol):
    def point(self, along: Numbers, height: Numbers) -> Point: ...
    def normal(self, along: Numbers, height: Numbers) -> Array: ...
    def tangents(self, along: float, height: float) -> Array: ...


@dataclass(frozen=True, eq=False)
class Patch:
    """A small piece of the face with coordinates of its own: true metres right and up from an anchor."""

    face: Surface
    anchor: tuple[float, float]  # along, height

    @cached_property
    def stretch(self) -> Array:
        """Metres on the surface for a unit of along and of height."""
        return np.linalg.norm(self.face.tangents(*self.anchor), axis=1)

    @cached_property
    def axes(self) -> Array:
        """Right, up and outward in the world, as rows."""
        return np.vstack([self.face.tangents(*self.anchor) / self.stretch[:, None], self.face.normal(*self.anchor)])

    def to_face(self, points: Array) -> Array:
        return points / self.stretch + self.anchor

    def from_face(self, points: Array) -> Array:
        return (points - self.anchor) * self.stretch

    def to_world(self, points: Array) -> Array:
        return np.stack(self.face.point(*self.to_face(points).T), axis=-1)


@dataclass(frozen=True, eq=False)
class Feature:
    """A defect, a tuft of vegetation, a repair, a door or a sheet. Its geometry is in the coordinates of its patch."""

    id: str
    kind: str
    patch: Patch
    outline: shapely.Polygon
    bounds: tuple[float, float, float, float]  # holds it at every age, so that its texture never shifts
    texture_seed: int
    resolvable: bool = True
    width: float | None = None  # a crack's mean
    depth: float | None = None  # of a spall
    painted: bool = True  # False where a photograph shows it instead

    @property
    def centre(self) -> Array:
        return np.reshape(self.outline.bounds, (2, 2)).mean(axis=0)

    @cached_property
    def face_bounds(self) -> tuple[float, ...]:
        return tuple(self.patch.to_face(np.reshape(self.bounds, (2, 2))).ravel().tolist())
