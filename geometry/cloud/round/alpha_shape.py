"""The area inside a ring of points, after Janowski, Bobkowska and Szulwic."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.spatial import Delaunay, QhullError

from geometry.arrays import Array


@dataclass(frozen=True, eq=False)
class AlphaShape:
    centre: Array
    area: float
    edges: Array
    """(m, 2, 2): the outline, in no particular order."""


def alpha_shape(plan: Array, longest_edge: float) -> AlphaShape | None:
    """Eats into the triangulation from outside, through every edge that is too long. None where no area is left.

    The hollow of a ring stays part of the shape, unless a gap in the ring is longer than `longest_edge`.
    """
    origin = plan.mean(axis=0)
    try:
        mesh = Delaunay(plan - origin, qhull_options="QJ")  # joggled, since points on one circle are Qhull's worst case
    except QhullError:
        return None
    corners, count = mesh.points[mesh.simplices], len(mesh.simplices)
    sides = np.stack([np.roll(corners, -1, axis=1), np.roll(corners, -2, axis=1)], axis=2)  # opposite each corner
    beyond = np.where(mesh.neighbors < 0, count, mesh.neighbors)
    triangle, side = np.nonzero(np.linalg.norm(sides[:, :, 0] - sides[:, :, 1], axis=2) > longest_edge)
    ways = sparse.coo_array((np.ones(len(side), bool), (triangle, beyond[triangle, side])), shape=(count + 1,) * 2)
    regions = sparse.csgraph.connected_components(ways, directed=False)[1]
    kept = regions != regions[count]
    b, c = corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]
    areas = np.abs(b[:, 0] * c[:, 1] - b[:, 1] * c[:, 0]) / 2 * kept[:count]
    if not areas.sum() > 0:
        return None
    centre = areas @ corners.mean(axis=1) / areas.sum()
    return AlphaShape(centre + origin, float(areas.sum()), sides[kept[:count, None] & ~kept[beyond]] + origin)
