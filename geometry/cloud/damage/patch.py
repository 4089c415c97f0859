"""A patch of sound surface, which is one row of numbers so that kernels can work on it.

In its own frame (u, v, w) it is the surface w - bend w^2 = P(u, v), with P a cubic. The bend is tied to the strongest
curvature, which makes cylinders and spheres exact however far the patch wraps round.
"""

import math

import numpy as np

from geometry.arrays import Array
from geometry.cloud.vectors import Vector, dot, minus, row_of, scaled, tangents
from geometry.compiled import kernel

MIDDLE, AXES, NORMAL = slice(0, 3), slice(3, 12), slice(9, 12)
_U_AXIS, _V_AXIS, _W_AXIS = 3, 6, 9
TERMS, _U, _V, UU, UV, VV, UUU, _UUV, _UVV, _VVV = range(12, 22)  # of P, the constant first
BEND = 22
NOISE = 23  # of the points, about planes through a few of them
SCATTER = 24  # of the points in use, about the patch
REACH = 25  # how far from the patch a point may lie and still belong to it
QUALITY = 26  # the share of its samples that it explains, over its scatter; 0 if it failed
RADIUS = 27
_EDGES, _HULL, _MOST_EDGES = 28, 29, 32  # the count of the hull's edges, and three numbers for each
COLUMNS = _HULL + 3 * _MOST_EDGES
PLANE, QUADRIC, CUBIC = 3, 6, 10  # how many terms each has


@kernel
def _vector(patch: Array, at: int) -> Vector:
    return patch[at], patch[at + 1], patch[at + 2]


@kernel
def normal_of(patch: Array) -> Vector:
    return _vector(patch, _W_AXIS)


@kernel
def in_frame(patch: Array, point: Vector) -> Vector:
    way = minus(point, _vector(patch, 0))
    return dot(way, _vector(patch, _U_AXIS)), dot(way, _vector(patch, _V_AXIS)), dot(way, _vector(patch, _W_AXIS))


@kernel
def height(p: Array, u: float, v: float, w: float) -> tuple[float, float, float, float]:
    """The distance above the patch, and the unit normal in its frame."""
    cubic = u * u * (p[UUU] * u + p[_UUV] * v) + v * v * (p[_UVV] * u + p[_VVV] * v)
    level = w - p[BEND] * w * w - (p[TERMS] + u * (p[_U] + p[UU] * u + p[UV] * v) + v * (p[_V] + p[VV] * v) + cubic)
    du = -(p[_U] + 2 * p[UU] * u + p[UV] * v + 3 * p[UUU] * u * u + 2 * p[_UUV] * u * v + p[_UVV] * v * v)
    dv = -(p[_V] + p[UV] * u + 2 * p[VV] * v + p[_UUV] * u * u + 2 * p[_UVV] * u * v + 3 * p[_VVV] * v * v)
    dw = 1 - 2 * p[BEND] * w
    squared = du * du + dv * dv + dw * dw + 1e-12
    slope = math.sqrt(squared)
    return 2 * level / (slope + math.sqrt(max(squared + 4 * p[BEND] * level, 0.0))), du / slope, dv / slope, dw / slope


@kernel
def heights(patch: Array, points: Array, out: Array) -> None:
    """`out` gets each point's height and the normal below it, in the patch's frame."""
    for i in range(len(points)):
        u, v, w = in_frame(patch, row_of(points, i))
        out[i, 0], out[i, 1], out[i, 2], out[i, 3] = height(patch, u, v, w)


@kernel
def set_plane(patch: Array, middle: Vector, normal: Vector) -> None:
    one, other = tangents(normal)
    for axis in range(3):
        patch[axis], patch[_W_AXIS + axis] = middle[axis], normal[axis]
        patch[_U_AXIS + axis], patch[_V_AXIS + axis] = one[axis], other[axis]
    for term in range(TERMS, BEND):
        patch[term] = 0.0


