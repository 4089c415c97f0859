"""DBSCAN on a grid of weighted cells, by convolution and dilation.

It gives the labels of scikit-learn's DBSCAN with `sample_weight`, but builds no neighbour lists, so that its time and
memory stay bounded on an image that is all edges.
"""

import math

import cv2
import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from geometry.arrays import Array

_NO_CLUSTER = np.float32(2**24)  # cv2.erode takes no int32, and float32 counts exactly up to here


def cluster_cells(weights: Array, radius: float, min_weight: int) -> Array:
    """Numbers the clusters from 1, in the order of their first core cells. Noise and empty cells are 0."""
    disc = _disc(radius)
    near = cv2.filter2D(weights.astype(np.float64), -1, disc.astype(np.float64), borderType=cv2.BORDER_CONSTANT)
    core = (weights > 0) & (near > min_weight - 0.5)
    if not core.any():
        return np.zeros(weights.shape, np.int32)

    # Discs this small touch only if their centres are within the radius, which settles nearly all links at once.
    dilated = cv2.dilate(core.view(np.uint8), _disc(max(radius - 1, 0) / 2))
    clusters = cv2.connectedComponents(dilated, connectivity=4)[1][core]
    numbered = np.full(weights.shape, _NO_CLUSTER)
    while True:
        numbered[core] = clusters = _in_order_of_appearance(clusters)
        lowest_in_reach = cv2.erode(numbered, disc)
        reached = lowest_in_reach[core].astype(np.int32)
        linked = reached != clusters
        if not linked.any():
            return np.where((weights > 0) & (lowest_in_reach < _NO_CLUSTER), lowest_in_reach, 0).astype(np.int32)
        size = int(clusters.max()) + 1
        links = coo_array((np.ones(linked.sum()), (clusters[linked], reached[linked])), shape=(size, size))
        clusters = connected_components(links, directed=False)[1][clusters]


def _disc(radius: float) -> Array:
    steps = np.arange(-math.floor(radius), math.floor(radius) + 1)
    return (steps[:, np.newaxis] ** 2 + steps**2 <= radius**2).astype(np.uint8)


def _in_order_of_appearance(numbers: Array) -> Array:
    _, first, index = np.unique(numbers, return_index=True, return_inverse=True)
    return (np.argsort(np.argsort(first)) + 1)[index]
