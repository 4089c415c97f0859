"""Detection on loose photographs, outside any project."""

import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from imaging.detection import DetectionSettings, Mark, detect, draw_findings
from imaging.detection.pipeline import check_pixel_size
from imaging.photos import PHOTO_SUFFIXES, ImageError, read_photo, write_picture

_MASK_SUFFIX, _OVERLAY_SUFFIX = ".png", ".jpg"


@dataclass(frozen=True)
class Examined:
    """One photograph: its marks, or why it has none."""

    file: Path
    marks: tuple[Mark, ...] = ()
    error: str | None = None


def find_photographs(inputs: Iterable[Path], skipped: Iterable[Path | None] = ()) -> list[Path]:
    """The files named, and the pictures in and below the folders named, each once.

    Hidden names, folders called `masks` and the `skipped` folders are passed over on the way down.
    """
    avoided = {folder.resolve() for folder in skipped if folder is not None}
    found: dict[Path, Path] = {}
    for path in inputs:
        files = list(_pictures_below(path, avoided)) if path.is_dir() else [path]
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
    for folder, suffix in ((masks, _MASK_SUFFIX), (overlays, _OVERLAY_SUFFIX)):
        if folder is not None:
            _check_outputs(files, folder, suffix)
    for file in files:
        try:
            image = read_photo(file)
            findings = detect(image, settings, pixel_m=pixel_m)
        except ImageError as error:
            yield Examined(file, error=str(error))
            continue
        except MemoryError:
            yield Examined(file, error=f"{file} does not fit in memory: cut it into smaller pictures")
            continue
        if masks is not None:
            write_picture(masks / (file.stem + _MASK_SUFFIX), findings.labels)
        if overlays is not None:
            write_picture(overlays / (file.stem + _OVERLAY_SUFFIX), draw_findings(image, findings))
        yield Examined(file, findings.marks)


def _pictures_below(root: Path, avoided: set[Path]) -> Iterator[Path]:
    def refuse(error: OSError) -> None:
        raise ImageError(f"cannot list {error.filename} ({error.strerror}): check its permissions") from error

    for folder, folders, names in os.walk(root, onerror=refuse):
        folders[:] = sorted(
            name
            for name in folders
            if not name.startswith(".") and name.lower() != "masks" and Path(folder, name).resolve() not in avoided
        )
        for name in sorted(names):
            if not name.startswith(".") and Path(name).suffix.lower() in PHOTO_SUFFIXES:
                yield Path(folder, name)


def _check_outputs(files: Sequence[Path], folder: Path, suffix: str) -> None:
    """Refuses before anything is written. Names are compared without case, as Windows does."""
    inputs = {str(file.resolve()).casefold() for file in files}
    sources: dict[str, Path] = {}
    for file in files:
        output = folder / (file.stem + suffix)
        key = str(output.resolve()).casefold()
        if key in inputs:
            raise ImageError(f"{output} is one of the photographs and would be overwritten: write to another folder")
        if sources.setdefault(key, file) != file:
            raise ImageError(
                f"{sources[key]} and {file} would both be written to {output}: "
                "rename one, or run them apart with different output folders"
            )
