"""The axis of a shaft: finds it at some height by RANSAC, and tracks it up and down from slice to slice."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from geometry.arrays import Array
from geometry.cloud.round.circles import TURN
from geometry.cloud.round.sample import POINTS_AT_ONCE, Selection, drawn, upright_sample
from geometry.cloud.round.search import is_near, ransac_circle, remoteness
from geometry.cloud.round.section import (
    SET_OFF,
    SHORT_ARC,
    TOO_FEW,
    UNLIKE,
    Section,
    clusters,
    measure_section,
    with_both_centres,
)
from geometry.cloud.round.shell import Shell
from geometry.cloud.round.slices import Slicing, slicing_for
from geometry.cloud.round.thresholds import AXIS, SECTION, UPRIGHT
from geometry.errors import GeometryError


@dataclass(frozen=True, eq=False)
class Axis:
    slicing: Slicing
    sections: tuple[Section, ...]
    """From the foot up, with those in between that give no centre."""
    others: tuple[Shell, ...]
    """Further shafts in the cloud."""

    @property
    def centres(self) -> Array:
        """Rows of east, north, height, radius, band and uncertainty."""
        return np.array(
            [(*s.shell.circle[:2], s.height, s.shell.radius, s.band, s.uncertainty) for s in self.sections if s.shell]
        )

    def line(self) -> tuple[Array, Array]:
        """The straight line through the centres: east and north at height 0, and for each metre up."""
        centres = self.centres
        heights, plan = centres[:, 2], centres[:, :2]
        lean, place = np.polyfit(heights, plan, 1)
        bend = np.median(np.linalg.norm(plan - place - lean * heights[:, None], axis=1))
        lean, place = np.polyfit(heights, plan, 1, w=1 / np.hypot(centres[:, 5], bend + 1e-6))
        return place, lean

    def unroll(self, points: Array) -> tuple[Array, Array]:
        """Bearings, and how far the points lie outside the mean radius at their height; NaN off the wall."""
        rows, heights = self.centres[:, :5], points[:, 2]
        below, above = (
            end + (end - inner) * self.slicing.step / abs(end[2] - inner[2]) for end, inner in (rows[:2], rows[:-3:-1])
        )
        below[4], above[4] = rows[0, 4], rows[-1, 4]
        rows = np.vstack([below, rows, above])
        east, north, radius, band = (np.interp(heights, rows[:, 2], rows[:, column]) for column in (0, 1, 3, 4))
        east, north = points[:, 0] - east, points[:, 1] - north
        offsets = np.sqrt(east * east + north * north) - radius
        measured = np.isin(self.slicing.numbers(heights), self.slicing.numbers(rows[1:-1, 2]))
        return np.arctan2(east, north) % TURN, np.where(measured & (np.abs(offsets) < band), offsets, np.nan)

    def deviations(self, points: Array, checkpoint: Callable[[], None] = lambda: None) -> Array:
        """As `unroll`, in float32 millimetres."""
        found = np.empty(len(points), np.float32)
        for start in range(0, len(points), POINTS_AT_ONCE):
            checkpoint()
            found[start : start + POINTS_AT_ONCE] = 1000 * self.unroll(points[start : start + POINTS_AT_ONCE])[1]
        return found


def measure_axis(
    points: Array,
    step: float | None = None,
    selection: Selection | None = None,
    checkpoint: Callable[[], None] = lambda: None,
) -> Axis:
    """Of (n, 3) east, north and height in metres. `step` is the thickness of the slices."""
    selection = selection or Selection()
    sample = upright_sample(drawn(points, UPRIGHT.max_points, selection)).points
    slicing = slicing_for(sample[:, 2], step)
    slices = slicing.cut(sample)

    tracks: list[dict[int, Section]] = []
    for number, seed in sorted(
        _seeds(slices, slicing, selection.near, checkpoint), key=lambda pair: -_worth([pair[1]])
    ):
        if not any(_is_same(track.get(number), seed) for track in tracks):
            tracks.append(_follow(slices, slicing, number, seed, checkpoint))
        held = sum(len(s.ring) for track in tracks for s in track.values() if s.ring is not None)
        if len(tracks) == AXIS.max_tracks or held > AXIS.explained_share * len(sample):
            break
    shafts = [shaft for track in tracks if (shaft := _trimmed(_without_rough(track)))]
    if not shafts:
        raise GeometryError(
            f"The cloud shows no shaft{' at that place' if selection.near else ''}: no two slices hold a closed "
            "ring or 60 degrees of a round one. Measure more of the way round, give a larger --step, or say where it "
            "stands with --near."
        )
    shafts.sort(key=lambda shaft: -_worth(shaft) / _remoteness(shaft, selection.near))
    others = [_middle(shaft) for shaft in shafts[1:] if _worth(shaft) > AXIS.other_share * _worth(shafts[0])]
    return Axis(slicing, tuple(map(with_both_centres, _without_set_off_ends(shafts[0]))), tuple(others))


def _seeds(
    slices: dict[int, Array], slicing: Slicing, near: tuple[float, float] | None, checkpoint: Callable[[], None]
) -> Iterator[tuple[int, Section]]:
    """From slices at several heights: the likeliest circle, and the largest groups of points as they are."""
    rng = np.random.default_rng(0)
    usable = [number for number, points in slices.items() if len(points) >= SECTION.min_points]
    shares = np.linspace(0.08, 0.92, AXIS.probes)
    for number in sorted({usable[int(share * len(usable))] for share in shares if usable}):
        checkpoint()
        plan, height = slices[number][:5000, :2], slicing.middle(number)
        voters = plan[: AXIS.voters] if near is None else plan
        circles = [ransac_circle(voters, np.ones(len(voters)), voters * np.nan, near, rng)]
        groups = clusters(plan, max(float(np.ptp(np.quantile(plan, (0.05, 0.95), axis=0), axis=0).max()) / 15, 0.01))
        for group in np.argsort(-np.bincount(groups))[:3]:
            centre = (plan[groups == group].min(axis=0) + plan[groups == group].max(axis=0)) / 2
            circles.append(np.append(centre, np.linalg.norm(plan[groups == group] - centre, axis=1).mean()))
        found: list[Section] = []
        for circle in circles:
            if circle is None or circle[2] < UPRIGHT.min_radius_m or (near is not None and not is_near(circle, near)):
                continue
            if not any(_is_same(each, Section(height, shell=Shell.of(height, circle))) for each in found):
                leeway = AXIS.seed_leeway_radii * circle[2]
                found.append(measure_section(slices[number], Shell.of(height, circle), leeway))
        yield from ((number, section) for section in found if section.shell)


def _follow(
    slices: dict[int, Array], slicing: Slicing, first: int, seed: Section, checkpoint: Callable[[], None]
) -> dict[int, Section]:
    track = {first: seed}
    for direction in (1, -1):
        behind = [section.shell for _, section in sorted(track.items(), reverse=True) if section.shell]
        for number in sorted((n for n in slices if (n - first) * direction > 0), reverse=direction < 0):
            checkpoint()
            last, height = behind[-1], slicing.middle(number)
            slopes = _slopes(behind[-AXIS.remembered :])
            circle = last.circle + slopes * (height - last.height)
            circle[2] = np.clip(circle[2], AXIS.min_growth * last.radius, AXIS.max_growth * last.radius)
            drift = min(AXIS.leeway_slope * abs(height - last.height), AXIS.max_leeway_radii * last.radius)
            leeway = AXIS.leeway_radii * last.radius + drift
            track[number] = measure_section(slices[number], last.moved(height, circle, slopes), leeway)
            if shell := track[number].shell:
                behind.append(shell)
    found = [number for number, section in track.items() if section.shell]
    return {n: Section(slicing.middle(n), reason=TOO_FEW) for n in range(min(found), max(found))} | track


def _slopes(shells: list[Shell]) -> Array:
    """The median of what the last slices show, so that a step in the wall is not carried on as a slope."""
    between = [(a.circle - b.circle) / (a.height - b.height) for a, b in pairwise(shells)]
    return np.median([*between, *between[-1:], shells[-1].slopes], axis=0)


def _without_rough(track: dict[int, Section]) -> list[Section]:
    """From the foot up. A ring of columns or a platform's rail goes round the axis too, but says little of it."""
    most = AXIS.max_scatter_ratio * max(np.median([s.scatter for s in track.values() if s.shell]), AXIS.min_scatter_m)
    return [Section(s.height, reason=UNLIKE) if s.scatter > most else s for _, s in sorted(track.items())]


