"""Traces cracks along the ridge response of an 8-bit grey or BGR image: between two points, or under a rough mask."""

from collections.abc import Sequence
from dataclasses import replace
from numbers import Real

import numpy as np

from geometry.arrays import Array
from imaging.cracks.camera_response import Camera
from imaging.cracks.centre_line import line_contrast
from imaging.cracks.ends import cut_at_tip, lengthened
from imaging.cracks.minimal_paths import SHORTEST_PX, minimal_path
from imaging.cracks.network import LEAST_SNR, CrackNetwork, Route, routes_under
from imaging.cracks.polyline import length_of, runs
from imaging.cracks.results import POLARITIES, Crack, CrackError
from imaging.cracks.sections import Line, as_mask, backwards, grey_of
from imaging.cracks.widths import measure
from imaging.ridges import multiscale_ridge_response


def trace_between(
    image: Array,
    start: Sequence[float] | Array,
    end: Sequence[float] | Array,
    pixel_mm: float,
    *,
    valid: Array | None = None,
    from_camera: Camera = False,
) -> Crack:
    """The crack between two pixels (x, y), which may be a few pixels off it.

    `from_camera` says that the image is known to come through a lens, as orthophotos do. Otherwise it may as well
    be drawn or retouched, the crack's edges must tell which, and intervals are wider where they do not. A calibrated
    response in its place says how that camera renders a line.
    """
    check_pixel_mm(pixel_mm)
    grey = grey_of(image, valid)
    ends = np.array([_point(start, grey), _point(end, grey)])
    span = length_of(ends)
    if span < SHORTEST_PX:
        raise CrackError(f"the two points are {span:.0f} px apart: choose points at least {SHORTEST_PX} px apart")
    margin = 0.75 * span + 100
    corner = np.maximum(ends.min(axis=0) - margin, 0).astype(int)
    right, bottom = (ends.max(axis=0) + margin).astype(int)
    ridges = multiscale_ridge_response(grey[corner[1] : bottom, corner[0] : right])
    candidates = []
    for sign in POLARITIES.values():
        route = minimal_path(ridges[sign].response, *(ends - corner))
        line = Route.on(ridges[sign], sign, route, corner, 4.0).settled(grey)
        line = _between(line, ends)
        found = line_contrast(grey, line)
        gap = max((stop - first for first, stop in runs(~found.shows)), default=0)
        needed = LEAST_SNR * max(1, (150 / len(line.path)) ** 0.4)  # texture makes short lines readily
        if found.snr >= needed and found.shows.mean() > 0.7 and gap < max(40, 0.15 * len(line.path)):
            candidates.append((found.depth, line))
    if candidates:
        line = max(candidates, key=lambda candidate: candidate[0])[1]
        for _ in range(2):
            shorter = cut_at_tip(grey, line)
            line = backwards(shorter if len(shorter.path) < len(line.path) - 1 - line.fwhm / 2 else line)
        if crack := measure(grey, line, pixel_mm, from_camera):
            return crack
    raise CrackError(
        f"no crack runs from {ends[0, 0]:g},{ends[0, 1]:g} to {ends[1, 0]:g},{ends[1, 1]:g}: "
        "put both points on one crack, or trace its visible parts one by one"
    )


def trace_mask(
    image: Array, mask: Array, pixel_mm: float, *, valid: Array | None = None, from_camera: Camera = False
) -> list[Crack]:
    """The cracks under a rough mask, followed to their ends. The longest is first; a branch comes after its parent."""
    check_pixel_mm(pixel_mm)
    grey = grey_of(image, valid)
    network = CrackNetwork(grey)
    for route in routes_under(grey, as_mask(mask, grey, "mask")):
        network.add(route.settled(grey))
    return network.measured(pixel_mm, from_camera)


def check_pixel_mm(pixel_mm: float) -> None:
    if not isinstance(pixel_mm, Real) or not 0.001 <= float(pixel_mm) <= 100:
        raise CrackError(f"the pixel size in mm must be a number from 0.001 to 100, not {pixel_mm!r}")


def _between(line: Line, ends: Array) -> Line:
    """From abreast of one point to abreast of the other."""
    for point in ends[::-1]:
        extra = 2 * float(np.hypot(*(line.path[-1] - point))) + 2
        path = lengthened(line, extra).path
        tail = int(2 * extra)
        last = max(len(path) - tail, 0) + int(np.argmin(np.hypot(*(path[-tail:] - point).T)))
        line = backwards(replace(line, path=path[: max(last, 2) + 1]))
    return line


def _point(point: Sequence[float] | Array, grey: Array) -> Array:
    place, (height, width) = np.asarray(point, float), grey.shape
    if place.shape != (2,) or not (-0.5 <= place[0] <= width and -0.5 <= place[1] <= height):
        given = ",".join(f"{value:g}" for value in place.flat)
        raise CrackError(f"the point {given} is not in the picture: give X from 0 to {width - 1} and Y to {height - 1}")
    return place
