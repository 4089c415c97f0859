"""From a rough path to the centre line, and whether there is a line at all."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import gaussian_filter1d, uniform_filter1d

from geometry.arrays import Array
from imaging.cracks.polyline import evenly, smoothed
from imaging.cracks.sections import Line, across, along_mean, cut, half_height_breadth, known_median, scatter

_BREADTHS = (1.5, 80.0)
_SLOPE_NOISE = 0.04  # radians of jitter left in a path, which lengthen it by 0.1 %


@dataclass(frozen=True, eq=False)
class Presence:
    """How much darker or brighter than both its sides a line is at each place, and how much the texture near it is."""

    depths: Array
    texture: float

    @property
    def depth(self) -> float:
        return float(np.nan_to_num(known_median(self.depths)))

    @property
    def clarity(self) -> float:
        return self.depth / self.texture

    @property
    def shows(self) -> Array:
        return np.nan_to_num(self.depths) > max(min(0.35 * self.depth, 4 * self.texture), 1.5 * self.texture)


def centred(grey: Array, line: Line, passes: int = 3) -> Line:
    """Each pass moves every place to midway between the line's two edges, and measures the breadth anew."""
    for _ in range(passes):
        slack = 1 + line.breadth / 4
        sections = cut(grey, line, max(0.5, line.breadth / 24), slack)
        if not sections.seen.any():
            break
        offsets, depth = sections.offsets, along_mean(line.sign * sections.contrast, sections.seen, 1.0)
        near = depth * np.clip(line.breadth / 2 + slack + 1 - np.abs(offsets), 0, 1)
        typical = max(float(np.median(near[sections.seen].max(axis=1))), 1e-3)
        peak = near.max(axis=1, keepdims=True).clip(0.5 * typical, 1.3 * typical)
        weights = np.clip(near / peak - 0.3, 0, 0.5)
        mass = weights.sum(axis=1)
        shifts = weights @ offsets / np.maximum(mass, 1e-6)
        trusted = sections.seen & (mass > 0.25 * np.median(mass))
        if not trusted.any():
            break
        shifts = np.where(trusted, shifts, along_mean(shifts, trusted, 4.0))
        aligned = [
            np.interp(offsets + shifts[at], offsets, depth[at])
            for at in np.flatnonzero(trusted)[:: 1 + len(mass) // 150]
        ]
        breadth = float(np.clip(half_height_breadth(np.median(aligned, axis=0), offsets), *_BREADTHS))
        noise = scatter(depth[trusted][:, np.abs(offsets) > line.clearance + slack]) / typical * np.sqrt(breadth)
        sigma = float(np.clip((0.7 * noise**2 / _SLOPE_NOISE**2) ** (1 / 3), 1.8, 8)) + breadth / 8
        line = replace(line, path=evenly(_steady(line.path + shifts[:, None] * line.normals, sigma)), breadth=breadth)
    return line


def _steady(path: Array, sigma: float) -> Array:
    """Smoothed; the ends, which smoothing leaves where they are, are first put in line with their neighbours."""
    count = min(int(3 * sigma), len(path))
    path = path.copy()
    for view in (path, path[::-1]):
        view[0] = np.polyfit(np.arange(count), view[:count], 1)[1]
    return smoothed(path, sigma)


def presence(grey: Array, line: Line) -> Presence:
    step = max(0.5, line.breadth / 6)
    side = int(np.ceil((0.9 * line.breadth + 1) / step))
    count = 4 * side + int(12 / step)
    values = across(grey, line, np.arange(-count, count + 1) * step)
    known = np.isfinite(values)
    level = np.nan_to_num(known_median(values), nan=1.0)[:, None]
    tone = line.sign * np.where(known, values, level) / np.maximum(level, 8)
    tone = uniform_filter1d(gaussian_filter1d(tone, 1.5 + line.breadth / 6, axis=0), 2 * int(0.35 * side) + 1, axis=1)
    middle, left, right = tone[:, side:-side], tone[:, : -2 * side], tone[:, 2 * side :]
    centre = count - side
    beside = (np.abs(np.arange(middle.shape[1]) - centre) > 2 * side) & known[:, side:-side]
    texture = scatter((middle - (left + right) / 2)[beside]) if beside.any() else 1.0
    depths = np.where(known[:, count], (middle - np.maximum(left, right))[:, centre], np.nan)
    return Presence(depths, max(texture, 0.003))
