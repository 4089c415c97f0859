"""Searching photographs, and writing their masks and overlays."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from damsight.arguments import checks_arguments
from damsight.formats.image_folders import find_photographs
from damsight.model.kinds import KINDS
from damsight.progress import CancelToken, ProgressCallback, Reporter
from damsight.reports.detection_overlay import draw_detections
from damsight.reports.picture_file import write_picture
from geometry.arrays import Array
from imaging.detection import CLASSES, DetectionSettings, detect
from imaging.detection.pipeline import check_pixel_size
from imaging.image_files import ImageError, names_a_camera, read_image, read_image_with_alpha

_MASK_SUFFIX, _OVERLAY_SUFFIX = ".png", ".jpg"
_MASK_CODES = np.array([0, *(KINDS[name].mask_code for name in CLASSES)], np.uint8)


@dataclass(frozen=True, eq=False)
class PhotoDefect:
    """One defect, in pixels of the upright photograph."""

    kind: str
    """`crack`, `efflorescence`, `spalling`, `seepage` or `unclassified`."""
    box: tuple[int, int, int, int]
    """Left, top, right and bottom, all inclusive."""
    score: float
    """From 0 to 1. It ranks the defects of one method, and is not a probability."""
    outline: Array
    """A row of column and row for each corner."""


@dataclass(frozen=True)
class SearchedPhoto:
    """What was found in one photograph."""

    file: Path
    defects: list[PhotoDefect]
    error: str | None = None
    """Why it could not be read, or its outputs not be written. Check this before taking no defects for none."""


@checks_arguments
def detect_defects(
    *photographs: str | Path,
    settings: DetectionSettings | None = None,
    pixel_mm: float | None = None,
    masks: str | Path | None = None,
    overlays: str | Path | None = None,
    progress: ProgressCallback | None = None,
    cancel: CancelToken | None = None,
) -> list[SearchedPhoto]:
    """Finds defects in photographs of concrete, or in folders of them.

    Give `pixel_mm` only for upright, true-to-scale pictures. `masks` and `overlays` are folders to write class maps
    and outlined pictures to. A photograph that cannot be read gets an `error`, and does not stop the rest.
    """
    reporter = Reporter(progress, cancel)
    pixel_m = None if pixel_mm is None else pixel_mm / 1000
    if pixel_m is not None:
        check_pixel_size(pixel_m)
    wanted = {_MASK_SUFFIX: masks, _OVERLAY_SUFFIX: overlays}
    folders = {suffix: Path(folder) for suffix, folder in wanted.items() if folder is not None}
    files = find_photographs(map(Path, photographs), folders.values(), reporter.warn)
    for suffix, folder in folders.items():
        _check_outputs(files, folder, suffix)
    for folder in folders.values():
        _make_folder(folder)
    settings = settings or DetectionSettings()
    return [_search(file, settings, pixel_m, folders) for file in reporter.track("Searching", files)]


def _search(file: Path, settings: DetectionSettings, pixel_m: float | None, folders: dict[str, Path]) -> SearchedPhoto:
    defects: list[PhotoDefect] = []
    try:
        image, shown = _read(file)
        result = detect(image, settings, pixel_m=pixel_m, valid=shown)
        defects = [
            PhotoDefect(detection.kind, detection.box, detection.score, detection.outline)
            for detection in result.detections
        ]
        for suffix, folder in folders.items():
            picture = _MASK_CODES[result.labels] if suffix == _MASK_SUFFIX else draw_detections(image, result)
            write_picture(folder / (file.stem + suffix), picture)
    except ImageError as error:
        return SearchedPhoto(file, defects, str(error))
    except MemoryError:
        return SearchedPhoto(file, defects, f"{file} does not fit in memory: cut it into smaller pictures")
    return SearchedPhoto(file, defects)


def _read(file: Path) -> tuple[Array, Array | None]:
    """The upright image, and where it is not wholly transparent: an orthophoto's empty margin looks like seepage."""
    stored = read_image_with_alpha(file)
    if stored.shape[2] == 3:
        return stored, None
    image, shown = read_image(file), stored[..., 3] > 0
    # Alpha that hides everything is an unused channel, and alpha is not turned by an EXIF record.
    usable = shown.any() and np.array_equal(image, stored[..., :3])
    return image, shown if usable else None


def _make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise ImageError(f"cannot make the folder {folder} ({error.strerror}): choose another one") from error


def _check_outputs(files: Sequence[Path], folder: Path, suffix: str) -> None:
    """Refuses before anything is written. Names are compared without case, as Windows does."""
    inputs = {str(file.resolve()).casefold() for file in files}
    sources: dict[str, Path] = {}
    for file in files:
        output = folder / (file.stem + suffix)
        key = str(output.resolve()).casefold()
        if key in inputs:
            raise ImageError(f"{output} is one of the photographs and would be overwritten: write to another folder")
        if os.access(output, os.R_OK) and output.is_file() and names_a_camera(output):
            raise ImageError(f"{output} is a camera's photograph and would be overwritten: write to another folder")
        if sources.setdefault(key, file) != file:
            raise ImageError(
                f"{sources[key]} and {file} would both be written to {output}: "
                "rename one, or run them apart with different output folders"
            )
