"""All the cracks in a picture: those under the detector's mask, and plain ones that the detector has passed over."""

from collections.abc import Iterator

import cv2
import numpy as np

from geometry.arrays import Array
from imaging.cracks.centring import presence
from imaging.cracks.network import Network, routes_under
from imaging.cracks.polyline import length_of, tangents
from imaging.cracks.results import Crack
from imaging.cracks.ridges import Ridges, find_ridges
from imaging.cracks.sections import Line, as_mask, at_pixels, cut, grey_of, sample, scatter
from imaging.cracks.tracing import check_pixel_mm
from imaging.detection.findings import CRACK
from imaging.filters import pieces_touching

_SEED_CLARITY, _SEED_STRENGTH = (2.5, 4.5), 0.035
_MOST_SEEDS = 30
_SHORTEST_PX, _SLENDERNESS = 70, 6
_PLAIN_CLARITY, _PLAIN_DEPTH = 4.0, 0.07
_UNMISTAKABLE = 12.0
_RULED_PX = 0.8
_JOINT_BREADTH_PX = 8
_UPRIGHT_SHARE = 0.45
_RULED_DEPTHS = (0.12, 0.25, 0.45)  # the least for a ruled crack, by the number of reasons to doubt it


def find_cracks(
    image: Array, labels: Array, pixel_mm: float, *, valid: Array | None = None, from_camera: bool = False
) -> list[Crack]:
    """As `trace_mask` for the cracks in the detector's `labels`; a long, clear line counts without a label too."""
    check_pixel_mm(pixel_mm)
    grey = grey_of(image, valid)
    mask, ridges = as_mask(labels == CRACK, grey, "labels"), find_ridges(grey)
    rough = [(route.settled(grey), True) for route in routes_under(grey, mask, ridges)]
    rough += [(line, False) for line in _unlabelled_lines(grey, ridges)]
    rough.sort(key=lambda pair: -_weight(grey, pair[0]) * (2 if pair[1] else 1))
    _, patches, stats, _ = cv2.connectedComponentsWithStats((labels > CRACK).view(np.uint8))
    areas = np.append(0, stats[1:, cv2.CC_STAT_AREA])

    def in_patch(line: Line) -> bool:
        """A run of sinter or the rim of a spall; but not a broad crack that the detector takes for a patch."""
        far_larger = areas[at_pixels(patches, line.path)] > 3 * len(line.path) * (line.breadth + 8)
        return far_larger.mean() > 0.3 and not (line.sign < 0 and presence(grey, line).clarity > _UNMISTAKABLE)

    network = Network(grey)
    for line, labelled in rough:
        if not labelled and (in_patch(line) or _is_lesser(grey, line, network.lines)):
            continue
        for whole in network.completed(line):
            if _is_stain(grey, whole):
                continue
            if at_pixels(mask, whole.path).mean() < 0.5:
                if not labelled and (in_patch(whole) or not _is_plain(grey, whole)):
                    continue
                doubted = not labelled or whole.breadth > _JOINT_BREADTH_PX
                if doubted and _is_ruled(whole) and _is_joint(grey, whole, bool(network.lines or mask.any())):
                    continue
            network.keep(whole)
    return network.measured(pixel_mm, from_camera)


def _unlabelled_lines(grey: Array, ridges: dict[int, Ridges]) -> Iterator[Line]:
    routes = [
        route
        for sign, ridge in ridges.items()
        for route in routes_under(grey, _seeds(ridge), {sign: ridge}, _SHORTEST_PX / 2)
        if route.clarity > _SEED_CLARITY[0] and len(route.path) > 3 * route.breadth
    ]
    for route in sorted(routes, key=lambda route: -route.clarity * len(route.path))[:_MOST_SEEDS]:
        line = route.settled(grey)
        if presence(grey, line).clarity > 0.8 * _PLAIN_CLARITY:
            yield line


def _seeds(ridges: Ridges) -> Array:
    low, high = ((ridges.clarity > least) & (ridges.strength > _SEED_STRENGTH) for least in _SEED_CLARITY)
    count, labels, stats, _ = cv2.connectedComponentsWithStats(pieces_touching(low, high).view(np.uint8))
    long_enough = np.hypot(stats[:, cv2.CC_STAT_WIDTH], stats[:, cv2.CC_STAT_HEIGHT]) > _SHORTEST_PX / 3
    return (long_enough & (np.arange(count) > 0))[np.asarray(labels, np.intp)]


def _weight(grey: Array, line: Line) -> float:
    return presence(grey, line).depth * len(line.path) * np.sqrt(line.breadth)


def _is_plain(grey: Array, line: Line) -> bool:
    """Long, clear, and with the same concrete on both sides, unlike a cable's highlight or the rim of a spall."""
    found, sections = presence(grey, line), cut(grey, line, max(0.5, line.breadth / 10))
    reach = float(np.hypot(*np.ptp(line.path, axis=0)))
    if reach < max(_SHORTEST_PX, _SLENDERNESS * line.breadth) or found.shows.mean() < 0.85:
        return False
    # The shorter a line, the more readily the texture makes one.
    if found.clarity < _PLAIN_CLARITY * max(1, (200 / reach) ** 0.5):
        return False
    if found.depth < _PLAIN_DEPTH:
        return False
    flanks = sections.contrast[sections.seen][:, np.abs(sections.offsets) > line.clearance]
    return bool(
        sections.seen.any()
        and np.median(np.abs(sections.tilt)) < 0.12 + 0.2 * found.depth
        and scatter(flanks) < 0.3 * found.depth
    )


def _is_stain(grey: Array, line: Line) -> bool:
    """A hairline is faint because it is blurred. A broad, faint line is no opening."""
    return line.breadth > 4 and presence(grey, line).depth < min(0.03 * line.breadth, 0.17)


def _is_lesser(grey: Array, line: Line, others: list[Line]) -> bool:
    """Beside a plain crack, a far fainter line is a scratch or a seam, unless the detector knows better."""
    return bool(others) and presence(grey, line).depth < 0.35 * presence(grey, others[0]).depth


def _is_ruled(line: Line) -> bool:
    """Straight; or level or plumb for much of its length, as a joint is that a spall or sinter interrupts."""
    ordered, share = np.sort(line.path, axis=0), int(_UPRIGHT_SHARE * len(line.path))
    if (ordered[share:] - ordered[:-share]).min() < 0.5 * line.breadth and line.breadth > _JOINT_BREADTH_PX:
        return True
    centred = line.path - line.path.mean(axis=0)
    aside = centred @ np.linalg.eigh(centred.T @ centred)[1][:, 0]
    return bool(np.percentile(np.abs(aside), 80) < _RULED_PX + 0.002 * length_of(line.path) + 0.12 * line.breadth)


def _is_joint(grey: Array, line: Line, has_rival: bool) -> bool:
    """Whether a ruled line is a joint or a seam. Those leave the picture, and are not as deep and even as a crack."""
    beyond = line.path[[0, -1]] + (6 + line.breadth) * tangents(line.path, 8.0)[[0, -1]] * [[-1], [1]]
    leaves, found = bool(np.isnan(sample(grey, beyond)).any()), presence(grey, line)
    ragged = scatter(found.depths[np.isfinite(found.depths)]) > 0.12 * found.depth + found.texture
    return found.depth < _RULED_DEPTHS[leaves + has_rival] or ragged
