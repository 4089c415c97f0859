"""Which facet a line of sight meets. Embree finds the facet; the distance to its plane is worked out in float64."""

import math

import numpy as np
from embreex.mesh_construction import TriangleMesh
from embreex.rtcore_scene import EmbreeScene

from simulator.mount import as_sighted
from simulator.world.gravity.facets import Facet, triangles
from simulator.world.rays import travel
from simulator.world.records import Array

GRAZING = math.radians(84)  # concrete that is met at more than this from its normal is not seen


class Tracer:
    def __init__(self, facets: list[Facet]) -> None:
        self.facets = facets
        self.axes, self.origins = np.array([f.axes for f in facets]), np.array([f.origin for f in facets])
        self.stuffs, self.parts = np.array([f.stuff for f in facets]), np.array([f.part for f in facets])
        self._triangles, owners = triangles(facets)
        self._owners = np.append(owners, -1)
        self._straight = _scene(self._triangles)
        self._bent: dict[tuple[float, ...], EmbreeScene] = {}

    def straight(self, origins: Array, directions: Array) -> Array:
        """The facet that each straight ray meets, or -1."""
        return self._run(self._straight, origins, directions)

    def sight(self, eye: Array, directions: Array) -> tuple[Array, Array]:
        """Facet and distance, or -1 and NaN, along lines of sight. The scene is bent, and they stay straight."""
        near = np.round(eye)
        if (key := tuple(near)) not in self._bent:
            self._bent[key] = _scene(as_sighted(self._triangles - near))
        met = self._run(self._bent[key], eye - near, directions)
        return met, np.where(met < 0, np.nan, self.distance(eye, directions, met))

    def distance(self, eye: Array, directions: Array, facets: Array) -> Array:
        """To the planes of these facets, from either side; negative where a plane lies behind."""
        normals, origins = self.axes[facets, 2], self.origins[facets]
        approach = np.einsum("...i,...i", normals, directions)
        approach = np.copysign(np.maximum(np.abs(approach), 1e-4), approach)
        straight = np.einsum("...i,...i", normals, origins - eye) / approach
        return straight + np.einsum("...i,...i", normals, origins - reached(eye, directions, straight)) / approach

    def places(self, points: Array, facets: Array) -> Array:
        return np.einsum("...ij,...j", self.axes[facets, :2], points - self.origins[facets])

    def sees(self, eye: Array, points: Array, tolerance: float = 0.001) -> tuple[Array, Array]:
        """Whether each point is in clear view and not grazed, and the facet that the sight towards it meets."""
        sights = as_sighted(points - eye)
        distances = np.linalg.norm(sights, axis=1)
        directions = sights / distances[:, None]
        met, reach = self.sight(eye, directions)
        squareness = -np.einsum("ij,ij->i", self.axes[met, 2], directions)
        clear = np.abs(reach - distances) * np.abs(squareness) < tolerance
        return clear & (squareness > math.cos(GRAZING)) & (self.stuffs[met] != "water"), met

    def _run(self, scene: EmbreeScene, origins: Array, directions: Array) -> Array:
        rays = (np.ascontiguousarray(values, np.float32) for values in np.broadcast_arrays(origins, directions))
        return self._owners[scene.run(*rays)]


def reached(eye: Array, directions: Array, distances: Array) -> Array:
    return np.stack(travel(eye, (directions[..., 0], directions[..., 1], directions[..., 2]), distances), axis=-1)


def _scene(corners: Array) -> EmbreeScene:
    scene = EmbreeScene(robust=True)
    TriangleMesh(scene, corners.astype(np.float32))
    return scene
