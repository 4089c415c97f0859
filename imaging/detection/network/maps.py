"""Maps the network's logits over a whole image, averaged over several scales and mirrored copies."""

import math
from dataclasses import dataclass

import cv2
import numpy as np

from geometry.arrays import Array
from imaging.detection.network.runtime import CRACK_STEP, PATCH_STEP, SegmentationNetwork
from imaging.filters import enlarge, reduce, reduce_mask
from imaging.morphology import dilate

_MIRRORED_PIXELS = 2.6e6  # a smaller image is also shown mirrored, as often as fits into this many pixels
_COARSEST_PX = 700  # patches are looked for in halved copies until the longer side is shorter than this
_MIRRORS = (np.s_[:, :], np.s_[::-1, ::-1], np.s_[:, ::-1], np.s_[::-1, :])
_SUSPECT = -1.5  # the logit at half size that earns a look at full size
_SUSPECT_TILE_PX = 320


@dataclass(frozen=True, eq=False)
class LogitMaps:
    """Logits. `cracks` has a cell for every CRACK_STEP pixels, and each of `patches` one for every PATCH_STEP."""

    cracks: Array
    wide_cracks: Array  # from the image at half size, on the grid of `patches`
    patches: Array  # efflorescence, spalling, seepage


def map_everywhere(network: SegmentationNetwork, image: Array, valid: Array) -> LogitMaps:
    cracks, patches = _mirrored_mean(network, image, valid)
    wide_cracks, coarse = _mirrored_mean(network, reduce(image, 2), None)
    levels = [patches, _enlarged(coarse, 2, patches.shape)]
    factor = 4
    while max(image.shape) / factor > _COARSEST_PX / 2:
        levels.append(_enlarged(network.logits(reduce(image, factor))[1], factor, patches.shape))
        factor *= 2
    return LogitMaps(cracks, wide_cracks, np.mean(levels, axis=0))


def map_where_suspect(network: SegmentationNetwork, image: Array, valid: Array, suspect: Array) -> LogitMaps:
    """At half size everywhere, and at full size only where that or the caller suspects something.

    A sound face costs a quarter of `map_everywhere`.
    """
    wide_cracks, coarse = network.logits(reduce(image, 2), valid[::2, ::2])
    coarse = _enlarged(coarse, 2, wide_cracks.shape)
    hints = (np.maximum(wide_cracks, coarse.max(axis=0)) > _SUSPECT) & reduce_mask(valid, PATCH_STEP)
    wanted = cv2.resize(dilate(hints, 4).view(np.uint8), valid.shape[::-1], interpolation=cv2.INTER_NEAREST) > 0
    wanted |= suspect
    # Small tiles overlap more, which does not pay once most of them are needed.
    if _share_of_tiles(wanted) > 0.5:
        cracks, patches = network.logits(image, valid)
    else:
        cracks, patches = network.logits(image, wanted, _SUSPECT_TILE_PX)
    return LogitMaps(cracks, wide_cracks, (patches + coarse) / 2)


def _share_of_tiles(wanted: Array) -> float:
    rows, columns = (range(0, side, _SUSPECT_TILE_PX) for side in wanted.shape)
    return float(np.logical_or.reduceat(np.logical_or.reduceat(wanted, rows, axis=0), columns, axis=1).mean())


def _mirrored_mean(network: SegmentationNetwork, image: Array, wanted: Array | None) -> tuple[Array, Array]:
    count = min(math.floor(_MIRRORED_PIXELS / (image.shape[0] * image.shape[1])), len(_MIRRORS))
    if count <= 1:
        return network.logits(image, wanted)
    height, width = image.shape[:2]
    # Whole cells, so that a mirrored grid lies on the plain one.
    image = cv2.copyMakeBorder(image, 0, -height % PATCH_STEP, 0, -width % PATCH_STEP, cv2.BORDER_REPLICATE)
    answers = [(mirror, *network.logits(np.ascontiguousarray(image[mirror]))) for mirror in _MIRRORS[:count]]
    cracks = np.mean([cracks[mirror] for mirror, cracks, _ in answers], axis=0)
    patches = np.mean([patches[:, *mirror] for mirror, _, patches in answers], axis=0)
    return cracks[: math.ceil(height / CRACK_STEP), : math.ceil(width / CRACK_STEP)], patches


def _enlarged(planes: Array, factor: int, shape: tuple[int, ...]) -> Array:
    return np.stack([enlarge(plane, factor, shape[-2:]) for plane in planes])
