"""Which side of a surface is the outside."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import breadth_first_order, connected_components, minimum_spanning_tree

from geometry.arrays import Array
from geometry.cloud.damage.patch_fit import AXES, BEND, RADIUS, TERMS
from geometry.cloud.damage.working import WorkingCloud
from geometry.cloud.neighbours import PointIndex

_NORMAL = slice(AXES + 6, AXES + 9)
_LINKS = 16
_CLOSED, _CURVED = 0.35, 0.97  # lengths of the mean normal
_BODY_RADIUS_M = 5.0


@dataclass(frozen=True, eq=False)
class Sides:
    sheets: Array
    """For each patch, the connected surface that it is part of."""
    settled: Array
    """For each sheet, whether viewpoints or its convex shape say which side is out."""


def turn_outwards(patches: Array, cloud: WorkingCloud, viewpoints: Array | None) -> Sides:
    """Turns the patches in place. `viewpoints` has a row for each working point."""
    middles = patches[:, :3]
    if viewpoints is not None:
        towards = viewpoints[cloud.index.nearest(1, middles)[1][:, 0]] - cloud.origin - middles
        _turn(patches, _dot(towards, patches[:, _NORMAL]) < 0)
        return Sides(np.zeros(len(patches), int), np.ones(1, bool))

    sheets = _agree(patches)
    settled = np.zeros(sheets.max() + 1, bool)
    for sheet in range(len(settled)):
        own = sheets == sheet
        normals, places = patches[own, _NORMAL], middles[own] - middles[own].mean(axis=0)
        weights = patches[own, RADIUS] <= 3 * patches[own, RADIUS].min()
        flatness = np.linalg.norm(np.average(normals, axis=0, weights=weights))
        bulge = np.average(_dot(normals, places), weights=weights)
        # A column or a closed shell is seen from outside. A wide arc may as well be the hollow side of a dam.
        settled[sheet] = flatness < _CLOSED or (flatness < _CURVED and abs(bulge) < _BODY_RADIUS_M * (1 - flatness**2))
        _turn(patches, own & ((bulge if settled[sheet] else normals[:, 2].sum()) < 0))
    return Sides(sheets, settled)


def _agree(patches: Array) -> Array:
    """Hands one side on from patch to patch along the surest links, and returns the sheets."""
    count, normals = len(patches), patches[:, _NORMAL]
    others = PointIndex(patches[:, :3]).nearest(min(_LINKS, count))[1]
    rows, columns = np.repeat(np.arange(count), others.shape[1]), others.ravel()

    def compare(one: Array, other: Array) -> tuple[Array, Array]:
        # On a circle through both middles one normal is the mirror image of the other. That holds round corners too.
        step = patches[other, :3] - patches[one, :3]
        step /= np.linalg.norm(step, axis=1, keepdims=True) + 0.05 * patches[one, RADIUS, None]
        rise, fall = _dot(normals[one], step), _dot(normals[other], step)
        agreement = _dot(normals[one], normals[other]) - 2 * rise * fall
        return agreement, 1.001 - np.abs(agreement) + np.abs(rise) + np.abs(fall)

    tree = minimum_spanning_tree(coo_array((compare(rows, columns)[1], (rows, columns)), shape=(count, count)))
    sheets, turned = connected_components(tree, directed=False)[1], np.zeros(count, bool)
    for root in np.unique(sheets, return_index=True)[1]:
        order, parents = breadth_first_order(tree, root, directed=False)
        children = order[1:]
        for child, opposed in zip(children, compare(parents[children], children)[0] < 0, strict=True):
            turned[child] = turned[parents[child]] ^ opposed
    _turn(patches, turned)
    return sheets


def _turn(patches: Array, chosen: Array) -> None:
    patches[chosen, _NORMAL] *= -1
    patches[chosen, TERMS : BEND + 1] *= -1


def _dot(one: Array, other: Array) -> Array:
    return np.einsum("ij,ij->i", one, other)
