"""One image laid on the unrolled face, and the detections found in it."""

import math
from dataclasses import dataclass, replace

import numpy as np
import shapely

from damsight.analysis.face.model import FaceModel
from geometry.arrays import Array
from geometry.camera import View
from geometry.surface import Surface
from imaging.detection import DetectionResult, DetectionSettings, detect
from imaging.detection.appearance import Appearance, describe_appearance
from imaging.detection.network.teaching import Lesson
from imaging.raster import Raster
from imaging.warp import NODE_STEPS, warp

BORDER_PX = 24
"""Nothing this near a frame's edge is reported, since the detector sees only one side of it."""
_MOST_PIXELS = 10e6
_CLEAR_OF_OBSTACLES_M = 0.1
_RANKED_DOWN = 0.25  # a factor on the score of what a lesson sets aside


@dataclass(frozen=True)
class FaceDetection:
    kind: str
    region: shapely.Geometry
    score: float
    seen_from: tuple[float, float, float]
    appearance: Appearance
    by_telescope: bool = False
    """A sweep found it, so it may be too fine for any overview frame."""
    gsd: float = 0.0
    """The longer side of the image's pixel there."""


def rectify(image: Array, view: View, surface: Surface, raster: Raster) -> tuple[Array, Array]:
    """The BGR image on the raster, and the mask of where the frame reaches."""
    sharp = {profile.axis for profile in surface.profiles}
    across, down = (len(sharp) if axis in sharp else step for axis, step in enumerate(NODE_STEPS))
    size = (raster.width, raster.height)
    return warp(image, lambda pixels: view.project(surface.points(raster.places(pixels))), size, (across, down))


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

    def search(self, settings: DetectionSettings, lesson: Lesson | None = None) -> DetectionResult:
        return detect(
            self.image, settings, pixel_m=self.raster.pixel_m, valid=self.valid, region=self.reported, lesson=lesson
        )


def rectify_frame(image: Array, view: View, model: FaceModel) -> RectifiedFrame | None:
    """None if it shows nothing of the face."""
    surface, face = model.surface, model.region
    # An obstacle's edge is known to a few centimetres, and would make a fine crack.
    if not (hidden := model.behind_obstacles(view.station)).is_empty:
        face = face.difference(hidden.buffer(_CLEAR_OF_OBSTACLES_M, join_style="mitre"))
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
    image: Array, view: View, model: FaceModel, settings: DetectionSettings, lesson: Lesson | None = None
) -> list[FaceDetection]:
    if (rectified := rectify_frame(image, view, model)) is None:
        return []
    found, result = [], rectified.search(settings, lesson)
    for detection in (*result.detections, *result.set_aside):
        places = rectified.raster.places(detection.outline)
        appearance = describe_appearance(rectified.image, rectified.valid, detection.outline, rectified.raster.pixel_m)
        appearance = replace(appearance, in_joint=detection.in_joint, like_masked=detection in result.set_aside)
        score = detection.score * (_RANKED_DOWN if appearance.like_masked else 1)
        gsd = float(np.median(model.gsd(places, view.station, view.calibration.focal_px)[0]))
        region = shapely.make_valid(shapely.Polygon(places))
        found.append(FaceDetection(detection.kind, region, score, view.station, appearance, gsd=gsd))
    return found
