"""Pictures of the unrolled face for a viewer. Their rasters are along the face and in grid height."""

import contextlib
import math
from dataclasses import dataclass, replace
from pathlib import Path
from weakref import WeakValueDictionary

import shapely

from damsight.analysis.face.kept_models import kept_face_model
from damsight.analysis.face.model import FaceModel
from damsight.analysis.ortho.cache_validity import fingerprint, is_current
from damsight.analysis.ortho.face import face_raster, frames_of, overview_images, smooth_ground, usual_pixel_m
from damsight.analysis.ortho.files import face_paths
from damsight.analysis.ortho.mosaic import mosaic
from damsight.model.epochs import chosen_epoch
from damsight.model.faces import suffix_of
from damsight.reports.picture_file import write_picture
from damsight.workflows.review.decisions import latest_observations
from db.files import tidy_away
from db.models import Epoch, Image, Trust
from db.project import Project, open_project
from geometry.arrays import Array
from geometry.errors import DamsightError
from imaging.image_files import ImageError, read_image_with_alpha
from imaging.ortho import Stitcher
from imaging.raster import Raster
from imaging.tiles import ArrayTiles, StitchedTiles, TiffTiles, Tiles, brightened, gain_for

_SMALL_PX = 3000
_CLOSE_UP_PX, _FINEST_M, _SURROUNDINGS_M = 1600, 0.0007, 0.15
_stitched_faces: WeakValueDictionary[str, Tiles] = WeakValueDictionary()  # each holds photographs, so viewers share it


@dataclass(frozen=True)
class CloseUp:
    tiles: Tiles
    epoch: int


def face_tiles(project: str | Path, epoch: int, face: str | None = None) -> Tiles:
    """The orthophoto if there is a current one, and otherwise the overview images, stitched as they are needed."""
    with open_project(project, face=face) as opened:
        chosen = chosen_epoch(opened, epoch)
        images, (_, path) = overview_images(opened, epoch), face_paths(opened, epoch)
        if is_current(opened, path, images):
            with contextlib.suppress(ImageError):
                return TiffTiles(path)
        return _stitched(opened, chosen, [image for image in images if image.file])


def close_up_of(project: str | Path, defect: int) -> CloseUp | None:
    """From the latest epoch that has close-ups of it in the project."""
    with open_project(project) as whole:
        latest = latest_observations(whole, [defect])[defect]
        opened = whole.on(latest.defect.face)
        for seen in reversed(latest.defect.observations):
            if images := [image for image in seen.close_ups if image.file and image.trust != Trust.SUSPECT]:
                model = kept_face_model(opened, chosen_epoch(opened, seen.epoch))
                window = model.region_of(seen.outline).envelope.buffer(_SURROUNDINGS_M, join_style="mitre")
                raster = Raster.over(window, max(_FINEST_M, math.sqrt(window.area) / _CLOSE_UP_PX))
                picture = mosaic(opened, images, model, raster)
                return CloseUp(ArrayTiles(brightened(picture, gain_for(picture)), in_grid(opened, raster)), seen.epoch)
    return None


def _stitched(project: Project, epoch: Epoch, images: list[Image]) -> Tiles:
    model = kept_face_model(project, epoch)
    fine = face_raster(project, model.region, usual_pixel_m(project))
    times = 2 ** max(math.ceil(math.log2(max(fine.width, fine.height) / _SMALL_PX)), 0)
    small = replace(fine, pixel_m=fine.pixel_m * times, width=-(-fine.width // times), height=-(-fine.height // times))
    frames = frames_of(project, images)
    sources = [(image.sha256, frame.view) for image, frame in zip(images, frames, strict=True)]
    shape = model.surface.points(shapely.get_coordinates(model.region)).round(4).tobytes()
    shape += b"".join(part.region.wkb for part in model.hidden)
    key = fingerprint(small, sources, shape)[:16]
    if known := _stitched_faces.get(name := f"{project.folder} {key}"):
        return known
    picture = _small_picture(project, images, model, small, f"face{suffix_of(project)}-epoch-{epoch.number}", key)
    tiles = _stitched_faces[name] = StitchedTiles(
        in_grid(project, fine), key, picture, small,
        lambda: Stitcher(frames, smooth_ground(model, fine), refine_poses=False),
    )  # fmt: skip
    return tiles


def _small_picture(
    project: Project, images: list[Image], model: FaceModel, raster: Raster, stem: str, key: str
) -> Array:
    path = project.folder / "derived" / f"{stem}-{key}.png"
    with contextlib.suppress(ImageError):
        if (stored := read_image_with_alpha(path)).shape == (raster.height, raster.width, 4):
            return stored
    picture = mosaic(project, images, model, raster)
    with contextlib.suppress(OSError, DamsightError):  # a project on a read-only disk can still be looked at
        for outdated in path.parent.glob(f"{stem}-*.png"):
            tidy_away(outdated)
        write_picture(path, picture)
    return picture


def in_grid(project: Project, raster: Raster) -> Raster:
    return replace(raster, top=raster.top + project.grid.origin[2])
