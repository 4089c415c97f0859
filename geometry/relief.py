"""The trend of a lattice of relief, by a running median, and the plants on it. NaN marks nodes without a value."""

import numpy as np
from scipy import ndimage

from geometry.arrays import Array
from geometry.lattice import Lattice
from geometry.robust import known_median
from geometry.thresholds import MESHING

AROUND = np.ones((3, 3), bool)


def block_medians(values: Array, size: int) -> Array:
    """Of squares of `size` nodes; NaN for those that are under a quarter full."""
    padded = np.pad(values, [(0, -length % size) for length in values.shape], constant_values=np.nan)
    rows, columns = padded.shape[0] // size, padded.shape[1] // size
    squares = padded.reshape(rows, size, columns, size).swapaxes(1, 2).reshape(rows, columns, -1)
    return np.where(np.isfinite(squares).sum(axis=-1) >= size**2 / 4, known_median(squares), np.nan)


def broad_trend(lattice: Lattice, relief: Array) -> Array:
    """A value for every node. It carries on across small gaps, and fades to zero in large ones."""
    size = max(round(MESHING.trend_block_m / lattice.step[1]), 2)
    blocks = block_medians(relief, size)
    if np.isnan(blocks).all():
        return np.zeros(lattice.shape)
    padded = np.pad(blocks, MESHING.trend_blocks // 2, constant_values=np.nan)
    windows = np.lib.stride_tricks.sliding_window_view(padded, (MESHING.trend_blocks, MESHING.trend_blocks))
    blocks = known_median(windows.reshape(*blocks.shape, -1))
    distance, nearest = ndimage.distance_transform_edt(np.isnan(blocks), size * lattice.step[1], return_indices=True)
    faded = blocks[tuple(nearest)] * np.exp(-((distance / MESHING.trend_fade_m) ** 2))
    blocks = ndimage.gaussian_filter(faded, 1, mode="nearest")
    at_nodes = (np.indices(lattice.shape) - (size - 1) / 2) / size
    return ndimage.map_coordinates(blocks, at_nodes, order=1, mode="nearest")


def find_plants(proud_by: Array, rough: Array) -> Array:
    """Plants are both proud and rough. A ledge or a blister is smooth, a wet patch flush, and a spall hollow."""
    proud = proud_by > MESHING.proud_m
    patches, count = ndimage.label(proud, AROUND)
    is_plant = np.bincount(patches[proud], rough[proud] - 0.5, count + 1) > 0
    on_a_ledge = ndimage.binary_opening(proud & rough, AROUND)
    plants = is_plant[patches] | on_a_ledge
    return plants | (ndimage.binary_dilation(plants, AROUND) & rough)
