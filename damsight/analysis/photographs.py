"""Detection on loose photographs, outside any project."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from geometry.arrays import Array
from imaging.detection import DetectionSettings, Mark, detect, draw_findings
from imaging.detection.pipeline import check_pixel_size
from imaging.photos import PHOTO_SUFFIXES, ImageError, names_a_camera, read_photo, read_photo_with_alpha, write_picture

_MASK_SUFFIX, _OVERLAY_SUFFIX = ".png", ".jpg"
_UNREAD_SUFFIXES = frozenset(
    {".avif", ".gif", ".heic", ".heif", ".jp2", ".jxl"}
    | {".3fr", ".arw", ".cr2", ".cr3", ".dng", ".iiq", ".nef", ".orf", ".pef", ".raf", ".rw2"}
)


@dataclass(frozen=True)
class Examined:
    """One photograph: its marks, and why it could not be read or its outputs not written."""

    file: Path
    marks: tuple[Mark, ...] = ()
    error: str | None = None


def find_photographs(
    inputs: Iterable[Path], skipped: Iterable[Path | None] = (), warn: Callable[[str], None] = lambda _: None
) -> list[Path]:
    """The files named, and the pictures in and below the folders named, each once.

    Hidden names, folders called `masks` and the `skipped` folders are passed over on the way down. `warn` hears of
    what else is left out, since a picture that nobody searched would pass for a sound one.
    """
    avoided = {folder.resolve() for folder in skipped if folder is not None}
    found: dict[Path, Path] = {}
    for path in inputs:
        files = list(_pictures_below(path, avoided, warn)) if path.is_dir() else [path]
        if not files:
            raise ImageError(f"{path} holds no pictures: name a folder with {', '.join(sorted(PHOTO_SUFFIXES))} files")
        for file in files:
            found.setdefault(file.resolve(), file)
    return list(found.values())


def examine_photographs(
    files: Sequence[Path],
    settings: DetectionSettings,
    *,
    pixel_m: float | None = None,
    masks: Path | None = None,
    overlays: Path | None = None,
) -> Iterator[Examined]:
    """Yields each photograph as it is done. One that cannot be read does not stop the rest."""
    if pixel_m is not None:
        check_pixel_size(pixel_m)
    outputs = [(folder, suffix) for folder, suffix in ((masks, _MASK_SUFFIX), (overlays, _OVERLAY_SUFFIX)) if folder]
    for folder, suffix in outputs:
        _check_outputs(files, folder, suffix)
    for folder, _ in outputs:
        _make_folder(folder)
    for file in files:
        yield _examine(file, settings, pixel_m, masks, overlays)


def _examine(
    file: Path, settings: DetectionSettings, pixel_m: float | None, masks: Path | None, overlays: Path | None
) -> Examined:
    marks: tuple[Mark, ...] = ()
    try:
        image, shown = _read(file)
        findings = detect(image, settings, pixel_m=pixel_m, valid=shown)
        marks = findings.marks
        if masks is not None:
            write_picture(masks / (file.stem + _MASK_SUFFIX), findings.labels)
        if overlays is not None:
            write_picture(overlays / (file.stem + _OVERLAY_SUFFIX), draw_findings(image, findings))
    except ImageError as error:
        return Examined(file, marks, str(error))
    except MemoryError:
        return Examined(file, marks, f"{file} does not fit in memory: cut it into smaller pictures")
    return Examined(file, marks)


def _read(file: Path) -> tuple[Array, Array | None]:
    """The upright picture, and where it is not wholly transparent: an orthophoto's empty margin looks like seepage."""
    stored = read_photo_with_alpha(file)
    if stored.shape[2] == 3:
        return stored, None
    image, shown = read_photo(file), stored[..., 3] > 0
    # Alpha that hides everything is an unused channel, and alpha is not turned by an EXIF record.
    usable = shown.any() and np.array_equal(image, stored[..., :3])
    return image, shown if usable else None


def _pictures_below(root: Path, avoided: set[Path], warn: Callable[[str], None]) -> Iterator[Path]:
    locked: list[OSError] = []
    for folder, folders, names in os.walk(root, onerror=locked.append):
        folders[:] = sorted(
            name
            for name in folders
            if not name.startswith(".") and name.lower() != "masks" and Path(folder, name).resolve() not in avoided
        )
        for name in folders:
            if (link := Path(folder, name)).is_symlink():
                warn(f"{link} is a link and was not followed: name it to have it searched")
        files = [Path(folder, name) for name in sorted(names) if not name.startswith(".")]
        pictures = [file for file in files if file.suffix.lower() in PHOTO_SUFFIXES]
        stems = {file.stem for file in pictures}  # a camera often stores a JPEG beside its raw file
        if unread := [file for file in files if file.suffix.lower() in _UNREAD_SUFFIXES and file.stem not in stems]:
            others = f" and {len(unread) - 1} more beside it" if len(unread) > 1 else ""
            warn(f"did not search {unread[0]}{others}: convert such pictures to JPEG, PNG or TIFF")
        yield from pictures
    # A folder that cannot be listed is reported as a file that cannot be read is.
    yield from (Path(error.filename) for error in locked)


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
