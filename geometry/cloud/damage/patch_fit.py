"""The compiled kernels for patches of sound surface.

A patch is one row of numbers. In its own frame (u, v, w) it is the surface w - g w^2 = P(u, v), with P a cubic. The
term g is tied to the strongest curvature, which makes cylinders and spheres exact however far the patch wraps round.
"""

import math

import numpy as np

from geometry.arrays import Array
from geometry.compiled import kernel

ORIGIN, AXES, TERMS, BEND, NOISE, SCATTER, REACH, QUALITY, RADIUS, SIDES, HULL = (
    0,
    3,
    12,
    22,
    23,
    24,
    25,
    26,
    27,
    28,
    29,
)
_MOST_SIDES = 32
COLUMNS = HULL + 3 * _MOST_SIDES

_GROWTH = (0.33, 0.5, 0.75, 1.1, 1.6, 9.0, 9.0, 9.0)  # of the radius
_STARTS = (0.0, 0.9, 0.3, 0.75, 0.55, 0.97, 0.15, 0.65, 0.82, 0.45, 0.99)  # among the samples, which come nearest first
_WAVINESS = 0.003  # that a sound surface may have, as a share of the patch's radius
_FACING = 0.45  # the least cosine between a sample's normal and the seed's
_GRID = 10


@kernel
def in_frame(patch: Array, x: float, y: float, z: float) -> tuple[float, float, float]:
    x, y, z = x - patch[0], y - patch[1], z - patch[2]
    return (
        x * patch[3] + y * patch[4] + z * patch[5],
        x * patch[6] + y * patch[7] + z * patch[8],
        x * patch[9] + y * patch[10] + z * patch[11],
    )


@kernel
def height(p: Array, u: float, v: float, w: float) -> tuple[float, float, float, float]:
    """The distance above the patch, and the unit normal in its frame."""
    cubic = u * u * (p[18] * u + p[19] * v) + v * v * (p[20] * u + p[21] * v)
    level = w - p[BEND] * w * w - (p[12] + u * (p[13] + p[15] * u + p[16] * v) + v * (p[14] + p[17] * v) + cubic)
    du = -(p[13] + 2 * p[15] * u + p[16] * v + 3 * p[18] * u * u + 2 * p[19] * u * v + p[20] * v * v)
    dv = -(p[14] + p[16] * u + 2 * p[17] * v + p[19] * u * u + 2 * p[20] * u * v + 3 * p[21] * v * v)
    dw = 1 - 2 * p[BEND] * w
    squared = du * du + dv * dv + dw * dw + 1e-12
    slope = math.sqrt(squared)
    return 2 * level / (slope + math.sqrt(max(squared + 4 * p[BEND] * level, 0.0))), du / slope, dv / slope, dw / slope


@kernel
def heights(patch: Array, points: Array, out: Array) -> None:
    """`out` gets each point's height and the normal below it, in the patch's frame."""
    for i in range(len(points)):
        u, v, w = in_frame(patch, points[i, 0], points[i, 1], points[i, 2])
        out[i, 0], out[i, 1], out[i, 2], out[i, 3] = height(patch, u, v, w)


@kernel
def _set_plane(patch: Array, x: float, y: float, z: float, a: float, b: float, c: float) -> None:
    sign = 1.0 if c >= 0 else -1.0
    k = -1 / (sign + c)
    for j, value in enumerate(
        (x, y, z, 1 + sign * a * a * k, sign * a * b * k, -sign * a, a * b * k, sign + b * b * k, -b, a, b, c)
    ):
        patch[j] = value
    for j in range(TERMS, BEND):
        patch[j] = 0.0


