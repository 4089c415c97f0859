"""The cracks in one image file, and how their widths compare with a later image's."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from damsight.arguments import checks_arguments
from damsight.formats.input_images import drawing_file, orthophoto_warnings, own_pixel_mm, read_to_measure
from damsight.reports.picture_file import write_picture
from geometry.arrays import Array
from imaging.coregistration.homography import CoregistrationError, coregister
from imaging.cracks import Crack, CrackError, WidthChange, compare_widths, find_cracks, trace_between
from imaging.cracks.camera_response import Camera
from imaging.cracks.comparison import not_comparable
from imaging.cracks.line_sheet import calibrate
from imaging.cracks.results import DRAWING
from imaging.cracks.tracing import check_pixel_mm
from imaging.detection import detect
from imaging.detection.pipeline import PIXEL_RANGE_M
from imaging.image_files import MAX_PIXELS, names_a_camera, read_image, split_alpha
from imaging.ortho.geotiff import read_description

_LEAST_SIDE_PX = 16
_MOST_PIXELS = 40_000_000  # automatic tracing needs about 80 bytes for each
_DOUBTFUL_PX = 0.25


@dataclass(frozen=True, eq=False)
class CrackSurvey:
    """The cracks in one picture."""

    cracks: list[Crack]
    """The longest first."""
    changes: list[WidthChange]
    """One for each crack if there is a later picture, and otherwise none."""
    warnings: list[str]


@checks_arguments
def measure_cracks(
    image: str | Path,
    *,
    pixel_mm: float | None = None,
    between: tuple[tuple[float, float], tuple[float, float]] | None = None,
    later: str | Path | None = None,
    picture: str | Path | None = None,
    from_camera: bool = False,
    sheet: str | Path | None = None,
) -> CrackSurvey:
    """Traces the cracks in a picture that is true to scale, and measures their lengths and widths.

    `pixel_mm` is the size of a pixel on the concrete; Damsight's orthophotos state their own. With `between`, two
    pixels (x, y), only the crack that joins them is traced. `later` is a picture of the same concrete to compare the
    widths with, and `picture` a PNG or JPEG file to draw the traces and widths into. Transparent pixels count as not
    seen.

    Give `from_camera=True` for photographs that have lost their EXIF record: their dark cracks may otherwise be read
    as drawn ones, and up to 1.5 pixels too narrow. Damsight's own orthophotos need no such word. `sheet` is the same
    camera's image of the line sheet, from which its tone curve and blur are then taken.
    """
    pixel_mm = own_pixel_mm(Path(image)) if pixel_mm is None else pixel_mm
    if sheet is None:
        return cracks_in_files(image, pixel_mm, between, later, picture, from_camera)
    drawing_file(picture, [Path(sheet)])
    return cracks_in_files(image, pixel_mm, between, later, picture, calibrate(read_image(Path(sheet))).response)


def cracks_in_files(
    image: str | Path, pixel_mm: float, between: object, later: str | Path | None, picture: str | Path | None,
    camera: Camera,
) -> CrackSurvey:  # fmt: skip
    check_pixel_mm(pixel_mm)
    ends = None if between is None else _two_pixels(between)
    files = [Path(file) for file in (image, later) if file is not None]
    target = drawing_file(picture, files)
    images = [read_to_measure(file, _LEAST_SIDE_PX, MAX_PIXELS) for file in files]
    descriptions = [read_description(file) or {} for file in files]
    camera = camera or all(
        "instruments" in description or names_a_camera(file)
        for file, description in zip(files, descriptions, strict=True)
    )
    bgr, valid = split_alpha(images[0], None, "given")
    if ends is None:
        cracks = cracks_in(bgr, pixel_mm, valid=valid, from_camera=camera)
    else:
        cracks = [trace_between(bgr, ends[0], ends[1], pixel_mm, valid=valid, from_camera=camera)]
    changes = [] if later is None or not cracks else _changes(images, cracks, pixel_mm, camera)
    if target is not None:
        from damsight.reports.crack_sheet import draw_cracks

        write_picture(target, draw_cracks(images[0], cracks, pixel_mm, changes))

    warnings = orthophoto_warnings(files, pixel_mm)
    if any(c.read_as == DRAWING and c.median_width_uncertainty_mm > _DOUBTFUL_PX * pixel_mm for c in cracks):
        warnings.append(
            "no camera is named in the file, so widths are read as in a drawn or retouched picture; in a photograph, "
            "dark cracks may be as wide as the upper end of their interval: give --from-camera if it is one"
        )
    return CrackSurvey(cracks, changes, warnings)


def _two_pixels(between: object) -> Array:
    try:
        return np.array(between, float).reshape(2, 2)
    except (TypeError, ValueError):
        raise CrackError(f"`between` must be two pixels, as in ((120, 45), (830, 610)), not {between!r}") from None


def cracks_in(image: Array, pixel_mm: float, *, valid: Array | None = None, from_camera: Camera = False) -> list[Crack]:
    if image.shape[0] * image.shape[1] > _MOST_PIXELS:
        raise CrackError(
            f"cracks are searched for in at most {_MOST_PIXELS // 10**6} million pixels: "
            "cut the picture into smaller ones, or give two points on the crack"
        )
    pixel_m = float(np.clip(pixel_mm / 1000, *PIXEL_RANGE_M))
    labels = detect(image, pixel_m=pixel_m, valid=valid).labels
    return find_cracks(image, labels, pixel_mm, valid=valid, from_camera=from_camera)


def _changes(images: list[Array], cracks: list[Crack], pixel_mm: float, from_camera: Camera) -> list[WidthChange]:
    (before, valid_before), (after, valid_after) = (
        split_alpha(images[0], None, "earlier"),
        split_alpha(images[1], None, "later"),
    )
    try:
        to_after = coregister(before, after, valid_before, valid_after).to_after
    except CoregistrationError as error:
        return [not_comparable(crack, str(error)) for crack in cracks]
    return [
        compare_widths(
            before,
            after,
            crack,
            pixel_mm,
            to_after=to_after,
            valid_before=valid_before,
            valid_after=valid_after,
            from_camera=from_camera,
        )
        for crack in cracks
    ]
