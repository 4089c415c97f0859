"""The cracks in one picture file, and how their widths compare with a later picture's."""

from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np

from db.files import write_atomically
from geometry.arrays import Array
from imaging.change import RegistrationError, register
from imaging.change.pictures import split
from imaging.cracks import Crack, CrackError, WidthChange, compare_widths, find_cracks, trace_between
from imaging.cracks.comparison import not_comparable
from imaging.cracks.tracing import check_pixel_mm
from imaging.detection import detect
from imaging.detection.pipeline import PIXEL_RANGE_M
from imaging.ortho.geotiff import read_description
from imaging.photos import names_a_camera, read_photo_with_alpha

_SHEET_SUFFIXES = (".png", ".jpg", ".jpeg")
_MOST_PIXELS = 40_000_000  # automatic tracing needs about 80 bytes for each
_DOUBTFUL_PX = 0.3


@dataclass(frozen=True, eq=False)
class CrackSurvey:
    cracks: list[Crack]
    changes: list[WidthChange]  # one for each crack, if there is a later picture
    warnings: list[str]


def measure_cracks(
    image: Path | str,
    *,
    pixel_mm: float,
    between: tuple[tuple[float, float], tuple[float, float]] | None = None,
    later: Path | str | None = None,
    picture: Path | str | None = None,
    from_camera: bool = False,
) -> CrackSurvey:
    """Traces the crack `between` two pixels (x, y), or else all that it finds. Transparent pixels are not seen.

    `later` is a picture of the same concrete to compare the widths with, and `picture` a file for a sheet that shows
    the traces and the widths. `from_camera` vouches that no picture is drawn or retouched; Damsight's own orthophotos,
    and photographs whose EXIF record names a camera, need no such word.
    """
    check_pixel_mm(pixel_mm)
    files = [Path(file) for file in (image, later) if file is not None]
    if picture is not None:
        _check_sheet(Path(picture), files)
    pictures = [read_photo_with_alpha(file) for file in files]
    descriptions = [read_description(file) or {} for file in files]
    from_camera = from_camera or all(
        "instruments" in description or names_a_camera(file)
        for file, description in zip(files, descriptions, strict=True)
    )
    colours, seen = split(pictures[0], None, "given")
    if between is None:
        cracks = cracks_in(colours, pixel_mm, valid=seen, from_camera=from_camera)
    else:
        cracks = [trace_between(colours, *between, pixel_mm, valid=seen, from_camera=from_camera)]
    changes = [] if later is None or not cracks else _changes(pictures, cracks, pixel_mm, from_camera)
    if picture is not None:
        from imaging.cracks.drawing import draw_cracks

        _write_sheet(Path(picture), draw_cracks(pictures[0], cracks, pixel_mm, changes))

    warnings = [
        f"{file} is enhanced for display, which distorts widths: measure the file without -display in its name"
        for file, description in zip(files, descriptions, strict=True)
        if description.get("use", "measurement") != "measurement"
    ]
    if not from_camera and any(crack.median_width_uncertainty_mm > _DOUBTFUL_PX * pixel_mm for crack in cracks):
        warnings.append(
            "no camera is named in the file, so widths are read as in a drawn or retouched picture, and a photograph's "
            "dark cracks come out too narrow: give --from-camera if it is a photograph"
        )
    own_mm = 1000 * descriptions[0].get("plane", {}).get("pixel_m", pixel_mm / 1000)
    if abs(own_mm / pixel_mm - 1) > 0.005:
        warnings.append(f"{files[0]} says that its pixels are {own_mm:g} mm, not {pixel_mm:g}: check the pixel size")
    return CrackSurvey(cracks, changes, warnings)


def cracks_in(image: Array, pixel_mm: float, *, valid: Array | None = None, from_camera: bool = False) -> list[Crack]:
    if image.shape[0] * image.shape[1] > _MOST_PIXELS:
        raise CrackError(
            f"cracks are searched for in at most {_MOST_PIXELS // 10**6} million pixels: "
            "cut the picture into smaller ones, or give two points on the crack"
        )
    pixel_m = float(np.clip(pixel_mm / 1000, *PIXEL_RANGE_M))
    labels = detect(image, pixel_m=pixel_m, valid=valid).labels
    return find_cracks(image, labels, pixel_mm, valid=valid, from_camera=from_camera)


def _changes(pictures: list[Array], cracks: list[Crack], pixel_mm: float, from_camera: bool) -> list[WidthChange]:
    (before, seen_before), (after, seen_after) = split(pictures[0], None, "earlier"), split(pictures[1], None, "later")
    try:
        to_after = register(before, after, seen_before, seen_after).to_after
    except RegistrationError as error:
        return [not_comparable(crack, str(error)) for crack in cracks]
    return [
        compare_widths(
            before,
            after,
            crack,
            pixel_mm,
            to_after=to_after,
            valid_before=seen_before,
            valid_after=seen_after,
            from_camera=from_camera,
        )
        for crack in cracks
    ]


def _check_sheet(path: Path, inputs: list[Path]) -> None:
    if path.suffix.lower() not in _SHEET_SUFFIXES:
        raise CrackError(f"cannot write a picture as {path}: end its name in .png or .jpg")
    if path.exists() and any(file.exists() and path.samefile(file) for file in inputs):
        raise CrackError(f"{path} is a picture to be measured, and would be lost: choose another name")


def _write_sheet(path: Path, sheet: Array) -> None:
    try:
        write_atomically(path, cv2.imencode(path.suffix, sheet)[1].tobytes())
    except OSError as error:
        raise CrackError(f"cannot write {path} ({error.strerror}): choose a folder that can be written to") from error
