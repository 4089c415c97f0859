"""The compiled kernels that measure points from patches. Each point is offered the `choices` of its cell."""

import math

from geometry.arrays import Array
from geometry.cloud.damage.patch import NOISE, QUALITY, RADIUS, REACH, SCATTER, height, in_frame, inside_hull, normal_of
from geometry.cloud.vectors import dot, row_of
from geometry.compiled import kernel

_FADING_RADII = 1.8  # from a patch's middle, where its merit has fallen to nothing
_SLACK = 3.0  # sigmas of a patch's unevenness, which finer patches may follow
_LEAST_UPRIGHT, _PARALLEL = 0.3, 0.5  # cosines


@kernel
def claim(points: Array, cells: Array, choices: Array, patches: Array, state: Array, owners: Array) -> None:
    """Offers one level's patches to the points. `state` holds their depth, their noise and their slack.

    A point takes the best patch that it lies on or that surrounds it. Once it has a depth, a finer patch may change
    that only by the slack: the waviness of the coarser ones. So the floor of a hollow cannot pass for sound.
    """
    for i in range(len(points)):
        best, chosen, depth = 0.0, -1, 0.0
        for number in choices[cells[i]]:
            patch = patches[number]
            u, v, w = in_frame(patch, row_of(points, i))
            merit = patch[QUALITY] * (1 - (u * u + v * v + w * w) / (_FADING_RADII * patch[RADIUS]) ** 2)
            if merit <= best:
                continue
            above, _, _, upright = height(patch, u, v, w)
            if upright < _LEAST_UPRIGHT or abs(above) > patch[REACH]:
                continue
            inside = inside_hull(patch, u, v)
            if inside > 0.3 * abs(above) or (inside > -0.15 * patch[RADIUS] and abs(above) < 2 * patch[SCATTER]):
                best, chosen, depth = merit, number, -above
        if chosen >= 0 and not abs(depth - state[i, 0]) > state[i, 2]:
            patch = patches[chosen]
            noise, scatter = patch[NOISE], patch[SCATTER]
            slack = min(noise, scatter) + _SLACK * math.sqrt(max(scatter * scatter - 1.4 * noise * noise, 0.0))
            state[i, 2] = min(slack, state[i, 2] - abs(depth - state[i, 0]))
            state[i, 0], state[i, 1], owners[i] = depth, scatter, chosen


@kernel
def closest(points: Array, cells: Array, choices: Array, patches: Array, owners: Array, depth: Array) -> None:
    """Lessens each depth to that below any offered patch that lies parallel to the point's own."""
    for i in range(len(points)):
        own = patches[owners[i]]
        for number in choices[cells[i]]:
            patch = patches[number]
            u, v, w = in_frame(patch, row_of(points, i))
            above = height(patch, u, v, w)[0]
            parallel = abs(dot(normal_of(own), normal_of(patch))) > _PARALLEL
            if parallel and abs(above) < abs(depth[i]) and inside_hull(patch, u, v) > -0.3 * patch[RADIUS]:
                depth[i] = -above