@kernel
def refit(p: Array, points: Array, used: Array, terms: int, radius: float) -> None:
    """Least squares with the first 3, 6 or 10 terms, in a frame moved to the middle of the points in use."""
    x = y = z = count = 0.0
    for i in range(len(points)):
        if used[i]:
            x, y, z, count = x + points[i, 0], y + points[i, 1], z + points[i, 2], count + 1
    if count < terms:
        return
    x, y, z = x / count, y / count, z / count
    u, v, w = in_frame(p, x, y, z)
    above, du, dv, dw = height(p, u, v, w)
    a, b, c = du * p[3] + dv * p[6] + dw * p[9], du * p[4] + dv * p[7] + dw * p[10], du * p[5] + dv * p[8] + dw * p[11]
    _set_plane(p, x - above * a, y - above * b, z - above * c, a, b, c)
    bend = p[BEND] if terms > 3 else 0.0
    sums = np.zeros((10, 11))
    row = np.zeros(11)
    for i in range(len(points)):
        if used[i]:
            u, v, w = in_frame(p, points[i, 0], points[i, 1], points[i, 2])
            u, v = u / radius, v / radius
            row[0], row[1], row[2], row[3], row[4], row[5] = 1.0, u, v, u * u, u * v, v * v
            row[6], row[7], row[8], row[9], row[10] = u * u * u, u * u * v, u * v * v, v * v * v, w - bend * w * w
            for j in range(terms):
                for k in range(11):
                    sums[j, k] += row[j] * row[k]
    for j in range(terms):
        sums[j, j] += 1e-8 * count  # holds the terms that a narrow strip leaves open
    for j in range(terms):
        for other in range(terms):
            if other != j:
                factor = sums[other, j] / sums[j, j]
                for k in range(j, 11):
                    sums[other, k] -= factor * sums[j, k]
    for j in range(terms):
        p[TERMS + j] = sums[j, 10] / sums[j, j] / radius ** ((j > 0) + (j > 2) + (j > 5))
    mean = (p[15] + p[17]) / 2
    p[BEND] = bend
    if terms > 3:
        # The new value serves the next fit; the terms above belong to the old one until then.
        p[QUALITY] = mean + math.copysign(math.hypot((p[15] - p[17]) / 2, p[16] / 2), mean)


@kernel
def _grow(
    patch: Array, points: Array, start: int, radius: float, noise: float, flat: bool, used: Array, found: Array
) -> float:
    """Spreads a plane at one sample over those that agree with it, and scores the outcome.

    A `flat` one stays a plane until it spans the patch, and so is not bent into a wide, shallow hollow.
    """
    allowed = tolerance = 3 * noise + _WAVINESS * radius
    patch[BEND] = patch[QUALITY] = 0.0
    for step in range(len(_GROWTH) + 1):
        heights(patch, points, found)
        reach = _GROWTH[min(step, len(_GROWTH) - 1)] * radius
        count = squares = 0.0
        for i in range(len(points)):
            apart = 0.0
            for axis in range(3):
                apart += (points[i, axis] - points[start, axis]) ** 2
            used[i] = apart < reach * reach and abs(found[i, 0]) < tolerance + (
                0.25 * reach if step == 0 and not flat else 0.0
            )
            if used[i]:
                count, squares = count + 1, squares + found[i, 0] ** 2
        if count < (4 if flat and step < 3 else 10):
            return 0.0
        patch[SCATTER] = math.sqrt(squares / max(count - 8, 1.0))
        if step >= 4:
            tolerance = min(allowed, max(2.8 * patch[SCATTER], 0.0003))
        if step < len(_GROWTH):
            patch[BEND] = patch[QUALITY]
            refit(patch, points, used, 3 if flat and step < 6 else 10 if step >= 4 and count > 70 else 6, radius)
    score = 0.0
    for i in range(len(points)):
        score += 1 / (1 + (found[i, 0] / (2 * noise)) ** 2) + used[i]
    return score


@kernel
def _wrap(patch: Array, places: Array, used: Array) -> None:
    """Stores the convex hull of the places in use, as lines with their normals pointing inwards."""
    first = -1
    for i in range(len(places)):
        if used[i] and (first < 0 or places[i, 0] < places[first, 0]):
            first = i
    corner, sides = first, 0
    while sides < _MOST_SIDES:
        du, dv, following = 0.0, 0.0, corner
        for i in range(len(places)):
            u, v = places[i, 0] - places[corner, 0], places[i, 1] - places[corner, 1]
            turn = du * v - dv * u
            if used[i] and (turn < -1e-12 or (turn < 1e-12 and u * u + v * v > du * du + dv * dv)):
                du, dv, following = u, v, i
        length, at = math.hypot(du, dv) + 1e-12, HULL + 3 * sides
        patch[at], patch[at + 1] = -dv / length, du / length
        patch[at + 2] = (dv * places[corner, 0] - du * places[corner, 1]) / length
        corner, sides = following, sides + 1
        if corner == first:
            break
    patch[SIDES] = sides


@kernel
def _inside(patch: Array, u: float, v: float) -> float:
    least = math.inf
    for at in range(HULL, HULL + 3 * int(patch[SIDES]), 3):
        least = min(least, patch[at] * u + patch[at + 1] * v + patch[at + 2])
    return least


