"""Searching photographs, and writing their masks and overlays."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from damsight.arguments import checks_arguments
from damsight.formats.image_folders import find_photographs
from damsight.formats.taught_masks import masks_with_photographs, read_mask
from damsight.model.kinds import KINDS
from damsight.progress import CancelToken, ProgressCallback, Reporter
from damsight.reports.detection_overlay import draw_detections
from damsight.reports.picture_file import write_picture
from geometry.arrays import Array
from imaging.detection import CLASSES, Detection, DetectionSettings, detect
from imaging.detection.network.teaching import IGNORE, Lesson, examples_in, learn
from imaging.detection.pipeline import check_pixel_size, check_teachable
from imaging.detection.results import DetectionInput
from imaging.image_files import ImageError, names_a_camera, read_image, read_image_with_alpha

_MASK_SUFFIX, _OVERLAY_SUFFIX = ".png", ".jpg"


@dataclass(frozen=True, eq=False)
class PhotoDefect:
    """One defect, in pixels of the upright photograph."""

    kind: str
    """`crack`, `efflorescence`, `spalling`, `seepage` or `unclassified`, or another kind that was taught."""
    box: tuple[int, int, int, int]
    """Left, top, right and bottom, all inclusive."""
    score: float
    """From 0 to 1. It ranks the defects of one method, and is not a probability."""
    outline: Array
    """A row of column and row for each corner."""
    in_joint: bool = False
    """Most of it lies in a joint. Joints are known only with `pixel_mm`."""


@dataclass(frozen=True)
class SearchedPhoto:
    """What was found in one photograph."""

    file: Path
    defects: list[PhotoDefect]
    error: str | None = None
    """Why it could not be read, or its outputs not be written. Check this before taking no defects for none."""
    set_aside: list[PhotoDefect] = field(default_factory=list)
    """What would have been among `defects`, had the examples of `teach` not shown such things to be sound."""


@checks_arguments
def detect_defects(
    *photographs: str | Path,
    settings: DetectionSettings | None = None,
    pixel_mm: float | None = None,
    masks: str | Path | None = None,
    overlays: str | Path | None = None,
    teach: str | Path | None = None,
    progress: ProgressCallback | None = None,
    cancel: CancelToken | None = None,
) -> list[SearchedPhoto]:
    """Finds defects in photographs of concrete, or in folders of them.

    Give `pixel_mm` only for upright, true-to-scale pictures. `masks` and `overlays` are folders to write class maps
    and outlined pictures to. `teach` is a folder of masks to learn from first. A photograph that
    cannot be read gets an `error`, and does not stop the rest.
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
    settings, lesson = settings or DetectionSettings(), None
    if teach is not None:
        check_teachable(settings)
        examples = masks_with_photographs(Path(teach), files)
        if masks is not None and Path(masks).resolve() == examples[0][0].parent.resolve():
            raise ImageError(
                f"the masks in {masks} teach the detector and would be overwritten: write to another folder"
            )
        lesson = _learn_from(examples, pixel_m, reporter)
    for folder in folders.values():
        _make_folder(folder)
    return [_search(file, settings, pixel_m, lesson, folders) for file in reporter.track("Searching", files)]


def _learn_from(pairs: Sequence[tuple[Path, Path]], pixel_m: float | None, reporter: Reporter) -> Lesson:
    codes, examples = [0, *(kind.mask_code for kind in KINDS.values()), IGNORE], []
    for mask, photograph in reporter.track("Learning", pairs):
        image, shown = _read(photograph)
        source = DetectionInput(image, np.ones(image.shape[:2], bool) if shown is None else shown, pixel_m)
        examples.append(examples_in(source, read_mask(mask, image.shape[:2], codes)))
    taught = np.concatenate([each.codes for each in examples])
    if not len(taught):
        raise ImageError(f"the masks hold only {IGNORE}, which teaches nothing: mark sound concrete 0, and a crack 1")
    return learn(examples, list(KINDS)[: max(len(CLASSES), int(taught.max()))])


def _defects(detections: Sequence[Detection]) -> list[PhotoDefect]:
    return [PhotoDefect(each.kind, each.box, each.score, each.outline, each.in_joint) for each in detections]


def _search(
    file: Path, settings: DetectionSettings, pixel_m: float | None, lesson: Lesson | None, folders: dict[str, Path]
) -> SearchedPhoto:
    defects: list[PhotoDefect] = []
    try:
        image, shown = _read(file)
        result = detect(image, settings, pixel_m=pixel_m, valid=shown, lesson=lesson)
        defects = _defects(result.detections)
        for suffix, folder in folders.items():
            picture = result.labels if suffix == _MASK_SUFFIX else draw_detections(image, result)
            write_picture(folder / (file.stem + suffix), picture)
    except ImageError as error:
        return SearchedPhoto(file, defects, str(error))
    except MemoryError:
        return SearchedPhoto(file, defects, f"{file} does not fit in memory: cut it into smaller pictures")
    return SearchedPhoto(file, defects, set_aside=_defects(result.set_aside))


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
