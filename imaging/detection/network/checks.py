"""Plain tests for what a network this small mistakes: ruled lines, plants, and the edges of shadows."""

import math
from collections.abc import Iterable, Iterator

import cv2
import numpy as np

from geometry.arrays import Array
from imaging.detection.contrast.plants import plants
from imaging.detection.findings import CRACK, EFFLORESCENCE, SEEPAGE, SPALLING, Find, Picture
from imaging.filters import Piece, grow, log_tone, odd, shrink

_SLICE_PX = 6
_LEAST_WANDER_PX = 0.7
_LEAST_WANDER_OF_UPRIGHT_PX = 2.0  # on a rectified picture, joints and seams are level or plumb
_UPRIGHT = math.radians(6)
_JOINT_RUN = 14  # times its width, a line must run level or plumb to be a joint
_RING_PX = (4, 14)
_LEAST_CONTRAST = 0.1
_SKY_TINT = 0.07
_SURE_MARGIN = 4.0
_LEAFY_SHARE = 0.25


def plausible(finds: Iterable[Find], picture: Picture) -> Iterator[Find]:
    for find in finds:
        if find.code == CRACK:
            mask, upright = find.piece.mask, picture.pixel_m is not None
            if not _is_ruled(mask, upright=upright) and not (upright and _follows_joints(mask)):
                yield find
        elif _is_damage(find, picture):
            yield find


def _is_ruled(mask: Array, *, upright: bool) -> bool:
    """Whether the middle of a line keeps to a ruler for most of its length."""
    points = np.argwhere(mask).astype(np.float64)
    points -= points.mean(axis=0)
    axes = np.linalg.eigh(points.T @ points)[1]
    across, along = (points @ axes).T
    slices = ((along - along.min()) / _SLICE_PX).astype(int)
    counts = np.bincount(slices)
    places = np.flatnonzero(counts)
    if len(places) < 5:
        return False
    middles = np.bincount(slices, across)[places] / counts[places]
    for share in (0.8, 1):  # the second fit is without the stubs where other joints cross
        errors = np.abs(middles - np.polyval(np.polyfit(places, middles, 1), places))
        near = errors <= np.quantile(errors, share)
        places, middles = places[near], middles[near]
    square = upright and np.abs(axes[:, 1]).min() < math.sin(_UPRIGHT)
    return bool(errors.max() < (_LEAST_WANDER_OF_UPRIGHT_PX if square else _LEAST_WANDER_PX))


def _follows_joints(mask: Array) -> bool:
    """Whether half of a line lies in level or plumb runs, as where joints cross or a crack has led into one."""
    mask = np.pad(mask, 1)
    width = 2 * np.count_nonzero(mask) / np.count_nonzero(mask & ~shrink(mask, 1))
    run = np.ones((1, odd(_JOINT_RUN * width)), np.uint8)
    level, plumb = (cv2.morphologyEx(mask.view(np.uint8), cv2.MORPH_OPEN, kernel) for kernel in (run, run.T))
    return bool(grow(np.logical_or(level, plumb), 2)[mask].mean() > 0.5)


def _is_damage(find: Find, picture: Picture) -> bool:
    piece = _widened(find.piece, _RING_PX[1], picture.valid.shape)
    image, inside = picture.image[piece.window], piece.mask
    ring = grow(inside, _RING_PX[1]) & ~grow(inside, _RING_PX[0]) & picture.valid[piece.window]
    if not ring.any():
        return True
    leaves = plants(image, 4)
    if leaves[inside].mean() > _LEAFY_SHARE + leaves[ring].mean():  # a wall that is green all over is painted
        return False
    if find.code == SPALLING:
        return True
    tone = log_tone(image)
    level, (darker, lighter) = np.median(tone[inside]), np.quantile(tone[ring], (0.25, 0.75))
    # Beside a shadow's edge, the same tone goes on outside the piece.
    if find.code == EFFLORESCENCE:
        return bool(level > lighter + _LEAST_CONTRAST)
    if find.code == SEEPAGE and picture.pixel_m is not None and level > darker - _LEAST_CONTRAST:
        return False
    if find.margin >= _SURE_MARGIN and picture.pixel_m is None:  # water on a yellow wall is bluer than it, too
        return True
    return _warmth(image[inside]) > _warmth(image[ring]) - _SKY_TINT  # shade is lit by the blue sky alone


def _warmth(pixels: Array) -> float:
    blue, _, red = pixels.mean(axis=0) + 8
    return math.log(red / blue)


def _widened(piece: Piece, margin: int, shape: tuple[int, ...]) -> Piece:
    top, left = (side.start for side in piece.window)
    bottom, right = top + piece.mask.shape[0], left + piece.mask.shape[1]
    above, before = min(margin, top), min(margin, left)
    below, after = min(margin, shape[0] - bottom), min(margin, shape[1] - right)
    window = np.s_[top - above : bottom + below, left - before : right + after]
    return Piece(window, np.pad(piece.mask, ((above, below), (before, after))))
