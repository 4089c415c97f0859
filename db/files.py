"""Files that are either whole or absent."""

import hashlib
import os
from pathlib import Path

from db.errors import ProjectError


def sha256_of(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def write_atomically(path: Path, data: bytes) -> str:
    """Returns the checksum, once the file has been forced to disk and read back."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(path.name + ".part")
    checksum = hashlib.sha256(data).hexdigest()
    try:
        with partial.open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if sha256_of(partial) != checksum:
            raise ProjectError(f"{path} did not read back as it was written. Move the project to a sound disk.")
        put_in_place(partial, path)
    finally:
        partial.unlink(missing_ok=True)
    return checksum


def put_in_place(partial: Path, path: Path) -> None:
    partial.replace(path)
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
