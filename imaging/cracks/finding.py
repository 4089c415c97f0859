"""All the cracks in a picture: those under the detector's mask, and plain ones that the detector has passed over."""

from collections.abc import Iterator

import cv2
import numpy as np

from geometry.arrays import Array
from imaging.cracks.centring import presence
from imaging.cracks.network import Network, lines_under
from imaging.cracks.polyline import length_of, tangents
from imaging.cracks.results import Crack
from imaging.cracks.ridges import Ridges, find_ridges
from imaging.cracks.sections import Line, as_mask, cut, grey_of, sample, scatter
from imaging.cracks.tracing import check_pixel_mm
from imaging.detection.contrast.filters import pieces_touching

_SEED_CLARITY, _SEED_STRENGTH = (2.5, 4.5), 0.035
_MOST_SEEDS = 30
_SHORTEST_PX, _SLENDERNESS = 70, 6
_PLAIN_CLARITY, _PLAIN_DEPTH = 4.0, 0.07
_RULED_PX = 0.8
_RULED_DEPTH = 0.25


def find_cracks(
    image: Array, mask: Array, pixel_mm: float, *, valid: Array | None = None, from_camera: bool = False
) -> list[Crack]:
    """As `trace_mask`, but a long, even line that stands well clear of the texture counts without a mask."""
    check_pixel_mm(pixel_mm)
    grey = grey_of(image, valid)
    mask, ridges = as_mask(mask, grey, "mask"), find_ridges(grey)
    rough = [(line, True) for line in lines_under(grey, mask, ridges)]
    for sign, ridge in ridges.items():
        rough += [(line, False) for line in lines_under(grey, _seeds(ridge), {sign: ridge}, _MOST_SEEDS)]
    rough.sort(key=lambda pair: -_weight(grey, pair[0]))

    network, ruled = Network(grey), []
    for line, detected in rough:
        if not detected and not _could_be_plain(grey, line):
            continue
        for whole in network.completed(line):
            if not (detected or _share_under(mask, whole) > 0.5):
                if not _is_plain(grey, whole):
                    continue
                if _is_ruled(whole):
                    ruled.append(whole)
                    continue
            if not _is_lesser(grey, whole, network.lines):
                network.keep(whole)
    # Joints and formwork seams are ruled too. A ruled line is a crack only where there is no better one.
    for line in [] if network.lines else _not_joints(grey, ruled):
        network.add(line)
    return network.measured(pixel_mm, from_camera)


def _seeds(ridges: Ridges) -> Array:
    low, high = ((ridges.clarity > least) & (ridges.strength > _SEED_STRENGTH) for least in _SEED_CLARITY)
    count, labels, stats, _ = cv2.connectedComponentsWithStats(pieces_touching(low, high).view(np.uint8))
    long_enough = np.hypot(stats[:, cv2.CC_STAT_WIDTH], stats[:, cv2.CC_STAT_HEIGHT]) > _SHORTEST_PX / 3
    return (long_enough & (np.arange(count) > 0))[labels]


def _weight(grey: Array, line: Line) -> float:
    return presence(grey, line).depth * len(line.path) * np.sqrt(line.breadth)


def _could_be_plain(grey: Array, line: Line) -> bool:
    return presence(grey, line).clarity > 0.8 * _PLAIN_CLARITY


def _share_under(mask: Array, line: Line) -> float:
    x, y = np.round(line.path).astype(int).clip(0, np.array(mask.shape[::-1]) - 1).T
    return float(mask[y, x].mean())


def _is_plain(grey: Array, line: Line) -> bool:
    """Long, clear, and with the same concrete on both sides, unlike a cable's highlight or the rim of a spall."""
    found, sections = presence(grey, line), cut(grey, line, max(0.5, line.breadth / 10))
    reach = float(np.hypot(*np.ptp(line.path, axis=0)))
    if reach < max(_SHORTEST_PX, _SLENDERNESS * line.breadth) or found.shows.mean() < 0.85:
        return False
    # The shorter a line, the more readily the texture makes one.
    if found.clarity < _PLAIN_CLARITY * max(1, (200 / reach) ** 0.5) or found.depth < _PLAIN_DEPTH:
        return False
    flanks = sections.contrast[sections.seen][:, np.abs(sections.offsets) > line.clearance]
    return bool(
        sections.seen.any()
        and np.median(np.abs(sections.tilt)) < 0.12 + 0.2 * found.depth
        and scatter(flanks) < 0.3 * found.depth
    )


def _is_lesser(grey: Array, line: Line, others: list[Line]) -> bool:
    """A scratch or a vein that is both far shorter and far fainter than the main crack is not reported beside it."""
    if not others:
        return False
    return (
        len(line.path) < 0.3 * len(others[0].path)
        and presence(grey, line).depth < 0.35 * presence(grey, others[0]).depth
    )


def _is_ruled(line: Line) -> bool:
    centred = line.path - line.path.mean(axis=0)
    aside = centred @ np.linalg.eigh(centred.T @ centred)[1][:, 0]
    return bool(np.percentile(np.abs(aside), 80) < _RULED_PX + 0.002 * length_of(line.path) + 0.03 * line.breadth)


def _not_joints(grey: Array, lines: list[Line]) -> Iterator[Line]:
    """Ruled lines that end within the picture; and one that crosses it, if it is deep and has no fellow."""
    for line in lines:
        beyond = line.path[[0, -1]] + (6 + line.breadth) * tangents(line.path, 8.0)[[0, -1]] * [[-1], [1]]
        crosses = np.isnan(sample(grey, beyond)).any()
        if presence(grey, line).depth > (_RULED_DEPTH if crosses else 0.5 * _RULED_DEPTH):
            yield line
