"""Orients a cloud's normals by propagation along a minimum spanning tree. Places and normals are (n, 3).

A fixed direction such as "up" gives random signs on a wall, and one viewpoint gives wrong ones behind a tower. So the
side is handed on from place to place over a coarse copy of the surface, and chosen once for each connected sheet.
"""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components, minimum_spanning_tree

from geometry.arrays import Array
from geometry.cloud.local_shape import local_shape
from geometry.cloud.neighbours import PointIndex
from geometry.cloud.scales import at_most
from geometry.cloud.thresholds import NORMALS
from geometry.cloud.vectors import rows_dot


def face_viewers(index: PointIndex, places: Array, normals: Array, size: float, viewers: Array) -> Array:
    """Each sheet faces the viewers where it is nearest to them. NaN where the side is not known."""
    guides, guide_normals, sheets = _guides(index, size, NORMALS.max_link_cost)
    guide_normals[votes(guides, guide_normals, sheets, viewers)[sheets] < 0] *= -1
    return _follow(guides, guide_normals, places, normals)


def face_outwards(index: PointIndex, places: Array, normals: Array, size: float) -> tuple[Array, str]:
    """For a cloud whose instrument is not known. Also returns the rule that was used, as words."""
    guides, guide_normals, _ = _guides(index, size, np.inf)
    mean, relative = guide_normals.mean(axis=0), guides - np.median(guides, axis=0)
    bulge = float(np.mean(rows_dot(guide_normals - mean, relative / _lengths(relative))))
    if np.linalg.norm(mean) < NORMALS.closed_mean and abs(mean[2]) < 5 * NORMALS.leaning_mean:
        sign, words = bulge, "the outside"
    elif abs(mean[2]) > NORMALS.leaning_mean:
        sign, words = mean[2], "the upper side"
    elif abs(bulge) > NORMALS.min_bulge:
        sign, words = bulge, "the convex side"
    elif abs(mean[1]) > NORMALS.south_mean:
        sign, words = -mean[1], "the south side"
    else:
        sign, words = -mean[0], "the west side"
    return _follow(guides, guide_normals * (-1 if sign < 0 else 1), places, normals), words


def face_along(normals: Array, directions: Array) -> Array:
    return np.where(rows_dot(normals, directions)[:, None] < 0, -normals, normals)


def votes(places: Array, normals: Array, sheets: Array, viewers: Array) -> Array:
    """Positive for each sheet that faces the viewers. The steep weight lets its near side outvote the far one."""
    total = np.zeros(sheets.max() + 1)
    for viewer in viewers:
        sights = viewer - places
        total += np.bincount(sheets, rows_dot(normals, sights) / _lengths(sights)[:, 0] ** 7)
    return total


def agree(count: int, one: Array, other: Array, opposed: Array, costs: Array) -> tuple[Array, Array]:
    """The sheet of each item, and whether to turn it so that the cheapest links agree. Costs are above 0."""
    low, high = np.minimum(one, other).astype(np.int64), np.maximum(one, other).astype(np.int64)
    keys, first = np.unique(low * count + high, return_index=True)
    tree = minimum_spanning_tree(coo_array((costs[first], (low[first], high[first])), shape=(count, count))).tocoo()
    low, high = np.minimum(tree.row, tree.col).astype(np.int64), np.maximum(tree.row, tree.col).astype(np.int64)
    crossed = opposed[first][np.searchsorted(keys, low * count + high)] * count
    # Each item comes twice, as it is and turned. The tree then falls into two mirror images, and one is kept.
    ends = np.append(low, low + count), np.append(high + crossed, high + count - crossed)
    sides = connected_components(coo_array((np.ones(2 * len(low)), ends), shape=(2 * count,) * 2), directed=False)[1]
    as_is, turned = sides[:count], sides[count:]
    return np.unique(np.minimum(as_is, turned), return_inverse=True)[1], turned < as_is


def link(one: Array, other: Array, steps: Array) -> tuple[Array, Array]:
    """For normals that lie unit `steps` apart: whether they face opposite sides, and a cost that is low if sure."""
    rise, fall = rows_dot(one, steps), rows_dot(other, steps)
    # On a circle through both places, one normal is the mirror image of the other. That holds round corners too.
    agreement = rows_dot(one, other) - 2 * rise * fall
    return agreement < 0, 1.001 - np.abs(agreement) + np.abs(rise) + np.abs(fall)


def _guides(index: PointIndex, size: float, dearest_link: float) -> tuple[Array, Array, Array]:
    """Places, their normals, and their sheets, within each of which the normals agree."""
    voxels = at_most(index.tree.points, size, NORMALS.max_guides)[0]
    guides = voxels.centroids[voxels.counts >= min(3, np.quantile(voxels.counts, 0.75) / 2)]  # less the outliers
    if len(guides) < NORMALS.links:
        guides = index.sample(NORMALS.max_guides)
    shape = local_shape(PointIndex(guides), k=NORMALS.links)
    normals, roughness = np.nan_to_num(shape.normals), np.nan_to_num(shape.curvature)

    # Links between ever fewer of the guides bridge ever wider gaps.
    links, chosen, level = [], np.random.default_rng(0).permutation(len(guides)), 0
    while len(chosen) > 1:
        nearest = PointIndex(guides[chosen]).nearest(min(NORMALS.links, len(chosen)))[1][:, 1:]
        one, other = np.repeat(chosen, nearest.shape[1]), chosen[nearest.ravel()]
        steps = guides[other] - guides[one]
        opposed, costs = link(normals[one], normals[other], steps / _lengths(steps))
        costs = costs + roughness[one] + roughness[other]
        kept = costs < dearest_link
        links.append((one[kept], other[kept], opposed[kept], costs[kept] + NORMALS.level_cost * level))
        chosen, level = chosen[: len(chosen) // NORMALS.thinning], level + 1
    sheets, turned = agree(len(guides), *(np.concatenate(part) for part in zip(*links, strict=True)))
    normals[turned] *= -1
    return guides, normals, sheets


def _follow(guides: Array, guide_normals: Array, places: Array, normals: Array) -> Array:
    nearest = PointIndex(guides).nearest(min(3, len(guides)), places)[1]
    cosines = rows_dot(guide_normals[nearest], normals[:, None]).mean(axis=1, keepdims=True)
    return np.where(np.abs(cosines) > NORMALS.min_guide_cosine, normals * np.sign(cosines), np.nan)


def _lengths(vectors: Array) -> Array:
    return np.linalg.norm(vectors, axis=1, keepdims=True) + 1e-12
