"""Writing a picture to a file that is either whole or absent."""

from pathlib import Path

from db.files import write_atomically
from geometry.arrays import Array
from imaging.image_files import ImageError, encode_image


def write_picture(path: Path, image: Array, *, jpeg_quality: int | None = None) -> None:
    """Writes in the format that the suffix names, and makes the folder."""
    data = encode_image(image, path.name, jpeg_quality=jpeg_quality)
    try:
        write_atomically(path, data)
    except OSError as error:
        raise ImageError(f"cannot write {path} ({error.strerror}): choose a folder that can be written to") from error
