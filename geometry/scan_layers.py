"""Each dense scan by itself, as a layer of relief over the smooth surface, and how the layers differ."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from geometry.arrays import Array
from geometry.cloud.threads import Track
from geometry.lattice import Lattice
from geometry.mesh import FaceMesh
from geometry.node_fit import fit_nodes
from geometry.relief import AROUND, block_medians
from geometry.thresholds import MESHING

FARTHEST_M = MESHING.max_distance_m
DISPUTED_M = MESHING.disputed_m
_CHUNK = 1 << 16


@dataclass(frozen=True, eq=False)
class Samples:
    """The points of one scan that are on the face."""

    places: Array
    offsets: Array
    spacing: float


@dataclass(frozen=True, eq=False)
class Layer:
    """One scan's fit, at those nodes that it reaches. Most scans are small windows."""

    nodes: tuple[Array, ...]
    relief: Array
    weight: Array
    roughness: Array
    noise: float


def on_face(guide: FaceMesh, points: Array) -> Samples:
    kept = [np.empty((0, 3))]
    for start in range(0, len(points), _CHUNK):
        unrolled = guide.frame.unroll(points[start : start + _CHUNK])
        near = np.abs(unrolled[:, 2] - guide.lattice.interpolate(guide.offsets, unrolled[:, :2])) < FARTHEST_M
        kept.append(unrolled[near & guide.cover.contains(unrolled[:, :2])])
    unrolled = np.vstack(kept)
    return Samples(unrolled[:, :2], unrolled[:, 2], _point_spacing(unrolled[:, :2]))


def _point_spacing(places: Array) -> float:
    """That of the median square metre, so that a few dense windows do not speak for the whole scan."""
    if len(places) < MESHING.min_points:
        return 0.0
    along, height = (axis - axis.min() for axis in places.T)
    width = max(math.sqrt(along.max() * height.max() * MESHING.min_points / len(places)), MESHING.min_cell_m)
    while True:
        cells = (along / width).astype(np.int64) * (int(height.max() / width) + 1) + (height / width).astype(np.int64)
        counts = np.unique(cells, return_counts=True)[1]
        count = float(np.median(counts[counts >= min(3, counts.max())]))
        if count < 8 * MESHING.min_points or width <= MESHING.min_cell_m:
            return width / math.sqrt(count)
        width *= math.sqrt(MESHING.min_points / count)  # separate windows leave most of their bounding box empty


def fit_layer(lattice: Lattice, base: Array, scan: Samples, track: Track) -> Layer:
    if len(scan.places) >= MESHING.min_points:
        fit = fit_nodes(
            lattice, scan.places, scan.offsets - lattice.interpolate(base, scan.places), scan.spacing, track
        )
        nodes = np.nonzero(~np.isnan(fit.values))
        if len(nodes[0]):
            noise = float(np.median(fit.scatter[nodes]))
            floor = max(noise, MESHING.min_noise_m)
            return Layer(nodes, fit.values[nodes], fit.support[nodes] / floor**2, fit.scatter[nodes] / floor, noise)
    return Layer((np.empty(0, np.intp),) * 2, np.empty(0), np.empty(0), np.empty(0), 0.0)


def without_obstacles(lattice: Lattice, layers: Sequence[Layer]) -> list[Layer]:
    """Less what one station saw and another saw past, such as a pipe before the wall.

    It must stand out from its own scan too. A wrong set-up moves the whole scan, and has to show as a difference.
    """
    rearmost = np.full(lattice.shape, np.inf)
    for layer in layers:
        rearmost[layer.nodes] = np.minimum(rearmost[layer.nodes], layer.relief)

    def cleared(layer: Layer) -> Layer:
        kept = layer.relief < np.maximum(rearmost[layer.nodes], np.median(layer.relief)) + MESHING.in_front_m
        nodes = tuple(index[kept] for index in layer.nodes)
        return Layer(nodes, layer.relief[kept], layer.weight[kept], layer.roughness[kept], layer.noise)

    return [cleared(layer) if len(layer.relief) else layer for layer in layers]


def merged(lattice: Lattice, layers: Sequence[Layer]) -> tuple[Array, Array, Array]:
    """At each node, the sum of the weights, and the weighted means of relief and roughness."""
    weight, relief, roughness = np.zeros((3, *lattice.shape))
    for layer in layers:
        weight[layer.nodes] += layer.weight
        relief[layer.nodes] += layer.weight * layer.relief
        roughness[layer.nodes] += layer.weight * layer.roughness
    return weight, ratio(relief, weight), ratio(roughness, weight)


def distances_from_others(layer: Layer, weight: Array, relief: Array, level_share: Array) -> Array:
    """For each square of nodes, how far a scan lies in front of the mean of the others."""
    others = weight[layer.nodes] - layer.weight
    differences = np.full(weight.shape, np.nan)
    differences[layer.nodes] = ratio((layer.relief - relief[layer.nodes]) * weight[layer.nodes], others)
    return block_medians(differences * level_share, MESHING.compared_nodes)


def disputed_nodes(lattice: Lattice, layers: Sequence[Layer], apart: Sequence[Array]) -> Array:
    disputed = np.zeros(lattice.shape, bool)
    for layer, differences in zip(layers, apart, strict=True):
        # Squares at the rim of the overlap have too few nodes for a verdict of their own.
        beyond = np.abs(differences) > DISPUTED_M
        beyond |= ndimage.binary_dilation(beyond, AROUND) & np.isnan(differences)
        disputed[layer.nodes] |= beyond[tuple(index // MESHING.compared_nodes for index in layer.nodes)]
    return disputed


def ratio(top: Array, bottom: Array) -> Array:
    return np.divide(top, bottom, out=np.full(top.shape, np.nan), where=bottom > 0)
