"""What a station would see of a face, among triangles that stand for the structure and all round it.

Points are (n, 3) east, north and height, and triangles (n, 3, 3). Which way a triangle is wound does not matter.
"""

import math

import numpy as np

from geometry.arrays import Array
from geometry.cloud.local_shape import local_shape
from geometry.cloud.neighbours import PointIndex
from geometry.cloud.voxels import voxelise

_RIB_M = 2.5  # the most that one stands proud
_PARALLEL = math.cos(math.radians(15))
_FINEST_SURFEL_M, _MOST_SURFELS = 0.1, 1_000_000
_NEIGHBOURS = 9
_NEIGHBOURS_OF_A_PLANE = 20  # enough to reach the next line of a scan that grazes the surface
_STRAY = 4.0  # times the usual distance to the nearest point


class Viewshed:
    def __init__(self, triangles: Array, roughness: float) -> None:
        """A line of sight ends `roughness` off the surface, so that the surface does not hide itself."""
        from embreex.mesh_construction import TriangleMesh
        from embreex.rtcore_scene import EmbreeScene

        normals = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
        self._normals = normals / np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-30)
        self._roughness, self._centre = roughness, np.median(triangles[:, 0], axis=0)  # the caster works in float32
        self._scene = EmbreeScene(robust=True)
        TriangleMesh(self._scene, (triangles - self._centre).astype(np.float32))

    def concrete(self, points: Array, outwards: Array, reach: float) -> tuple[Array, Array, Array]:
        """The surface nearest to each point along `outwards`, and its normal. NaN where none is within `reach`.

        A design may leave the face whole under a rib. So a surface just before it, and parallel, takes its place;
        the third array says where.
        """
        starts = points + self._roughness * outwards
        (before, front), (behind, back) = self._cast(starts, outwards), self._cast(starts, -outwards)
        offsets = np.where(before < behind, before, -behind)
        normals = np.where((before < behind)[:, None], front, back)
        missed = np.abs(offsets) > reach
        found = starts + np.where(missed, 0, offsets)[:, None] * outwards
        proud, rib = self._cast(found + 2 * self._roughness * outwards, outwards)
        on_rib = (proud < _RIB_M) & (np.abs(_dot(rib, outwards)) > _PARALLEL)
        found += np.where(on_rib, proud + 2 * self._roughness, 0)[:, None] * outwards
        normals = np.where(on_rib[:, None], rib, normals)
        found[missed] = np.nan
        return found, normals * np.where(_dot(normals, outwards) < 0, -1, 1)[:, None], on_rib & ~missed

    def view(self, station: Array, points: Array, normals: Array) -> tuple[Array, Array]:
        """The distance to each point and the cosine of the incidence, which is 0 where it is hidden or NaN."""
        sights = np.nan_to_num(points + self._roughness * normals - station, nan=1.0)
        distances = np.linalg.norm(sights, axis=1)
        sights /= distances[:, None]
        clear = self._cast(np.broadcast_to(station, sights.shape), sights)[0] >= distances
        return distances, np.where(clear & ~np.isnan(points[:, 0]), np.maximum(-_dot(sights, normals), 0), 0)

    def _cast(self, starts: Array, directions: Array) -> tuple[Array, Array]:
        rays = (np.ascontiguousarray(values, np.float32) for values in (starts - self._centre, directions))
        hits = self._scene.run(*rays, output=1)
        return np.where(hits["primID"] < 0, np.inf, hits["tfar"].astype(float)), self._normals[hits["primID"]]


def surfels(points: Array) -> tuple[Array, float]:
    """A cloud as small squares that close the gaps between its points, and how far the usual one reaches."""
    size = _FINEST_SURFEL_M
    while len(centres := voxelise(points, size).centroids) > _MOST_SURFELS:
        size *= 1.5
    index = PointIndex(centres)
    distances = index.nearest(_NEIGHBOURS)[0]
    _, middle, largest = local_shape(index, k=_NEIGHBOURS).eigenvalues.T
    kept = (distances[:, 1] < _STRAY * np.median(distances[:, 1])) & (largest > 0) & np.isfinite(distances[:, -1])
    # Points in a line are a rail or a wire, which has no gaps beside it to close.
    breadth = np.minimum(2 * np.sqrt(np.abs(middle[kept]) / largest[kept]), 1)
    halves = 0.6 * (breadth * np.minimum(distances[kept, -1], 2 * np.median(distances[:, -1])))[:, None]
    centres, normals = centres[kept], local_shape(index, k=_NEIGHBOURS_OF_A_PLANE).normals[kept]
    across = np.cross(normals, np.eye(3)[np.abs(normals).argmin(axis=1)])
    across *= halves / np.linalg.norm(across, axis=1, keepdims=True)
    up = np.cross(normals, across)
    corners = centres[:, None] + np.stack([-across - up, across - up, across + up, up - across], axis=1)
    return corners[:, [[0, 1, 2], [0, 2, 3]]].reshape(-1, 3, 3), float(np.median(halves)) if kept.any() else size


def _dot(first: Array, second: Array) -> Array:
    return np.einsum("ij,ij->i", first, second)
