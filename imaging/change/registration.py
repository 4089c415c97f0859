"""Laying one picture on another: a start from SIFT or ECC, which the texture must then confirm and refine."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import cv2
import numpy as np

from geometry.arrays import Array
from imaging.change.alignment import Level, refine
from imaging.change.pictures import enlarging, split
from imaging.change.settings import ChangeError, check_range

LEAST_SIDE_PX = 48
_COARSE_PIXELS, _FINE_PIXELS = 330_000, 1_400_000
_LEAST_MATCHES = 8


class RegistrationError(ChangeError):
    """Neither SIFT nor ECC lays the pictures on each other."""


@dataclass(frozen=True, eq=False)
class Registration:
    matrix: Array
    """3 x 3, from pixels of the earlier picture to those of the later. Affine, unless the pictures need more."""
    method: str
    """Which gave the start: "sift" or "ecc"."""
    residual_px: float
    """The RMS by which blocks of matching texture still disagree."""
    scale_error: float
    """The relative standard error of an area that is carried from one picture to the other."""
    shape: tuple[int, int]
    """Height and width of the earlier picture."""

    def to_after(self, pixels: Array) -> Array:
        return _mapped(self.matrix, pixels)

    def to_before(self, pixels: Array) -> Array:
        return _mapped(np.linalg.inv(self.matrix), pixels)

    def warp(self, after: Array) -> Array:
        """The later picture on the earlier one's grid. A boolean mask is false wherever the result is in doubt."""
        size, inverse = self.shape[::-1], cv2.WARP_INVERSE_MAP
        if after.dtype == bool:
            inner = cv2.erode(after.astype(np.uint8), np.ones((3, 3), np.uint8)) * np.uint8(255)
            return cv2.warpPerspective(inner, self.matrix, size, flags=cv2.INTER_LINEAR | inverse) > 230
        flags = cv2.INTER_CUBIC | inverse
        return cv2.warpPerspective(after, self.matrix, size, flags=flags, borderMode=cv2.BORDER_REPLICATE)


