"""The signed distance from points to a triangle mesh.

At an edge or a corner the nearest triangle's own normal can give the wrong sign, so the sign comes from the
angle-weighted normal of the nearest feature (Baerentzen and Aanaes, 2005).
"""

import numpy as np

from geometry.arrays import Array
from geometry.cloud.orientation import agree, votes
from geometry.cloud.threads import Track, on_all_cores, slices
from geometry.cloud.thresholds import CHANGES
from geometry.cloud.tree import DEEPEST, build_tree, next_leaf
from geometry.cloud.vectors import Vector, cross, dot, minus, row_of, rows_dot, scaled
from geometry.compiled import kernel
from geometry.errors import GeometryError

_POINTS_A_BATCH = 16_384
_FACE, _EDGE, _CORNER = 0, 1, 4  # a triangle's seven features; edge i runs from corner i to the next


class SignedMesh:
    """Positive is towards the `viewers`, or else the side from which most of a sheet's triangles run anticlockwise."""

    def __init__(self, vertices: Array, triangles: Array, viewers: Array | None = None) -> None:
        welded = np.round(vertices / CHANGES.weld_m) + 0.0
        _, first, numbers = np.unique(welded, axis=0, return_index=True, return_inverse=True)
        vertices, triangles = np.asarray(vertices[first], np.float64), numbers.ravel()[triangles]
        triangles = triangles[np.linalg.norm(_normals(vertices[triangles]), axis=1) > CHANGES.weld_m**2]
        if not len(triangles):
            raise GeometryError("The mesh has no triangle with an area. Export it again.")
        triangles = triangles[np.unique(np.sort(triangles), axis=0, return_index=True)[1]]
        triangles = _wound_alike(vertices, triangles, viewers)

        tree = build_tree(vertices[triangles].mean(axis=1), leaf_size=4)
        triangles = triangles[tree.numbers]
        corners = vertices[triangles]
        self._corners, self._links = corners.reshape(-1, 3), tree.links
        self._boxes = _boxes_round(self._corners, tree.links)

        normals, edges = _unit(_normals(corners)), _edge_numbers(triangles)
        sides = _unit(np.roll(corners, -1, axis=1) - corners)
        angles = np.arccos(np.clip(-rows_dot(sides, np.roll(sides, 1, axis=1)), -1, 1))
        uses = np.bincount(edges.ravel())
        count = len(triangles)
        self._features = np.column_stack([np.arange(count), count + edges, count + len(uses) + triangles])
        weights = np.column_stack([np.ones((count, 4)), angles])
        sums = [np.bincount(self._features.ravel(), (weights * axis[:, None]).ravel()) for axis in normals.T]
        self._feature_normals, self._normals = np.column_stack(sums), normals
        self._open, is_open = np.zeros(len(self._feature_normals), bool), uses[edges] == 1
        self._open[self._features[:, _EDGE:_CORNER][is_open]] = True
        self._open[self._features[:, _CORNER:][is_open | np.roll(is_open, 1, axis=1)]] = True

    def distances(self, points: Array, track: Track = iter) -> tuple[Array, Array]:
        """In metres for (n, 3) points, NaN beyond the mesh's edge or over a hole; and the nearest places on it."""
        ordered, found, feet = build_tree(points), np.full(len(points), np.nan), np.full(points.shape, np.nan)

        def measure(part: slice) -> None:
            triangles, kinds, offsets = _closest(self._corners, self._boxes, self._links, ordered.points[part])
            features, lengths = self._features[triangles, kinds], np.linalg.norm(offsets, axis=1)
            aside = np.linalg.norm(np.cross(offsets, self._normals[triangles]), axis=1)
            beyond = self._open[features] & (aside > CHANGES.max_aside * lengths + CHANGES.weld_m)
            signed = np.copysign(lengths, rows_dot(offsets, self._feature_normals[features]))
            found[ordered.numbers[part]] = np.where(beyond, np.nan, signed)
            feet[ordered.numbers[part]] = ordered.points[part] - offsets

        on_all_cores(measure, slices(len(ordered.points), _POINTS_A_BATCH), track)
        return found, feet


