"""Placing labels so that none covers another."""

from collections.abc import Sequence

import numpy as np
import shapely

from geometry.arrays import Array

_GAP = 0.5
_STEP, _LEADER = 1.0, 2.2
_NEAREST = 400
_ON_A_MARK, _OVER_A_LABEL = 30.0, 15.0  # costs, as millimetres of leader


def place_labels(
    marks: Sequence[shapely.Geometry], sizes: Array, frame: tuple[float, ...], others: Sequence[shapely.Geometry] = ()
) -> list[tuple[Array, Array]]:
    """For each mark, its label's box as (left, top, right, bottom), and the leader from the mark to it.

    Each takes the best free spot in the frame, off the marks and the `others`, so the first get the shortest leaders.
    """
    left, top, right, bottom = frame
    spots = np.mgrid[left:right:_STEP, top:bottom:_STEP].reshape(2, -1).T
    all_marks = shapely.STRtree([*marks, *others])
    taken: list[shapely.Geometry] = []
    placed = []
    widest = sizes.max(axis=0, initial=0)
    free = ((spots - widest / 2 >= (left, top)) & (spots + widest / 2 <= (right, bottom))).all(axis=1)
    for mark, size in zip(marks, sizes, strict=True):
        choice = spots[free] if free.any() else spots
        # Up and to the right is where a reader looks first.
        distances = np.linalg.norm(choice - shapely.get_coordinates(mark.representative_point()) - (1, -1), axis=1)
        nearest = np.argpartition(distances, min(_NEAREST, len(distances) - 1))[:_NEAREST]
        bounds = np.hstack([choice[nearest] - size / 2, choice[nearest] + size / 2])
        boxes = shapely.box(*bounds.T)
        leaders = shapely.shortest_line(mark, boxes)
        lengths = shapely.length(leaders)
        costs = np.abs(lengths - _LEADER) + 0.1 * distances[nearest]
        costs += _ON_A_MARK * _hits(all_marks, boxes) + _OVER_A_LABEL * _hits(shapely.STRtree(taken[::2]), leaders)
        costs += _OVER_A_LABEL * _hits(shapely.STRtree(taken[1::2]), boxes)
        best = int(costs.argmin())
        taken += [boxes[best], leaders[best]]
        free &= (np.abs(spots - choice[nearest[best]]) >= (size + widest) / 2 + _GAP).any(axis=1)
        placed.append((bounds[best], shapely.get_coordinates(leaders[best])))
    return placed


def _hits(tree: shapely.STRtree, shapes: Array) -> Array:
    return np.bincount(tree.query(shapes, "intersects")[0], minlength=len(shapes))
