"""A quick picture of the unrolled face, or of a part of it. It is for looking at, and not for measuring."""

from collections.abc import Sequence

import numpy as np
import shapely

from damsight.analysis.face.model import FaceModel
from damsight.analysis.ortho.face import frames_of, smooth_ground
from db.models import Image
from db.project import Project
from geometry.arrays import Array
from imaging.ortho import Stitcher
from imaging.raster import Raster


def mosaic(project: Project, images: Sequence[Image], model: FaceModel, raster: Raster) -> Array:
    """Blue, green, red and alpha. It is an orthophoto on the smooth surface, with the poses as they were measured."""
    window = shapely.box(*raster.places(np.array([(0, raster.height - 1), (raster.width - 1, 0)])).ravel())
    frames = [frame for frame in frames_of(project, images) if model.footprint(frame.view).intersects(window)]
    if not frames:
        return np.zeros((raster.height, raster.width, 4), np.uint8)
    return Stitcher(frames, smooth_ground(model, raster), refine_poses=False).whole()
