"""Builds the network of cracks under a mask: traces each centre line to its ends, bridges gaps and joins branches."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import cv2
import numpy as np
from scipy.ndimage import median_filter
from scipy.spatial import KDTree

from geometry.arrays import Array
from imaging.cracks.camera_response import Camera
from imaging.cracks.centre_line import centred, line_contrast
from imaging.cracks.ends import cast_on, cut_at_tip, lengthened
from imaging.cracks.minimal_paths import SHORTEST_PX, skeleton
from imaging.cracks.polyline import evenly, length_of, runs, smoothed, tangents
from imaging.cracks.results import Crack
from imaging.cracks.sections import Line, at_pixels, backwards
from imaging.cracks.widths import measure
from imaging.morphology import connected_components, dilate
from imaging.ridges import RidgeResponse, multiscale_ridge_response

LEAST_SNR = 2.6  # the best path through plain texture stays below this
_MASK_SLACK_PX = 4
_GAP_PX = 31
_BRIDGE_PX = 45
_MOST_COMPONENTS = 200


@dataclass(frozen=True, eq=False)
class Route:
    """A rough path, with the polarity and FWHM of the ridge under it, and how clear of the texture that is.

    `hook` is the length at either end in which the path leaves the ridge to make for its end point.
    """

    path: Array
    sign: int
    fwhm: float
    snr: float
    hook: float

    @classmethod
    def on(cls, ridges: RidgeResponse, sign: int, path: Array, corner: Array, hook: float) -> "Route":
        fwhms = at_pixels(ridges.fwhm, path)
        fwhm = float(np.median(fwhms[fwhms > 0])) if fwhms.any() else 3.0
        return cls(path + corner, sign, fwhm, float(np.median(at_pixels(ridges.snr, path))), hook)

    def settled(self, grey: Array) -> Line:
        """The centre line near the route."""
        path = evenly(smoothed(evenly(self.path), 2 + self.fwhm / 4))
        hook = min(self.hook + self.fwhm / 2, length_of(path) / 4)
        return centred(grey, Line(evenly(path, hook, length_of(path) - hook), self.sign, self.fwhm))


def routes_under(
    grey: Array, mask: Array, known: dict[int, RidgeResponse] | None = None, shortest: float = SHORTEST_PX
) -> Iterator[Route]:
    """The skeleton of a mask, from its largest piece to its smallest. `known` saves working out the ridges again."""
    found = connected_components(dilate(mask, _MASK_SLACK_PX), min_extent=shortest + 2 * _MASK_SLACK_PX, margin=64)
    for component in sorted(found, key=lambda component: -max(component.mask.shape))[:_MOST_COMPONENTS]:
        window = component.window
        corner = np.array([window[1].start, window[0].start])
        if known is None:
            ridges = multiscale_ridge_response(grey[window])
        else:
            ridges = {s: RidgeResponse(r.response[window], r.snr[window], r.fwhm[window]) for s, r in known.items()}
        sign = max(ridges, key=lambda sign: np.square(ridges[sign].response[component.mask]).sum())
        for path, radius in skeleton(component.mask, ridges[sign].response, shortest):
            for part in _by_response(path, ridges[sign]):
                if length_of(part) >= shortest:
                    yield Route.on(ridges[sign], sign, part, corner, radius)


def _by_response(route: Array, ridges: RidgeResponse) -> list[Array]:
    """The strong parts of a route, then the faint or far narrower ones: a mask's longest way may lead into a seam."""
    route = evenly(route)
    responses = median_filter(at_pixels(ridges.response, route), _GAP_PX, mode="mirror")
    strong = responses >= 0.45 * np.percentile(responses, 85)
    fwhms = median_filter(at_pixels(ridges.fwhm, route), _GAP_PX, mode="mirror")
    strong &= 3 * fwhms >= np.median(fwhms[strong])
    return [route[first:stop] for flags in (strong, ~strong) for first, stop in runs(flags)]


