"""A stain's or a spall's own outline in one picture: where its contrast with the concrete beside it is at half."""

import math
from dataclasses import dataclass

import contourpy
import cv2
import numpy as np
import shapely

from damsight.analysis.change.canvas import Canvas, distance_from, grown, local_mean, opened, polygons, shrunk
from geometry.arrays import Array
from imaging.change.pictures import joined_to

_SLACK_M = 0.015  # how far the register's outline may be off
_REACH_M = 0.12  # how far beyond it the defect is followed
_RIM_M = 0.04
_GRAIN_M = 0.0007
_THINNEST_M = 0.003
_FISSURE_M, _STONE_M = 0.008, 0.05  # bays up to this width are part of a stain, and of a spall
_ROUGH_EDGE_M, _PALE_RIM_M = 0.0005, 0.0012  # a spall's rim looks different in each light, and may look sound in any
_BAND_M = (0.005, 0.011)  # the tones on either side are read this far from the edge
_ALONG_EDGE_M = 0.012
_TONELESS = 0.3  # a share of the contrast; what has less is in the outline only because the register's has it
_FAINTEST = 0.12  # a logarithm of the ratio of light, like all contrasts here
_LEAST_SUPPORT, _LEAST_OVERLAP = 0.6, 0.4
# Parts of a 95 % interval: of the edge in the camera's pixels, of the level that counts as half, and of the scale.
_EDGE_PX, _LEVEL, _SCALE = 0.12, 0.07, 0.0015


@dataclass(frozen=True, eq=False)
class Outline:
    region: shapely.Geometry
    spill: shapely.Geometry
    """What has its tone and hangs on to it, but runs out of reach: a joint, a shadow, or a wide spread."""
    contrast: float
    edge_m: float
    """How far the edge as a whole may lie too far in or out."""
    doubt_m2: float
    """For the stretches of the outline that follow no edge."""

    @property
    def uncertainty_m2(self) -> float:
        return math.hypot(self.edge_m * self.region.length, self.doubt_m2, 2 * _SCALE * self.region.area)

    def uncertainty_across(self, length_m: float) -> float:
        """The tips are what a blur and a threshold cost most."""
        return math.hypot(_THINNEST_M, 6 * self.edge_m, math.sqrt(self.doubt_m2) / 2, _SCALE * length_m)


def outline_in(
    canvas: Canvas, expected: shapely.Geometry, neighbours: shapely.Geometry, *, rough: bool
) -> Outline | None:
    """None if no clear edge runs near the `expected` one. `rough` is for a spall, whose stones may have any tone."""
    prior = canvas.mask(expected)
    usable = shrunk(canvas.seen, 3) & (prior | ~canvas.mask(neighbours))
    beyond, within = (distance_from(mask) * canvas.raster.pixel_m for mask in (prior, ~prior))
    light = cv2.GaussianBlur(canvas.light, (0, 0), max(canvas.px(_GRAIN_M), 0.5))
    rim = usable & prior & (within < _RIM_M)
    ring = usable & (beyond > _SLACK_M) & (beyond < _SLACK_M + _RIM_M)
    if not rim.any() or not ring.any():
        return None
    contrasts = against_surroundings(np.log(light), ring, canvas.px(_RIM_M) * 0.75)
    contrast = float(np.median(contrasts[rim]))
    if abs(contrast) < max(_FAINTEST, 1.5 * spread(contrasts[ring])):
        return None
    roughly = np.expm1(contrasts) / math.expm1(contrast)
    spill = _spill(roughly, canvas, beyond, usable)
    allowed = usable & ~spill & (beyond < _REACH_M) & ((roughly > 0.3) | (beyond < _BAND_M[0]))
    bridge = canvas.px(_STONE_M if rough else _FISSURE_M) / 2

    def settled(shares: Array) -> Array:
        # A thin crust, or one that lies on a joint, is a broad patch of a middle tone. An edge is a narrow one.
        thinly = opened((shares > 0.2) & (shares <= 0.5) & prior, canvas.px(max(_THINNEST_M, canvas.detail_m)))
        mask = ((shares > 0.5) | grown(thinly, 2) & (shares > 0.2)) & allowed
        solid = mask & grown(joined_to(opened(mask, canvas.px(_THINNEST_M / 2)), prior), 1)
        solid = _whole(solid | (~opened(~solid, bridge) & (within > _THINNEST_M)))
        if rough and spill.any() and (stout := opened(solid, bridge)).sum() > solid.sum() / 2:
            solid &= ~joined_to(opened(solid & ~stout, 1), grown(spill, 2))  # a piece of a joint
            return _whole(opened(solid, 1))
        return solid

    inside = settled(roughly)
    for _ in range(2):
        if not inside.any():
            return None
        shares, supported = _across_edge(light, inside, usable & ~spill, canvas, contrast)
        inside = settled(shares)
    edge = inside & ~shrunk(inside, 1)
    overlap = np.count_nonzero(inside & prior) / np.count_nonzero(inside | prior)
    if overlap < _LEAST_OVERLAP or supported[edge].mean() < _LEAST_SUPPORT:
        return None

    # Only next to the edge do the tones place it; elsewhere the mask has the last word.
    region = region_of(np.where(grown(edge, 2) & ((shares > 0.5) == inside), shares, inside), canvas)
    pixel_m2 = canvas.raster.pixel_m**2
    close = distance_from(edge) < canvas.px(max(_BAND_M[0], 2 * canvas.detail_m))
    unsure = np.count_nonzero(close & (np.abs(shares - 0.5) < _LEVEL)) / 2 * pixel_m2
    follows_tones = supported & grown(shares < 0.5, 2) & grown(shares > 0.5, 2) & ~grown(spill, 2)
    cut = (1 - follows_tones[edge].mean()) * region.length * _SLACK_M / 2
    disputed = np.count_nonzero(np.where(inside, beyond, within) > _SLACK_M / 2) * pixel_m2
    toneless = np.count_nonzero(inside & rim & (roughly < _TONELESS)) * pixel_m2
    # A spall has had the pieces of joints cut off it.
    on_spill = 0 if rough else np.count_nonzero(inside & (distance_from(spill) < canvas.px(_RIM_M / 2))) * pixel_m2
    unsure_rim = _PALE_RIM_M * region.length * rough
    edge_m = math.hypot(_EDGE_PX * canvas.detail_m, unsure / region.length, _ROUGH_EDGE_M * rough)
    return Outline(
        region, region_of(spill, canvas), contrast, edge_m, math.hypot(cut, disputed, toneless, on_spill, unsure_rim)
    )


