"""The SD card and file transfer: the FTR calls."""

import math
from dataclasses import dataclass, replace
from datetime import datetime
from fnmatch import fnmatchcase

import cv2
import numpy as np

from simulator.faults import FaultKind
from simulator.geocom import Code, Values, Verbatim, byte, integer, quoted_byte, string
from simulator.rig import Rig
from simulator.rpc import Refusal, as_flag, one_of, require, rpc
from simulator.system import calendar_time

OVERVIEW_FOLDER = "data/geocom/images/overview"
TELESCOPE_FOLDER = "data/geocom/images/telescope"
_INTERNAL_MEMORY, _SD_CARD = 0, 4
_PATHS_OF_TYPE = {
    170: "data/geocom/images/*",
    171: f"{OVERVIEW_FOLDER}/*.jpg",
    172: f"{OVERVIEW_FOLDER}/*.bmp",
    173: f"{TELESCOPE_FOLDER}/*.jpg",
    174: f"{TELESCOPE_FOLDER}/*.bmp",
    175: "*.sdb",
}
FOREIGN_FILES = {
    "OVC5MPx00001.jpg": OVERVIEW_FOLDER,
    "BridgePier00017.jpg": OVERVIEW_FOLDER,
    "Tunnel00042.jpg": TELESCOPE_FOLDER,
}


@dataclass(frozen=True)
class _File:
    folder: str
    name: str
    content: bytes
    written: datetime

    @property
    def path(self) -> str:
        return f"{self.folder}/{self.name.lower()}"


@dataclass
class _Listing:
    files: list[_File]
    position: int = -1


@dataclass
class _Download:
    content: bytes
    block_bytes: int
    last_block: int = 0

    @property
    def block_count(self) -> int:
        return math.ceil(len(self.content) / self.block_bytes)


