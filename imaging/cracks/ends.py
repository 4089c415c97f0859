"""Where a crack ends: the poly-fly-fisher casts on from a path's end, and the end is then put to a part of a pixel."""

from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise

import cv2
import numpy as np
from scipy.ndimage import gaussian_filter1d

from geometry.arrays import Array
from geometry.robust import known_median
from imaging.cracks.centre_line import line_contrast
from imaging.cracks.polyline import evenly, length_of, runs, tangents
from imaging.cracks.sections import Line, cross_sections, sample

_FAN = np.radians(np.arange(-75, 76, 3))
_JOINT_PX = 120
_MOST_CASTS = 4000


def cast_on(grey: Array, line: Line, is_taken: Callable[[Array], bool]) -> tuple[Line, bool]:
    """The line, continued from its last point for as long as it shows; and whether it ran into another crack.

    Each cast tries a fan of straight profiles and moves a little way along the best. A few poor casts in a row are
    forgiven, so that a crack is followed past a bridge of mortar.
    """
    found = line_contrast(grey, line)
    usual, reach = found.depth, max(11.0, 1.5 * line.fwhm)
    stride = reach / 3
    points, heading = list(line.path), tangents(line.path, reach / 3)[-1]
    kept, credit = len(points), 0.0
    ahead = np.linspace(1, reach, 11)[:, None, None]
    aside = np.array([-0.25, 0, 0.25, -0.9, -1.2, 0.9, 1.2])[:, None] * (line.fwhm + 0.5)
    for _ in range(_MOST_CASTS):
        if is_taken(points[-1]):
            return _continued(line, points), True
        angles = np.arctan2(heading[1], heading[0]) + _FAN
        ways = np.column_stack([np.cos(angles), np.sin(angles)])[:, None, None]
        values = sample(grey, points[-1] + ahead * ways + aside * ways[..., ::-1] * (-1, 1))
        middle, left, right = (values[..., part].mean(axis=-1) for part in (slice(3), slice(3, 5), slice(5, 7)))
        side = line.sign * np.fmax(line.sign * left, line.sign * right)
        # The cap keeps one deep pore from outweighing a faint line.
        depths = np.minimum(line.sign * (middle - side) / np.maximum(side, 8), 1.2 * usual)
        scores = np.nan_to_num(depths).mean(axis=1)
        best = int(np.argmax(scores * (1 - 0.15 * _FAN**2)))
        needed = max(min(0.4 * usual, 6 * found.texture), 0.3 * usual, 2.5 * found.texture)
        shows = scores[best] > needed
        if not shows:
            best = int(np.argmax(np.where(np.abs(_FAN) < 0.3, scores, -np.inf)))
        heading = ways[best, 0, 0]
        point = points[-1] + stride * heading
        credit = min(credit + (1 if shows else -1), 0)
        if credit < -5 or not np.isfinite(sample(grey, point[None])[0]) or _loops(points, point, reach):
            break
        points.append(point)
        if shows and credit == 0:
            kept = len(points)
    return _continued(line, points[:kept]), False


def _continued(line: Line, points: list[Array]) -> Line:
    """With the points cast, but not from where they turn into a long straight run: that is a joint."""
    path, tolerance = evenly(np.array(points)), 1.5 + 0.15 * line.fwhm
    corners = cv2.approxPolyDP(path[len(line.path) - 3 :].astype(np.float32), tolerance, False)[:, 0]
    for start, end in pairwise(corners):
        if (span := float(np.hypot(*(end - start)))) < _JOINT_PX + 4 * line.fwhm:
            continue
        way, last = (end - start) / span, int(np.argmin(np.hypot(*(path - end).T)))
        off = np.flatnonzero(np.abs((path[:last] - start) @ (way[1], -way[0])) > tolerance + 0.5)
        turn = int(off[-1]) if len(off) else 0
        before = path[turn] - path[max(turn - 30, 0)]
        if turn > max(len(line.path) - 30, 15) and before @ way < 0.87 * np.hypot(*before):
            return replace(line, path=path[: turn + 1])
    return replace(line, path=path)


def _loops(points: list[Array], point: Array, reach: float) -> bool:
    earlier = np.array(points[: -int(2 * reach)]).reshape(-1, 2)
    return bool((np.hypot(*(earlier - point).T) < reach / 3).any())


def lengthened(line: Line, extra: float) -> Line:
    """Continued straight on from its last point."""
    heading = tangents(line.path, max(3.0, line.fwhm / 2))[-1]
    return replace(line, path=evenly(np.vstack([line.path, line.path[-1] + extra * heading])))


def cut_at_tip(grey: Array, line: Line) -> Line:
    """Cut back to where the line has half the contrast that it has just before. A rounded tip ends at its centre."""
    sections = cross_sections(grey, line, max(0.5, line.fwhm / 24))
    depth, apart = line.sign * sections.contrast, np.abs(sections.offsets) / line.fwhm
    core = gaussian_filter1d(depth[:, apart <= max(0.15, apart.min())].mean(axis=1), 0.7, mode="nearest")
    usual, span = float(known_median(np.where(sections.valid, core, np.nan))), int(12 + 2 * line.fwhm)
    solid = [run for run in runs(core > 0.3 * usual) if run[1] - run[0] > 4 + line.fwhm / 2]
    if not solid:
        return line
    last = solid[-1][1]
    before = slice(max(last - span, 0), last)
    tip = _fall(core, before)
    if last < len(core) and sections.valid[min(last + 1, len(core) - 1)]:
        rim = gaussian_filter1d(
            depth[:, np.abs(apart - 0.36) < max(0.07, 2 * apart.min())].mean(axis=1), 0.7, mode="nearest"
        )
        # At 0.72 of its radius, a half-circle is 0.3 radii behind its tip.
        rounding = float(np.clip((tip - _fall(rim, before)) / 0.3, 0, line.fwhm / 2))
        # Blur hides the shape of a narrow tip.
        shown = float(np.clip((line.fwhm - 5) / 6, 0, 1))
        tip -= shown * rounding + (1 - shown) * 0.3 * max(line.fwhm - 1, 0)
    return replace(line, path=evenly(line.path, 0, max(tip, 2) * length_of(line.path) / (len(core) - 1)))


def _fall(values: Array, within: slice) -> float:
    half = np.median(values[within]) / 2
    above = np.flatnonzero(values[within] >= half)
    last = within.start + (int(above[-1]) if len(above) else 0)
    if last + 1 == len(values) or values[last + 1] >= half or values[last] < half:
        return float(last)
    return last + float((values[last] - half) / (values[last] - values[last + 1]))