def _trimmed(sections: list[Section]) -> list[Section]:
    """Without the slices beyond the shaft's ends, and without slivers and lone centres there, which ground can give."""
    counts = np.array([0 if section.ring is None else len(section.ring) for section in sections])
    found = np.flatnonzero(counts).tolist()
    for end, inner in ((0, 1), (-1, -2)):
        if len(found) > 2 and counts[found[end]] < AXIS.sliver_share * counts[found[inner]]:
            del found[end]
    pairs = [(a, b) for a, b in pairwise(found) if b - a <= 2 * np.median(np.diff(found))]
    if not pairs:
        return []
    first, last = pairs[0][0], pairs[-1][1]
    while first and sections[first - 1].reason == SHORT_ARC:
        first -= 1
    while last + 1 < len(sections) and sections[last + 1].reason == SHORT_ARC:
        last += 1
    return sections[first : last + 1]


def _without_set_off_ends(sections: list[Section]) -> list[Section]:
    """Eaves and plinths need not share the wall's centre, and the ends weigh most in its lean."""
    numbers = [number for number, section in enumerate(sections) if section.shell]
    rows = np.array([(s.height, s.shell.radius, s.uncertainty) for s in sections if s.shell])
    most, dropped = min(AXIS.max_set_off, len(numbers) // 8), set()
    for order in (slice(None), slice(None, None, -1)) if most else ():
        heights, radii, uncertainties = rows[order].T
        rises = np.diff(heights)
        tapers = np.diff(radii) / rises
        steps = np.abs(np.diff(tapers) * rises[:-1])  # of each radius from the line of the next two
        least = max(AXIS.min_step_m, AXIS.min_step_radii * np.median(radii), AXIS.min_step_ratio * np.median(steps))
        # A step bends that line for the section before it too, so the innermost of them tells where it is.
        found = np.flatnonzero(steps[: most + 1] > np.maximum(least, uncertainties[: most + 1]))
        if len(found) and found[-1] < most:
            dropped.update(numbers[order][: found[-1] + 1])
    return [Section(s.height, reason=SET_OFF) if number in dropped else s for number, s in enumerate(sections)]


def _worth(sections: list[Section]) -> float:
    """Size, attention and height count. A ring that is far from round counts less, since any building is one."""
    worths = [
        math.sqrt(len(s.ring) * s.shell.radius * (TURN - s.gap))
        * (1 if s.band < AXIS.round_band_radii * s.shell.radius else AXIS.unround_worth)
        for s in sections
        if s.shell and s.ring is not None
    ]
    return sum(worths) * len(worths)


def _middle(sections: list[Section]) -> Shell:
    shells = [section.shell for section in sections if section.shell]
    return shells[len(shells) // 2]


def _remoteness(sections: list[Section], near: tuple[float, float] | None) -> float:
    return 1 if near is None else min(remoteness(s.shell.circle, near) for s in sections if s.shell)


def _is_same(one: Section | None, other: Section) -> bool:
    if one is None or one.shell is None or other.shell is None:
        return False
    return bool(np.abs(one.shell.circle - other.shell.circle).max() < AXIS.same_radii * one.shell.radius)
