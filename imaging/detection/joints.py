"""The joints of a rectified image as objects: straight dark lines at any inclination, each with its profile.

A joint runs on until it meets another or leaves the image. A straight line that ends in open concrete lies off that
pattern, and is a crack. A stretch that takes much more light than the rest of its joint has opened, or is wet.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import cv2
import numpy as np
from scipy import ndimage

from geometry.arrays import Array
from geometry.robust import robust_sigma
from imaging.detection.results import CRACK, SEEPAGE, Candidate
from imaging.filters import odd, reduce, reduce_mask, to_log_intensity
from imaging.morphology import connected_components, erode
from imaging.ridges import hessian_ridge_response


@dataclass(frozen=True)
class JointThresholds:
    """Depths are differences of log intensity. benchmarks/detection_joints.py checks them."""

    finest_pixel_m: float = 0.004  # a finer image is reduced first
    shortest_m: float = 1.0  # or most of a smaller image
    widest_m: float = 0.08
    longest_gap_m: float = 0.3
    least_depth: float = 0.03
    most_wander_px: float = 0.6  # about a smooth curve; a line that wanders more was not formed
    least_span: float = 0.6  # of a joint whose stretches are compared
    sharp_px: float = 4.2  # a faint line that is wider is a streak of dirt
    groove_depth: float = 0.35  # a line this dark is a groove at any width
    crack_depth: float = 0.12  # with both ends in the open; twice that with one, since a faint joint may just fade
    widest_crack_m: float = 0.025  # what widens a joint by more is water
    opened_ratio: float = 2.2  # of the light that the sound part of the joint takes
    opened_excess_px: float = 0.7  # depth times width
    opened_sigmas: float = 5.0  # of the scatter along the sound part
    shortest_opening_m: float = 0.5


JOINTS = JointThresholds()
_BLUR_PX = 1.5
_STEP_PX = 8  # between the stations of a line


@dataclass(frozen=True, eq=False)
class Line:
    """Each array has a row for each station, from end to end."""

    points: Array
    depth: Array
    darkness: Array  # the depth summed across the line, in pixels
    wander_px: float
    span: float  # the share of the concrete in its path that it crosses
    open_ends: Array  # those of its ends beyond which there is plain concrete and no more of the line

    @property
    def width_px(self) -> float:
        return float(np.median(self.darkness) / max(np.median(self.depth), 1e-6))

    @property
    def is_sharp(self) -> bool:
        widths = self.darkness / np.maximum(self.depth, 1e-6)
        return bool(np.quantile(widths, 0.3) < JOINTS.sharp_px or np.median(self.depth) > JOINTS.groove_depth)


@dataclass(frozen=True, eq=False)
class JointPattern:
    zone: Array
    """The pixels that lie in a joint."""
    defects: list[Candidate]
    """Opened and wet stretches of the joints, and straight cracks off them."""


def find_joints(image: Array, valid: Array, pixel_m: float, strictness: float) -> JointPattern:
    factor = math.ceil(JOINTS.finest_pixel_m / pixel_m)
    log_intensity, known, pixel_m = (
        to_log_intensity(reduce(image, factor)),
        reduce_mask(valid, factor),
        factor * pixel_m,
    )
    lines = list(_straight_lines(log_intensity, erode(known, 2), pixel_m))
    zone, defects = np.zeros(valid.shape, np.uint8), []
    for line in lines:
        if (margin := _off_pattern(line, lines, pixel_m) / strictness) >= 1:
            defects.append(_candidate(line.points, line.width_px, factor, valid, CRACK, margin))
        elif line.wander_px < JOINTS.most_wander_px:
            _draw(zone, line.points, line.width_px + 3, factor)
            for points, width_px, margin in _opened_stretches(line, pixel_m, strictness):
                code = CRACK if (width_px - line.width_px) * pixel_m < JOINTS.widest_crack_m else SEEPAGE
                defects.append(_candidate(points, width_px, factor, valid, code, margin))
    return JointPattern(zone.view(bool), defects)


def _straight_lines(log_intensity: Array, known: Array, pixel_m: float) -> Iterator[Line]:
    """The Hough transform of the ridge response proposes them, and each is then traced from end to end."""
    if min(known.shape) < 4 * _STEP_PX or not known[::4, ::4].any():
        return
    response = np.maximum(*(hessian_ridge_response(log_intensity, sigma)[0] for sigma in (1.2, 3.0)))
    limit = max(JOINTS.least_depth, 2.5 * robust_sigma(response[::4, ::4][known[::4, ::4]], centre=0))
    ridges = np.zeros(known.shape, np.uint8)
    shortest = max(min(JOINTS.shortest_m / pixel_m, 0.7 * min(known.shape)), 3 * _STEP_PX)
    for piece in connected_components((response > limit) & known, min_extent=1.5 * _STEP_PX):
        ridges[piece.window] |= piece.mask
    found = cv2.HoughLinesP(ridges, 1, math.pi / 360, int(shortest / 2), minLineLength=shortest, maxLineGap=_STEP_PX)
    segments = np.empty((0, 2, 2)) if found is None else found.reshape(-1, 2, 2).astype(float)
    taken = np.zeros(known.shape, np.uint8)
    for start, end in sorted(segments, key=lambda segment: -math.dist(*segment)):
        columns, rows = np.linspace(start, end, 16).astype(int).T
        if taken[rows, columns].mean() < 0.6 and (line := _trace(log_intensity, known, start, end, pixel_m)):
            _draw(taken, line.points, line.width_px + 4, 1)
            if len(line.points) * _STEP_PX >= shortest:
                yield line


def _trace(log_intensity: Array, known: Array, start: Array, end: Array, pixel_m: float) -> Line | None:
    length = math.dist(start, end)
    along = (end - start) / length
    across, middle = np.array([-along[1], along[0]]), (start + end) / 2
    count = math.ceil(math.hypot(*known.shape) / _STEP_PX)
    stations = _STEP_PX * np.arange(-count, count + 1.0)
    stations = stations[_is_known(np.broadcast_to(True, known.shape), middle + np.outer(stations, along))]
    on_line, curve = np.abs(stations) <= length / 2, np.zeros(2)
    if on_line.sum() < 3:
        return None
    reach = odd(JOINTS.widest_m / pixel_m + 4)
    near = np.s_[reach - 3 : reach + 4]
    for _ in range(4):  # each fit carries the line further
        points = middle + np.outer(stations, along) + np.outer(np.polyval(curve, stations), across)
        profiles = _profiles(log_intensity, points, along, across, reach)
        seen, depth = _is_known(known, points), profiles[:, near].max(axis=1)
        present = seen & (depth > max(JOINTS.least_depth, 0.3 * float(np.quantile(depth[on_line], 0.3))))
        core = np.maximum(profiles[:, near] - depth[:, None] / 2, 1e-9)
        offsets = core @ np.arange(-3, 4) / core.sum(axis=1)
        present &= ndimage.uniform_filter1d((present & (np.abs(offsets) < 2.2)) * 1.0, 5, mode="nearest") > 0.5
        on_line = _longest_run(present, on_line, odd(JOINTS.longest_gap_m / pixel_m / _STEP_PX))
        if (used := on_line & present).sum() < 3:
            return None
        total = np.polyval(curve, stations[used]) + offsets[used]
        curve = np.polyfit(stations[used], total, 2 if used.sum() > 60 else 1)
    first, last = np.flatnonzero(on_line)[[0, -1]]
    beyond = ((first, np.s_[:first]), (last, np.s_[last + 1 :]))
    plain = seen & (depth < 0.5 * np.median(depth[used]))
    ends = [points[at] for at, rest in beyond if _is_open(plain[rest], seen[rest], pixel_m)]
    body = ndimage.binary_propagation(
        np.broadcast_to(np.abs(np.arange(-reach, reach + 1)) <= 1, profiles.shape),
        structure=np.array([[0, 0, 0], [1, 1, 1], [0, 0, 0]]),
        mask=profiles > 0.25 * depth[:, None],
    )
    wander = robust_sigma(total - np.polyval(curve, stations[used]), centre=0)
    darkness = (profiles * body).sum(axis=1)
    return Line(
        points[on_line],
        depth[on_line],
        darkness[on_line],
        float(wander),
        float(on_line[seen].mean()),
        np.array(ends).reshape(-1, 2),
    )


def _profiles(log_intensity: Array, points: Array, along: Array, across: Array, reach: int) -> Array:
    """For each station, how much darker it is than both sides, from `reach` pixels to the left to as many right."""
    steps = np.arange(1, _STEP_PX, 2) - _STEP_PX / 2
    grid = points[:, None, None] + steps[:, None, None] * along + np.arange(-reach, reach + 1)[:, None] * across
    places = grid.reshape(len(points), -1, 2).astype(np.float32)
    samples = cv2.remap(log_intensity, places[..., 0], places[..., 1], cv2.INTER_LINEAR, None, cv2.BORDER_REPLICATE)
    strip, side = samples.reshape(grid.shape[:3]).mean(axis=1), reach // 3
    sides = np.minimum(np.median(strip[:, :side], axis=1), np.median(strip[:, -side:], axis=1))
    return np.maximum(sides[:, None] - strip, 0)


def _is_known(known: Array, points: Array) -> Array:
    columns, rows = np.round(points).astype(int).T
    inside = (columns >= 0) & (rows >= 0) & (columns < known.shape[1]) & (rows < known.shape[0])
    return inside & known[rows * inside, columns * inside]


def _longest_run(present: Array, start: Array, gap: int) -> Array:
    """The run of present stations, with short gaps bridged, that has most in common with `start`."""
    runs, _ = ndimage.label(ndimage.binary_closing(np.pad(present, gap), np.ones(gap))[gap:-gap])
    shared = runs[start & (runs > 0)]
    return runs == (np.bincount(shared).argmax() if len(shared) else -1)


def _is_open(plain: Array, seen: Array, pixel_m: float) -> bool:
    """Whether the way ahead can be seen for a while, and the line does not come back on it."""
    return bool(seen.sum() * _STEP_PX * pixel_m > 1.5 * JOINTS.longest_gap_m and plain.sum() > 0.85 * seen.sum())


def _off_pattern(line: Line, lines: list[Line], pixel_m: float) -> float:
    """The margin by which it is a crack: sharp, dark, and ending at full depth where no other line is."""
    depth = float(np.median(line.depth))
    is_narrow = (line.width_px - _BLUR_PX) * pixel_m < JOINTS.widest_crack_m
    if not (is_narrow and line.is_sharp) or line.depth[[1, 2, -3, -2]].mean() < depth / 2:
        return 0.0
    others = np.vstack([np.full((1, 2), np.inf), *(other.points for other in lines if other is not line)])
    free_ends = sum(np.hypot(*(others - end).T).min() > 2.5 * _STEP_PX for end in line.open_ends)
    return float(free_ends / 2 * depth / JOINTS.crack_depth)


def _opened_stretches(line: Line, pixel_m: float, strictness: float) -> Iterator[tuple[Array, float, float]]:
    """The stations, the width and the margin of each."""
    if line.span < JOINTS.least_span or not line.is_sharp:
        return
    shortest = max(JOINTS.shortest_opening_m / pixel_m / _STEP_PX, 4)
    darkness = ndimage.median_filter(line.darkness, odd(shortest), mode="mirror")
    sound = float(np.quantile(darkness, 0.3))
    scatter = float(np.quantile(darkness, 0.45) - np.quantile(darkness, 0.05)) / 1.5  # sigma, from the sound half
    needed = strictness * max(
        (JOINTS.opened_ratio - 1) * sound, JOINTS.opened_excess_px, JOINTS.opened_sigmas * scatter
    )
    for (run,) in ndimage.find_objects(ndimage.label(darkness - sound > 0.8 * needed)[0]):
        margin = float(np.median(darkness[run]) - sound) / needed
        if run.stop - run.start >= shortest and margin >= 1:
            yield line.points[run], float(np.median(darkness[run]) / np.median(line.depth[run])), margin


def _draw(mask: Array, points: Array, width_px: float, factor: int) -> None:
    path = np.round(8 * (factor * (points + 0.5) - 0.5)).astype(np.int32)
    cv2.polylines(mask, [path], False, (1,), max(round(factor * width_px), 2), shift=3)


def _candidate(points: Array, width_px: float, factor: int, valid: Array, code: int, margin: float) -> Candidate:
    left, top = np.maximum(points.min(axis=0) - width_px - 2, 0).astype(int)
    right, bottom = (points.max(axis=0) + width_px + 3).astype(int)
    window = np.s_[factor * top : factor * bottom, factor * left : factor * right]
    mask = np.zeros(valid[window].shape, np.uint8)
    _draw(mask, points - (left, top), width_px, factor)
    return Candidate(window, mask.view(bool) & valid[window], code, margin)
