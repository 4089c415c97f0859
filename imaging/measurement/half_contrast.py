"""Outlines a stain or a spall in one image, by marching squares at half its contrast with the concrete beside it."""

import math
from dataclasses import dataclass

import contourpy
import cv2
import numpy as np
import shapely

from geometry.arrays import Array
from geometry.robust import robust_sigma
from imaging.filters import local_mean
from imaging.measurement.ortho_image import OrthoImage
from imaging.morphology import dilate, distance_from, erode, fill_holes, opening, reconstruct
from imaging.raster import polygons

_SLACK_M = 0.015  # how far the register's outline may be off
_REACH_M = 0.12  # how far beyond it the defect is followed
_RIM_M = 0.04
_GRAIN_M = 0.0007
_THINNEST_M = 0.003
_FISSURE_M, _STONE_M = 0.008, 0.05  # bays up to this width are part of a stain, and of a spall
_ROUGH_EDGE_M, _PALE_RIM_M = 0.0005, 0.0012  # a spall's rim looks different in each light, and may look sound in any
_BAND_M = (0.005, 0.011)  # the intensities on either side are read this far from the edge
_ALONG_EDGE_M = 0.012
_SPECK = 0.02  # a share of the largest part; a blowhole inside the register's outline leaves less
_PLAIN = 0.3  # a share of the contrast; what has less is in the outline only because the register's has it
_FAINTEST = 0.12  # a logarithm of the ratio of light, like all contrasts here
_LEAST_SUPPORT, _LEAST_OVERLAP = 0.6, 0.4
# Parts of a 95 % interval: of the edge in the camera's pixels, of the level that counts as half, and of the scale.
_EDGE_PX, _LEVEL, _SCALE = 0.12, 0.07, 0.0015


@dataclass(frozen=True, eq=False)
class PatchOutline:
    region: shapely.Geometry
    spill: shapely.Geometry
    """What has its intensity and hangs on to it, but runs out of reach: a joint, a shadow, or a wide spread."""
    contrast: float
    edge_m: float
    """How far the edge as a whole may lie too far in or out."""
    unsupported_m2: float
    """For the stretches of the outline that follow no edge."""

    @property
    def uncertainty_m2(self) -> float:
        return math.hypot(self.edge_m * self.region.length, self.unsupported_m2, 2 * _SCALE * self.region.area)

    def uncertainty_across(self, length_m: float) -> float:
        """The tips are what a blur and a threshold cost most."""
        return math.hypot(_THINNEST_M, 6 * self.edge_m, math.sqrt(self.unsupported_m2) / 2, _SCALE * length_m)


def half_contrast_outline(
    image: OrthoImage, expected: shapely.Geometry, neighbours: shapely.Geometry, *, rough: bool
) -> PatchOutline | None:
    """None if no clear edge runs near the `expected` one. `rough` is for a spall, whose stones vary in colour."""
    prior = image.mask(expected)
    usable = erode(image.valid, 3, square=True) & (prior | ~image.mask(neighbours))
    beyond, within = (distance_from(mask) * image.raster.pixel_m for mask in (prior, ~prior))
    luminance = cv2.GaussianBlur(image.luminance, (0, 0), max(image.px(_GRAIN_M), 0.5))
    rim = usable & prior & (within < _RIM_M)
    ring = usable & (beyond > _SLACK_M) & (beyond < _SLACK_M + _RIM_M)
    if not rim.any() or not ring.any():
        return None
    contrasts = local_contrast(np.log(luminance), ring, image.px(_RIM_M) * 0.75)
    contrast = float(np.median(contrasts[rim]))
    if abs(contrast) < max(_FAINTEST, 1.5 * noise_sigma(contrasts[ring])):
        return None
    roughly = np.expm1(contrasts) / math.expm1(contrast)
    spill = _spill(roughly, image, beyond, usable)
    allowed = usable & ~spill & (beyond < _REACH_M) & ((roughly > 0.3) | (beyond < _BAND_M[0]))
    bridge = image.px(_STONE_M if rough else _FISSURE_M) / 2

    def settled(shares: Array) -> Array:
        # A thin crust, or one that lies on a joint, is a broad patch of a middle intensity. An edge is a narrow one.
        thinly = opening((shares > 0.2) & (shares <= 0.5) & prior, image.px(max(_THINNEST_M, image.gsd_m)))
        mask = ((shares > 0.5) | dilate(thinly, 2, square=True) & (shares > 0.2)) & allowed
        solid = mask & dilate(reconstruct(opening(mask, image.px(_THINNEST_M / 2)), prior), 1, square=True)
        solid = fill_holes(solid | (~opening(~solid, bridge) & (within > _THINNEST_M)), _SPECK)
        if rough and spill.any() and (stout := opening(solid, bridge)).sum() > solid.sum() / 2:
            solid &= ~reconstruct(opening(solid & ~stout, 1), dilate(spill, 2, square=True))  # a piece of a joint
            return fill_holes(opening(solid, 1), _SPECK)
        return solid

    inside = settled(roughly)
    for _ in range(2):
        if not inside.any():
            return None
        shares, supported = _across_edge(luminance, inside, usable & ~spill, image, contrast)
        inside = settled(shares)
    edge = inside & ~erode(inside, 1, square=True)
    overlap = np.count_nonzero(inside & prior) / np.count_nonzero(inside | prior)
    if overlap < _LEAST_OVERLAP or supported[edge].mean() < _LEAST_SUPPORT:
        return None

    # Only next to the edge do the intensities place it; elsewhere the mask has the last word.
    region = region_of(np.where(dilate(edge, 2, square=True) & ((shares > 0.5) == inside), shares, inside), image)
    pixel_m2 = image.raster.pixel_m**2
    close = distance_from(edge) < image.px(max(_BAND_M[0], 2 * image.gsd_m))
    unsure = np.count_nonzero(close & (np.abs(shares - 0.5) < _LEVEL)) / 2 * pixel_m2
    below, above, spilt = (dilate(mask, 2, square=True) for mask in (shares < 0.5, shares > 0.5, spill))
    follows_edge = supported & below & above & ~spilt
    cut = (1 - follows_edge[edge].mean()) * region.length * _SLACK_M / 2
    disputed = np.count_nonzero(np.where(inside, beyond, within) > _SLACK_M / 2) * pixel_m2
    plain = np.count_nonzero(inside & rim & (roughly < _PLAIN)) * pixel_m2
    # A spall has had the pieces of joints cut off it.
    on_spill = 0 if rough else np.count_nonzero(inside & (distance_from(spill) < image.px(_RIM_M / 2))) * pixel_m2
    unsure_rim = _PALE_RIM_M * region.length * rough
    edge_m = math.hypot(_EDGE_PX * image.gsd_m, unsure / region.length, _ROUGH_EDGE_M * rough)
    return PatchOutline(
        region, region_of(spill, image), contrast, edge_m, math.hypot(cut, disputed, plain, on_spill, unsure_rim)
    )