@kernel
def _judge(patch: Array, points: Array, used: Array, found: Array) -> None:
    """Sets how far from the patch points may lie and still belong to it, and how well it is borne out."""
    radius, places = patch[RADIUS], np.zeros((len(points), 3))
    taken, kept = np.zeros((_GRID + 1, _GRID + 1)), 0.0
    for i in range(len(points)):
        u, v, _ = in_frame(patch, points[i, 0], points[i, 1], points[i, 2])
        places[i, 0], places[i, 1] = u, v
        if used[i]:
            kept += 1
            taken[_cell(u / radius), _cell(v / radius)] = 1
    _wrap(patch, places, used)
    shaded = gaps = 0.0
    for i in range(len(points)):
        if abs(found[i, 0]) > 0.02 + 6 * patch[SCATTER]:
            hidden = taken[_cell(places[i, 0] / radius), _cell(places[i, 1] / radius)]
            shaded, gaps = shaded + hidden, gaps + hidden * abs(found[i, 0])
    if shaded > 0.55 * kept:  # a second sheet, such as the back of a thin wall
        patch[REACH] = min(patch[REACH], 0.6 * gaps / shaded)
    enclosed = 0.0
    for i in range(len(points)):
        if not used[i] and abs(found[i, 0]) < patch[REACH] and _inside(patch, places[i, 0], places[i, 1]) > 0:
            enclosed += 1
    share = kept / (kept + enclosed)
    patch[QUALITY] = (
        math.sqrt(share) * (kept + enclosed) / len(points) if share > 0.5 and kept > max(0.3 * len(points), 30) else 0.0
    )


@kernel
def _cell(share: float) -> int:
    return int(min(max((share + 1) / 2, 0.0), 1.0) * _GRID)


@kernel
def fit_patches(points: Array, normals: Array, samples: Array, patches: Array) -> None:
    """One patch for each row of `samples`. Each comes with NOISE, RADIUS and REACH set, and QUALITY 0 if it fails."""
    size = samples.shape[1]
    some, facing, found = np.zeros((size, 3)), np.zeros((size, 3)), np.zeros((size, 4))
    used, best_used, trial = np.zeros(size, np.bool_), np.zeros(size, np.bool_), np.zeros(COLUMNS)
    for row in range(len(samples)):
        patch, seed, count, best = patches[row], samples[row, 0], 0, 0.0
        for i in samples[row]:
            cosine = 0.0
            for axis in range(3):
                some[count, axis], facing[count, axis] = points[i, axis], normals[i, axis]
                cosine += normals[i, axis] * normals[seed, axis]
            count += abs(cosine) > _FACING
        for attempt, share in enumerate(_STARTS):
            s, kept = int(share * count), 0
            _set_plane(trial, some[s, 0], some[s, 1], some[s, 2], facing[s, 0], facing[s, 1], facing[s, 2])
            score = _grow(trial, some[:count], s, patch[RADIUS], patch[NOISE], attempt % 3 == 1, used, found)
            if score > best:
                best, patch[SCATTER] = score, trial[SCATTER]
                for j in range(NOISE):
                    patch[j] = trial[j]
                for i in range(count):
                    best_used[i], kept = used[i], kept + used[i]
                if kept > 0.92 * count and (patch[SCATTER] < 1.5 * patch[NOISE] or share > 0):
                    break
        if best > 0:
            heights(patch, some[:count], found)
            _judge(patch, some[:count], best_used, found)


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
            u, v, w = in_frame(patch, points[i, 0], points[i, 1], points[i, 2])
            merit = patch[QUALITY] * (1 - (u * u + v * v + w * w) / (1.8 * patch[RADIUS]) ** 2)
            if merit <= best:
                continue
            above, _, _, upright = height(patch, u, v, w)
            if upright < 0.3 or abs(above) > patch[REACH] or abs(above + state[i, 0]) > state[i, 2]:
                continue
            inside = _inside(patch, u, v)
            if inside > 0.3 * abs(above) or (inside > -0.15 * patch[RADIUS] and abs(above) < 2 * patch[SCATTER]):
                best, chosen, depth = merit, number, -above
        if chosen >= 0:
            patch = patches[chosen]
            noise, scatter = patch[NOISE], patch[SCATTER]
            slack = min(noise, scatter) + 2.5 * math.sqrt(max(scatter * scatter - 1.4 * noise * noise, 0.0))
            state[i, 2] = min(slack, state[i, 2] - abs(depth - state[i, 0]))
            state[i, 0], state[i, 1], owners[i] = depth, scatter, chosen


@kernel
def closest(points: Array, cells: Array, choices: Array, patches: Array, owners: Array, depth: Array) -> None:
    """Lessens each depth to that below any offered patch that lies parallel to the point's own."""
    for i in range(len(points)):
        own = patches[owners[i]]
        for number in choices[cells[i]]:
            patch = patches[number]
            u, v, w = in_frame(patch, points[i, 0], points[i, 1], points[i, 2])
            above = height(patch, u, v, w)[0]
            parallel = abs(own[9] * patch[9] + own[10] * patch[10] + own[11] * patch[11]) > 0.5
            if parallel and abs(above) < abs(depth[i]) and _inside(patch, u, v) > -0.3 * patch[RADIUS]:
                depth[i] = -above
