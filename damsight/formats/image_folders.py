"""Which files of a folder are photographs to search."""

import os
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from imaging.image_files import IMAGE_SUFFIXES, ImageError

_UNREAD_SUFFIXES = frozenset(
    {".avif", ".gif", ".heic", ".heif", ".jp2", ".jxl"}
    | {".3fr", ".arw", ".cr2", ".cr3", ".dng", ".iiq", ".nef", ".orf", ".pef", ".raf", ".rw2"}
)


def find_photographs(inputs: Iterable[Path], skipped: Iterable[Path], warn: Callable[[str], object]) -> list[Path]:
    """The files named, and the images in and below the folders named, each once.

    Hidden names, folders called `masks` and the `skipped` folders are passed over on the way down. `warn` hears of
    what else is left out, since an image that nobody searched would pass for a sound one.
    """
    avoided = {folder.resolve() for folder in skipped}
    found: dict[Path, Path] = {}
    for path in inputs:
        files = list(_images_below(path, avoided, warn)) if path.is_dir() else [path]
        if not files:
            raise ImageError(f"{path} holds no pictures: name a folder with {', '.join(sorted(IMAGE_SUFFIXES))} files")
        for file in files:
            found.setdefault(file.resolve(), file)
    return list(found.values())


def _images_below(root: Path, avoided: set[Path], warn: Callable[[str], object]) -> Iterator[Path]:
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
        images = [file for file in files if file.suffix.lower() in IMAGE_SUFFIXES]
        stems = {file.stem for file in images}  # a camera often stores a JPEG beside its raw file
        if unread := [file for file in files if file.suffix.lower() in _UNREAD_SUFFIXES and file.stem not in stems]:
            others = f" and {len(unread) - 1} more beside it" if len(unread) > 1 else ""
            warn(f"did not search {unread[0]}{others}: convert such pictures to JPEG, PNG or TIFF")
        yield from images
    # A folder that cannot be listed is reported as a file that cannot be read is.
    yield from (Path(error.filename) for error in locked)