@kernel
def refit(patch: Array, points: Array, used: Array, terms: int, radius: float) -> float:
    """Least squares with the first so many terms, in a frame moved to the middle of the points in use.

    Returns the bend that suits the result. It serves the next fit, since these terms belong to the present one.
    """
    x = y = z = count = 0.0
    for i in range(len(points)):
        if used[i]:
            x, y, z, count = x + points[i, 0], y + points[i, 1], z + points[i, 2], count + 1
    if count < terms:
        return patch[BEND]
    _move_to(patch, (x / count, y / count, z / count))
    if terms == PLANE:
        patch[BEND] = 0.0
    bend, sums, row = patch[BEND], np.zeros((CUBIC, CUBIC + 1)), np.zeros(CUBIC + 1)
    for i in range(len(points)):
        if used[i]:
            u, v, w = in_frame(patch, row_of(points, i))
            u, v = u / radius, v / radius
            row[0], row[1], row[2], row[3], row[4], row[5] = 1.0, u, v, u * u, u * v, v * v
            row[6], row[7], row[8], row[9], row[10] = u * u * u, u * u * v, u * v * v, v * v * v, w - bend * w * w
            for j in range(terms):
                for k in range(CUBIC + 1):
                    sums[j, k] += row[j] * row[k]
    for j in range(terms):
        sums[j, j] += 1e-8 * count  # holds the terms that a narrow strip leaves open
    _eliminate(sums, terms)
    for j in range(terms):
        degree = (j > 0) + (j >= PLANE) + (j >= QUADRIC)
        patch[TERMS + j] = sums[j, CUBIC] / sums[j, j] / radius**degree
    mean = (patch[UU] + patch[VV]) / 2
    return mean + math.copysign(math.hypot((patch[UU] - patch[VV]) / 2, patch[UV] / 2), mean)


@kernel
def _move_to(patch: Array, point: Vector) -> None:
    """Makes it the plane that touches it under the point."""
    u, v, w = in_frame(patch, point)
    above, du, dv, dw = height(patch, u, v, w)
    a, b, c = _vector(patch, _U_AXIS), _vector(patch, _V_AXIS), _vector(patch, _W_AXIS)
    normal = du * a[0] + dv * b[0] + dw * c[0], du * a[1] + dv * b[1] + dw * c[1], du * a[2] + dv * b[2] + dw * c[2]
    set_plane(patch, minus(point, scaled(normal, above)), normal)


@kernel
def _eliminate(sums: Array, terms: int) -> None:
    """Brings the normal equations to diagonal form."""
    for j in range(terms):
        for other in range(terms):
            if other != j:
                factor = sums[other, j] / sums[j, j]
                for k in range(j, CUBIC + 1):
                    sums[other, k] -= factor * sums[j, k]


@kernel
def set_hull(patch: Array, places: Array, used: Array) -> None:
    """Stores the convex hull of the places in use, as lines with their normals pointing inwards."""
    first = -1
    for i in range(len(places)):
        if used[i] and (first < 0 or places[i, 0] < places[first, 0]):
            first = i
    corner, edges = first, 0
    while edges < _MOST_EDGES:
        du, dv, following = 0.0, 0.0, corner
        for i in range(len(places)):
            u, v = places[i, 0] - places[corner, 0], places[i, 1] - places[corner, 1]
            turn = du * v - dv * u
            if used[i] and (turn < -1e-12 or (turn < 1e-12 and u * u + v * v > du * du + dv * dv)):
                du, dv, following = u, v, i
        length, at = math.hypot(du, dv) + 1e-12, _HULL + 3 * edges
        patch[at], patch[at + 1] = -dv / length, du / length
        patch[at + 2] = (dv * places[corner, 0] - du * places[corner, 1]) / length
        corner, edges = following, edges + 1
        if corner == first:
            break
    patch[_EDGES] = edges


@kernel
def inside_hull(patch: Array, u: float, v: float) -> float:
    """How far inside; negative outside."""
    least = math.inf
    for at in range(_HULL, _HULL + 3 * int(patch[_EDGES]), 3):
        least = min(least, patch[at] * u + patch[at + 1] * v + patch[at + 2])
    return least
