"""Which side of a surface is the outside: handed from patch to patch along a spanning tree (Hoppe et al., 1992)."""

from dataclasses import dataclass

import numpy as np

from geometry.arrays import Array
from geometry.cloud.damage.patch import BEND, MIDDLE, NORMAL, RADIUS, TERMS
from geometry.cloud.damage.working import WorkingCloud
from geometry.cloud.neighbours import PointIndex
from geometry.cloud.orientation import agree, link, votes
from geometry.cloud.vectors import rows_dot
from geometry.errors import GeometryError

_LINKS = 16
_CLOSED, _CURVED = 0.35, 0.97  # lengths of the mean normal
_PARALLEL = 0.985  # the cosine of 10 degrees
_BODY_RADIUS_M = 5.0
_GRAZING = 0.02  # a cosine


@dataclass(frozen=True, eq=False)
class Orientation:
    sheets: Array
    """For each patch, the connected surface that it is part of."""
    settled: Array
    """For each sheet, whether viewpoints or its convex shape say which side is out."""


def turn_outwards(patches: Array, cloud: WorkingCloud, viewpoints: Array | None) -> Orientation:
    """Turns the patches in place. `viewpoints` has a row for each working point, or is one place for all."""
    middles = patches[:, MIDDLE]
    if viewpoints is not None:
        if np.ndim(viewpoints) == 1:
            _face_one_place(patches, viewpoints - cloud.origin)
        else:
            sights = viewpoints[cloud.index.nearest(1, middles)[1][:, 0]] - cloud.origin - middles
            _turn(patches, rows_dot(sights, patches[:, NORMAL]) < 0)
        return Orientation(np.zeros(len(patches), int), np.ones(1, bool))

    sheets = _agree(patches)
    settled = np.zeros(sheets.max() + 1, bool)
    for sheet in range(len(settled)):
        own = sheets == sheet
        normals, places = patches[own, NORMAL], middles[own] - middles[own].mean(axis=0)
        weights = patches[own, RADIUS] <= 3 * patches[own, RADIUS].min()
        flatness = np.linalg.norm(mean := np.average(normals, axis=0, weights=weights))
        is_open = np.average(normals @ mean > _PARALLEL * flatness, weights=weights) > 0.5  # ground round a deep hole
        bulge = np.average(rows_dot(normals, places), weights=weights)
        # A column or a closed shell is seen from outside. A wide arc may as well be the hollow side of a dam.
        settled[sheet] = flatness < _CLOSED or (flatness < _CURVED and abs(bulge) < _BODY_RADIUS_M * (1 - flatness**2))
        settled[sheet] &= not is_open
        _turn(patches, own & ((bulge if settled[sheet] else normals[:, 2].sum()) < 0))
    return Orientation(sheets, settled)


def _face_one_place(patches: Array, place: Array) -> None:
    """No scanner need have stood there. Of a shell that was scanned all round, it faces only the near side."""
    sights = place - patches[:, MIDDLE]
    sights /= np.linalg.norm(sights, axis=1, keepdims=True) + 1e-12
    if np.quantile(np.abs(rows_dot(sights, patches[:, NORMAL])), 0.9) < _GRAZING:
        raise GeometryError("The instrument's place lies in the plane of the surface. Give one well in front of it.")
    sheets = _agree(patches)
    _turn(patches, votes(patches[:, MIDDLE], patches[:, NORMAL], sheets, place[None])[sheets] < 0)
    behind = rows_dot(sights, patches[:, NORMAL]) < 0
    for sheet in range(sheets.max() + 1):
        own = sheets == sheet
        if np.linalg.norm(patches[own, NORMAL].mean(axis=0)) > _CLOSED:
            _turn(patches, own & behind)


def _agree(patches: Array) -> Array:
    """Hands one side on from patch to patch along the surest links, and returns the sheets."""
    count, normals = len(patches), patches[:, NORMAL]
    others = PointIndex(patches[:, MIDDLE]).nearest(min(_LINKS, count))[1]
    one, other = np.repeat(np.arange(count), others.shape[1]), others.ravel()
    steps = patches[other, MIDDLE] - patches[one, MIDDLE]
    # Between middles that nearly coincide, the direction is chance.
    steps /= np.linalg.norm(steps, axis=1, keepdims=True) + 0.05 * patches[one, RADIUS, None]
    sheets, turned = agree(count, one, other, *link(normals[one], normals[other], steps))
    _turn(patches, turned)
    return sheets


def _turn(patches: Array, chosen: Array) -> None:
    patches[chosen, NORMAL] *= -1
    patches[chosen, TERMS : BEND + 1] *= -1
