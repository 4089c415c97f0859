"""Files that are either whole or absent, and that another program may hold open for a moment."""

import contextlib
import hashlib
import os
import time
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import ParamSpec, TypeVar

from db.errors import ProjectError

P = ParamSpec("P")
T = TypeVar("T")

_PAUSES_S = (0.01, 0.02, 0.05, 0.1, 0.1, *[0.2] * 14)  # 3 s in all


def retry_if_held(action: Callable[P, T], *arguments: P.args, **options: P.kwargs) -> T:
    """For every rename and deletion, and for reading a file that may be replaced meanwhile.

    Windows refuses them while a reader, the indexer or a virus scanner has the file open.
    """
    for pause in _PAUSES_S:
        with contextlib.suppress(PermissionError):
            return action(*arguments, **options)
        time.sleep(pause)
    return action(*arguments, **options)


def delete(path: Path) -> None:
    retry_if_held(path.unlink, missing_ok=True)


def tidy_away(path: Path) -> None:
    """Deletes a file that does no harm if it has to stay."""
    with contextlib.suppress(OSError):
        delete(path)


def sha256_of(path: Path) -> str:
    with retry_if_held(lambda: path.open("rb")) as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def write_atomically(path: Path, data: bytes) -> str:
    """Returns the checksum, once the file has been forced to disk and read back."""
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        return _write_through(path.with_name(f"{path.name}.part"), path, data)
    except PermissionError:  # whoever holds that name may never let go
        return _write_through(path.with_name(f"{path.name}.{uuid.uuid4().hex[:8]}.part"), path, data)


def _write_through(partial: Path, path: Path, data: bytes) -> str:
    checksum = hashlib.sha256(data).hexdigest()
    file = partial.open("wb")
    try:
        with file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if sha256_of(partial) != checksum:
            raise ProjectError(f"{path} did not read back as it was written. Move the project to a sound disk.")
        put_in_place(partial, path)
    finally:
        tidy_away(partial)
    return checksum


def put_in_place(partial: Path, path: Path) -> None:
    retry_if_held(partial.replace, path)
    _sync_folder(path.parent)


def _sync_folder(folder: Path) -> None:
    """Makes the new name outlive a power cut, where the system lets a folder be opened; Windows does not."""
    try:
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
    except OSError:
        return
