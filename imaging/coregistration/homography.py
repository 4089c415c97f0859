"""Co-registers two images by a homography. SIFT with RANSAC, or else ECC, gives a start, which Lucas-Kanade refines."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import cv2
import numpy as np

from geometry.arrays import Array
from geometry.errors import DamsightError
from imaging.coregistration.features import features_of, matched_maps
from imaging.coregistration.lucas_kanade import (
    HomographyFit,
    PyramidLevel,
    refine_homography,
    residual_shifts,
    shifts_at,
    to_full_size,
)
from imaging.coregistration.thresholds import MATCHING
from imaging.filters import gaussian_blur
from imaging.image_files import split_alpha
from imaging.morphology import erode
from imaging.warp import source_pixels

LEAST_SIDE_PX = MATCHING.min_side_px


class CoregistrationError(DamsightError):
    """Neither SIFT nor ECC lays the images on each other."""


@dataclass(frozen=True, eq=False)
class Coregistration:
    matrix: Array
    """3 x 3, from pixels of the earlier image to those of the later. Affine, unless the images need more."""
    method: str
    """Which gave the start: "sift" or "ecc"."""
    residual_px: float
    """The RMS by which blocks of matching texture still disagree."""
    scale_error: float
    """The relative standard error of an area that is carried from one image to the other."""
    shape: tuple[int, int]
    """Height and width of the earlier image."""
    shifts: Array | None = None
    """What a lens's distortion or an uneven face adds before the matrix: (x, y) for each cell of the earlier image."""
    cell_px: int = 0

    def to_after(self, pixels: Array) -> Array:
        return _mapped(self.matrix, pixels + self._shifts_at(pixels))

    def to_before(self, pixels: Array) -> Array:
        shifted = _mapped(np.linalg.inv(self.matrix), pixels)
        return shifted - self._shifts_at(shifted - self._shifts_at(shifted))

    def warp(self, after: Array) -> Array:
        """The later image on the earlier one's grid. A boolean mask is false wherever the result is unsure."""
        if after.dtype == bool:
            inner = erode(after, 1, square=True) * np.uint8(255)
            return self._resampled(inner, cv2.INTER_LINEAR, cv2.BORDER_CONSTANT) > 230
        # What is finer than the earlier image's pixels would fold back as noise.
        finer = _scales(self.matrix, self.shape, after.shape)[1]
        if finer > MATCHING.max_unrectified:
            after = gaussian_blur(after, 0.4 * math.sqrt(finer**2 - 1))
        return self._resampled(after, cv2.INTER_CUBIC, cv2.BORDER_REPLICATE)

    def _resampled(self, image: Array, method: int, border: int) -> Array:
        size = self.shape[::-1]
        if self.shifts is None:
            return cv2.warpPerspective(image, self.matrix, size, flags=method | cv2.WARP_INVERSE_MAP, borderMode=border)
        return cv2.remap(image, source_pixels(self.to_after, size), None, method, borderMode=border)  # type: ignore[call-overload]

    def _shifts_at(self, pixels: Array) -> Array | float:
        return 0.0 if self.shifts is None else shifts_at(self.shifts, self.cell_px, np.asarray(pixels))


