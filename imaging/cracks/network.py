"""From a mask to whole centre lines that know their parents."""

from collections.abc import Iterator
from dataclasses import replace

import cv2
import numpy as np
from scipy.spatial import KDTree

from geometry.arrays import Array
from imaging.cracks.centring import centred, presence
from imaging.cracks.ends import cast_on, cut_at_tip, lengthened
from imaging.cracks.polyline import evenly, length_of, runs, smoothed
from imaging.cracks.results import Crack
from imaging.cracks.ridges import Ridges, find_ridges
from imaging.cracks.routes import SHORTEST_PX, skeleton
from imaging.cracks.sections import Line, backwards
from imaging.cracks.widths import measure
from imaging.detection.contrast.filters import grow, pieces

LEAST_CLARITY = 2.6  # the best path through plain texture stays below this
_MASK_SLACK_PX = 4


def lines_under(
    grey: Array, mask: Array, known: dict[int, Ridges] | None = None, most: int | None = None
) -> Iterator[Line]:
    """The centre lines of a mask's skeleton, from its largest piece to its smallest."""
    found = pieces(grow(mask, _MASK_SLACK_PX), min_extent=SHORTEST_PX + 2 * _MASK_SLACK_PX, margin=64)
    for piece in sorted(found, key=lambda piece: -max(piece.mask.shape))[:most]:
        window = piece.window
        corner = np.array([window[1].start, window[0].start])
        if known is None:
            ridges = find_ridges(grey[window])
        else:
            ridges = {s: Ridges(r.strength[window], r.clarity[window], r.breadth[window]) for s, r in known.items()}
        sign = max(ridges, key=lambda sign: np.square(ridges[sign].strength[piece.mask]).sum())
        for route, radius in skeleton(piece.mask, ridges[sign].strength):
            if length_of(route) >= SHORTEST_PX:
                yield settled(grey, route, ridges[sign], sign, corner, radius)


class Network:
    """The cracks traced so far. A new line counts only where it is not one of them, and ends where it meets one."""

    def __init__(self, grey: Array) -> None:
        self._grey = grey
        self._taken = np.zeros(grey.shape, np.uint8)
        self.lines: list[Line] = []

    def add(self, line: Line) -> None:
        for whole in self.completed(line):
            self.keep(whole)

    def completed(self, line: Line) -> Iterator[Line]:
        """Each part of the line that shows and is new, followed to its ends."""
        found = presence(self._grey, line)
        shows = found.shows
        for first, stop in runs(~shows):
            shows[first:stop] = first > 0 and stop < len(shows) and stop - first < 30 + 2 * line.breadth
        while parts := [run for run in runs(shows & ~self._is_taken(line.path)) if run[1] - run[0] >= _least(line)]:
            first, stop = max(parts, key=lambda run: run[1] - run[0])
            shows[first:stop] = False
            part = centred(self._grey, replace(line, path=line.path[first:stop]), 1)
            if presence(self._grey, part).clarity >= LEAST_CLARITY:
                yield self._followed(part)

    def keep(self, line: Line) -> None:
        self.lines.append(line)
        cv2.polylines(self._taken, [np.round(line.path).astype(np.int32)], False, 1, int(1.2 * line.breadth + 5))

    def measured(self, pixel_mm: float, from_camera: bool) -> list[Crack]:
        cracks: list[Crack] = []
        earlier: list[Line] = []
        for line in sorted(self.lines, key=lambda line: -len(line.path)):
            joined, parent = _joined(line, earlier)
            if crack := measure(self._grey, joined, pixel_mm, from_camera, parent):
                cracks.append(crack)
                earlier.append(joined)
        return cracks

    def _followed(self, line: Line) -> Line:
        back = min(2 + line.breadth / 2, len(line.path) / 4)
        line = replace(line, path=evenly(line.path, back, length_of(line.path) - back))
        meets = []
        for _ in range(2):
            line, met = cast_on(self._grey, line, lambda point: bool(self._is_taken(point[None])[0]))
            line = backwards(line)
            meets.append(met)
        line = centred(self._grey, line, 2)
        for met in meets:
            line = backwards(line if met else cut_at_tip(self._grey, lengthened(line, 10 + 1.5 * line.breadth)))
        return line

    def _is_taken(self, points: Array) -> Array:
        x, y = np.round(points).astype(int).clip(0, np.array(self._taken.shape[::-1]) - 1).T
        return self._taken[y, x] > 0


def _least(line: Line) -> float:
    return max(SHORTEST_PX, 3 * line.breadth)


def _joined(line: Line, others: list[Line]) -> tuple[Line, int | None]:
    """A branch begins on the centre line of its parent."""
    for index, other in enumerate(others):
        apart, nearest = KDTree(other.path).query(line.path[[0, -1]])
        if apart.min() < 0.6 * other.breadth + line.breadth + 6:
            end = int(np.argmin(apart))
            path = np.vstack([other.path[nearest[end]], line.path[::-1] if end else line.path])
            return replace(line, path=evenly(path)), index
    return line, None


def settled(grey: Array, route: Array, ridges: Ridges, sign: int, corner: Array, hook: float) -> Line:
    """The centre line near a route, less the `hook` pixels at either end in which a route makes for its end point."""
    x, y = route.astype(int).clip(0, np.array(ridges.breadth.shape[::-1]) - 1).T
    breadths = ridges.breadth[y, x]
    breadth = float(np.median(breadths[breadths > 0])) if breadths.any() else 3.0
    hook = min(hook + breadth / 2, length_of(route) / 4)
    path = evenly(route + corner, hook, length_of(route) - hook)
    return centred(grey, Line(evenly(smoothed(path, 2 + breadth / 4)), sign, breadth))
