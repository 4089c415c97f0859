"""Outlines what the operator points at: a candidate, or else what the network suspects, or else what looks alike."""

import cv2
import numpy as np

from geometry.arrays import Array
from imaging.detection.network.decide import PATCH_CODES
from imaging.detection.network.maps import LogitMaps, map_logits
from imaging.detection.network.method import Search
from imaging.detection.network.runtime import CRACK_STEP, PATCH_STEP, resampled, shipped_network
from imaging.detection.results import CRACK, UNCLASSIFIED, DetectionInput
from imaging.filters import enlarge, gaussian_blur, reduce
from imaging.morphology import closing, dilate, fill_holes, mask_of, reconstruct

_AIM_PX = 6  # a click misses a hairline by that much
_LENIENT = 0.7  # the strictness
_SUSPECTED = -2.0


def region_at(source: DetectionInput, column: int, row: int) -> tuple[Array, int]:
    """Its mask, which is empty if nothing stands out there, and the code of its kind."""
    maps, shape = map_logits(shipped_network(), source), source.valid.shape
    aim = cv2.circle(np.zeros(shape, np.uint8), (column, row), _AIM_PX, (1,), -1).view(bool)
    for candidate in sorted(Search(source, _LENIENT).candidates_in(maps), key=lambda candidate: -candidate.margin):
        if candidate.mask[aim[candidate.window]].any():
            return mask_of([candidate], shape), candidate.code
    planes = {CRACK: enlarge(maps.cracks, CRACK_STEP, shape)}
    planes |= {code: enlarge(plane, PATCH_STEP, shape) for code, plane in zip(PATCH_CODES, maps.patches, strict=True)}
    code = max(planes, key=lambda code: planes[code][aim].max())
    if (peak := planes[code][aim].max()) > _SUSPECTED:
        above = planes[code] > min(peak - 1, 0)
        mask = above & reconstruct(dilate(above, _AIM_PX if code == CRACK else 1), aim & above)
    else:
        mask, code = reconstruct(_alike(maps, source, column, row), aim), UNCLASSIFIED
    return (mask if code == CRACK else fill_holes(mask)) & source.valid, code


def _alike(maps: LogitMaps, source: DetectionInput, column: int, row: int) -> Array:
    """What is nearer to the clicked spot than to the image's usual concrete, in features and in colour."""
    shape, cells, spot = source.valid.shape, maps.wide_cracks.shape, (row // PATCH_STEP, column // PATCH_STEP)
    tokens = maps.features[0]
    clicked = tokens[row * tokens.shape[0] // shape[0], column * tokens.shape[1] // shape[1]]
    usual = np.median(tokens, axis=(0, 1))
    by_features = resampled(_nearness(tokens, clicked, usual)[None], shape, PATCH_STEP, cells)[0]
    colour = gaussian_blur(cv2.cvtColor(reduce(source.image, PATCH_STEP), cv2.COLOR_BGR2LAB).astype(np.float32), 0.7)
    usual = np.median(colour, axis=(0, 1))
    grain = np.median(np.linalg.norm(colour - usual, axis=2))
    trust = float(np.clip(np.linalg.norm(colour[spot] - usual) / (4 * grain + 1e-3), 0, 1)) ** 2 * 0.8
    alike = trust * _nearness(colour, colour[spot], usual) + (1 - trust) * by_features
    return closing(enlarge(alike.astype(np.float32), PATCH_STEP, shape) > 0.45, 2)


def _nearness(values: Array, clicked: Array, usual: Array) -> Array:
    """0 for the usual, and 1 for the clicked."""
    step = clicked - usual
    return np.clip((values - usual) @ step / max(float(step @ step), 1e-6), 0, 1)
