"""Moves a rough path onto the centroids of its cross-sections, and measures the line's contrast and SNR."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import gaussian_filter1d, uniform_filter1d

from geometry.arrays import Array
from geometry.robust import known_median, robust_sigma
from imaging.cracks.polyline import evenly, smoothed
from imaging.cracks.sections import Line, across, along_mean, cross_sections, full_width_half_max

_FWHMS = (1.5, 80.0)
_SLOPE_NOISE = 0.04  # radians of jitter left in a path, which lengthen it by 0.1 %


@dataclass(frozen=True, eq=False)
class LineContrast:
    """How much darker or brighter than both its sides a line is at each place, and how much the texture near it is."""

    depths: Array
    texture: float

    @property
    def depth(self) -> float:
        return float(np.nan_to_num(known_median(self.depths)))

    @property
    def snr(self) -> float:
        return self.depth / self.texture

    @property
    def shows(self) -> Array:
        return np.nan_to_num(self.depths) > max(min(0.35 * self.depth, 4 * self.texture), 1.5 * self.texture)


def centred(grey: Array, line: Line, passes: int = 3) -> Line:
    """Each pass moves every place to midway between the line's two edges, and measures the FWHM anew."""
    for _ in range(passes):
        slack = 1 + line.fwhm / 4
        sections = cross_sections(grey, line, max(0.5, line.fwhm / 24), slack)
        if not sections.valid.any():
            break
        offsets, depth = sections.offsets, along_mean(line.sign * sections.contrast, sections.valid, 1.0)
        near = depth * np.clip(line.fwhm / 2 + slack + 1 - np.abs(offsets), 0, 1)
        typical = max(float(np.median(near[sections.valid].max(axis=1))), 1e-3)
        peak = near.max(axis=1, keepdims=True).clip(0.5 * typical, 1.3 * typical)
        weights = np.clip(near / peak - 0.3, 0, 0.5)
        mass = weights.sum(axis=1)
        shifts = weights @ offsets / np.maximum(mass, 1e-6)
        trusted = sections.valid & (mass > 0.25 * np.median(mass))
        if not trusted.any():
            break
        shifts = np.where(trusted, shifts, along_mean(shifts, trusted, 4.0))
        aligned = [
            np.interp(offsets + shifts[at], offsets, depth[at])
            for at in np.flatnonzero(trusted)[:: 1 + len(mass) // 150]
        ]
        fwhm = float(np.clip(full_width_half_max(np.median(aligned, axis=0), offsets), *_FWHMS))
        noise = robust_sigma(depth[trusted][:, np.abs(offsets) > line.clearance + slack]) / typical * np.sqrt(fwhm)
        sigma = float(np.clip((0.7 * noise**2 / _SLOPE_NOISE**2) ** (1 / 3), 1.8, 8)) + fwhm / 8
        line = replace(line, path=evenly(_steady(line.path + shifts[:, None] * line.normals, sigma)), fwhm=fwhm)
    return line


def _steady(path: Array, sigma: float) -> Array:
    """Smoothed; the ends, which smoothing leaves where they are, are first put in line with their neighbours."""
    count = min(int(3 * sigma), len(path))
    path = path.copy()
    for view in (path, path[::-1]):
        view[0] = np.polyfit(np.arange(count), view[:count], 1)[1]
    return smoothed(path, sigma)


def line_contrast(grey: Array, line: Line) -> LineContrast:
    step = max(0.5, line.fwhm / 6)
    side = int(np.ceil((0.9 * line.fwhm + 1) / step))
    count = 4 * side + int(12 / step)
    values = across(grey, line, np.arange(-count, count + 1) * step)
    known = np.isfinite(values)
    level = np.nan_to_num(known_median(values), nan=1.0)[:, None]
    log_intensity = line.sign * np.where(known, values, level) / np.maximum(level, 8)
    log_intensity = uniform_filter1d(
        gaussian_filter1d(log_intensity, 1.5 + line.fwhm / 6, axis=0), 2 * int(0.35 * side) + 1, axis=1
    )
    middle, left, right = log_intensity[:, side:-side], log_intensity[:, : -2 * side], log_intensity[:, 2 * side :]
    centre = count - side
    beside = (np.abs(np.arange(middle.shape[1]) - centre) > 2 * side) & known[:, side:-side]
    texture = robust_sigma((middle - (left + right) / 2)[beside]) if beside.any() else 1.0
    depths = np.where(known[:, count], (middle - np.maximum(left, right))[:, centre], np.nan)
    return LineContrast(depths, max(texture, 0.003))
