"""Finds cracks on a rectified frame without joints, by hysteresis on the Hessian ridge response. Some are bright."""

import math
from collections.abc import Iterator

import numpy as np

from geometry.arrays import Array
from geometry.robust import robust_sigma
from imaging.detection.contrast.joints import joint_zone
from imaging.detection.results import CRACK, EFFLORESCENCE, Candidate
from imaging.detection.shape import principal_axis
from imaging.morphology import closing, connected_components, dilate, mask_of, reconstruct
from imaging.ridges import hessian_ridge_response

_SHORTEST_M = 0.15
_SHORTEST_PX = 16
_SHORTEST_STRETCH_PX = 8
_LEAST_RESPONSE = 0.06
_SIGMA_PX = 1.2
_FAINT = 0.6  # of the limit: enough to carry a line on


def find_lines(
    log_intensity: Array, contrast: Array, open_face: Array, joints: Array, pixel_m: float, strictness: float
) -> Iterator[Candidate]:
    """`open_face` is the concrete that no patch has claimed, and `joints` the depth that was taken out."""
    shortest = max(_SHORTEST_M / pixel_m, _SHORTEST_PX)
    dark, bright = hessian_ridge_response(log_intensity, _SIGMA_PX)
    limit = strictness * max(_LEAST_RESPONSE, 4 * robust_sigma(dark[::8, ::8][open_face[::8, ::8]], centre=0))
    # The concrete between two dark lines is a crest too, but no brighter than the rest.
    for code, response in ((CRACK, dark), (EFFLORESCENCE, np.minimum(bright, contrast))):
        response *= open_face
        for component in connected_components(dilate(response > _FAINT * limit, 1), min_extent=shortest, margin=40):
            local = response[component.window]
            crest = component.mask & (local > _FAINT * limit)
            typical = float(np.quantile(local[crest], 0.75))
            if typical < limit:
                continue
            strong = local > 0.45 * typical
            line = _follow(strong, crest, joint_zone(joints[component.window]), pixel_m)
            line |= _beyond_narrows(line, strong, local > 0.25 * typical)
            if _is_crack_shaped(line, shortest):
                yield Candidate(component.window, dilate(line, 1), code, typical / limit)


def _follow(strong: Array, crest: Array, joints: Array, pixel_m: float) -> Array:
    """The line to its ends, with what it hides in a joint bridged."""
    linked = dilate(strong, 1) | (dilate(strong, 3 + 0.02 / pixel_m) & dilate(joints, 1))
    return strong & reconstruct(linked, crest & strong)


def _beyond_narrows(line: Array, strong: Array, faint: Array) -> Array:
    """A crack fades where it narrows, and may go on after that. A pore beside it is no such stretch: it is round."""
    beyond = strong & ~line & reconstruct(dilate(faint, 1), line)
    return mask_of(connected_components(beyond, min_extent=_SHORTEST_STRETCH_PX), line.shape)


def _is_crack_shaped(line: Array, shortest: float) -> bool:
    """Long enough, and not straight and level or plumb, as a piece of a joint or a mark of the formwork is."""
    band = closing(line, 4, to_edge=True)
    length, scatter, angle = principal_axis(band)
    if length < shortest:
        return False
    width = np.count_nonzero(band) / length
    wander = math.sqrt(max(scatter**2 - width**2 / 12, 0))
    return wander > 1 or min(angle, math.pi / 2 - angle) > math.radians(6)