def _wound_alike(vertices: Array, triangles: Array, viewers: Array | None) -> Array:
    edges, rising = _edge_numbers(triangles).ravel(), (triangles < np.roll(triangles, -1, axis=1)).ravel()
    order = np.flatnonzero(np.bincount(edges)[edges] == 2)
    one, other = order[np.argsort(edges[order], kind="stable")].reshape(-1, 2).T
    sheets, turned = agree(len(triangles), one // 3, other // 3, rising[one] == rising[other], np.ones(len(one)))
    corners, signs = vertices[triangles], np.where(turned, -1.0, 1.0)
    normals = _normals(corners) * signs[:, None]
    if viewers is None:
        sides = np.bincount(sheets, signs * np.linalg.norm(normals, axis=1))
    else:
        sides = votes(corners.mean(axis=1), normals, sheets, viewers)
    return np.where((turned ^ (sides[sheets] < 0))[:, None], triangles[:, ::-1], triangles)


def _edge_numbers(triangles: Array) -> Array:
    following = np.roll(triangles, -1, axis=1)
    keys = (np.minimum(triangles, following).astype(np.int64) << 32) + np.maximum(triangles, following)
    return np.unique(keys, return_inverse=True)[1].reshape(-1, 3)


def _normals(corners: Array) -> Array:
    return np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])


def _unit(vectors: Array) -> Array:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def _boxes_round(corners: Array, links: Array) -> Array:
    """The tree was built on the triangles' centres, and its boxes must hold all of them."""
    order = np.argsort(links[:, 0])  # `reduceat` also reduces from one node's end to the next one's start
    spans, padded = 3 * links[order, :2].astype(np.int64).ravel(), np.vstack([corners, corners[:1]])
    boxes = np.empty((len(links), 6))
    boxes[order] = np.hstack([extreme.reduceat(padded, spans)[::2] for extreme in (np.minimum, np.maximum)])
    return boxes


@kernel
def _closest(corners: Array, boxes: Array, links: Array, points: Array) -> tuple[Array, Array, Array]:
    """For each point: the nearest triangle, its nearest feature, and the way from there to the point."""
    triangles, kinds = np.empty(len(points), np.int64), np.empty(len(points), np.int64)
    offsets, pending = np.empty((len(points), 3)), np.empty(DEEPEST, np.int32)
    for i in range(len(points)):
        x, y, z = point = row_of(points, i)
        least, waiting, pending[0] = np.inf, 1, 0
        while True:
            node, waiting = next_leaf(boxes, links, x, y, z, least, pending, waiting)
            if node < 0:
                break
            for triangle in range(links[node, 0], links[node, 1]):
                kind, offset = _from_triangle(corners, 3 * triangle, point)
                if dot(offset, offset) < least:
                    least, triangles[i], kinds[i] = dot(offset, offset), triangle, kind
                    offsets[i, 0], offsets[i, 1], offsets[i, 2] = offset
    return triangles, kinds, offsets


@kernel
def _from_triangle(corners: Array, first: int, point: Vector) -> tuple[int, Vector]:
    own = row_of(corners, first), row_of(corners, first + 1), row_of(corners, first + 2)
    normal = cross(minus(own[1], own[0]), minus(own[2], own[0]))
    kind, least = _FACE, np.inf
    offset = scaled(normal, dot(minus(point, own[0]), normal) / dot(normal, normal))
    for i in range(3):
        side, way = minus(own[(i + 1) % 3], own[i]), minus(point, own[i])
        if dot(cross(side, way), normal) < 0:
            along = min(max(dot(way, side) / dot(side, side), 0.0), 1.0)
            way = minus(way, scaled(side, along))
            if dot(way, way) < least:
                least, offset = dot(way, way), way
                kind = _EDGE + i if 0 < along < 1 else _CORNER + (i + int(along)) % 3
    return kind, offset
