"""The damaged zone along a crack, and its sizes."""

import math

import numpy as np
from scipy.ndimage import gaussian_filter1d, maximum_filter1d

from geometry.arrays import Array
from geometry.cloud.damage.classification import STRAIGHT
from geometry.cloud.damage.crack_lines import LIMITS, CrackTrace
from geometry.cloud.damage.reference import Reference
from geometry.cloud.damage.result import CRACK, CloudDefect
from geometry.cloud.damage.sizes import DamageCandidate
from geometry.cloud.damage.straightness import distances_along
from geometry.cloud.damage.working import WorkingCloud
from geometry.cloud.neighbours import PointIndex
from geometry.cloud.vectors import rows_dot
from geometry.errors import GeometryError

_OPEN = 4  # noises; deeper points lie in the crack itself
_WIDEST = 6  # steps from the line, of such points
_SHARED = 0.6  # of a line, in the zone of a longer one


def crack_margin(cloud: WorkingCloud, given: float | None) -> float:
    """The width in metres of the zone on either side of a crack."""
    if given and given > 100 * cloud.spacing:
        raise GeometryError(f"A crack margin of {given:g} m is over 100 spacings. Give a smaller one.")
    return given or max(LIMITS.margin_m, 4 * cloud.spacing)


def crack_zones(reference: Reference, lines: list[CrackTrace], margin: float) -> list[DamageCandidate]:
    """The same crack is often seen at two scales. The longest line that wanders stands for it."""
    candidates, taken = [], np.zeros(len(reference.cloud.points), bool)
    for line in sorted(lines, key=lambda line: (line.is_straight, -distances_along(line.path)[-1])):
        if taken[reference.cloud.index.nearest(1, line.path)[1]].mean() < _SHARED:
            candidates.append(_zone(reference, line, margin))
            taken[candidates[-1].members] = True
    return candidates


def _zone(reference: Reference, line: CrackTrace, margin: float) -> DamageCandidate:
    cloud = reference.cloud
    run = distances_along(line.path)
    stations = np.arange(0, run[-1], line.step)
    path, normals = (_smoothed(values, run, stations) for values in (line.path, line.normals))
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    sideways = np.cross(normals, np.gradient(path, axis=0))
    sideways /= np.maximum(np.linalg.norm(sideways, axis=1, keepdims=True), 1e-12)

    members = np.unique(cloud.index.within(1.5 * (_WIDEST * line.step + margin), path[::3]).indices)
    station = PointIndex(path).nearest(1, cloud.points[members])[1][:, 0]
    offsets = cloud.points[members] - path[station]
    aside = rows_dot(offsets, sideways[station])
    ahead = rows_dot(offsets, np.cross(sideways, normals)[station])
    depth = np.nan_to_num(reference.depth[members])
    is_open = np.abs(depth) > _OPEN * np.nan_to_num(reference.noise[members], nan=np.inf)
    is_open &= np.isin(cloud.neighbours[members], members[is_open]).sum(axis=1) > 3
    is_open &= np.abs(aside) < _WIDEST * line.step
    reach = np.zeros((2, len(path)))
    np.maximum.at(reach, ((aside > 0)[is_open].astype(int), station[is_open]), np.abs(aside[is_open]))
    right, left = gaussian_filter1d(maximum_filter1d(reach, 3), 4) + margin
    inside = (-right[station] < aside) & (aside < left[station]) & (np.abs(ahead) < 2 * line.step)
    inside &= np.abs(rows_dot(offsets, normals[station])) < (left + right)[station]

    opening = depth[inside & is_open]
    length, width = float(distances_along(path)[-1]), float((left + right).mean())
    edges = (path + left[:, None] * sideways)[::3], (path - right[:, None] * sideways)[::3][::-1]
    defect = CloudDefect(
        CRACK,
        np.vstack(edges),
        path[len(path) // 2],
        normals[len(path) // 2],
        length * width,
        length,
        width,
        float(np.quantile(np.abs(opening), 0.95)) if len(opening) else 0.0,
        length * width * float(np.abs(opening).sum()) / max(int(inside.sum()), 1),
        1 - math.exp(-line.strength / (1.5 * LIMITS.strong)),
        reason=STRAIGHT if line.is_straight else None,
    )
    return DamageCandidate(defect, members[inside], reference.depth[members[inside]], reference.sheet_of(members))


def _smoothed(values: Array, run: Array, stations: Array) -> Array:
    even = np.column_stack([np.interp(stations, run, column) for column in values.T])
    return gaussian_filter1d(even, 2, axis=0, mode="nearest")
