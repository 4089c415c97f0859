"""Co-registers two images by a homography. SIFT with RANSAC, or else ECC, gives a start, which Lucas-Kanade refines."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import cv2
import numpy as np

from geometry.arrays import Array
from geometry.errors import DamsightError
from imaging.coregistration.lucas_kanade import PyramidLevel, refine_homography, to_full_size
from imaging.coregistration.thresholds import MATCHING
from imaging.image_files import split_alpha
from imaging.morphology import erode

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

    def to_after(self, pixels: Array) -> Array:
        return _mapped(self.matrix, pixels)

    def to_before(self, pixels: Array) -> Array:
        return _mapped(np.linalg.inv(self.matrix), pixels)

    def warp(self, after: Array) -> Array:
        """The later image on the earlier one's grid. A boolean mask is false wherever the result is unsure."""
        size, inverse = self.shape[::-1], cv2.WARP_INVERSE_MAP
        if after.dtype == bool:
            inner = erode(after, 1, square=True) * np.uint8(255)
            return cv2.warpPerspective(inner, self.matrix, size, flags=cv2.INTER_LINEAR | inverse) > 230
        flags = cv2.INTER_CUBIC | inverse
        return cv2.warpPerspective(after, self.matrix, size, flags=flags, borderMode=cv2.BORDER_REPLICATE)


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
        fit = refine_homography(levels, start) if _plausible(start) else None
        if fit is None or not _plausible(fit.matrix):
            continue
        shift = float(np.linalg.norm(_mapped(fit.matrix, middle) - middle))
        if shift <= limit:
            return Coregistration(fit.matrix, method, fit.residual_px, fit.scale_error, before.shape[:2])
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
        "check that they show the same place, in focus and at about the same scale"
    )


def _starts(levels: list[tuple[PyramidLevel, PyramidLevel]], limit: float) -> Iterator[tuple[str, Array]]:
    searches = [("sift", _by_sift, level) for level in levels[:2]] + [("ecc", _by_ecc, levels[0])]
    for method, search, (first, second) in searches:
        up = to_full_size(first.step)
        for matrix in search(first, second, limit / first.step):
            yield method, up @ matrix @ np.linalg.inv(up)


def _by_sift(first: PyramidLevel, second: PyramidLevel, limit: float) -> Iterator[Array]:
    sift = cv2.SIFT.create(nfeatures=MATCHING.sift_features, contrastThreshold=MATCHING.sift_contrast)
    (keys, descriptors), (other_keys, other_descriptors) = (
        sift.detectAndCompute(level.equalised(), level.valid.view(np.uint8)) for level in (first, second)
    )
    if min(len(keys), len(other_keys)) < MATCHING.min_matches:
        return
    pairs = cv2.BFMatcher().knnMatch(descriptors, other_descriptors, k=2)
    clear = {
        best.trainIdx: best.queryIdx for best, rival in pairs if best.distance < MATCHING.match_ratio * rival.distance
    }
    source = np.array([keys[index].pt for index in clear.values()]).reshape(-1, 2)
    target = np.array([other_keys[index].pt for index in clear]).reshape(-1, 2)
    near = np.linalg.norm(target - source, axis=1) <= limit + MATCHING.shift_slack * max(first.valid.shape)
    if near.sum() >= MATCHING.min_matches:
        source, target = source[near], target[near]
    if len(source) < MATCHING.min_matches:
        return
    affine, inliers = cv2.estimateAffine2D(source, target, ransacReprojThreshold=MATCHING.ransac_px)
    if affine is None or inliers.sum() < MATCHING.min_matches:
        return
    projective, more = cv2.findHomography(source, target, cv2.RANSAC, MATCHING.ransac_px)
    if projective is not None and more.sum() > MATCHING.projective_lead * inliers.sum() + MATCHING.min_matches:
        yield projective
    yield np.vstack([affine, (0, 0, 1)])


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


def _plausible(matrix: Array) -> bool:
    if not np.isfinite(matrix).all() or np.linalg.det(matrix[:2, :2]) <= 0:
        return False
    most, least = np.linalg.svd(matrix[:2, :2], compute_uv=False)
    return bool(least > MATCHING.min_scale and most < MATCHING.max_scale and most < MATCHING.max_anisotropy * least)


def _mapped(matrix: Array, pixels: Array) -> Array:
    mapped = np.asarray(pixels) @ matrix[:, :2].T + matrix[:, 2]
    return mapped[..., :2] / mapped[..., 2:]
