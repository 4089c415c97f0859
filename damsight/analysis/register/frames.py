"""One image laid on the unrolled face, and the detections found in it."""

import math
from dataclasses import dataclass

import shapely

from geometry.arrays import Array
from geometry.camera import View
from geometry.surface import Surface
from imaging.detection import DetectionResult, DetectionSettings, detect
from imaging.detection.appearance import Appearance, describe_appearance
from imaging.raster import Raster
from imaging.warp import warp

BORDER_PX = 24
"""Nothing this near a frame's edge is reported, since the detector sees only one side of it."""
_MOST_PIXELS = 10e6


@dataclass(frozen=True)
class FaceDetection:
    kind: str
    region: shapely.Geometry
    score: float
    seen_from: tuple[float, float, float]
    appearance: Appearance
    by_telescope: bool = False
    """A sweep found it, so it may be too fine for any overview frame."""


def rectify(image: Array, view: View, surface: Surface, raster: Raster) -> tuple[Array, Array]:
    """The BGR image on the raster, and the mask of where the frame reaches."""
    return warp(
        image, lambda pixels: view.project(surface.points(raster.places(pixels))), (raster.width, raster.height)
    )


@dataclass(frozen=True, eq=False)
class RectifiedFrame:
    """An image as the detector gets it."""

    image: Array
    raster: Raster
    reached: Array
    valid: Array
    """Where it shows the face."""
    reported: Array
    """That, less the frame's border."""

    def search(self, settings: DetectionSettings) -> DetectionResult:
        return detect(self.image, settings, pixel_m=self.raster.pixel_m, valid=self.valid, region=self.reported)


def rectify_frame(image: Array, view: View, surface: Surface, face: shapely.Geometry) -> RectifiedFrame | None:
    """None if it shows nothing of the face."""
    window = surface.footprint(view).intersection(face)
    if window.area < 1e-4:
        return None
    distance = math.dist(surface.points(shapely.get_coordinates(window.centroid)[0]), view.station)
    raster = Raster.over(
        window, max(distance / view.calibration.focal_px, math.sqrt(window.envelope.area / _MOST_PIXELS))
    )
    warped, reached = rectify(image, view, surface, raster)
    inset = surface.footprint(view, BORDER_PX).intersection(face)
    return RectifiedFrame(warped, raster, reached, reached & raster.mask(window), raster.mask(inset))


def find_detections(
    image: Array, view: View, surface: Surface, face: shapely.Geometry, settings: DetectionSettings
) -> list[FaceDetection]:
    if (rectified := rectify_frame(image, view, surface, face)) is None:
        return []
    return [
        FaceDetection(
            detection.kind,
            shapely.make_valid(shapely.Polygon(rectified.raster.places(detection.outline))),
            detection.score,
            view.station,
            describe_appearance(rectified.image, rectified.valid, detection.outline, rectified.raster.pixel_m),
        )
        for detection in rectified.search(settings).detections
    ]