def local_contrast(intensities: Array, sound: Array, sigma_px: float) -> Array:
    """Less the intensity of the sound concrete nearby, in which joints and holes have little say."""
    first = intensities - local_mean(intensities, sound, sigma_px)
    return intensities - local_mean(
        intensities, sound & (np.abs(first) < 3 * noise_sigma(first[sound]) + 0.02), sigma_px
    )


def noise_sigma(values: Array) -> float:
    """A standard deviation that outliers do not raise."""
    return robust_sigma(values[:: max(len(values) // 20000, 1)])


def region_of(shares: Array, image: OrthoImage) -> shapely.Geometry:
    """All that the line at one half encloses."""
    left, top, width, height = cv2.boundingRect((shares > 0.5).view(np.uint8))
    if not width:
        return shapely.Polygon()
    window = np.pad(shares, 1)[top : top + height + 2, left : left + width + 2]
    lines = contourpy.contour_generator(z=window.astype(float)).lines(0.5)
    rings = [image.raster.places(np.add(np.asarray(line), (left - 1, top - 1))) for line in lines if len(line) > 3]
    whole = shapely.union_all([shapely.make_valid(shapely.Polygon(ring)) for ring in rings])
    return shapely.MultiPolygon(polygons(whole)).simplify(0.05 * image.raster.pixel_m)


def _spill(shares: Array, image: OrthoImage, beyond: Array, usable: Array) -> Array:
    allowed = usable & (beyond < _REACH_M)
    contrasting = opening(allowed & (shares > 0.4), image.px(_THINNEST_M / 2))
    linked = dilate(contrasting, math.ceil(image.px(_THINNEST_M)), square=True)  # a joint's intensity comes and goes
    linked = reconstruct(linked, beyond == 0) & (beyond > _SLACK_M)
    far = contrasting & reconstruct(linked, ~allowed)
    if not far.any():
        return far
    return (shares > 0.3) & allowed & (beyond > 0) & (distance_from(far) < 1.2 * image.px(_SLACK_M))


def _across_edge(
    luminance: Array, inside: Array, usable: Array, image: OrthoImage, contrast: float
) -> tuple[Array, Array]:
    """Each pixel between the local luminance of the concrete, 0, and of the defect, 1; and where those differ."""
    gap = image.px(max(_BAND_M[0], 2 * image.gsd_m))
    end = gap + image.px(max(_BAND_M[1] - _BAND_M[0], image.gsd_m))
    depth, away = distance_from(~inside), distance_from(inside)
    gap_inside = min(gap, 0.7 * float(depth.max()))
    sigma = image.px(max(_ALONG_EDGE_M, 3 * image.gsd_m))
    own = local_mean(luminance, usable & (depth > gap_inside) & (depth < end), sigma)
    concrete = local_mean(luminance, usable & (away > gap) & (away < end), sigma)
    least = math.expm1(contrast / 3) * concrete
    supported = (own - concrete) / least > 1
    shares = (luminance - concrete) / np.where(supported, own - concrete, least)
    # Where nothing tells them apart, as against a joint, the outline stays where it is.
    return np.where(supported & (depth < end), shares, inside), supported
