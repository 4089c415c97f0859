"""The image files that a user gives to be measured, and the one that the result is drawn into."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from geometry.arrays import Array
from imaging.image_files import ImageError, read_image_with_alpha
from imaging.ortho.geotiff import read_description, read_pixel_m

_DRAWING_SUFFIXES = (".png", ".jpg", ".jpeg")
_SAME_PIXEL = 0.005


def read_to_measure(path: Path, least_side_px: int, most_pixels: int) -> Array:
    """BGR, or BGRA if any of it is transparent."""
    image = read_image_with_alpha(path)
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


def own_pixel_mm(path: Path) -> float:
    if (pixel_m := read_pixel_m(path)) is None:
        raise ImageError(
            f"{path} is no orthophoto of Damsight's, so its pixel size is unknown: give it with --pixel-mm"
            if path.is_file()
            else f"there is no file {path}: check the name and the folder"
        )
    return round(1000 * pixel_m, 9)


def orthophoto_warnings(files: Sequence[Path], pixel_mm: float) -> list[str]:
    """Where Damsight's own orthophotos contradict their use. `pixel_mm` was taken for the first."""
    warnings = [
        f"{file} is enhanced for display, which distorts sizes: measure the file without -display in its name"
        for file in files
        if (read_description(file) or {}).get("use", "measurement") != "measurement"
    ]
    if (own_m := read_pixel_m(files[0])) and abs(1000 * own_m / pixel_mm - 1) > _SAME_PIXEL:
        warnings.append(
            f"{files[0]} says that its pixels are {1000 * own_m:g} mm, not {pixel_mm:g}, so every size is wrong: "
            "leave out --pixel-mm"
        )
    return warnings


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
