"""Convex plane polygons, of which the whole scene is made, and the solids that give them."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from simulator.world.records import Array, Numbers

Stuff = Literal["concrete", "steel", "rock", "water"]


@dataclass(frozen=True, eq=False)
class Facet:
    """Places on it are true metres `along` and `up` its plane; they also address the texture."""

    corners: Array  # anticlockwise, as seen from the air
    axes: Array  # along, up and outward, as rows
    origin: Array  # the point of the place (0, 0)
    stuff: Stuff
    part: str  # what it belongs to: dam, pier, railing, pipe, ground or water
    face: str | None = None

    def point(self, along: Numbers, height: Numbers) -> tuple[Numbers, Numbers, Numbers]:
        east, north, up = (self.origin[i] + along * self.axes[0, i] + height * self.axes[1, i] for i in range(3))
        return east, north, up

    def normal(self, along: Numbers, height: Numbers) -> Array:
        return self.axes[2]

    def tangents(self, along: float, height: float) -> Array:
        return self.axes[:2]

    def places(self, points: Array) -> Array:
        return (points - self.origin) @ self.axes[:2].T


def polygon(
    corners: ArrayLike, outward: ArrayLike, stuff: Stuff, part: str, face: str | None = None, lift: float = 40.0
) -> Facet:
    """`outward` need only point to the side of the air. `lift` is the `up` of the point nearest the site's origin."""
    ring = np.asarray(corners, dtype=float)
    normal = np.cross(ring[1] - ring[0], ring[2] - ring[1])
    if normal @ np.asarray(outward) < 0:
        ring, normal = ring[::-1], -normal
    normal = normal / np.linalg.norm(normal)
    along = np.cross((0, 0, 1), normal) if abs(normal[2]) < 0.999999 else np.array([1.0, 0, 0])
    along /= np.linalg.norm(along)
    up = np.cross(normal, along)
    return Facet(ring, np.array([along, up, normal]), (ring[0] @ normal) * normal - lift * up, stuff, part, face)


def extrude(base: ArrayLike, run: ArrayLike, stuff: Stuff, part: str, *, ends: bool = True) -> list[Facet]:
    """A convex polygon swept along `run`: one side for each edge, and then its two ends."""
    near = np.asarray(base, dtype=float)
    far = near + run
    middle = (near.mean(axis=0) + far.mean(axis=0)) / 2
    rings = [np.array([near[i - 1], near[i], far[i], far[i - 1]]) for i in np.roll(range(len(near)), -1)]
    return [polygon(ring, ring.mean(axis=0) - middle, stuff, part) for ring in rings + ([near, far] if ends else [])]


def box(low: ArrayLike, high: ArrayLike, part: str) -> list[Facet]:
    """Of concrete. Its top comes last."""
    (x0, y0, z0), (x1, y1, z1) = np.sort([low, high], axis=0)
    return extrude([(x0, y0, z0), (x1, y0, z0), (x1, y1, z0), (x0, y1, z0)], (0, 0, z1 - z0), "concrete", part)


def tube(start: ArrayLike, end: ArrayLike, diameter: float, part: str, sides: int = 4) -> list[Facet]:
    run = np.subtract(end, start, dtype=float)
    across = np.linalg.svd(run[None])[2][1:]
    angles = (np.arange(sides) + 0.5) * 2 * np.pi / sides
    radius = diameter / 2 / np.cos(np.pi / sides)
    ring = start + radius * np.column_stack([np.cos(angles), np.sin(angles)]) @ across
    return extrude(ring, run, "steel", part, ends=False)


def railing(start: ArrayLike, end: ArrayLike) -> list[Facet]:
    """Two rails and a post every 2.5 m, above the line between these points."""
    feet = np.linspace(start, end, round(float(np.linalg.norm(np.subtract(end, start))) / 2.5) + 1)  # type: ignore[arg-type]
    up = np.array([0, 0, 1.1])
    bars = [(foot, foot + up) for foot in feet] + [(feet[0] + share * up, feet[-1] + share * up) for share in (0.5, 1)]
    return [facet for bar in bars for facet in tube(*bar, 0.045, "railing")]


def triangles(facets: list[Facet]) -> tuple[Array, Array]:
    """Corners (n, 3, 3), and the index of each triangle's facet."""
    fans = [(f.corners[[0, i, i + 1]], n) for n, f in enumerate(facets) for i in range(1, len(f.corners) - 1)]
    return np.array([corners for corners, _ in fans]), np.array([owner for _, owner in fans])