class CrackNetwork:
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
        found = line_contrast(self._grey, line)
        shows = found.shows
        for first, stop in runs(~shows):
            shows[first:stop] = first > 0 and stop < len(shows) and stop - first < _GAP_PX + 2 * line.fwhm
        while parts := [run for run in runs(shows & ~self._is_taken(line.path)) if run[1] - run[0] >= _least(line)]:
            first, stop = max(parts, key=lambda run: run[1] - run[0])
            shows[first:stop] = False
            part = centred(self._grey, replace(line, path=line.path[first:stop]), 1)
            if line_contrast(self._grey, part).snr >= LEAST_SNR:
                yield self._followed(part)

    def keep(self, line: Line) -> None:
        self.lines.append(line)
        cv2.polylines(self._taken, [np.round(line.path).astype(np.int32)], False, 1, int(1.2 * line.fwhm + 5))

    def measured(self, pixel_mm: float, from_camera: Camera) -> list[Crack]:
        cracks: list[Crack] = []
        earlier: list[Line] = []
        for line in sorted(_bridged(self.lines), key=lambda line: -len(line.path)):
            joined, parent = _joined(line, earlier)
            if crack := measure(self._grey, joined, pixel_mm, from_camera, parent):
                cracks.append(crack)
                earlier.append(joined)
        return cracks

    def _followed(self, line: Line) -> Line:
        back = min(2 + line.fwhm / 2, len(line.path) / 4)
        line = replace(line, path=evenly(line.path, back, length_of(line.path) - back))
        meets = []
        for _ in range(2):
            line, met = cast_on(self._grey, line, lambda point: bool(self._is_taken(point[None])[0]))
            line = backwards(line)
            meets.append(met)
        line = centred(self._grey, line, 2)
        for met in meets:
            line = backwards(line if met else cut_at_tip(self._grey, lengthened(line, 10 + 1.5 * line.fwhm)))
        return line

    def _is_taken(self, points: Array) -> Array:
        return at_pixels(self._taken, points) > 0


def _least(line: Line) -> float:
    return max(SHORTEST_PX, 3 * line.fwhm)


def _bridged(lines: list[Line]) -> list[Line]:
    """Lines whose ends face each other across a short gap are one crack. The shortest gaps are closed first."""
    lines = list(lines)
    while len(lines) > 1:
        ends = np.vstack([line.path[[0, -1]] for line in lines])
        for first, second in sorted(
            KDTree(ends).query_pairs(_BRIDGE_PX), key=lambda pair: (length_of(ends[list(pair)]), pair)
        ):
            head, tail = lines[first // 2], lines[second // 2]
            if head is tail:
                continue
            head, tail = head if first % 2 else backwards(head), backwards(tail) if second % 2 else tail
            if _continues(head, tail):
                longer = max(head, tail, key=lambda line: len(line.path))
                lines[first // 2] = replace(longer, path=evenly(np.vstack([head.path, tail.path])))
                del lines[second // 2]
                break
        else:
            break
    return lines


def _continues(head: Line, tail: Line) -> bool:
    if head.sign != tail.sign or not 0.4 < head.fwhm / tail.fwhm < 2.5:
        return False
    leaving, entering = tangents(head.path, 12.0)[-1], tangents(tail.path, 12.0)[0]
    gap = tail.path[0] - head.path[-1]
    span = float(np.hypot(*gap))
    if span < 6 + head.fwhm:
        return bool(leaving @ entering > 0.2)
    return span < 0.4 * min(len(head.path), len(tail.path)) and min(leaving @ gap, entering @ gap) > 0.7 * span


def _joined(line: Line, others: list[Line]) -> tuple[Line, int | None]:
    """A branch begins on the centre line of its parent."""
    for index, other in enumerate(others):
        apart, nearest = KDTree(other.path).query(line.path[[0, -1]])
        if apart.min() < 0.6 * other.fwhm + line.fwhm + 6:
            end = int(np.argmin(apart))
            path = np.vstack([other.path[nearest[end]], line.path[::-1] if end else line.path])
            return replace(line, path=evenly(path)), index
    return line, None
