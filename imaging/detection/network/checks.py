"""Plain tests for what a network this small mistakes: straight lines, plants, and the edges of shadows."""

import math
from collections.abc import Iterable, Iterator

import cv2
import numpy as np

from geometry.arrays import Array
from imaging.detection.contrast.vegetation import vegetation_mask
from imaging.detection.results import CRACK, EFFLORESCENCE, SEEPAGE, SPALLING, Candidate, DetectionInput
from imaging.detection.shadows import is_skylit, log_red_blue
from imaging.filters import odd, to_log_intensity
from imaging.morphology import Component, dilate, erode

_SLICE_PX = 6
_LEAST_WANDER_PX = 0.7
_LEAST_WANDER_OF_UPRIGHT_PX = 2.0  # on a rectified image, joints and seams are level or plumb
_UPRIGHT = math.radians(6)
_JOINT_RUN = 14  # times its width, a line must run level or plumb to be a joint
_RING_PX = (4, 14)
_LEAST_CONTRAST = 0.1
_SURE_MARGIN = 4.0
_LEAFY_SHARE = 0.25


def plausible(candidates: Iterable[Candidate], source: DetectionInput) -> Iterator[Candidate]:
    for candidate in candidates:
        if candidate.code == CRACK:
            mask, upright = candidate.mask, source.pixel_m is not None
            if not _is_straight(mask, upright=upright) and not (upright and _follows_joints(mask)):
                yield candidate
        elif _is_damage(candidate, source):
            yield candidate


def _is_straight(mask: Array, *, upright: bool) -> bool:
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
    width = 2 * np.count_nonzero(mask) / np.count_nonzero(mask & ~erode(mask, 1))
    run = np.ones((1, odd(_JOINT_RUN * width)), np.uint8)
    level, plumb = (cv2.morphologyEx(mask.view(np.uint8), cv2.MORPH_OPEN, kernel) for kernel in (run, run.T))
    return bool(dilate(np.logical_or(level, plumb), 2)[mask].mean() > 0.5)


def _is_damage(candidate: Candidate, source: DetectionInput) -> bool:
    component = _widened(candidate, _RING_PX[1], source.valid.shape)
    image, inside = source.image[component.window], component.mask
    ring = dilate(inside, _RING_PX[1]) & ~dilate(inside, _RING_PX[0]) & source.valid[component.window]
    if not ring.any():
        return True
    leaves = vegetation_mask(image, 4)
    if leaves[inside].mean() > _LEAFY_SHARE + leaves[ring].mean():  # a wall that is green all over is painted
        return False
    if candidate.code == SPALLING:
        return True
    log_intensity = to_log_intensity(image)
    level, (darker, lighter) = np.median(log_intensity[inside]), np.quantile(log_intensity[ring], (0.25, 0.75))
    # Beside a shadow's edge, the same intensity goes on outside the component.
    if candidate.code == EFFLORESCENCE:
        return bool(level > lighter + _LEAST_CONTRAST)
    if candidate.code == SEEPAGE and source.pixel_m is not None and level > darker - _LEAST_CONTRAST:
        return False
    if candidate.margin >= _SURE_MARGIN and source.pixel_m is None:  # water on a yellow wall is bluer than it, too
        return True
    return not is_skylit(float(log_red_blue(image[inside].mean(axis=0)) - log_red_blue(image[ring].mean(axis=0))))


def _widened(component: Component, margin: int, shape: tuple[int, ...]) -> Component:
    top, left = (side.start for side in component.window)
    bottom, right = top + component.mask.shape[0], left + component.mask.shape[1]
    above, before = min(margin, top), min(margin, left)
    below, after = min(margin, shape[0] - bottom), min(margin, shape[1] - right)
    window = np.s_[top - above : bottom + below, left - before : right + after]
    return Component(window, np.pad(component.mask, ((above, below), (before, after))))
