"""Change between two picture files."""

from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np
import shapely

from db.files import write_atomically
from imaging.change import ChangeError, ChangeSettings, Comparison, compare, draw_comparison
from imaging.photos import read_photo_with_alpha

Ring = list[list[float]]
_PICTURE_SUFFIXES = (".png", ".jpg", ".jpeg")


@dataclass(frozen=True)
class ChangedArea:
    """Outlines are [x, y] in the earlier picture's pixels, with (0, 0) the centre of the top left one."""

    area_mm2: float
    area_uncertainty_mm2: float
    perimeter_mm: float
    contrast: float
    touches_edge: bool
    quality_ppm: float | None
    outline: Ring
    holes: list[Ring]


@dataclass(frozen=True)
class LitArea:
    """A difference that was taken for light."""

    area_mm2: float
    contrast: float
    reason: str
    outline: Ring
    holes: list[Ring]


@dataclass(frozen=True)
class FileComparison:
    """Uncertainties are half a 95 % interval. What is not known, because the pictures are not comparable, is None."""

    verdict: str
    reason: str
    pixel_mm: float
    changes: list[ChangedArea]
    total_area_mm2: float | None
    total_area_uncertainty_mm2: float | None
    set_aside: list[LitArea]
    compared_share: float
    smallest_area_mm2: float | None
    smallest_contrast: float | None
    registration: str | None
    residual_px: float | None
    picture: str | None


def compare_files(
    before: Path | str,
    after: Path | str,
    pixel_mm: float,
    settings: ChangeSettings | None = None,
    *,
    distance_m: float | None = None,
    picture: Path | str | None = None,
) -> FileComparison:
    """What changed between two photographs or orthophotos. `picture` is a PNG or JPEG file to draw the result in."""
    target = None if picture is None else Path(picture)
    if target is not None:
        if target.suffix.lower() not in _PICTURE_SUFFIXES:
            raise ChangeError(f"cannot draw into {target}: give a file name that ends in .png or .jpg")
        if target.resolve() in (Path(before).resolve(), Path(after).resolve()):
            raise ChangeError(f"{target} is one of the two pictures and would be lost: give another file name")
    earlier, later = read_photo_with_alpha(before), read_photo_with_alpha(after)
    found = compare(earlier, later, pixel_mm, settings or ChangeSettings(), distance_m=distance_m)
    if target is not None:
        _draw(found, target)
    return FileComparison(
        verdict=found.verdict,
        reason=found.reason,
        pixel_mm=float(pixel_mm),
        changes=[
            ChangedArea(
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
        picture=None if target is None else str(target),
    )  # fmt: skip


def _rings(outline: shapely.Polygon) -> tuple[Ring, list[Ring]]:
    outer, *holes = (np.round(shapely.get_coordinates(ring)[:-1], 3).tolist() for ring in shapely.get_rings(outline))
    return outer, holes


def _draw(found: Comparison, path: Path) -> None:
    try:
        write_atomically(path, cv2.imencode(path.suffix, draw_comparison(found))[1].tobytes())
    except OSError as error:
        raise ChangeError(f"cannot write {path} ({error.strerror}): choose a folder that can be written to") from error
