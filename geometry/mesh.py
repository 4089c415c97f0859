"""The face as a height field on a lattice, and as triangles."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import shapely

from geometry.arrays import Array
from geometry.face import FaceFrame
from geometry.lattice import Cover, Lattice
from geometry.surface import Surface
from geometry.thresholds import MESHING, PROFILE


class FaceMesh:
    """`places` are (..., 2) along and height; `points` are (..., 3) east, north and height. Both are metres.

    `offsets` has a value at every node. Where `scanned` is false it comes from the smooth surface: `points` answers
    there, but there are no triangles. Without `scanned` the whole is the smooth surface, and all of it has triangles.
    """

    def __init__(self, frame: FaceFrame, cover: Cover, offsets: Array, scanned: Array | None = None) -> None:
        self.frame, self.cover, self.scanned = frame, cover, scanned
        self.offsets = np.ascontiguousarray(offsets)  # or every interpolation copies all of it
        self.lattice, self.region = cover.lattice, cover.region
        self.obstructed: Callable[[Array, Array], Array] | None = None
        """Which points obstacles, steps and ribs hide from a station."""
        self.hidden_digest = b""
        """It differs whenever the obstacles do."""
        self.profiled: Surface | None = None
        """Where the face has steps or ribs. They come on top of the offsets, since a lattice would round them."""

    @property
    def places(self) -> Array:
        """Of the vertices. On a closed shell the seam's vertices come twice, once for each side."""
        return self._triangulation[0]

    @property
    def triangles(self) -> Array:
        """Anticlockwise for someone who looks at the face."""
        return self._triangulation[1]

    @cached_property
    def vertices(self) -> Array:
        return self._points(self.places)

    def points(self, places: Array) -> Array:
        """NaN outside the outline and in its holes."""
        return np.where(self.cover.contains(places)[..., None], self._points(places), np.nan)

    def measured(self, places: Array) -> Array:
        """Where a dense scan gives the surface."""
        return self.cover.contains(places) & self.scanned_cells[self.lattice.locate(places)[:2]]

    def normals(self, places: Array) -> Array:
        """Unit vectors towards the viewer; NaN outside the outline."""
        offsets, by_height, by_along = (self.lattice.interpolate(grid, places) for grid in self._offsets_and_slopes)
        if self.profiled:
            steps = PROFILE.corner_m / 2 * np.eye(2)
            right, up = ((self.relief(places + s) - self.relief(places - s)) / PROFILE.corner_m for s in steps)
            by_along, by_height = by_along + right, by_height + up
        normals = self.frame.normals(places, offsets, by_along, by_height)
        return np.where(self.cover.contains(places)[..., None], normals, np.nan)

    def relief(self, places: Array) -> Array:
        profiles = self.profiled.profiles if self.profiled else ()
        return sum((profile.at(places) for profile in profiles), np.zeros(places.shape[:-1]))

    def true_area(self, region: shapely.Geometry) -> float:
        """The area on the surface of as much of a region as lies inside the outline. Steps are not unrolled."""
        inside = self.frame.split_at_seam(region).intersection(self.region)
        if inside.area == 0:
            return 0.0
        places, triangles = Cover(self.lattice.cropped_to(inside), inside).triangulate()
        return area_of(self._points(places, relief=False), triangles)

    def blocked(self, origin: Array, points: Array) -> Array:
        """Whether the face, its gaps included, or an obstacle stands between `origin` and each point. True for NaN."""
        hidden = np.isnan(points[..., 0]) if self.profiled else self._behind_itself(origin, points)
        return hidden | self.obstructed(origin, points) if self.obstructed else hidden

    def _behind_itself(self, origin: Array, points: Array) -> Array:
        scene, centre = self._scene
        rays = points.reshape(-1, 3) - origin
        lengths = np.linalg.norm(rays, axis=1)
        hidden, cast = np.isnan(lengths), lengths > MESHING.self_shadow_m
        if cast.any():
            directions = (rays[cast] / lengths[cast, None]).astype(np.float32)
            starts = np.tile((origin - centre).astype(np.float32), (len(directions), 1))
            hidden[cast] = scene.run(starts, directions, query="DISTANCE") < lengths[cast] - MESHING.self_shadow_m
        return hidden.reshape(points.shape[:-1])

    @cached_property
    def scanned_cells(self) -> Array:
        nodes = np.zeros(self.lattice.shape, bool) if self.scanned is None else self.scanned
        return nodes[:-1, :-1] & nodes[:-1, 1:] & nodes[1:, :-1] & nodes[1:, 1:]

    @cached_property
    def _triangulation(self) -> tuple[Array, Array]:
        return self.cover.triangulate(None if self.scanned is None else self.scanned_cells)

    @cached_property
    def _offsets_and_slopes(self) -> tuple[Array, ...]:
        return self.offsets, *np.gradient(self.offsets, *self.lattice.step[::-1])

    @cached_property
    def _scene(self) -> tuple[Any, Array]:
        from embreex.mesh_construction import TriangleMesh
        from embreex.rtcore_scene import EmbreeScene

        places, triangles = self._triangulation if self.scanned is None else self.cover.triangulate()
        vertices = self._points(places)
        centre = vertices.mean(axis=0)  # the caster works in float32
        scene = EmbreeScene(robust=True)
        TriangleMesh(scene, (vertices - centre).astype(np.float32), triangles)
        # The first ray builds the scene, which threads must not race to do.
        scene.run(np.zeros((1, 3), np.float32), np.ones((1, 3), np.float32))
        return scene, centre

    def _points(self, places: Array, relief: bool = True) -> Array:
        offsets = self.lattice.interpolate(self.offsets, places) + (self.relief(places) if relief else 0)
        return self.frame.roll_up(places[..., 0], places[..., 1], offsets)


def joined(meshes: Sequence[FaceMesh]) -> tuple[Array, Array]:
    """The vertices and triangles of several faces."""
    starts = np.cumsum([0, *(len(mesh.vertices) for mesh in meshes)]).tolist()
    triangles = [mesh.triangles + start for mesh, start in zip(meshes, starts, strict=False)]
    return np.vstack([mesh.vertices for mesh in meshes]), np.vstack(triangles)


def area_of(vertices: Array, triangles: Array) -> float:
    first, second, third = (vertices[corner] for corner in triangles.T)
    return float(np.linalg.norm(np.cross(second - first, third - first), axis=1).sum() / 2)


def smooth_mesh(surface: Surface, region: shapely.Geometry) -> FaceMesh:
    spacing = float(np.clip(round(np.sqrt(region.area / MESHING.smooth_cells), 2), *MESHING.smooth_spacings_m))
    if surface.profiles:
        spacing = max(MESHING.smooth_spacings_m[0], round(np.sqrt(region.envelope.area / MESHING.usual_max_nodes), 2))
    lattice = Lattice.over(surface.frame, region, spacing)
    mesh = FaceMesh(surface.frame, Cover(lattice, region), offsets_on(lattice, surface.smooth))
    mesh.profiled = surface if surface.profiles else None
    return mesh


def offsets_on(lattice: Lattice, surface: Surface) -> Array:
    offsets = surface.frame.unroll(surface.points(lattice.nodes()))[..., 2]
    if lattice.period is not None:  # the smooth surface does not know that its two ends meet
        offsets -= (offsets[:, -1:] - offsets[:, :1]) * np.linspace(-0.5, 0.5, lattice.shape[1])
    return offsets
