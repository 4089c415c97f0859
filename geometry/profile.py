"""Steps and ribs: relief that runs straight across a face, and so is known from one section through it.

A section is (n, 2) metres: the place along one axis of the face, and how far the concrete stands out there from a
smooth surface. What a corner hides is taken to be square to what shows beyond it, as a tread is to its riser.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import shapely
from numpy.typing import ArrayLike

from geometry.arrays import Array
from geometry.face import FaceFrame
from geometry.thresholds import FRAME, PROFILE

RIBS, STEPS = 0, 1
"""The axis along which each changes."""
_FAR_M = 1e5


@dataclass(frozen=True)
class Profile:
    axis: int
    places: tuple[float, ...]
    offsets: tuple[float, ...]
    known: tuple[tuple[float, ...], ...] = ((-_FAR_M, _FAR_M),)
    """The stretches in which it was measured, each from where to where."""

    def at(self, places: Array) -> Array:
        return np.interp(places[..., self.axis], self.places, self.offsets)

    def strips(self, stretches: ArrayLike, across: Sequence[float] = (-_FAR_M, _FAR_M)) -> Array:
        """As polygons on the face."""
        start, end = np.reshape(stretches, (-1, 2)).T
        low, high = across
        return shapely.box(start, low, end, high) if self.axis == RIBS else shapely.box(low, start, high, end)


def flattened(frame: FaceFrame, profiles: Sequence[Profile], points: Array) -> Array:
    """Where points would lie if the face had neither steps nor ribs."""
    if not profiles:
        return points
    along, height, offset = (unrolled := frame.unroll(points)).T
    return frame.roll_up(along, height, offset - sum(profile.at(unrolled) for profile in profiles))


def aims_between(aims: Array, section: Array, *, sides: bool) -> Array:
    """Where a line of shots needs more: wherever it turns a corner. A row of NaN is a shot that is of no use."""
    lengths = np.linalg.norm(section[2:] - section[:-2], axis=1)
    (ax, ay), (bx, by) = (section[1:-1] - section[:-2]).T, (section[2:] - section[:-2]).T
    straight = np.abs(ax * by - ay * bx) < PROFILE.straight_m * lengths
    on_a_line = np.append(straight, False) | np.append(False, straight)
    # A jump may be the side of a rib, which is seen almost edge on.
    jumps = np.abs(np.diff(section[:, 1])) > FRAME.min_stand_off_m
    both = ~np.isnan(section[:-1, 0] + section[1:, 0])
    wanted = both & (jumps | ~on_a_line) & (np.diff(aims) > np.where(jumps & sides, PROFILE.jump_m, PROFILE.corner_m))
    return ((aims[1:] + aims[:-1]) / 2)[wanted]


def steps_from(runs: Sequence[Array], known: Profile | None = None) -> Profile | None:
    """From stretches of a section that were each measured without a break. They add only to what is not `known`."""
    corners = np.column_stack([known.places, known.offsets]) if known else np.empty((0, 2))
    inner = (
        [(start + PROFILE.reach_m - 1e-3, end - PROFILE.reach_m + 1e-3) for start, end in known.known] if known else []
    )
    kept = [corners[(corners[:, 0] >= start) & (corners[:, 0] <= end)] for start, end in inner]
    for run in runs:
        pieces = [run[np.argsort(run[:, 0])]]
        for start, end in ((other[0, 0], other[-1, 0]) for other in kept):
            pieces = [part for piece in pieces for part in (piece[piece[:, 0] < start], piece[piece[:, 0] > end])]
        kept += [_simplified(_with_hidden_corners(piece)) for piece in pieces if len(piece) >= PROFILE.fewest]
    if not kept:
        return None
    kept.sort(key=lambda run: run[0, 0])
    spans = [[run[0, 0] - PROFILE.reach_m, run[-1, 0] + PROFILE.reach_m] for run in kept]
    places, offsets = np.vstack(kept).round(4).T.tolist()
    return Profile(STEPS, tuple(places), tuple(offsets), tuple(map(tuple, np.round(spans, 4).tolist())))


def ribs_in(section: Array, samples: Array) -> list[Array]:
    """The outlines of what stands out in a section, if `samples` show one of its sides to come down to the face.

    A pier that stands free shows a gap there. So does a rib that is seen head on, which then counts as an obstacle.
    """
    section = section[np.argsort(section[:, 0])]
    proud = section[:, 1] > FRAME.min_stand_off_m
    bounds = np.flatnonzero(np.diff(np.concatenate([[False], proud, [False]]))).reshape(-1, 2)
    ribs = []
    for start, end in bounds:
        front = section[start:end]
        left, right = front[0, 0], front[-1, 0]
        inner = front[(front[:, 0] > left + PROFILE.side_m) & (front[:, 0] < right - PROFILE.side_m)]
        if not len(inner):
            continue
        ends = [(left, inner[0, 1]), (right, inner[-1, 1])]
        sides = (
            np.append(samples[np.abs(samples[:, 0] - at) < PROFILE.side_m, 1].clip(0, top), (0, top))
            for at, top in ends
        )
        if any(np.diff(np.sort(side)).max() <= FRAME.min_stand_off_m for side in sides):
            top = _simplified(np.vstack([ends[0], inner, ends[1]]))
            ribs.append(np.vstack([(left - 1e-3, 0), top, (right + 1e-3, 0)]))
    return ribs


def ribs_from(outlines: Sequence[Array]) -> Profile | None:
    if not outlines:
        return None
    places, offsets = np.vstack(sorted(outlines, key=lambda rib: rib[0, 0])).round(4).T.tolist()
    return Profile(RIBS, tuple(places), tuple(offsets))


def steps_in_cloud(places: Array, gaps: Array) -> list[Profile]:
    """From dense points, as their places and how far they stand out from a smooth surface. One profile, or none."""
    section, scatter = _binned(places[:, STEPS], gaps)
    if len(section := section[scatter < PROFILE.steady_m]) < PROFILE.fewest or not is_stepped(section):
        return []
    spaces = np.diff(section[:, 0])
    shadows = spaces[spaces > PROFILE.side_m]  # a space that is longer than the usual one may hide a step
    breaks = spaces > min(1.5 * np.median(shadows) if len(shadows) else np.inf, PROFILE.longest_shadow_m)
    return [steps] if (steps := steps_from(np.split(section, np.flatnonzero(breaks) + 1))) else []


def ribs_in_cloud(places: Array, gaps: Array) -> list[Profile]:
    section, scatter = _binned(places[:, RIBS], gaps)
    found = ribs_in(section[scatter < PROFILE.steady_m], np.column_stack([places[:, RIBS], gaps]))

    def runs_through(rib: Array) -> bool:
        """Unlike a pier, it leaves none of the face behind it to be scanned."""
        under = gaps[(places[:, RIBS] > rib[0, 0] + PROFILE.side_m) & (places[:, RIBS] < rib[-1, 0] - PROFILE.side_m)]
        return bool(np.mean(under < rib[1:-1, 1].min() - PROFILE.side_m) < PROFILE.stray_share)

    return [ribs] if (ribs := ribs_from(list(filter(runs_through, found)))) else []


def is_stepped(section: Array) -> bool:
    """Whether much of a section lies off the line between places a little way to either side."""
    section = section[np.argsort(section[:, 0])]
    places, offsets = section.T
    beside = [np.interp(places + step, places, offsets) for step in (-PROFILE.test_span_m, PROFILE.test_span_m)]
    return bool(np.median(np.abs(offsets - sum(beside) / 2)) > PROFILE.least_step_m)


def _binned(places: Array, gaps: Array) -> tuple[Array, Array]:
    """The median point of each narrow strip, and the scatter of the strip's points."""
    order = np.argsort(places)
    bins = np.floor(places[order] / PROFILE.bin_m)
    groups = [group for group in np.split(order, np.flatnonzero(np.diff(bins)) + 1) if len(group) >= PROFILE.fewest]
    section = np.reshape([(np.median(places[group]), np.median(gaps[group])) for group in groups], (-1, 2))
    scatter = [np.median(np.abs(gaps[group] - middle)) for group, middle in zip(groups, section[:, 1], strict=True)]
    return section, np.array(scatter)


