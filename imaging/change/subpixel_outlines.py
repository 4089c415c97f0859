"""Moves a coarse outline onto the edge with an active contour, and gives the uncertainty of its area."""

import math
from dataclasses import dataclass

import numpy as np
import shapely
from scipy.linalg import solveh_banded
from scipy.ndimage import gaussian_filter1d, label

from geometry.arrays import Array
from imaging.change.edge_profiles import EdgeProfiles, ProfileSampler
from imaging.change.edge_spread import LINEAR_LIGHT, edge_blur, linear_share
from imaging.change.rectangles import fit_sides, points_on_sides
from imaging.change.saturation import saturation_overshoot
from imaging.raster import valid_parts

_STIFFNESS = 30.0
_FAINT, _CLEAR = 3.0, 150.0  # SNRs: below the first an edge is bridged, and above the second followed closely
_MOST_POINTS = 3000
_MOST_PASSES = 5
_TENSION = 3.0
_COARSE_ERROR = 0.35  # of a reduced pixel, all round
_STRAIGHT_PX, _MOST_SLANT = 0.8, 0.03
_THIN_BIAS = 0.3  # of the blur: a line that never reaches its full contrast has its half-way point too far out
_BIAS_PX, _BIAS_PER_BLUR = 0.025, 0.02  # one sigma of what is the same all round


@dataclass(frozen=True)
class TracedOutline:
    parts: list[shapely.Polygon]
    error_px2: float
    """One sigma of the area."""


def trace(coarse: shapely.Polygon, sampler: ProfileSampler, blur: float, step: int) -> TracedOutline:
    """`blur` is the sigma of the edge, and `step` the size of the coarse outline's pixels, in those of the image."""
    rings = shapely.get_rings(shapely.orient_polygons(coarse))
    (outer, *holes), errors = zip(*(_ring(ring, sampler, blur, step) for ring in rings), strict=True)
    shape = shapely.union_all(valid_parts(shapely.Polygon(outer)))
    for hole in holes:
        shape = shape.difference(shapely.union_all(valid_parts(shapely.Polygon(hole))))
    parts = valid_parts(shape)
    # A hairline is all flank, and its two sides may cross. What was found must not vanish for that.
    if max((part.area for part in parts), default=0) < 0.3 * coarse.area:
        return TracedOutline([coarse], 0.4 * coarse.area)
    # The two outlines are two readings. Where they differ by more than the coarse one's pixels, either may be right.
    apart = max(abs(shape.area - coarse.area) - _COARSE_ERROR * step * coarse.length, 0)
    return TracedOutline(parts, math.hypot(*errors, apart))


def trace_rectangle(corners: Array, sampler: ProfileSampler, blur: float) -> TracedOutline | None:
    """None if the sides, looked at closely, are not straight."""
    for index in range(3):
        points, normals, sides = points_on_sides(corners, 3.0)
        profiles = sampler.across(points, normals, 2.5 * blur + (5, 2, 1)[index], blur)
        edges = points + profiles.edges[:, None] * normals
        corners, _ = fit_sides(edges, normals, sides, _weights(profiles.snr), _STRAIGHT_PX)
    blur = edge_blur(profiles, blur)
    points, normals, sides = points_on_sides(corners, 1.0)
    free = sampler.valid(points + 3 * normals)
    profiles, edges, uncertainties = _edges(points, normals, free, sampler, blur, sides)
    weights = _weights(profiles.snr) * free
    corners, misfit = fit_sides(points + edges[:, None] * normals, normals, sides, weights, _STRAIGHT_PX)
    agree = np.abs(gaussian_filter1d(misfit, 3)) < _STRAIGHT_PX
    outline = shapely.Polygon(corners)
    if weights @ agree <= 0.65 * weights.sum() or _slant(corners) > _MOST_SLANT or not outline.is_valid:
        return None
    weights = weights * agree
    errors = [outline.length * (_BIAS_PX + _BIAS_PER_BLUR * blur)]
    shift = 0.0
    for on in sides == np.arange(4)[:, None]:
        trust, run = weights[on], np.linspace(-1, 1, on.sum())
        if trust.sum() < 5:
            return None
        centre = trust @ run / trust.sum()
        leverage = 1 + centre**2 / (trust @ (run - centre) ** 2 / trust.sum() + 1e-6)
        segments = [part.sum() for part in np.array_split(trust * misfit[on], 10)]
        errors.append(on.sum() * math.sqrt(leverage) * (1.2 * math.hypot(*segments) / trust.sum()))
        shift += on.sum() * (trust @ uncertainties[on]) / trust.sum()
    errors += [shift, *(_stretches(weights == 0) * (0.1 + 0.002 * _stretches(weights == 0)))]
    return TracedOutline([outline], math.hypot(*errors))


def _slant(corners: Array) -> float:
    sides = (np.roll(corners, -1, axis=0) - corners) @ (1, 1j)
    return float(np.abs(np.cos(np.angle(sides / np.roll(sides, 1)))).max())


def _weights(snr: Array) -> Array:
    return np.clip((snr - _FAINT) / 30, 0, 1)


def _edges(
    points: Array, normals: Array, free: Array, sampler: ProfileSampler, blur: float, sides: Array | None = None
) -> tuple[EdgeProfiles, Array, Array]:
    """The profiles, their edges, and one sigma of what the tone curve may have moved each by."""
    encoded, linear = (sampler.across(points, normals, 2.8 * blur + 0.7, blur, power) for power in (1.0, LINEAR_LIGHT))
    share, uncertainty = linear_share(encoded, linear, free & ~encoded.saturated, blur, sides)
    (overshoot, unsure), (in_light, _) = (saturation_overshoot(one, free) for one in (encoded, linear))
    gaps = np.clip(linear.edges - in_light - encoded.edges + overshoot, -blur, blur) * free
    uncertainties = uncertainty * gaps - np.hypot(unsure, 0.08 * blur) * encoded.saturated
    return encoded, encoded.edges - overshoot + share * gaps, uncertainties