def against_surroundings(tones: Array, sound: Array, sigma_px: float) -> Array:
    """Less the tone of the sound concrete nearby, in which joints and holes have little say."""
    first = tones - local_mean(tones, sound, sigma_px)
    return tones - local_mean(tones, sound & (np.abs(first) < 3 * spread(first[sound]) + 0.02), sigma_px)


def spread(values: Array) -> float:
    """A standard deviation that outliers do not raise."""
    sample = values[:: max(len(values) // 20000, 1)]
    return float(1.483 * np.median(np.abs(sample - np.median(sample))))


def region_of(shares: Array, canvas: Canvas) -> shapely.Geometry:
    """All that the line at one half encloses."""
    left, top, width, height = cv2.boundingRect((shares > 0.5).view(np.uint8))
    if not width:
        return shapely.Polygon()
    window = np.pad(shares, 1)[top : top + height + 2, left : left + width + 2]
    lines = contourpy.contour_generator(z=window.astype(float)).lines(0.5)
    rings = [canvas.raster.places(np.add(np.asarray(line), (left - 1, top - 1))) for line in lines if len(line) > 3]
    whole = shapely.union_all([shapely.make_valid(shapely.Polygon(ring)) for ring in rings])
    return shapely.MultiPolygon(polygons(whole)).simplify(0.05 * canvas.raster.pixel_m)


def _spill(shares: Array, canvas: Canvas, beyond: Array, usable: Array) -> Array:
    allowed = usable & (beyond < _REACH_M)
    toned = opened(allowed & (shares > 0.4), canvas.px(_THINNEST_M / 2))
    linked = grown(toned, math.ceil(canvas.px(_THINNEST_M)))  # a joint's tone comes and goes
    linked = joined_to(linked, beyond == 0) & (beyond > _SLACK_M)
    far = toned & joined_to(linked, ~allowed)
    if not far.any():
        return far
    return (shares > 0.3) & allowed & (beyond > 0) & (distance_from(far) < 1.2 * canvas.px(_SLACK_M))


def _whole(mask: Array) -> Array:
    """Without holes, and without the specks that a blowhole inside the register's outline would leave."""
    rings, _ = cv2.findContours(mask.view(np.uint8), cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)
    least = 0.02 * max(map(cv2.contourArea, rings), default=0)
    kept = [ring for ring in rings if cv2.contourArea(ring) > least]
    return cv2.drawContours(np.zeros(mask.shape, np.uint8), kept, -1, (1,), cv2.FILLED).view(bool)


def _across_edge(light: Array, inside: Array, usable: Array, canvas: Canvas, contrast: float) -> tuple[Array, Array]:
    """Each pixel between the local tone of the concrete, 0, and that of the defect, 1; and where those two differ."""
    gap = canvas.px(max(_BAND_M[0], 2 * canvas.detail_m))
    end = gap + canvas.px(max(_BAND_M[1] - _BAND_M[0], canvas.detail_m))
    depth, away = distance_from(~inside), distance_from(inside)
    gap_inside = min(gap, 0.7 * float(depth.max()))
    sigma = canvas.px(max(_ALONG_EDGE_M, 3 * canvas.detail_m))
    own = local_mean(light, usable & (depth > gap_inside) & (depth < end), sigma)
    concrete = local_mean(light, usable & (away > gap) & (away < end), sigma)
    least = math.expm1(contrast / 3) * concrete
    supported = (own - concrete) / least > 1
    shares = (light - concrete) / np.where(supported, own - concrete, least)
    # Where nothing tells them apart, as against a joint, the outline stays where it is.
    return np.where(supported & (depth < end), shares, inside), supported
