"""What the detector makes of one overview frame. Nothing is stored. A place is (along the face, grid height)."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from damsight.analysis.face.kept_models import kept_face_model
from damsight.analysis.face.model import view_of
from damsight.analysis.register.frames import RectifiedFrame, rectify_frame
from damsight.analysis.stored_images import image_loader
from damsight.model.epochs import chosen_epoch
from damsight.workflows.review.review_sheet import unrolled
from damsight.workflows.viewing.face_views import in_grid
from db.errors import ProjectError
from db.models import Image
from db.project import open_project
from geometry.arrays import Array
from imaging.detection import Detection, DetectionSettings
from imaging.tiles import ArrayTiles, Tiles

_SOUND_NOISE_CLUSTER = np.array([(66, 228, 240, 0), (178, 114, 0, 255), (66, 228, 240, 190)], np.uint8)


@dataclass(frozen=True, eq=False)
class FrameSearch:
    picked: Tiles
    """Yellow where a cluster takes the pixel, blue where it is noise, and transparent elsewhere."""
    noise: int
    """Counted for `thesis` only: the other methods are too slow to be run a second time for it."""
    clusters: tuple[Detection, ...]
    """Their outlines are places."""


@dataclass(frozen=True, eq=False)
class FramePreview:
    image: int
    picture: Tiles
    face: tuple[Array, ...]
    rectified: RectifiedFrame

    def search(self, settings: DetectionSettings) -> FrameSearch:
        result = everything = self.rectified.search(settings)
        if settings.method == "thesis":
            everything = self.rectified.search(replace(settings, eps=2000, min_points=1))
        fates, raster = (everything.labels > 0).astype(np.uint8) + (result.labels > 0), self.picture.raster
        clusters = tuple(
            replace(detection, outline=raster.places(detection.outline)) for detection in result.detections
        )
        return FrameSearch(ArrayTiles(_SOUND_NOISE_CLUSTER[fates], raster), int(np.count_nonzero(fates == 1)), clusters)


def preview_frame(project: str | Path, image: int, face: str | None = None) -> FramePreview:
    with open_project(project, face=face) as opened:
        row = opened.session.get_one(Image, image)
        epoch = chosen_epoch(opened, row.setup.epoch)
        model = kept_face_model(opened, epoch)
        rectified = rectify_frame(image_loader(opened, row)(), view_of(opened, row), model)
        if rectified is None or (scan := opened.scan(epoch.number)) is None:
            raise ProjectError(f"{row.card_name} shows nothing inside the outline. Go on to the next frame.")
        picture = ArrayTiles(
            np.dstack([rectified.image, rectified.reached * np.uint8(255)]), in_grid(opened, rectified.raster)
        )
        return FramePreview(image, picture, unrolled(opened, scan.outline.rings), rectified)
