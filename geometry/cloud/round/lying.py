"""Whether a cloud lies on its side, as one from a program in which Y points up."""

import numpy as np

from geometry.arrays import Array
from geometry.cloud.local_shape import local_shape
from geometry.cloud.neighbours import PointIndex
from geometry.cloud.scales import spans_a_plane

_SAMPLE, _NEIGHBOURS = 10_000, 16
_FLAT = 0.1  # the least eigenvalue over the middle one, in a patch that has a clear normal
_LEAST_OBLIQUITY, _CLEARLY = 0.03, 2.0


def lying_along(points: Array) -> str | None:
    """The axis x or y, if the surfaces are plumb or level about it, and clearly oblique about z.

    The normals of a round wall are square to its own axis, and take every angle to the other two.
    """
    sample = points[np.random.default_rng(0).choice(len(points), min(len(points), _SAMPLE), replace=False)]
    shape = local_shape(PointIndex(sample), k=_NEIGHBOURS)
    squares = shape.normals[spans_a_plane(shape) & (shape.eigenvalues[:, 0] < _FLAT * shape.eigenvalues[:, 1])] ** 2
    if len(squares) < 2 * _NEIGHBOURS:
        return None
    x, y, z = np.mean(4 * squares * (1 - squares), axis=0)  # 0 for plumb and level, and 1 at 45 degrees
    if z < max(_LEAST_OBLIQUITY, _CLEARLY * min(x, y)):
        return None
    return "x" if x < y else "y"
