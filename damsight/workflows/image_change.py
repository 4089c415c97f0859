"""Change between two image files."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import shapely

from damsight.arguments import checks_arguments
from damsight.formats.input_images import drawing_file, orthophoto_warnings, own_pixel_mm, read_to_measure
from damsight.reports.comparison_sheet import draw_comparison
from damsight.reports.picture_file import write_picture
from imaging.change import ChangeSettings, compare
from imaging.change.comparison import check_scales
from imaging.coregistration.homography import LEAST_SIDE_PX

Ring = list[list[float]]
_MOST_PIXELS = 64_000_000


@dataclass(frozen=True)
class ImageChange:
    """One region in which two pictures differ by more than light."""

    area_mm2: float
    area_uncertainty_mm2: float
    """Half of a 95 % interval."""
    perimeter_mm: float
    contrast: float
    """The natural logarithm of the later grey value over the earlier, light removed: -0.3 is 26 % darker."""
    touches_edge: bool
    """It reaches the edge of what was compared, or burnt-out concrete, so its area is a lower bound."""
    quality_ppm: float | None
    """Kalenjuk's measure: the area's uncertainty over perimeter times distance. None without a distance."""
    outline: Ring = field(repr=False)
    """[x, y] in the earlier picture's pixels, with (0, 0) the centre of the top left one."""
    holes: list[Ring] = field(repr=False)


@dataclass(frozen=True)
class LitArea:
    """A difference between two pictures that was taken for light. Its fields are as in `ImageChange`."""

    area_mm2: float
    contrast: float
    reason: str
    outline: Ring = field(repr=False)
    holes: list[Ring] = field(repr=False)


@dataclass(frozen=True)
class ImageComparison:
    """What changed between two pictures. What is not known, because they are not comparable, is None."""

    verdict: str
    """`changed`, `no change` or `not comparable`."""
    reason: str
    pixel_mm: float
    changes: list[ImageChange]
    """Largest first."""
    total_area_mm2: float | None
    total_area_uncertainty_mm2: float | None
    """Half of a 95 % interval."""
    set_aside: list[LitArea]
    """Not counted as change, but worth a look."""
    compared_share: float
    """How much of the earlier picture the later one shows too, from 0 to 1."""
    smallest_area_mm2: float | None
    """The smallest change that could have been found."""
    smallest_contrast: float | None
    """The faintest, in the typical part of the picture."""
    registration: str | None
    """What laid the pictures on each other: `sift` or `ecc`."""
    residual_px: float | None
    """The RMS by which their textures still disagree."""
    picture: Path | None
    """The file that the result was drawn into."""
    warnings: list[str]


@checks_arguments
def compare_images(
    before: str | Path,
    after: str | Path,
    *,
    pixel_mm: float | None = None,
    settings: ChangeSettings | None = None,
    distance_m: float | None = None,
    picture: str | Path | None = None,
) -> ImageComparison:
    """Outlines and measures what changed between two photographs or orthophotos of the same concrete.

    They may differ in size, position and light; what is transparent in either is never change. `pixel_mm` is the size
    of a pixel of `before` on the concrete; Damsight's orthophotos state their own. `distance_m`, from the camera, gives
    each change its `quality_ppm`. `picture` is a PNG or JPEG file to draw the result into. Pictures that cannot be laid
    on each other are no error, but have the verdict `not comparable`.
    """
    pixel_mm = own_pixel_mm(Path(before)) if pixel_mm is None else pixel_mm
    check_scales(pixel_mm, distance_m)
    files = Path(before), Path(after)
    target = drawing_file(picture, files)
    earlier, later = (read_to_measure(file, LEAST_SIDE_PX, _MOST_PIXELS) for file in files)
    found = compare(earlier, later, pixel_mm, settings or ChangeSettings(), distance_m=distance_m)
    if target is not None:
        write_picture(target, draw_comparison(found))
    return ImageComparison(
        verdict=found.verdict,
        reason=found.reason,
        pixel_mm=float(pixel_mm),
        changes=[
            ImageChange(
                one.area_mm2, one.area_uncertainty_mm2, one.perimeter_mm, one.contrast, one.touches_edge,
                one.quality_ppm, *_rings(one.outline),
            )
            for one in found.changes
        ],
        total_area_mm2=found.total_area_mm2,
        total_area_uncertainty_mm2=found.total_area_uncertainty_mm2,
        set_aside=[LitArea(one.area_mm2, one.contrast, one.reason, *_rings(one.outline)) for one in found.set_aside],
        compared_share=float(found.compared.mean()),
        smallest_area_mm2=found.smallest_area_mm2,
        smallest_contrast=found.smallest_contrast,
        registration=found.registration.method if found.registration else None,
        residual_px=found.registration.residual_px if found.registration else None,
        picture=target,
        warnings=orthophoto_warnings(files, pixel_mm),
    )  # fmt: skip


def _rings(outline: shapely.Polygon) -> tuple[Ring, list[Ring]]:
    outer, *holes = (np.round(shapely.get_coordinates(ring)[:-1], 3).tolist() for ring in shapely.get_rings(outline))
    return outer, holes
