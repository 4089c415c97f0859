"""The shape of the cloud round each point, from the principal components of its neighbours."""

import math
from dataclasses import dataclass

import numpy as np
from numpy import uintp

from geometry.arrays import Array
from geometry.cloud.neighbours import Batch, PointIndex
from geometry.cloud.threads import Track
from geometry.cloud.vectors import Vector, cross, dot, minus, scaled
from geometry.compiled import kernel


@dataclass(frozen=True, eq=False)
class LocalShape:
    """One row for each query; NaN where it has fewer than three neighbours."""

    eigenvalues: Array
    """Of the neighbours' covariance (divided by their count), smallest first."""
    normals: Array
    """Of unit length and arbitrary sign."""
    offsets: Array
    """How far the query lies from the neighbours' plane, along that normal."""
    counts: Array

    @property
    def curvature(self) -> Array:
        """The square root of the smallest eigenvalue's share of all three; 0 where the neighbours coincide."""
        least, middle, greatest = self.eigenvalues.T
        share = least + middle
        share += greatest
        share += np.finfo(float).tiny
        return np.sqrt(np.divide(least, share, out=share), out=share)


def local_shape(
    index: PointIndex,
    *,
    k: int | None = None,
    radius: float | None = None,
    queries: Array | None = None,
    track: Track = iter,
) -> LocalShape:
    """At (n, 3) queries, or else at every point. Give `k`, which counts the point itself, or `radius` in metres."""
    size = len(index if queries is None else queries)
    values, normals, offsets = np.empty((size, 3)), np.empty((size, 3)), np.empty(size)
    counts = np.zeros(size, np.int32)

    def describe(batch: Batch) -> None:
        found = _components(index.tree.points, batch.places, batch.starts, batch.members)
        _file(found, batch.numbers, batch.starts, values, normals, offsets, counts)

    index.visit(describe, k=k, radius=radius, queries=queries, track=track)
    few = np.flatnonzero(counts < 3)
    values[few] = normals[few] = offsets[few] = np.nan
    return LocalShape(values, normals, offsets, counts)


@kernel
def _file(
    found: Array, numbers: Array, starts: Array, values: Array, normals: Array, offsets: Array, counts: Array
) -> None:
    """In a loop of its own, where the cache misses of a shuffled cloud overlap."""
    for i in range(len(numbers)):
        row = uintp(numbers[i])
        for axis in range(3):
            values[row, axis], normals[row, axis] = found[i, axis], found[i, axis + 3]
        offsets[row], counts[row] = found[i, 6], starts[i + 1] - starts[i]


@kernel
def _components(points: Array, places: Array, starts: Array, members: Array) -> Array:
    """For each place: three eigenvalues, the normal and the offset."""
    found = np.zeros((len(places), 7))
    for i in range(len(places)):
        if starts[i + 1] - starts[i] < 3:
            continue
        # Sums are taken from one of the neighbours, so that nothing cancels far from the origin.
        row = uintp(members[starts[i]])
        x0, y0, z0 = points[row, 0], points[row, 1], points[row, 2]
        sx = sy = sz = xx = xy = xz = yy = yz = zz = 0.0
        for member in range(uintp(starts[i] + 1), uintp(starts[i + 1])):
            row = uintp(members[member])
            x, y, z = points[row, 0] - x0, points[row, 1] - y0, points[row, 2] - z0
            sx, sy, sz = sx + x, sy + y, sz + z
            xx, xy, xz, yy, yz, zz = xx + x * x, xy + x * y, xz + x * z, yy + y * y, yz + y * z, zz + z * z
        share = 1 / (starts[i + 1] - starts[i])
        x, y, z = sx * share, sy * share, sz * share
        xx, xy, xz, yy, yz, zz = xx - sx * x, xy - sx * y, xz - sx * z, yy - sy * y, yz - sy * z, zz - sz * z
        trace = xx + yy + zz
        if not trace > 1e-300:
            found[i, 5] = 1.0
            continue
        unit = 1 / trace
        values, normal = _eigen(xx * unit, xy * unit, xz * unit, yy * unit, yz * unit, zz * unit)
        for axis in range(3):
            found[i, axis], found[i, axis + 3] = max(values[axis], 0.0) * trace * share, normal[axis]
        found[i, 6] = dot(normal, (places[i, 0] - x0 - x, places[i, 1] - y0 - y, places[i, 2] - z0 - z))
    return found


@kernel
def _eigen(xx: float, xy: float, xz: float, yy: float, yz: float, zz: float) -> tuple[Vector, Vector]:
    """The rising eigenvalues of a symmetric matrix of trace 1, and the first one's vector.

    The cubic's formula is accurate only for the root that stands apart. The other two come from the 2 x 2 problem at
    right angles to its vector.
    """
    a, b, c = xx - 1 / 3, yy - 1 / 3, zz - 1 / 3
    scale = math.sqrt((a * a + b * b + c * c + 2 * (xy * xy + xz * xz + yz * yz)) / 6)
    if scale < 1e-14:
        return (1 / 3, 1 / 3, 1 / 3), (0.0, 0.0, 1.0)
    skew = dot((a, xy, xz), cross((xy, b, yz), (xz, yz, c))) / (2 * scale**3)
    apart = math.copysign(2 * scale * math.cos(math.acos(min(abs(skew), 1.0)) / 3), skew)
    rows = (a - apart, xy, xz), (xy, b - apart, yz), (xz, yz, c - apart)
    w = cross(rows[0], rows[1])
    for other in (cross(rows[0], rows[2]), cross(rows[1], rows[2])):
        if dot(other, other) > dot(w, w):
            w = other
    w = scaled(w, 1 / math.sqrt(dot(w, w)))
    u = (-w[2], 0.0, w[0]) if abs(w[0]) > abs(w[1]) else (0.0, w[2], -w[1])
    u = scaled(u, 1 / math.sqrt(dot(u, u)))
    v = cross(w, u)
    image = dot((xx, xy, xz), u), dot((xy, yy, yz), u), dot((xz, yz, zz), u)
    apart += 1 / 3
    middle = (1 - apart) / 2
    half, mixed = dot(image, u) - middle, dot(image, v)
    gap = math.sqrt(half * half + mixed * mixed)
    if skew < 0:
        return (apart, middle - gap, middle + gap), w
    along_u, along_v = (mixed, -half - gap) if half > 0 else (half - gap, mixed)
    length = math.sqrt(along_u * along_u + along_v * along_v)
    if length > 1e-100:
        u = minus(scaled(u, along_u / length), scaled(v, -along_v / length))
    return (middle - gap, middle + gap, apart), u
