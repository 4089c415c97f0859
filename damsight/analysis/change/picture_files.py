"""The picture files that a user gives to be measured, and the one that the result is drawn into."""

from collections.abc import Iterable
from pathlib import Path

from geometry.arrays import Array
from imaging.photos import ImageError, read_photo_with_alpha

_DRAWING_SUFFIXES = (".png", ".jpg", ".jpeg")


def read_to_measure(path: Path, least_side_px: int, most_pixels: int) -> Array:
    """BGR, or BGRA if any of it is transparent."""
    image = read_photo_with_alpha(path)
    height, width = image.shape[:2]
    if min(height, width) < least_side_px:
        raise ImageError(
            f"{path} has {width} x {height} pixels, and {least_side_px} are needed each way: use a larger picture"
        )
    if height * width > most_pixels:
        raise ImageError(
            f"{path} has {width} x {height} pixels, and at most {most_pixels // 10**6} million can be measured: "
            "cut it into smaller pictures"
        )
    return image


def drawing_file(picture: str | Path | None, measured: Iterable[Path]) -> Path | None:
    """Checked before the work, so that none is wasted."""
    if picture is None:
        return None
    path = Path(picture)
    if path.suffix.lower() not in _DRAWING_SUFFIXES:
        raise ImageError(f"cannot draw into {path}: give a file name that ends in .png or .jpg")
    if path.exists() and any(file.exists() and path.samefile(file) for file in measured):
        raise ImageError(f"{path} is a picture to be measured, and would be lost: give another file name")
    return path
