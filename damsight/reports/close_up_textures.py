"""The defects' orthophotos as patches that lie on the textured model, packed into a few large textures."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from damsight.analysis.ortho.defect import CloseUps, NoCloseUps, raster_for
from damsight.analysis.ortho.files import paths_of
from damsight.analysis.ortho.stitching import TooLarge, write_defect
from damsight.model.defect_plane import DefectPlane
from damsight.progress import Reporter
from db.models import Epoch, Status
from db.project import Project
from geometry.arrays import Array
from geometry.mesh import FaceMesh
from imaging.image_files import encode_image
from imaging.ortho.geotiff import read_description, read_overview
from imaging.raster import Raster

TEXTURE_PX = 8192  # what every current graphics card takes
_ALL_TEXELS = 4 * TEXTURE_PX**2  # a gigabyte on the graphics card
_LONGEST_PX = 4096
_CELL_PX = 32
_LIFT_M = 0.004  # so that a viewer draws the patch, and not the face under it


@dataclass(frozen=True, eq=False)
class Skin:
    """Triangles with one texture."""

    name: str
    vertices: Array
    triangles: Array
    texture_places: Array
    """From 0 to 1, from the texture's top left corner."""
    jpeg: bytes


@dataclass(frozen=True)
class CloseUpPicture:
    file: Path
    plane: DefectPlane
    raster: Raster


def current_close_ups(project: Project, epoch: Epoch, mesh: FaceMesh, reporter: Reporter) -> list[CloseUpPicture]:
    """Of each defect that is not masked. Orthophotos that are missing or out of date are made first."""
    close_ups, pictures, lacking = CloseUps(project, epoch, mesh), [], []
    wanted = [o for o in project.observations(epoch.number) if close_ups.own(o) and o.status != Status.MASKED]
    for observation in reporter.track("Close-ups for the model", wanted):
        defect, plane = observation.defect, close_ups.fixed_plane(observation)
        file, raster = paths_of(project.folder, epoch.number, defect.id)[0], raster_for(defect, plane)
        try:
            if (read_description(file) or {}).get("sources") != close_ups.fingerprint(defect, plane, raster):
                write_defect(project, epoch, close_ups, defect, reporter)
            pictures.append(CloseUpPicture(file, plane, raster))
        except (NoCloseUps, TooLarge) as lack:
            lacking.append(lack)
    if lacking:
        reporter.warn(f"The model lacks the close-ups of {len(lacking)} of its defects. {lacking[0]}")
    return pictures


def close_up_skins(pictures: Sequence[CloseUpPicture], mesh: FaceMesh) -> list[Skin]:
    """In the project frame. They fill each texture shelf by shelf, the tallest first, and are halved until all fit."""

    def halved(picture: CloseUpPicture, longest: int) -> Array:
        size = np.array([picture.raster.height, picture.raster.width])
        return size / 2 ** max(math.ceil(math.log2(size.max() / longest)), 0)

    longest = _LONGEST_PX
    while longest > _CELL_PX and sum(halved(picture, longest).prod() for picture in pictures) > 0.7 * _ALL_TEXELS:
        longest //= 2
    skins: list[Skin] = []
    page = _Page()
    for picture in sorted(pictures, key=lambda picture: -halved(picture, longest)[0]):
        bgra, shrink = read_overview(picture.file, longest)
        patch = _patch(picture, bgra[..., 3] > 0, shrink, mesh)
        if not page.add(bgra, *patch):
            skins, page = skins + page.finished(), _Page()
            page.add(bgra, *patch)
    return skins + page.finished()


def _patch(picture: CloseUpPicture, shown: Array, shrink: int, mesh: FaceMesh) -> tuple[Array, Array, Array]:
    """Vertices, triangles and texels of the cells that the close-ups show whole."""
    rows, columns = (length // _CELL_PX for length in shown.shape)
    whole = shown[: rows * _CELL_PX, : columns * _CELL_PX].reshape(rows, _CELL_PX, columns, _CELL_PX).all(axis=(1, 3))
    texels = _CELL_PX * np.stack(np.meshgrid(np.arange(columns + 1), np.arange(rows + 1)), axis=-1).reshape(-1, 2)
    places = picture.raster.places(texels * shrink - 0.5)
    points = picture.plane.points(places)
    for _ in range(2):
        out = np.nan_to_num(picture.plane.local(mesh.points(mesh.frame.unroll(points)[:, :2]))[:, 2])
        points = picture.plane.points(places, out + _LIFT_M)
    first = np.argwhere(whole) @ (columns + 1, 1)
    below = first + columns + 1
    used, triangles = np.unique([first, below, first + 1, first + 1, below, below + 1], return_inverse=True)
    return points[used], triangles.reshape(6, -1).T.reshape(-1, 3), texels[used]


class _Page:
    def __init__(self) -> None:
        self._texture = np.zeros((TEXTURE_PX, TEXTURE_PX, 3), np.uint8)  # memory is taken only where it is written
        self._left = self._top = self._bottom = self._right = self._count = 0
        self._parts: list[tuple[Array, Array, Array]] = []

    def add(self, bgra: Array, points: Array, triangles: Array, texels: Array) -> bool:
        """False if it has no room."""
        height, width = bgra.shape[:2]
        left, top = (self._left, self._top) if self._left + width <= TEXTURE_PX else (0, self._bottom)
        if top + height > TEXTURE_PX:
            return False
        self._texture[top : top + height, left : left + width] = bgra[..., :3]
        self._parts.append((points, triangles + self._count, np.add(texels, (left, top))))
        self._left, self._top, self._count = left + width, top, self._count + len(points)
        self._bottom, self._right = max(self._bottom, top + height), max(self._right, self._left)
        return True

    def finished(self) -> list[Skin]:
        if not self._count:
            return []
        points, triangles, texels = map(np.concatenate, zip(*self._parts, strict=True))
        jpeg = encode_image(self._texture[: self._bottom, : self._right], "texture.jpg", jpeg_quality=90)
        return [Skin("close-ups", points, triangles, texels / (self._right, self._bottom), jpeg)]