def coregister(
    before: Array,
    after: Array,
    valid_before: Array | None = None,
    valid_after: Array | None = None,
    *,
    max_shift_px: float | None = None,
) -> Coregistration:
    """Of two 8-bit grey, BGR or BGRA images with boolean masks. Raises `CoregistrationError` if no start holds.

    `max_shift_px` is how far the middle of `before` may have moved.
    """
    images = split_alpha(before, valid_before, "earlier"), split_alpha(after, valid_after, "later")
    for name, (_, valid) in zip(("earlier", "later"), images, strict=True):
        if min(valid.shape) < LEAST_SIDE_PX or np.count_nonzero(valid) < LEAST_SIDE_PX**2:
            raise CoregistrationError(
                f"the {name} picture shows too little: {LEAST_SIDE_PX} pixels each way are needed"
            )
    greys = [(cv2.cvtColor(image, cv2.COLOR_BGR2GRAY), valid) for image, valid in images]
    pixels = math.sqrt(images[0][1].size * images[1][1].size)
    shortest = min(*before.shape[:2], *after.shape[:2])
    coarse, fine = (math.ceil(math.sqrt(pixels / most)) for most in (MATCHING.coarse_pixels, MATCHING.fine_pixels))
    steps = sorted({min(step, shortest // LEAST_SIDE_PX) for step in (2 * coarse, coarse, fine)}, reverse=True)
    levels = [(PyramidLevel.of(*greys[0], step), PyramidLevel.of(*greys[1], step)) for step in steps]
    middle = (np.array(before.shape[1::-1]) - 1) / 2
    limit = math.inf if max_shift_px is None else max_shift_px
    too_far = None
    for method, start in _starts(levels, limit):
        fit = _refined(levels, start, *greys)
        if fit is None:
            continue
        shift = float(np.linalg.norm(_mapped(fit.matrix, middle) - middle))
        if shift <= limit:
            found = Coregistration(fit.matrix, method, fit.residual_px, fit.scale_error, before.shape[:2])
            return _with_shifts(found, [first for first, _ in levels[:2]], *greys[1])
        too_far = shift
    if too_far is not None:
        raise CoregistrationError(
            f"the pictures match only {too_far:.0f} pixels apart, and {limit:.0f} are allowed: "
            "check the set-up of both surveys"
        )
    sizes = [f"{image.shape[1]} x {image.shape[0]}" for image in (before, after)]
    unlike = f", which have {sizes[0]} and {sizes[1]} pixels" * (sizes[0] != sizes[1])
    raise CoregistrationError(
        f"neither SIFT nor ECC finds the same texture in both pictures{unlike}: "
        "check that they show the same place, in focus, and from directions less than 60 degrees apart"
    )


def _starts(levels: list[tuple[PyramidLevel, PyramidLevel]], limit: float) -> Iterator[tuple[str, Array]]:
    """The cheapest first."""
    searches = [("sift", _by_sift, level) for level in levels[:2]] + [("ecc", _by_ecc, levels[0])]
    if math.isinf(limit):  # images that are known to lie close together are orthophotos, and seen from one direction
        searches += [("sift", _by_squeezed_sift, level) for level in levels[-2:]]
    for method, search, (first, second) in searches:
        up = to_full_size(first.step)
        for matrix in search(first, second, limit / first.step):
            yield method, up @ matrix @ np.linalg.inv(up)


def _by_sift(first: PyramidLevel, second: PyramidLevel, limit: float) -> Iterator[Array]:
    one, other = (features_of(level, MATCHING.sift_features) for level in (first, second))
    return matched_maps(one, other, limit + MATCHING.shift_slack * max(first.valid.shape))


def _by_squeezed_sift(first: PyramidLevel, second: PyramidLevel, limit: float) -> Iterator[Array]:
    fixed = features_of(first, MATCHING.wide_features)
    for direction in (None, *MATCHING.squeezes_deg):
        yield from matched_maps(fixed, features_of(second, MATCHING.wide_features, direction), limit)


def _refined(
    levels: list[tuple[PyramidLevel, PyramidLevel]],
    start: Array,
    before: tuple[Array, Array],
    after: tuple[Array, Array],
) -> HomographyFit | None:
    """`before` and `after` are grey images with their masks. None if the start or the result is not plausible."""
    shapes = before[0].shape, after[0].shape
    if not _plausible(start, *shapes):
        return None
    if np.abs(np.log(_scales(start, *shapes))).max() < math.log(MATCHING.max_unrectified):
        fit = refine_homography(levels, start)
    else:
        # Textures correlate only if they were filtered at one scale.
        rough = Coregistration(start, "", 0.0, 0.0, shapes[0])
        grey, valid = rough.warp(after[0]), rough.warp(after[1])
        fit = refine_homography([(one, PyramidLevel.of(grey, valid, one.step)) for one, _ in levels], np.eye(3))
        fit = fit and replace(fit, matrix=start @ fit.matrix)
    return fit if fit and _plausible(fit.matrix, *shapes) else None


def _with_shifts(found: Coregistration, levels: list[PyramidLevel], after: Array, valid: Array) -> Coregistration:
    """As it is, if the homography alone fits."""
    after, valid = found.warp(after), found.warp(valid)
    shifts, cell = None, 0
    for level in levels:
        finer = MATCHING.block_px * level.step
        if shifts is not None:
            nodes = np.indices([side // MATCHING.block_px for side in level.valid.shape])[::-1].transpose(1, 2, 0)
            shifts = shifts_at(shifts, cell, (nodes + 0.5) * finer - 0.5)
        shifts, cell = residual_shifts(level, PyramidLevel.of(after, valid, level.step), shifts), finer
    if shifts is None or np.abs(shifts).max() < MATCHING.min_warp_px:
        return found
    return replace(found, shifts=shifts, cell_px=cell, scale_error=math.hypot(found.scale_error, MATCHING.warp_error))


def _by_ecc(first: PyramidLevel, second: PyramidLevel, limit: float) -> Iterator[Array]:
    """ECC only climbs the nearest hill, so it starts from the best shifts at a few small turns."""
    height, width = first.valid.shape
    size = [cv2.getOptimalDFTSize(a + b // 2) for a, b in zip(first.valid.shape, second.valid.shape, strict=True)]
    size = np.maximum(size, second.valid.shape).tolist()
    spectrum = np.fft.rfft2(second.texture, size)
    down, right = np.meshgrid(*(np.fft.fftfreq(length, 1 / length) for length in size), indexing="ij")
    allowed = np.hypot(down, right) <= limit + 2
    starts = []
    for degrees in MATCHING.ecc_turns_deg:
        turn = cv2.getRotationMatrix2D((width / 2, height / 2), degrees, 1)
        turned = cv2.warpAffine(first.texture, turn, (width, height))
        scores = np.fft.irfft2(spectrum * np.fft.rfft2(turned, size).conj(), size) * allowed
        best = scores.argmax()
        turn[:, 2] += right.flat[best], down.flat[best]
        starts.append((scores.flat[best], turn.astype(np.float32)))
    until = (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 30, 1e-4)
    for _, start in sorted(starts, key=lambda scored: -scored[0])[:2]:
        try:
            _, affine = cv2.findTransformECC(
                first.texture, second.texture, start, cv2.MOTION_AFFINE, until, second.valid.view(np.uint8), 3
            )
        except cv2.error:  # how it says that it did not converge
            continue
        yield np.vstack([affine, (0, 0, 1)])


def _plausible(matrix: Array, before: tuple[int, ...], after: tuple[int, ...]) -> bool:
    most, least = _scales(matrix, before, after)
    return bool(least > MATCHING.min_scale and most < MATCHING.max_scale and most < MATCHING.max_anisotropy * least)


def _scales(matrix: Array, before: tuple[int, ...], after: tuple[int, ...]) -> Array:
    """The greatest and the least, amid the overlap of images of these shapes. Nil if it is empty, or mirrored."""
    nodes = np.stack(np.meshgrid(*(np.linspace(0, side - 1, 24) for side in before[1::-1])), axis=-1).reshape(-1, 2)
    with np.errstate(all="ignore"):
        mapped = _mapped(matrix, nodes)
    shared = nodes[((mapped >= 0) & (mapped < after[1::-1])).all(axis=1)]
    if not len(shared):
        return np.zeros(2)
    middle = shared.mean(axis=0)
    jacobian = _mapped(matrix, middle + np.eye(2)) - _mapped(matrix, middle)
    return np.linalg.svd(jacobian, compute_uv=False) * (np.linalg.det(jacobian) > 0)


def _mapped(matrix: Array, pixels: Array) -> Array:
    mapped = np.asarray(pixels) @ matrix[:, :2].T + matrix[:, 2]
    return mapped[..., :2] / mapped[..., 2:]
