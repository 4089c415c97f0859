"""One photograph laid on the unrolled face, and the marks found in it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import cv2
import numpy as np
import shapely

from damsight.analysis.register.appearance import appearance_of
from geometry.arrays import Array
from geometry.camera import View
from geometry.surface import Surface
from imaging.detection import DetectionSettings, Findings, detect
from imaging.warp import warp

BORDER_PX = 24
"""Nothing this near a frame's edge is reported, since the detector sees only one side of it."""
_MOST_PIXELS = 10e6


@dataclass(frozen=True)
class FaceMark:
    kind: str
    region: shapely.Geometry
    score: float
    seen_from: tuple[float, float, float]
    appearance: Mapping[str, float]
    by_telescope: bool = False
    """A sweep found it, so it may be too fine for any overview frame."""


@dataclass(frozen=True)
class Raster:
    """Square pixels over a window of the face, with height running up the picture."""

    left: float
    top: float
    pixel_m: float
    width: int
    height: int

    @classmethod
    def over(cls, region: shapely.Geometry, pixel_m: float) -> "Raster":
        left, bottom, right, top = region.bounds
        return cls(left, top, pixel_m, math.ceil((right - left) / pixel_m), math.ceil((top - bottom) / pixel_m))

    def places(self, pixels: Array) -> Array:
        return (pixels + 0.5) * (self.pixel_m, -self.pixel_m) + (self.left, self.top)

    def pixels(self, places: Array) -> Array:
        return (places - (self.left, self.top)) / (self.pixel_m, -self.pixel_m) - 0.5

    def mask(self, region: shapely.Geometry) -> Array:
        parts = [part for part in shapely.get_parts(region) if part.area > 0]
        rings = [np.round(self.pixels(shapely.get_coordinates(ring))) for ring in shapely.get_rings(parts)]
        canvas = np.zeros((self.height, self.width), np.uint8)
        return cv2.fillPoly(canvas, [ring.astype(np.int32) for ring in rings], (1,)) > 0


def rectify(photo: Array, view: View, surface: Surface, raster: Raster) -> tuple[Array, Array]:
    """The picture, and where the photograph reaches."""
    return warp(
        photo, lambda pixels: view.project(surface.points(raster.places(pixels))), (raster.width, raster.height)
    )


@dataclass(frozen=True, eq=False)
class LaidFrame:
    """A photograph as the detector gets it."""

    picture: Array
    raster: Raster
    reached: Array
    valid: Array
    """Where it shows the face."""
    reported: Array
    """That, less the frame's border."""

    def search(self, settings: DetectionSettings) -> Findings:
        return detect(self.picture, settings, pixel_m=self.raster.pixel_m, valid=self.valid, region=self.reported)


def lay_frame(photo: Array, view: View, surface: Surface, face: shapely.Geometry) -> LaidFrame | None:
    """None if it shows nothing of the face."""
    window = surface.footprint(view).intersection(face)
    if window.area < 1e-4:
        return None
    distance = math.dist(surface.points(shapely.get_coordinates(window.centroid)[0]), view.station)
    raster = Raster.over(
        window, max(distance / view.calibration.focal_px, math.sqrt(window.envelope.area / _MOST_PIXELS))
    )
    picture, reached = rectify(photo, view, surface, raster)
    inset = surface.footprint(view, BORDER_PX).intersection(face)
    return LaidFrame(picture, raster, reached, reached & raster.mask(window), raster.mask(inset))


def find_marks(
    photo: Array, view: View, surface: Surface, face: shapely.Geometry, settings: DetectionSettings
) -> list[FaceMark]:
    if (laid := lay_frame(photo, view, surface, face)) is None:
        return []
    return [
        FaceMark(
            mark.kind,
            shapely.make_valid(shapely.Polygon(laid.raster.places(mark.outline))),
            mark.score,
            view.station,
            appearance_of(laid.picture, laid.valid, mark.outline, laid.raster.pixel_m),
        )
        for mark in laid.search(settings).marks
    ]
