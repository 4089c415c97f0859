"""The images on the instrument's SD card."""

import contextlib
import re
from collections.abc import Callable, Iterable
from enum import IntEnum

from station import codes, rpc
from station.codec import Argument, Byte
from station.connection import ATTEMPTS, Connection
from station.errors import BadReply, Interrupted, NoReply, Refused, StationError, Unavailable

MAX_FILES = 100_000
MAX_IMAGE_BYTES = 64_000_000

_SD_CARD = 4
_LARGE_BLOCK, _SMALL_BLOCK = 1800, 450
_LEAST_BLOCK_BYTES = 100
_EXACT_NAME = re.compile(r"[\w-]+\.\w+", re.ASCII)


class Camera(IntEnum):
    OVERVIEW = 0
    TELESCOPE = 1

    @property
    def file_type(self) -> int:
        return 171 if self is Camera.OVERVIEW else 173


class Card:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._transfer = (rpc.SETUP_DOWNLOAD_LARGE, rpc.DOWNLOAD_LARGE, _LARGE_BLOCK)

    def files(self, camera: Camera) -> dict[str, int]:
        """The names of a camera's JPEGs, with their sizes in bytes."""
        return self._connection.attempt(lambda: self.list_once(camera))

    def files_if_any(self, camera: Camera) -> dict[str, int]:
        """Empty where the folder cannot be read: a fresh card may lack it, and a missing card shows at an exposure."""
        try:
            return self.files(camera)
        except Refused as refusal:
            if refusal.code != codes.FILE_ACCESS:
                raise
            return {}

    def download(
        self, camera: Camera, name: str, size: int, progress: Callable[[int], None] = lambda done: None
    ) -> bytes:
        """A whole file, checked against its listed size. `progress` is told the bytes so far."""
        connection = self._connection
        check_size(name, size)

        def fetch() -> bytes:
            data = self._download_once(camera, name, size, progress)
            unprotected = not connection.checksums and connection.link.bytes_per_second is not None
            if unprotected and data != self._download_once(camera, name, size, progress):
                raise BadReply(f"two downloads of {name} differ")
            return data

        return connection.attempt(fetch)

    def delete(self, camera: Camera, name: str) -> None:
        """Deletes one file, if it is there."""
        arguments = _deletion(camera, name)

        def remove() -> None:
            answer = self._connection.call(rpc.DELETE, *arguments, accept={codes.FILE_ACCESS})
            if answer.values != (1,) and name in self.list_once(camera):
                raise Interrupted(f"{name} is still on the card. Check that the card is not write-protected.")

        self._connection.attempt(remove)

    def discard(self, camera: Camera, names: Iterable[str]) -> None:
        """Deletes as best it can, also after a stop or a failure, and without checking."""
        deletions = [(rpc.DELETE, _deletion(camera, name)) for name in names]
        self._connection.tidy((rpc.ABORT_DOWNLOAD, ()), (rpc.ABORT_LIST, ()), *deletions)

    def list_once(self, camera: Camera) -> dict[str, int]:
        """A single try, for use inside an operation that `Connection.attempt` repeats as a whole."""
        self._close_transfers()
        self._connection.call(rpc.SETUP_LIST, _SD_CARD, camera.file_type, "")
        files: dict[str, int] = {}
        for index in range(MAX_FILES):
            # How an empty folder answers is unknown: with an empty name, or with an error.
            answer = self._connection.call(rpc.LIST, index > 0, accept=() if index else {codes.FILE_ACCESS})
            is_last, name, size = answer.values[:3] or (True, "", 0)
            if name in files and not is_last:
                raise BadReply(f"the card's listing goes round in a circle at {name[:40]!r}")
            files[name] = size
            if is_last:
                self._abort(rpc.ABORT_LIST)
                files.pop("", None)
                return files
        raise StationError(f"The card lists more than {MAX_FILES:,} images. Move some off it.")

    def _download_once(self, camera: Camera, name: str, size: int, progress: Callable[[int], None]) -> bytes:
        self._close_transfers()
        blocks = self._start_download(camera, name)
        data = bytearray()
        # Sources disagree on the unit of the block size, so the instrument's own count rules.
        for number in range(1, min(blocks, size // _LEAST_BLOCK_BYTES + 2) + 1):
            data += (block := self._block(number))
            progress(len(data))
            if not block or len(data) > size:
                break
        self._abort(rpc.ABORT_DOWNLOAD)
        if len(data) != size:
            raise BadReply(f"{name} came as {len(data)} bytes but is listed at {size}")
        return bytes(data)

    def _start_download(self, camera: Camera, name: str) -> int:
        setup, _, block_size = self._transfer
        try:
            return int(self._connection.call(setup, _SD_CARD, camera.file_type, name, block_size).values[0])
        except Unavailable:
            if setup is rpc.SETUP_DOWNLOAD:
                raise
            self._transfer = (rpc.SETUP_DOWNLOAD, rpc.DOWNLOAD, _SMALL_BLOCK)
            return self._start_download(camera, name)

    def _block(self, number: int) -> bytes:
        """Asks for a spoilt block again, which on a serial line saves minutes if the instrument allows it."""
        for remaining in reversed(range(ATTEMPTS // 2)):
            try:
                answer = self._connection.call(
                    self._transfer[1], number, accept={codes.BLOCK_OUT_OF_ORDER, codes.NO_TRANSFER}
                )
                break
            except (BadReply, NoReply):
                if not remaining:
                    raise
        if answer.code:
            raise NoReply(f"the download broke off at block {number}")  # as it does when the power has been off
        return bytes(answer.values[0])

    def _close_transfers(self) -> None:
        self._connection.ensure("transfers closed", True, lambda: self._abort(rpc.ABORT_DOWNLOAD, rpc.ABORT_LIST))

    def _abort(self, *procedures: rpc.Rpc) -> None:
        for procedure in procedures:
            with contextlib.suppress(Refused):  # there was nothing to abort
                self._connection.call(procedure)


def check_size(name: str, size: int) -> None:
    if not 0 < size <= MAX_IMAGE_BYTES:
        raise StationError(f"{name} is listed at {size:,} bytes, which no image has. Check the SD card.")


def _deletion(camera: Camera, name: str) -> tuple[Argument, ...]:
    """The instrument honours wildcards, so only a plain name is let through."""
    if not _EXACT_NAME.fullmatch(name):
        raise StationError(f"{name!r} is not the exact name of one file, so nothing was deleted.")
    any_date = (Byte(0), Byte(0), Byte(0))
    return (_SD_CARD, camera.file_type, *any_date, name)
