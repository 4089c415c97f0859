"""Putting an image's file into the project, and getting it out again."""

import hashlib
from collections.abc import Callable
from typing import NamedTuple

from damsight.formats.names import plain_name
from damsight.model.records import calibration_of
from db.errors import ProjectError
from db.files import retry_if_held, write_atomically
from db.models import Image
from db.project import Project
from geometry.arrays import Array
from imaging.blank import is_blank
from imaging.image_files import ImageError, decode_image


class ImageFile(NamedTuple):
    file: str
    sha256: str
    size_bytes: int
    is_blank: bool


def store_image(project: Project, image: Image, data: bytes) -> None:
    image.file, image.sha256, image.size_bytes, _ = image_writer(project, image)(data)
    project.save(image)


def image_writer(project: Project, image: Image) -> Callable[[bytes], ImageFile]:
    """For any thread. Only what decodes, at the size that its calibration is for, counts as a copy."""
    name, camera = image.card_name, calibration_of(image)
    path = project.path_of(file := f"images/epoch-{image.setup.epoch}/{image.purpose}/{plain_name(name)}")

    def write(data: bytes) -> ImageFile:
        height, width = (pixels := decode_image(data, name)).shape[:2]
        if camera and (width, height) != (camera.width, camera.height):
            raise ImageError(f"{name} is {width} x {height} px, not the full size. Use the original file.")
        return ImageFile(file, write_atomically(path, data), len(data), is_blank(pixels))

    return write


def image_loader(project: Project, image: Image) -> Callable[[], Array]:
    """A function that reads the pixels. It touches no database, so any thread may call it."""
    if image.file is None:
        raise ProjectError(f"{image.card_name} is still on the instrument's card. Bring it in with `damsight import`.")
    path, checksum = project.path_of(image.file), image.sha256

    def load() -> Array:
        data = retry_if_held(path.read_bytes)
        if hashlib.sha256(data).hexdigest() != checksum:
            raise ProjectError(f"{path} has changed since it was stored. Restore it from a copy of the project.")
        return decode_image(data, path.name)

    return load
