"""Putting an image's file into the project, and getting it out again."""

import hashlib
from collections.abc import Callable

from damsight.formats.names import plain_name
from damsight.model.records import calibration_of
from db.errors import ProjectError
from db.files import retry_if_held, write_atomically
from db.models import Image
from db.project import Project
from geometry.arrays import Array
from imaging.image_files import ImageError, decode_image


def store_image(project: Project, image: Image, data: bytes) -> None:
    """Only what decodes, at the size that its calibration is for, counts as a copy."""
    height, width = decode_image(data, image.card_name).shape[:2]
    if (camera := calibration_of(image)) and (width, height) != (camera.width, camera.height):
        raise ImageError(f"{image.card_name} is {width} x {height} px, not the full size. Use the original file.")
    file = f"images/epoch-{image.setup.epoch}/{image.purpose}/{plain_name(image.card_name)}"
    image.sha256 = write_atomically(project.path_of(file), data)
    image.file, image.size_bytes = file, len(data)
    project.save(image)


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
