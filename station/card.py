"""The images on the instrument's SD card.

Files are reached by name. No source shows a listing on an MS50 or MS60, so nothing depends on one.
"""

import contextlib
import re
from collections.abc import Iterable
from enum import IntEnum

from station import rpc
from station.codec import Argument, Byte
from station.connection import ATTEMPTS, Connection
from station.errors import BadReply, Interrupted, NoFile, NoReply, Refused, StationError, Unavailable

MAX_FILES = 100_000
MAX_IMAGE_BYTES = 64_000_000

_SD_CARD = 4
_LARGE_BLOCK, _SMALL_BLOCK = 1800, 450
_PAUSES_S = (0.0, 0.05, 0.1, 0.25, 0.5, 1.0, 1.0, 2.0, 2.0, 4.0)  # while a file is written; one client waits 2 s
_START_OF_SCAN, _END_OF_IMAGE = b"\xff\xda", b"\xff\xd9"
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

    def files(self, camera: Camera) -> dict[str, int] | None:
        """The names of a camera's JPEGs, with their sizes in bytes. None where the card or folder cannot be listed."""
        return self._connection.optional(lambda: self._list(camera))

    def holds(self, camera: Camera, name: str) -> bool:
        def look() -> bool:
            blocks = self._open(camera, name)
            self._abort(rpc.ABORT_DOWNLOAD)
            return blocks > 0

        return bool(self._connection.optional(look))

    def await_file(self, camera: Camera, name: str) -> None:
        for pause in _PAUSES_S:
            self._connection.wait(pause)
            if self.holds(camera, name):
                return
        raise _no_file(name)

    def download(self, camera: Camera, name: str, *, is_new: bool = True) -> bytes:
        """A JPEG. A new one may be late or half written, and is waited for. Raises NoFile if it is not there."""
        connection = self._connection

        def fetch() -> bytes:
            data = self._download(camera, name)
            unprotected = not connection.checksums and connection.link.bytes_per_second is not None
            if unprotected and _is_whole(data) and data != self._download(camera, name):
                raise BadReply(f"two downloads of {name} differ")
            return data

        data = b""
        for pause in _PAUSES_S if is_new else _PAUSES_S[:1]:
            connection.wait(pause)
            earlier, data = data, connection.attempt(fetch)
            if _is_whole(data) or (data and data == earlier and pause >= 1):  # damaged, which decoding will tell
                break
        if not data:
            raise _no_file(name)
        return data

    def delete(self, camera: Camera, name: str) -> None:
        """Deletes one file, if it is there."""
        arguments = _deletion(camera, name)

        def remove() -> None:
            if self._connection.call(rpc.DELETE, *arguments).values != (1,) and self.holds(camera, name):
                raise Interrupted(f"{name} is still on the card. Check that the card is not write-protected.")

        self._connection.attempt(remove)

    def discard(self, camera: Camera, names: Iterable[str]) -> None:
        """Deletes as best it can, also after a stop or a failure, and without checking."""
        deletions = [(rpc.DELETE, _deletion(camera, name)) for name in names]
        self._connection.tidy((rpc.ABORT_DOWNLOAD, ()), (rpc.ABORT_LIST, ()), *deletions)

    def _list(self, camera: Camera) -> dict[str, int] | None:
        self._close_transfers()
        if self._connection.call(rpc.SETUP_LIST, _SD_CARD, camera.file_type, "").nothing:
            return None
        files: dict[str, int] = {}
        try:
            for index in range(MAX_FILES):
                is_last, name, size = self._connection.call(rpc.LIST, index > 0).values[:3] or (True, "", 0)
                if name in files and not is_last:
                    raise BadReply(f"the card's listing goes round in a circle at {name[:40]!r}")
                files[name] = size
                if is_last:
                    return {name: size for name, size in files.items() if name}
            return None
        finally:
            self._connection.tidy((rpc.ABORT_LIST, ()))

    def _download(self, camera: Camera, name: str) -> bytes:
        """Empty if the file is not there."""
        data, full = bytearray(), 0
        # Sources disagree on the unit of the block size, so the instrument's own count rules.
        count = self._open(camera, name)
        for number in range(1, count + 1):
            data += (block := self._block(number))
            full = full or len(block)
            if not 0 < len(block) <= full or (number < count and len(block) < full):
                raise BadReply(f"block {number} of {name} has {len(block)} bytes, and the first {full}")
            if (count - 1) * full > MAX_IMAGE_BYTES:
                raise StationError(f"{name} would have {count * full:,} bytes, which no image has. Check the SD card.")
        self._abort(rpc.ABORT_DOWNLOAD)
        return bytes(data)

    def _open(self, camera: Camera, name: str) -> int:
        """The number of blocks; 0 if there is no such file."""
        self._close_transfers()
        setup, _, block_size = self._transfer
        try:
            answer = self._connection.call(setup, _SD_CARD, camera.file_type, name, block_size)
        except Unavailable:
            if setup is rpc.SETUP_DOWNLOAD:
                raise
            self._transfer = (rpc.SETUP_DOWNLOAD, rpc.DOWNLOAD, _SMALL_BLOCK)
            return self._open(camera, name)
        return 0 if answer.nothing else int(answer.values[0])

    def _block(self, number: int) -> bytes:
        """Asks for a spoilt block again, which on a serial line saves minutes if the instrument allows it."""
        for _ in range(ATTEMPTS // 2 - 1):
            try:
                return bytes(self._connection.call(self._transfer[1], number).values[0])
            except (BadReply, NoReply) as error:
                if error.code:
                    raise
        return bytes(self._connection.call(self._transfer[1], number).values[0])

    def _close_transfers(self) -> None:
        self._connection.ensure("transfers closed", True, lambda: self._abort(rpc.ABORT_DOWNLOAD, rpc.ABORT_LIST))

    def _abort(self, *procedures: rpc.Rpc) -> None:
        for procedure in procedures:
            with contextlib.suppress(Refused):  # there was nothing to abort
                self._connection.call(procedure)


def _is_whole(jpeg: bytes) -> bool:
    """A thumbnail has both markers too, but comes first."""
    return jpeg.rfind(_END_OF_IMAGE) > jpeg.rfind(_START_OF_SCAN) >= 0


def _no_file(name: str) -> NoFile:
    return NoFile(f"The image {name} did not appear on the SD card. Check that the card is in, and has room.")


def _deletion(camera: Camera, name: str) -> tuple[Argument, ...]:
    """The instrument honours wildcards, so only a plain name is let through."""
    if not _EXACT_NAME.fullmatch(name):
        raise StationError(f"{name!r} is not the exact name of one file, so nothing was deleted.")
    any_date = (Byte(0), Byte(0), Byte(0))
    return (_SD_CARD, camera.file_type, *any_date, name)
