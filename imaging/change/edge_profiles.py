"""Samples both images along the normals of an outline, and finds the half-contrast point of each profile."""

from dataclasses import dataclass

import cv2
import numpy as np
from scipy.ndimage import gaussian_filter1d

from geometry.arrays import Array
from imaging.change.candidates import ChangeCandidate
from imaging.change.difference import PEDESTAL, DifferenceImage
from imaging.change.illumination import Illumination
from imaging.change.occlusion import OCCLUDED
from imaging.coregistration.homography import Coregistration
from imaging.filters import gaussian_blur
from imaging.image_files import LONGEST_PX
from imaging.morphology import depth_inside

_WHITE = 251
_LUMINANCE = np.array([0.114, 0.587, 0.299], np.float32)
_LIGHT_SLACK, _OCCLUSION_SLACK = 0.04, 0.2
_BEFORE_HAS_THE_EDGE = {"after": 9.0, "before": 1 / 9}  # if its squared step is this many times the other's


@dataclass(frozen=True, eq=False)
class EdgeProfiles:
    offsets: Array
    """Outwards along the normals, in pixels."""
    shares: Array
    """For each normal and offset: 1 inside the change and 0 outside."""
    edges: Array
    snr: Array
    """The squared contrast over the squared noise."""
    thin: Array
    """From 0 to 1, where the change is too narrow to reach its full contrast and so looks wider than it is."""
    saturated: Array
    """True where the change is whiter than the image can show."""


class ProfileSampler:
    """Reads the images themselves, since resampling a whole image would move its edges towards the dark side."""

    def __init__(
        self, images: tuple[Array, Array], registration: Coregistration, difference: DifferenceImage,
        illumination: Illumination, candidate: ChangeCandidate, relief: Array,
    ) -> None:  # fmt: skip
        self._images, self._registration = list(images), registration
        sharper = int(difference.blur_variance < 0)
        if candidate.texture == OCCLUDED[1 - sharper] and abs(difference.blur_variance) > 0.02:
            # Texture that is sharper in the unoccluded image would pass for part of the occlusion.
            self._images[sharper] = gaussian_blur(
                images[sharper], difference.step * min(abs(difference.blur_variance), 6) ** 0.5
            )
        self._difference, self._illumination = difference, illumination
        self._candidate, self._relief = candidate, relief
        self._depth = (depth_inside(candidate.mask) - 0.5) * difference.step

    def valid(self, points: Array) -> Array:
        return self._lookup(self._difference.valid, points)

    def saturated(self, points: Array) -> Array:
        return self._lookup(self._difference.saturated, points)

    def in_relief(self, points: Array) -> Array:
        return self._lookup(self._relief, points)

    def _lookup(self, mask: Array, points: Array) -> Array:
        x, y = np.round(self._on_grid(points)).astype(int).T
        height, width = mask.shape
        inside = (x >= 0) & (y >= 0) & (x < width) & (y < height)
        return inside & mask[y.clip(0, height - 1), x.clip(0, width - 1)]

    def across(self, points: Array, normals: Array, reach: float, blur: float, exponent: float = 1.0) -> EdgeProfiles:
        """Edges within `reach` of the points, if it is grey values to this `exponent` that mix along them."""
        spacing, plateau = max(0.35, blur / 3), max(2.0, blur)
        offsets = spacing * np.arange(-(count := int((reach + plateau) / spacing) + 1), count + 1)
        places = points[:, None] + offsets[:, None] * normals[:, None]
        before = _read(self._images[0], places, exponent)
        after = _read(self._images[1], self._registration.to_after(places), exponent)
        on_grid = self._on_grid(places)
        saturated = np.maximum(before, after)[:, offsets < -2 * blur].mean(axis=1) @ _LUMINANCE > _WHITE
        illumination = _remap(self._illumination.field, on_grid)
        before = np.exp(self._difference.gamma * np.log(before + PEDESTAL) + illumination)
        beyond = offsets >= reach
        # The illumination just outside is better known than the membrane's, but may lie in a neighbouring change.
        local = np.log(_along((after[:, beyond] + PEDESTAL).sum(axis=1), 2) / _along(before[:, beyond].sum(axis=1), 2))
        low, high = (
            _remap(limit, on_grid[:, -1:])[:, 0] - illumination[:, -1]
            for limit in (self._illumination.low, self._illumination.high)
        )
        slack = _OCCLUSION_SLACK if self._candidate.texture in OCCLUDED else _LIGHT_SLACK
        local = np.clip(local, low - slack, high + slack)
        before = np.clip(before * np.exp(local)[:, None] - PEDESTAL, 0, 255)
        noise = _remap(self._difference.noise, on_grid[:, -1:])[:, 0] * np.minimum(before, after)[:, beyond].mean(
            axis=(1, 2)
        )
        before, after = 255 * (before / 255) ** exponent, 255 * (after / 255) ** exponent

        corner = np.array([self._candidate.box[1].start, self._candidate.box[0].start])
        depths = _remap(self._depth, on_grid[:, offsets <= 0] - corner)
        room = np.maximum(depths.max(axis=1), -offsets[depths.argmax(axis=1)] * (depths.max(axis=1) > 0))
        if self._candidate.texture in OCCLUDED:
            room = np.maximum(room, self._depth.max() / 2)
        depth = np.clip(room, 0.7, reach + plateau / 2)
        inside = np.exp(-0.5 * ((offsets + depth[:, None]) / np.clip(0.25 * depth, 0.4, plateau / 2)[:, None]) ** 2)
        expected = self._expected(before, after, inside / inside.sum(axis=1, keepdims=True), beyond)
        power = (expected * expected).sum(axis=2)
        agreement = ((after - before) * expected).sum(axis=2)
        edges = _crossings(_along(agreement - power / 2, 1.0), offsets, np.minimum(depth, reach), reach)
        middle = np.abs(offsets) <= max(blur, 1)
        # Outside the edge nothing should differ. Where a shadow's edge crosses, something does, and the edge is unsure.
        outside = offsets > np.minimum(edges + 2 * blur + 0.5, offsets[-2] - 0.01)[:, None]
        misfit = _along((((after - before) ** 2).sum(axis=2) * outside).sum(axis=1) / outside.sum(axis=1), 1.5)
        snr = _along(power[:, middle].mean(axis=1), 1.0) / np.maximum(3 * (noise + 0.5) ** 2, misfit)
        luminance = (after - before) @ _LUMINANCE, expected @ _LUMINANCE  # JPEG blurs colour once more
        shares = luminance[0] * luminance[1] / (luminance[1] ** 2 + 1e-3)
        return EdgeProfiles(
            offsets, shares, edges, snr, np.clip((2.5 * blur + 1.6 - room) / (blur + 0.5), 0, 1), saturated
        )

    def _expected(self, before: Array, after: Array, inside: Array, beyond: Array) -> Array:
        """What the difference would be at each offset if the change reached that far."""
        levels = [_along(np.einsum("nk,nkc->nc", inside, image), 1.0) for image in (before, after)]
        # The growth of a stain has its outer edge in the later image, and its inner edge in the earlier.
        steps = [
            _along(((level - image[:, beyond].mean(axis=1)) ** 2).sum(axis=1), 3)
            for level, image in zip(levels, (before, after), strict=True)
        ]
        in_before = (steps[0] > _BEFORE_HAS_THE_EDGE.get(self._candidate.texture, 1.0) * steps[1])[:, None, None]
        if self._candidate.corners is not None:
            in_before[:] = self._candidate.texture == "before"
        first, second = (level[:, None] for level in levels)
        if self._candidate.texture == "kept":
            ratio = (second + 0.5) / (first + 0.5)
            return np.where(in_before, after * (1 - 1 / ratio), before * (ratio - 1))
        return np.where(in_before, after - first, second - before)

    def _on_grid(self, points: Array) -> Array:
        return (points + 0.5) / self._difference.step - 0.5