def register(
    before: Array,
    after: Array,
    valid_before: Array | None = None,
    valid_after: Array | None = None,
    *,
    max_shift_px: float | None = None,
) -> Registration:
    """Raises `RegistrationError` if nothing holds. `max_shift_px` is how far the middle of `before` may have moved."""
    if max_shift_px is not None:
        check_range("the largest shift in pixels", max_shift_px, 0, math.inf)
    pictures = split(before, valid_before, "earlier"), split(after, valid_after, "later")
    for name, (_, seen) in zip(("earlier", "later"), pictures, strict=True):
        if min(seen.shape) < LEAST_SIDE_PX or np.count_nonzero(seen) < LEAST_SIDE_PX**2:
            raise RegistrationError(f"the {name} picture shows too little: {LEAST_SIDE_PX} pixels each way are needed")
    greys = [(cv2.cvtColor(image, cv2.COLOR_BGR2GRAY), seen) for image, seen in pictures]
    pixels = math.sqrt(pictures[0][1].size * pictures[1][1].size)
    shortest = min(*before.shape[:2], *after.shape[:2])
    coarse, fine = (math.ceil(math.sqrt(pixels / most)) for most in (_COARSE_PIXELS, _FINE_PIXELS))
    steps = sorted({min(step, shortest // LEAST_SIDE_PX) for step in (2 * coarse, coarse, fine)}, reverse=True)
    levels = [(Level.of(*greys[0], step), Level.of(*greys[1], step)) for step in steps]
    middle = (np.array(before.shape[1::-1]) - 1) / 2
    limit = math.inf if max_shift_px is None else max_shift_px
    too_far = None
    for method, start in _starts(levels, limit):
        fit = refine(levels, start) if _plausible(start) else None
        if fit is None or not _plausible(fit.matrix):
            continue
        shift = float(np.linalg.norm(_mapped(fit.matrix, middle) - middle))
        if shift <= limit:
            return Registration(fit.matrix, method, fit.residual_px, fit.scale_error, before.shape[:2])
        too_far = shift
    if too_far is not None:
        raise RegistrationError(
            f"the pictures match only {too_far:.0f} pixels apart, and {limit:.0f} are allowed: "
            "check the set-up of both surveys"
        )
    sizes = [f"{image.shape[1]} x {image.shape[0]}" for image in (before, after)]
    unlike = f", which have {sizes[0]} and {sizes[1]} pixels" * (sizes[0] != sizes[1])
    raise RegistrationError(
        f"neither SIFT nor ECC finds the same texture in both pictures{unlike}: "
        "check that they show the same place, in focus and at about the same scale"
    )


def _starts(levels: list[tuple[Level, Level]], limit: float) -> Iterator[tuple[str, Array]]:
    searches = [("sift", _by_sift, level) for level in levels[:2]] + [("ecc", _by_ecc, levels[0])]
    for method, search, (first, second) in searches:
        up = enlarging(first.step)
        for matrix in search(first, second, limit / first.step):
            yield method, up @ matrix @ np.linalg.inv(up)


def _by_sift(first: Level, second: Level, limit: float) -> Iterator[Array]:
    sift = cv2.SIFT.create(nfeatures=1500, contrastThreshold=0.02)
    (keys, marks), (other_keys, other_marks) = (
        sift.detectAndCompute(level.even(), level.seen.view(np.uint8)) for level in (first, second)
    )
    if min(len(keys), len(other_keys)) < _LEAST_MATCHES:
        return
    pairs = cv2.BFMatcher().knnMatch(marks, other_marks, k=2)
    clear = {best.trainIdx: best.queryIdx for best, rival in pairs if best.distance < 0.8 * rival.distance}
    source = np.array([keys[index].pt for index in clear.values()]).reshape(-1, 2)
    target = np.array([other_keys[index].pt for index in clear]).reshape(-1, 2)
    near = np.linalg.norm(target - source, axis=1) <= limit + 0.05 * max(first.seen.shape)
    if near.sum() >= _LEAST_MATCHES:
        source, target = source[near], target[near]
    if len(source) < _LEAST_MATCHES:
        return
    affine, inliers = cv2.estimateAffine2D(source, target, ransacReprojThreshold=1.5)
    if affine is None or inliers.sum() < _LEAST_MATCHES:
        return
    projective, more = cv2.findHomography(source, target, cv2.RANSAC, 1.5)
    if projective is not None and more.sum() > 1.2 * inliers.sum() + _LEAST_MATCHES:
        yield projective
    yield np.vstack([affine, (0, 0, 1)])


def _by_ecc(first: Level, second: Level, limit: float) -> Iterator[Array]:
    """ECC only climbs the nearest hill, so it starts from the best shifts at a few small turns."""
    height, width = first.seen.shape
    size = [cv2.getOptimalDFTSize(a + b // 2) for a, b in zip(first.seen.shape, second.seen.shape, strict=True)]
    size = np.maximum(size, second.seen.shape).tolist()
    spectrum = np.fft.rfft2(second.texture, size)
    down, right = np.meshgrid(*(np.fft.fftfreq(length, 1 / length) for length in size), indexing="ij")
    allowed = np.hypot(down, right) <= limit + 2
    starts = []
    for degrees in (0, -1, 1, -2, 2, -3.5, 3.5):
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
                first.texture, second.texture, start, cv2.MOTION_AFFINE, until, second.seen.view(np.uint8), 3
            )
        except cv2.error:  # how it says that it did not converge
            continue
        yield np.vstack([affine, (0, 0, 1)])


def _plausible(matrix: Array) -> bool:
    if not np.isfinite(matrix).all() or np.linalg.det(matrix[:2, :2]) <= 0:
        return False
    most, least = np.linalg.svd(matrix[:2, :2], compute_uv=False)
    return bool(least > 0.4 and most < 2.5 and most < 1.5 * least)


def _mapped(matrix: Array, pixels: Array) -> Array:
    mapped = np.asarray(pixels) @ matrix[:, :2].T + matrix[:, 2]
    return mapped[..., :2] / mapped[..., 2:]