def _stretches(unseen: Array) -> Array:
    """The number of points in each run along which the edge does not show."""
    return np.bincount(label(gaussian_filter1d(1.0 * unseen, 4, mode="wrap") > 0.35)[0])[1:]


def _ring(ring: shapely.LinearRing, sampler: ProfileSampler, blur: float, step: int) -> tuple[Array, float]:
    spacing = max(1.0, blur / 2, ring.length / _MOST_POINTS)
    points, reach = shapely.get_coordinates(ring), 2.5 * blur + 0.7
    for index in range(_MOST_PASSES):
        points, normals = _spaced(points, 2 * spacing if ring.length > 300 else spacing, step if index == 0 else blur)
        profiles = sampler.across(points, normals, reach + (1.5 * step if index % 2 == 0 else 0), blur)
        free, _ = _freedom(points, normals, sampler, step)
        moved = _smoothed(points, normals, profiles.edges, profiles.snr, free)
        movement, points = np.abs(((moved - points) * normals).sum(axis=1)), moved
        if index and np.mean(movement > max(1.5, blur)) < 0.005:
            break
    blur = edge_blur(profiles, blur)
    points, normals = _spaced(points, spacing, blur)
    free, held = _freedom(points, normals, sampler, step)
    encoded, edges, uncertainties = _edges(points, normals, free, sampler, blur)
    headings = normals @ (1, 1j)
    turns = np.angle(np.roll(headings, -2) * np.roll(headings, 2).conj()) / 4
    length = float(np.linalg.norm(points - np.roll(points, 1, axis=0), axis=1).mean())
    edges += blur**2 / 2 * np.clip(turns / length, -0.5 / blur, 0.5 / blur)  # blur pulls a bend towards its centre
    edges -= _THIN_BIAS * blur * encoded.thin
    final = _smoothed(points, normals, edges, encoded.snr, free)

    clear = free & (encoded.snr > _FAINT)
    misfit = (edges - ((final - points) * normals).sum(axis=1)) * clear
    scatter = np.sqrt(8 * (misfit**2).sum() + (clear * 8 * blur**2 / (encoded.snr + _FAINT)).sum())
    stretches = length * _stretches(free & ~clear)
    turning = np.abs(turns).sum()
    errors = (
        length * scatter,
        length * step * held.sum(),
        length * uncertainties[clear].sum(),
        length * free.sum() * (_BIAS_PX + _BIAS_PER_BLUR * blur),
        length * 0.5 * blur * encoded.thin[free].sum(),
        0.25 * (blur**2 + 0.5) * min(turning, 4 * np.sqrt(turning)),
        *(stretches * (0.5 + 0.08 * stretches)),
    )
    return final, math.hypot(*errors)


def _freedom(points: Array, normals: Array, sampler: ProfileSampler, step: int) -> tuple[Array, Array]:
    """Which points may move, and which are held because they border on an old spall, where everything differs."""
    beyond = points + (step + 1) * normals
    held = sampler.in_relief(beyond) & sampler.in_relief(points + 6 * step * normals)
    return sampler.valid(beyond) & ~held, held


def _spaced(points: Array, spacing: float, smoothing: float) -> tuple[Array, Array]:
    """Evenly spaced points without the loops that moving them may have made, and their normals out of the change."""
    shape = shapely.Polygon(points)
    if not shape.is_valid and (parts := valid_parts(shape)):
        largest = max(parts, key=lambda part: part.area)
        if largest.area > 0.9 * sum(part.area for part in parts):
            points = shapely.get_coordinates(
                shapely.orient_polygons(largest, exterior_cw=not shape.exterior.is_ccw).exterior
            )
    closed = np.vstack([points, points[:1]])
    run = np.append(0, np.cumsum(np.linalg.norm(np.diff(closed, axis=0), axis=1)))
    points_on_sides = np.linspace(0, run[-1], max(round(run[-1] / spacing), 12), endpoint=False)
    points = np.column_stack([np.interp(points_on_sides, run, axis) for axis in closed.T])
    x, y = gaussian_filter1d(points, max(1.5 * smoothing / spacing, 1.5), axis=0, order=1, mode="wrap").T
    return points, np.column_stack([y, -x]) / (np.hypot(x, y)[:, None] + 1e-9)


def _smoothed(points: Array, normals: Array, edges: Array, snr: Array, free: Array) -> Array:
    """A spline through the edges, which runs straight across a stretch where the change has no contrast."""
    weights = np.where(free, np.clip(snr - _FAINT, 1e-3, _CLEAR), _CLEAR)
    targets = points + (edges * free * (snr > _FAINT))[:, None] * normals
    count, lap = len(points), min(len(points), 100)
    round_trip = np.arange(-lap, count + lap) % count
    middle = points.mean(axis=0)
    bands = _STIFFNESS * np.repeat([[1.0], [-4.0], [6.0]], len(round_trip), axis=1)
    bands[2, [0, 1, -2, -1]], bands[1, [1, -1]] = _STIFFNESS * np.array([1, 5, 5, 1]), -2 * _STIFFNESS
    bands[2] += weights[round_trip]
    tension = _TENSION * (weights[round_trip[1:]] < 0.01)
    bands[1, 1:] -= tension
    bands[2] += np.append(tension, 0) + np.append(0, tension)
    return middle + solveh_banded(bands, (weights[:, None] * (targets - middle))[round_trip])[lap:-lap]
