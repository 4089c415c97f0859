"""Writing files that the user may have open in another program. A failure leaves the earlier files as they were."""

import contextlib
import errno
import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from db.files import delete, retry_if_held, tidy_away
from geometry.errors import DamsightError


class OutputError(DamsightError):
    """A file cannot be written."""


def check_writable(*paths: Path) -> None:
    """Before long work. It makes the folders."""
    for path in paths:
        with _explained(path):
            path.parent.mkdir(parents=True, exist_ok=True)
            if path.exists():
                retry_if_held(path.open, "r+b").close()
            retry_if_held(_beside(path, "part").touch)
            delete(_beside(path, "part"))


def check_folder(folder: Path) -> None:
    """The same, for a folder whose files are not yet known."""
    with _explained(folder):
        folder.mkdir(parents=True, exist_ok=True)
        _beside(folder / "test", "part").touch()
        tidy_away(_beside(folder / "test", "part"))


def write_outputs(files: Mapping[Path, bytes]) -> list[Path]:
    """All of them or none."""
    with replacing_all(list(files)) as unfinished:
        for path, data in zip(unfinished, files.values(), strict=True):
            path.write_bytes(data)
    return list(files)


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A path to write to, which takes the file's place only if all goes well. For what is too large for memory."""
    with replacing_all([path]) as (unfinished,):
        yield unfinished


@contextlib.contextmanager
def replacing_all(paths: Sequence[Path]) -> Iterator[list[Path]]:
    """The same for files that belong together, such as a picture and its world file."""
    check_writable(*paths)
    unfinished = [_beside(path, "part") for path in paths]
    try:
        try:
            yield unfinished
        except OSError as error:
            if error.filename is not None and Path(error.filename) not in unfinished:
                raise  # it is about something that was being read
            raise _refusal(paths[0], error) from error
        for path, new in zip(paths, unfinished, strict=True):
            with _explained(path), retry_if_held(new.open, "r+b") as file:
                os.fsync(file.fileno())
        _swap(paths, unfinished)
    finally:
        for new in unfinished:
            tidy_away(new)


def _swap(paths: Sequence[Path], unfinished: Sequence[Path]) -> None:
    """Windows refuses to move a file that is open, so all but the first step aside before anything is replaced."""
    with contextlib.ExitStack() as undo:
        for path in filter(Path.exists, paths[1:]):
            with _explained(path):
                aside = retry_if_held(path.replace, _beside(path, "old"))
            undo.callback(retry_if_held, aside.replace, path)
        for path, new in zip(paths, unfinished, strict=True):
            with _explained(path):
                retry_if_held(new.replace, path)
        undo.pop_all()
    for path in paths[1:]:
        tidy_away(_beside(path, "old"))


def _beside(path: Path, state: str) -> Path:
    return path.with_name(f"{path.name}.damsight-{state}")


@contextlib.contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise _refusal(path, error) from error


def _refusal(path: Path, error: OSError) -> OutputError:
    if error.errno in (errno.ENOSPC, errno.EFBIG):
        return OutputError(f"Cannot write {path}: its disk is full. Free some space, and try again.")
    if isinstance(error, FileExistsError | NotADirectoryError):
        return OutputError(f"Cannot write {path}: a file stands where a folder should be. Choose another place.")
    return OutputError(
        f"Cannot write {path}: {error.strerror or error}. Close it if it is open in another program, and check that "
        "it and its folder may be written to."
    )
