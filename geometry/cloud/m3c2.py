"""M3C2 (Lague, Brodu and Leroux, 2013): the distance between two clouds along normals, and the least that shows."""

import math
from dataclasses import dataclass

import numpy as np

from geometry.arrays import Array
from geometry.cloud.mad_outliers import may_hold_outliers, outliers_among
from geometry.cloud.neighbours import PointIndex, as_points
from geometry.cloud.threads import Track, on_all_cores, slices
from geometry.cloud.thresholds import CHANGES
from geometry.cloud.tree import DEEPEST, build_tree
from geometry.cloud.vectors import Vector, dot, minus, row_of
from geometry.compiled import kernel

_CORES_A_BATCH = 2048
_MOST_SIFTED = 4096  # among more, a few outliers no longer move the mean
SIGMAS = CHANGES.sigmas


@dataclass(frozen=True, eq=False)
class M3C2:
    """One row for each core."""

    distances: Array
    """From the first cloud to the second, along the normal. NaN without a normal, or with too few points."""
    detection_levels: Array
    """The distance that noise and registration exceed at one core in twenty. It takes two points of each cloud."""
    counts: Array
    """(cores, 2): each cloud's points in the cylinder."""
    spreads: Array
    """(cores, 2): their standard deviations along the normal."""


def m3c2(
    before: PointIndex,
    after: PointIndex,
    cores: Array,
    normals: Array,
    cylinder_radius: float,
    half_length: float,
    *,
    registration_error: float = 0.0,
    fewest_points: int = 1,
    noises: tuple[float, float] | None = None,
    track: Track = iter,
) -> M3C2:
    """Each of (n, 3) cores has a cylinder along its unit normal, which reaches `half_length` to either side.

    Lengths are metres. Given the `noises` (sigmas) of the two clouds, outliers in a cylinder are left out.
    """
    ordered = build_tree(as_points(cores))
    axes = np.ascontiguousarray(as_points(normals)[ordered.numbers])
    counts, means, sigmas = np.zeros((len(cores), 2), np.int32), *np.full((2, len(cores), 2), np.nan)

    def measure(part: slice) -> None:
        rows, size = ordered.numbers[part], (float(cylinder_radius), float(half_length))
        for epoch, tree in enumerate((before.tree, after.tree)):
            noise = math.inf if noises is None else float(noises[epoch])
            found = _in_cylinders(tree.points, tree.boxes, tree.links, ordered.points[part], axes[part], *size, noise)
            counts[rows, epoch], means[rows, epoch], sigmas[rows, epoch] = found

    on_all_cores(measure, slices(len(axes), _CORES_A_BATCH), track)
    enough = np.minimum(*counts.T) >= fewest_points
    variances = sigmas**2 / np.maximum(counts, 1)
    levels = SIGMAS * (np.sqrt(variances[:, 0] + variances[:, 1]) + registration_error)
    return M3C2(np.where(enough, means[:, 1] - means[:, 0], np.nan), np.where(enough, levels, np.nan), counts, sigmas)


@kernel
def _in_cylinders(
    points: Array,
    boxes: Array,
    links: Array,
    cores: Array,
    axes: Array,
    radius: float,
    half_length: float,
    noise: float,
) -> Array:
    """Three rows: the count of each cylinder's points, their mean along the axis, and their standard deviation."""
    found, pending = np.full((3, len(cores)), np.nan), np.empty(DEEPEST, np.uint32)
    sifts, alongs = math.isfinite(noise), np.empty(_MOST_SIFTED + 1)
    for i in range(len(cores)):
        core, axis = row_of(cores, i), row_of(axes, i)
        reach = (
            _extent(axis[0], radius, half_length),
            _extent(axis[1], radius, half_length),
            _extent(axis[2], radius, half_length),
        )
        count, total, squares = 0, 0.0, 0.0
        waiting, pending[0] = int(math.isfinite(dot(axis, axis))), 0
        while waiting:
            waiting -= 1
            node = pending[waiting]
            child = links[node, 2]
            if child:
                for near in range(np.uintp(child), np.uintp(child + 2)):
                    pending[waiting] = near
                    waiting += _may_touch(boxes, near, core, axis, reach, radius)
                continue
            for row in range(np.uintp(links[node, 0]), np.uintp(links[node, 1])):
                offset = minus(row_of(points, row), core)
                along = dot(offset, axis)
                inside = (abs(along) <= half_length) & (dot(offset, offset) - along * along <= radius * radius)
                along *= inside
                if sifts:
                    alongs[min(count, _MOST_SIFTED)] = along
                count, total, squares = count + inside, total + along, squares + along * along
        if sifts and 0 < count <= _MOST_SIFTED and may_hold_outliers(alongs[:count], noise):
            for along in alongs[:count][outliers_among(alongs[:count], noise)]:
                count, total, squares = count - 1, total - along, squares - along * along
        found[0, i] = count
        if count:
            found[1, i] = total / count
        if count > 1:
            found[2, i] = math.sqrt(max(squares - total * total / count, 0.0) / (count - 1))
    return found


@kernel
def _extent(cosine: float, radius: float, half_length: float) -> float:
    """How far a cylinder reaches in a direction at this cosine to its axis, with a little over for rounding."""
    return half_length * abs(cosine) + radius * (math.sqrt(max(1 - cosine * cosine, 0.0)) + 1e-6)


@kernel
def _may_touch(boxes: Array, node: int, core: Vector, axis: Vector, reach: Vector, radius: float) -> bool:
    """The box must meet the cylinder's own box, and the ball round it must come within the radius of the axis."""
    low = minus(row_of(boxes, node), core)
    high = minus((boxes[node, 3], boxes[node, 4], boxes[node, 5]), core)
    gap = max(max(low[0], -high[0]) - reach[0], max(low[1], -high[1]) - reach[1], max(low[2], -high[2]) - reach[2])
    middle, sides = ((low[0] + high[0]) / 2, (low[1] + high[1]) / 2, (low[2] + high[2]) / 2), minus(high, low)
    ball = (radius + math.sqrt(dot(sides, sides)) / 2) * (1 + 1e-6)
    return (gap <= 0) & (dot(middle, middle) - dot(middle, axis) ** 2 <= ball * ball)
