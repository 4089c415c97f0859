"""Maps the network's logits over a whole image: the context from several scales, then lines and outlines."""

import math
from dataclasses import dataclass

import cv2
import numpy as np

from geometry.arrays import Array
from imaging.detection.network.runtime import CRACK_STEP, KINDS, PATCH_STEP, SegmentationNetwork, resampled
from imaging.detection.results import DetectionInput
from imaging.filters import enlarge, fill_nearest, reduce, reduce_mask
from imaging.morphology import erode

_PITCH_PX = (16, 32)  # image pixels to a token, as in training
_SCALES = (1, 2, 4)  # times the pitch
_MOST_TOKENS = 3000  # at the finest pitch; a larger image gets a coarser one
_MIRRORED_PIXELS = 1.7e6  # a smaller photograph is also shown mirrored, as often as fits into this many pixels
_MIRRORS = (np.s_[:, :], np.s_[::-1, ::-1], np.s_[:, ::-1], np.s_[::-1, :])
_FILL_CELL_PX, _REFLECTIONS = 4, 5
_HEAD_SHARE = 0.3  # of the patches' logits; the rest is the outline network's


@dataclass(frozen=True, eq=False)
class LogitMaps:
    """`cracks` has a cell for every CRACK_STEP pixels, and each of `patches` one for every PATCH_STEP."""

    cracks: Array
    wide_cracks: Array  # from the image at half size, on the grid of `patches`
    patches: Array  # efflorescence, spalling, seepage, then any taught kinds
    features: tuple[Array, ...] = ()  # (rows, columns, 768) at each scale


def map_logits(network: SegmentationNetwork, source: DetectionInput, head_share: float = _HEAD_SHARE) -> LogitMaps:
    image, valid, shape = continued(source), source.valid, source.valid.shape
    pitch = float(np.clip(math.sqrt(valid.size / _MOST_TOKENS), *_PITCH_PX))
    mirrors = int(np.clip(_MIRRORED_PIXELS // valid.size, 1, len(_MIRRORS) if source.pixel_m is None else 1))
    # A photograph can be taken from any distance. On a face, defects are small, and coarser scales would dilute them.
    is_photograph = source.pixel_m is None
    features = tuple(network.features(image, times * pitch, valid) for times in (_SCALES if is_photograph else (1,)))
    context, *coarser = map(network.context, features)
    grid = context.shape[1:]
    context[:KINDS] = np.mean([resampled(each[:KINDS], grid, 1, grid) for each in (context, *coarser)], axis=0)
    cracks, patches = _mirrored_mean(network, image, context, valid, mirrors)
    wide_cracks, halved = _mirrored_mean(network, reduce(image, 2), context, valid[::2, ::2], mirrors)
    if is_photograph:
        patches = (patches + np.stack([enlarge(plane, 2, wide_cracks.shape) for plane in halved])) / 2
    patches += head_share * (resampled(context[1:KINDS], shape, PATCH_STEP, wide_cracks.shape) - patches)
    return LogitMaps(cracks, wide_cracks, patches, features)


def _mirrored_mean(
    network: SegmentationNetwork, image: Array, context: Array, wanted: Array, count: int
) -> tuple[Array, Array]:
    if count == 1:
        return network.logits(image, context, wanted)
    height, width = image.shape[:2]
    # Whole cells, so that a mirrored grid lies on the plain one.
    image = cv2.copyMakeBorder(image, 0, -height % PATCH_STEP, 0, -width % PATCH_STEP, cv2.BORDER_REPLICATE)
    answers = [
        (mirror, *network.logits(np.ascontiguousarray(image[mirror]), np.ascontiguousarray(context[:, *mirror])))
        for mirror in _MIRRORS[:count]
    ]
    cracks = np.mean([cracks[mirror] for mirror, cracks, _ in answers], axis=0)
    patches = np.mean([patches[:, *mirror] for mirror, _, patches in answers], axis=0)
    return cracks[: math.ceil(height / CRACK_STEP), : math.ceil(width / CRACK_STEP)], patches


def continued(source: DetectionInput) -> Array:
    """The image with the concrete mirrored over what is not concrete. A blank would make its rim look like a patch."""
    inner = erode(source.valid, 2)  # resampling mixes the rim with what lies beyond it
    known = reduce_mask(inner, _FILL_CELL_PX)
    if source.valid.all() or not known.any():
        return source.image
    own = np.indices(known.shape)[::-1].transpose(1, 2, 0)
    nearest, cells, last = fill_nearest(own, known), own, np.array(known.shape[::-1]) - 1
    for _ in range(_REFLECTIONS):  # back and forth, in a narrow strip
        cells = np.clip(2 * nearest[cells[..., 1], cells[..., 0]] - cells, 0, last)
    centres = _FILL_CELL_PX * (nearest[cells[..., 1], cells[..., 0]] + 0.5) - 0.5
    places = enlarge(centres.astype(np.float32), _FILL_CELL_PX, inner.shape)
    backdrop = cv2.remap(source.image, places[..., 0], places[..., 1], cv2.INTER_NEAREST, None, cv2.BORDER_REPLICATE)
    return cv2.copyTo(source.image, inner.view(np.uint8), backdrop)
