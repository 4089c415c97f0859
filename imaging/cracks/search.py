"""Finds all cracks in an image: those under the detector's mask, and clear ridges that the detector has passed over."""

from collections.abc import Iterator

import cv2
import numpy as np

from geometry.arrays import Array
from geometry.robust import robust_sigma
from imaging.cracks.camera_response import Camera
from imaging.cracks.centre_line import line_contrast
from imaging.cracks.network import CrackNetwork, routes_under
from imaging.cracks.polyline import length_of, tangents
from imaging.cracks.results import Crack
from imaging.cracks.sections import Line, as_mask, at_pixels, cross_sections, grey_of, sample
from imaging.cracks.tracing import check_pixel_mm
from imaging.detection.results import CRACK
from imaging.morphology import connected_components, mask_of, reconstruct
from imaging.ridges import RidgeResponse, multiscale_ridge_response

_SEED_SNR, _SEED_RESPONSE = (2.5, 4.5), 0.035
_MOST_SEEDS = 30
_SHORTEST_PX, _SLENDERNESS = 70, 6
_PLAIN_SNR, _PLAIN_DEPTH = 4.0, 0.07
_UNMISTAKABLE = 12.0
_STRAIGHT_PX = 0.8
_JOINT_FWHM_PX = 8
_UPRIGHT_SHARE = 0.45
_STRAIGHT_DEPTHS = (0.12, 0.25, 0.45)  # the least for a straight crack, by the number of reasons to doubt it


def find_cracks(
    image: Array, labels: Array, pixel_mm: float, *, valid: Array | None = None, from_camera: Camera = False
) -> list[Crack]:
    """As `trace_mask`, for the detector's `labels` (rows, columns). A long, clear line counts without a label too."""
    check_pixel_mm(pixel_mm)
    grey = grey_of(image, valid)
    mask, ridges = as_mask(labels == CRACK, grey, "labels"), multiscale_ridge_response(grey)
    rough = [(route.settled(grey), True) for route in routes_under(grey, mask, ridges)]
    rough += [(line, False) for line in _unlabelled_lines(grey, ridges)]
    rough.sort(key=lambda pair: -_weight(grey, pair[0]) * (2 if pair[1] else 1))
    _, patches, stats, _ = cv2.connectedComponentsWithStats((labels > CRACK).view(np.uint8))
    areas = np.append(0, stats[1:, cv2.CC_STAT_AREA])

    def in_patch(line: Line) -> bool:
        """A run of efflorescence or the rim of a spall; but not a broad crack that the detector takes for a patch."""
        far_larger = areas[at_pixels(patches, line.path)] > 3 * len(line.path) * (line.fwhm + 8)
        return far_larger.mean() > 0.3 and not (line.sign < 0 and line_contrast(grey, line).snr > _UNMISTAKABLE)

    network = CrackNetwork(grey)
    for line, labelled in rough:
        if not labelled and (in_patch(line) or _is_lesser(grey, line, network.lines)):
            continue
        for whole in network.completed(line):
            if _is_stain(grey, whole):
                continue
            if at_pixels(mask, whole.path).mean() < 0.5:
                if not labelled and (in_patch(whole) or not _is_plain(grey, whole)):
                    continue
                suspect = not labelled or whole.fwhm > _JOINT_FWHM_PX
                if suspect and _is_straight(whole) and _is_joint(grey, whole, bool(network.lines or mask.any())):
                    continue
            network.keep(whole)
    return network.measured(pixel_mm, from_camera)


def _unlabelled_lines(grey: Array, ridges: dict[int, RidgeResponse]) -> Iterator[Line]:
    routes = [
        route
        for sign, ridge in ridges.items()
        for route in routes_under(grey, _seeds(ridge), {sign: ridge}, _SHORTEST_PX / 2)
        if route.snr > _SEED_SNR[0] and len(route.path) > 3 * route.fwhm
    ]
    for route in sorted(routes, key=lambda route: -route.snr * len(route.path))[:_MOST_SEEDS]:
        line = route.settled(grey)
        if line_contrast(grey, line).snr > 0.8 * _PLAIN_SNR:
            yield line


def _seeds(ridges: RidgeResponse) -> Array:
    low, high = ((ridges.snr > least) & (ridges.response > _SEED_RESPONSE) for least in _SEED_SNR)
    return mask_of(connected_components(reconstruct(low, high), min_extent=_SHORTEST_PX / 3), low.shape)


def _weight(grey: Array, line: Line) -> float:
    return line_contrast(grey, line).depth * len(line.path) * np.sqrt(line.fwhm)


def _is_plain(grey: Array, line: Line) -> bool:
    """Long, clear, and with the same concrete on both sides, unlike a cable's highlight or the rim of a spall."""
    found, sections = line_contrast(grey, line), cross_sections(grey, line, max(0.5, line.fwhm / 10))
    reach = float(np.hypot(*np.ptp(line.path, axis=0)))
    if reach < max(_SHORTEST_PX, _SLENDERNESS * line.fwhm) or found.shows.mean() < 0.85:
        return False
    # The shorter a line, the more readily the texture makes one.
    if found.snr < _PLAIN_SNR * max(1, (200 / reach) ** 0.5):
        return False
    if found.depth < _PLAIN_DEPTH:
        return False
    flanks = sections.contrast[sections.valid][:, np.abs(sections.offsets) > line.clearance]
    return bool(
        sections.valid.any()
        and np.median(np.abs(sections.tilt)) < 0.12 + 0.2 * found.depth
        and robust_sigma(flanks) < 0.3 * found.depth
    )


def _is_stain(grey: Array, line: Line) -> bool:
    """A hairline is faint because it is blurred. A broad, faint line is no opening."""
    return line.fwhm > 4 and line_contrast(grey, line).depth < min(0.03 * line.fwhm, 0.17)


def _is_lesser(grey: Array, line: Line, others: list[Line]) -> bool:
    """Beside a plain crack, a far fainter line is a scratch or a seam, unless the detector knows better."""
    return bool(others) and line_contrast(grey, line).depth < 0.35 * line_contrast(grey, others[0]).depth


def _is_straight(line: Line) -> bool:
    """Straight; or level or plumb for much of its length, as a joint is that a spall or efflorescence interrupts."""
    ordered, share = np.sort(line.path, axis=0), int(_UPRIGHT_SHARE * len(line.path))
    if (ordered[share:] - ordered[:-share]).min() < 0.5 * line.fwhm and line.fwhm > _JOINT_FWHM_PX:
        return True
    centred = line.path - line.path.mean(axis=0)
    aside = centred @ np.linalg.eigh(centred.T @ centred)[1][:, 0]
    return bool(np.percentile(np.abs(aside), 80) < _STRAIGHT_PX + 0.002 * length_of(line.path) + 0.12 * line.fwhm)


def _is_joint(grey: Array, line: Line, has_rival: bool) -> bool:
    """Whether a straight line is a joint or a seam. Those leave the image, and are not as deep and even as a crack."""
    beyond = line.path[[0, -1]] + (6 + line.fwhm) * tangents(line.path, 8.0)[[0, -1]] * [[-1], [1]]
    leaves, found = bool(np.isnan(sample(grey, beyond)).any()), line_contrast(grey, line)
    ragged = robust_sigma(found.depths[np.isfinite(found.depths)]) > 0.12 * found.depth + found.texture
    return found.depth < _STRAIGHT_DEPTHS[leaves + has_rival] or ragged