class Card:
    def __init__(self, rig: Rig) -> None:
        self._rig = rig
        self._files: dict[str, _File] = {}
        self._folders: set[str] = set()
        self._newest = ""
        self._looks_until_written = 0.0
        for shade, (name, folder) in enumerate(() if rig.switches.fresh_card else FOREIGN_FILES.items(), start=1):
            picture = cv2.imencode(".jpg", np.full((240, 320, 3), 60 * shade, np.uint8))[1].tobytes()
            self._store(_File(folder, name, picture, datetime(2023, 10, 9 + shade, 14, 30)))
        self.restart()

    def restart(self) -> None:
        self._transfer: _Listing | _Download | None = None

    @property
    def transfer_open(self) -> bool:
        return self._transfer is not None

    @property
    def contents(self) -> dict[str, bytes]:
        return {} if self._rig.switches.no_card else {file.name: file.content for file in self._files.values()}

    def has_room(self) -> bool:
        return self._is_present() and not self._rig.trouble.strikes(FaultKind.FULL_CARD)

    def save(self, folder: str, name: str, content: bytes) -> None:
        self._store(file := _File(folder, name, content, calendar_time(self._rig)))
        self._newest, self._looks_until_written = file.path, self._rig.trouble.take(FaultKind.LATE_FILE)

    @rpc(23306, integer, integer, string)
    def start_listing(self, device: int, file_type: int, path: str) -> None:
        require(self._transfer is None, Code.TRANSFER_OPEN)
        pattern = path.rstrip("/\\*") + "/*" if file_type not in _PATHS_OF_TYPE and path else "*"
        self._transfer = _Listing(self._find(device, file_type, pattern))

    @rpc(23307, integer)
    def list_entry(self, advance: int) -> Values:
        listing = self._transfer
        if not isinstance(listing, _Listing):
            raise Refusal(Code.NO_TRANSFER)
        require(self._is_present(), Code.FILE_ACCESS)
        listing.position = listing.position + 1 if as_flag(advance) else 0
        require(listing.position < len(listing.files), Code.BAD_BLOCK)
        date_field = int if self._rig.switches.decimal_dates else quoted_byte
        file = listing.files[listing.position]
        at = file.written
        stamp = (at.hour, at.minute, at.second, at.microsecond // 10_000, at.day, at.month, at.year - 2000)
        return (file is listing.files[-1], file.name, len(file.content), *(date_field(part) for part in stamp))

    @rpc(23308)
    def abort_listing(self) -> None:
        if isinstance(self._transfer, _Listing):
            self._transfer = None

    @rpc(23303, integer, integer, string, integer)
    def start_download(self, device: int, file_type: int, name: str, block_size: int, largest: int = 450) -> Values:
        require(self._transfer is None, Code.TRANSFER_OPEN)
        block_bytes = block_size if self._rig.switches.block_size_in_bytes else block_size // 2
        require(block_bytes > 0 and block_size <= largest, Code.BAD_BLOCK)
        files = self._find(device, file_type, name)
        require(bool(files) and not set(name) & set("*?"), Code.FILE_ACCESS)
        self._transfer = _Download(files[0].content, block_bytes)
        return (self._transfer.block_count,)

    @rpc(23313, integer, integer, string, integer)
    def start_large_download(self, device: int, file_type: int, name: str, block_size: int) -> Values:
        return self.start_download(device, file_type, name, block_size, largest=1800)

    @rpc(23304, integer)
    @rpc(23314, integer)
    def download_block(self, number: int) -> Values | None:
        download, switches = self._transfer, self._rig.switches
        if not isinstance(download, _Download):
            raise Refusal(Code.NO_TRANSFER)
        if number == 0:
            self._transfer = None
            return None
        require(self._is_present(), Code.FILE_ACCESS)
        repeated = number == download.last_block and not switches.repeated_block_refused
        require(repeated or download.last_block + 1 == number <= download.block_count, Code.BAD_BLOCK)
        download.last_block = number
        block = download.content[(number - 1) * download.block_bytes : number * download.block_bytes]
        if switches.block_reply == "counted":
            return (Verbatim(f"'{block.hex()}'"), len(block))
        return (Verbatim(f'"{block.hex()}"' if switches.block_reply == "quoted" else block.hex()),)

    @rpc(23305)
    def abort_download(self) -> None:
        if isinstance(self._transfer, _Download):
            self._transfer = None

    @rpc(23309, integer, integer, byte, byte, byte, string)
    def delete(self, device: int, file_type: int, day: int, month: int, year: int, name: str) -> Values:
        doomed = [
            file
            for file in self._find(device, file_type, name)
            if month == 0 or (file.written.year - 2000, file.written.month, file.written.day) < (year, month, day)
        ]
        for file in doomed:
            del self._files[file.path]
        return (len(doomed),)

    def _store(self, file: _File) -> None:
        self._files[file.path] = file
        self._folders.add(file.folder)

    def _as_written_so_far(self) -> list[_File]:
        """A late file is absent, then empty, then half there."""
        left, self._looks_until_written = self._looks_until_written, max(0, self._looks_until_written - 1)
        files = dict(self._files)
        if left and (late := files.pop(self._newest, None)) and left <= 2:
            files[late.path] = replace(late, content=late.content[: len(late.content) // 2 * (left == 1)])
        return list(files.values())

    def _is_present(self) -> bool:
        return not (self._rig.switches.no_card or self._rig.trouble.strikes(FaultKind.MISSING_CARD))

    def _find(self, device: int, file_type: int, pattern: str) -> list[_File]:
        """A file type implies a folder, and the pattern is then a name. With the type for any file it is a path."""
        any_type = 0 if self._rig.switches.any_file_type_is_zero else 200
        one_of(file_type, (any_type, *_PATHS_OF_TYPE))
        if device == _INTERNAL_MEMORY:
            return []
        require(device == _SD_CARD and self._is_present())
        files = self._as_written_so_far()
        if file_type == any_type:
            require("/" in (path := pattern.replace("\\", "/")))
            return [file for file in files if _matches(path.lstrip("/"), file.path)]
        paths = _PATHS_OF_TYPE[file_type]
        require(any(_matches(paths, f"{folder}/{paths.rpartition('/')[2]}") for folder in self._folders))
        return [file for file in files if _matches(pattern, file.name) and _matches(paths, file.path)]


def _matches(pattern: str, text: str) -> bool:
    return fnmatchcase(text.lower(), pattern.lower().replace("[", "[[]"))