def _crossings(gains: Array, offsets: Array, inwards: Array, outwards: float) -> Array:
    """The offset up to which the sum of the gains is greatest, to a fraction of a sample."""
    allowed = (offsets >= -inwards[:, None] - (offsets[1] - offsets[0])) & (offsets <= outwards)
    best = np.where(allowed, np.cumsum(gains, axis=1), -np.inf).argmax(axis=1)
    rows = np.arange(len(gains))
    here, further = gains[rows, best], gains[rows, best + 1]
    return offsets[best] + (offsets[1] - offsets[0]) * np.clip(here / np.maximum(here - further, 1e-9), 0, 1)


def _along(values: Array, sigma: float) -> Array:
    return gaussian_filter1d(values, sigma, axis=0, mode="wrap")


def _read(image: Array, places: Array, exponent: float) -> Array:
    """Grey values, interpolated as their powers."""
    last = np.array(image.shape[1::-1]) - 1
    places = np.clip(places, 0, last)
    whole = np.minimum(np.floor(places), last - 1)
    x, y = np.moveaxis((places - whole).astype(np.float32)[..., None], -2, 0)
    powers = np.arange(256, dtype=np.float32) ** exponent
    a, b, c, d = (
        powers[_remap(image, whole + corner, cv2.INTER_NEAREST)] for corner in ((0, 0), (1, 0), (0, 1), (1, 1))
    )
    return ((a + (b - a) * x) * (1 - y) + (c + (d - c) * x) * y) ** (1 / exponent)


def _remap(image: Array, places: Array, method: int = cv2.INTER_LINEAR) -> Array:
    parts = np.split(places.astype(np.float32), range(LONGEST_PX, len(places), LONGEST_PX))
    return np.concatenate(
        [cv2.remap(image, part, None, method, borderMode=cv2.BORDER_REPLICATE) for part in parts]  # type: ignore[call-overload]
    )
