"""The Delaunay triangulation of (n, 3) vertices, from their (n, 2) places on a surface that is laid flat."""

import numpy as np
from scipy.spatial import Delaunay, QhullError

from geometry.arrays import Array
from geometry.cloud.thresholds import CHANGES
from geometry.cloud.vectors import rows_dot
from geometry.errors import GeometryError


def triangulate(vertices: Array, normals: Array, flat: Array, longest_edge: float) -> Array:
    """Anticlockwise from the side of the normals. Gaps stay open, and so do folds that hide each other in `flat`."""
    try:
        triangles = Delaunay(flat - flat.mean(axis=0)).simplices
    except (QhullError, ValueError) as error:
        raise GeometryError("The first cloud spans no surface, and cannot be meshed. Check the file.") from error
    sides = np.roll(vertices[triangles], -1, axis=1) - vertices[triangles]
    own = np.cross(sides[:, 0], sides[:, 1])
    cosines = rows_dot(normals[triangles], own[:, None]) / (np.linalg.norm(own, axis=1, keepdims=True) + 1e-300)
    forwards = (cosines > CHANGES.min_triangle_cosine).all(axis=1)
    backwards = (cosines < -CHANGES.min_triangle_cosine).all(axis=1)
    short = np.linalg.norm(sides, axis=2).max(axis=1) <= longest_edge
    return np.vstack([triangles[forwards & short], triangles[backwards & short, ::-1]])