def _with_hidden_corners(section: Array) -> Array:
    """Beyond a drop, the piece that rises again is continued back, until it is square to the edge."""
    from scipy.stats import theilslopes  # slow to import, and few faces have steps

    points = [section[0]]
    for index, (first, second) in enumerate(pairwise(section)):
        near, beyond = (first, section[index + 1 :]) if first[1] > second[1] else (second, section[index::-1])
        if near[1] - beyond[0, 1] > PROFILE.side_m:
            falls = np.flatnonzero(beyond[:, 1] < np.maximum.accumulate(beyond[:, 1]) - PROFILE.least_step_m)
            piece = beyond[: falls[0]] if len(falls) else beyond
            piece = piece[: piece[:, 1].argmax() + 1]
            if len(piece) >= PROFILE.fewest and np.ptp(piece[:, 0]) > PROFILE.side_m:
                slope, offset, *_ = theilslopes(piece[:, 1], piece[:, 0], method="joint")  # a joint does not turn it
                at = (near[0] + slope * (near[1] - offset)) / (1 + slope**2)
                is_flat = np.abs(piece[:, 1] - offset - slope * piece[:, 0]).max() < PROFILE.least_step_m
                points += [np.array([at, offset + slope * at])] * bool(is_flat and first[0] < at < second[0])
        points.append(second)
    return np.array(points)


def _simplified(section: Array) -> Array:
    return shapely.get_coordinates(shapely.LineString(section).simplify(PROFILE.straight_m / 2))
