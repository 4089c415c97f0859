"""A quick picture of the unrolled face, or of a part of it. It is for looking at, and not for measuring."""

import math
from collections.abc import Sequence

import cv2
import numpy as np
import shapely

from damsight.analysis.face_model import FaceModel, view_of
from damsight.analysis.frames import Raster
from damsight.analysis.stored_images import image_loader
from db.models import Image
from db.project import Project
from geometry.arrays import Array
from imaging.warp import warp


def mosaic(project: Project, images: Sequence[Image], model: FaceModel, raster: Raster) -> Array:
    """Blue, green, red and alpha. Frames fade into each other towards their edges."""
    total = np.zeros((raster.height, raster.width, 3), np.float32)
    weights = np.zeros((raster.height, raster.width, 1), np.float32)
    whole = shapely.box(
        *raster.places(np.array([0, raster.height - 1])), *raster.places(np.array([raster.width - 1, 0]))
    )
    for image in images:
        window = model.footprint(view_of(project, image)).intersection(whole)
        if window.area > 4 * raster.pixel_m**2:
            left, bottom, right, top = window.bounds
            (x0, y0), (x1, y1) = raster.pixels(np.array([(left, top), (right, bottom)])).round().astype(int)
            picture, weight = _piece(project, image, model, raster, (x0, y0), (x1 - x0 + 1, y1 - y0 + 1))
            total[y0 : y1 + 1, x0 : x1 + 1] += picture * weight
            weights[y0 : y1 + 1, x0 : x1 + 1] += weight
    shown = (weights[..., 0] > 0) & raster.mask(model.region)
    return np.dstack([total / np.maximum(weights, 1e-12), 255 * shown]).round().astype(np.uint8)


def _piece(
    project: Project, image: Image, model: FaceModel, raster: Raster, corner: tuple[int, int], size: tuple[int, int]
) -> tuple[Array, Array]:
    view = view_of(project, image)
    middle = model.surface.points(raster.places(np.add(corner, np.divide(size, 2))))
    shrink = max(1, int(raster.pixel_m * view.calibration.focal_px / math.dist(middle, view.station)))
    photo = cv2.resize(image_loader(project, image)(), None, fx=1 / shrink, fy=1 / shrink, interpolation=cv2.INTER_AREA)
    rows, columns = (np.hanning(length + 2)[1:-1].astype(np.float32) + 1e-4 for length in photo.shape[:2])

    def source_of(pixels: Array) -> Array:
        return (view.project(model.surface.points(raster.places(pixels + corner))) + 0.5) / shrink - 0.5

    picture, reached = warp(photo, source_of, size)
    weight, _ = warp(np.outer(rows, columns), source_of, size)
    return picture, (weight * reached)[..., None]
