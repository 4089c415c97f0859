"""What an image's file shows before it is decoded: its size, and whether it is whole.

OpenCV asks for whatever memory a header names, and paints over the missing part of a JPEG without a word.
"""

import io
import logging
import re
import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass

import tifffile

JPEG, PNG = b"\xff\xd8", b"\x89PNG\r\n\x1a\n"
TIFF, BIG_TIFF = (b"II*\0", b"MM\0*"), (b"II+\0", b"MM\0+")

_CUT_SHORT = "is cut short: copy or download it again"
BLANKED = "is damaged, since a part of it is blank: copy or download it again"
UNREADABLE = "is damaged or is not a picture: use a whole JPEG, PNG, TIFF, BMP or WebP file"

_SEQUENTIAL, _PROGRESSIVE = (0xC0, 0xC1), 0xC2
_HUFFMAN_TABLES, _END_OF_IMAGE, _START_OF_SCAN = 0xC4, 0xD9, 0xDA
_START_OF_FRAME = frozenset(range(0xC0, 0xD0)) - {_HUFFMAN_TABLES, 0xC8, 0xCC}
_MARKER = re.compile(rb"\xff[^\x00\x01\xd0-\xd8\xff]")  # the others have no segment, and may lie within a scan
_MOST_SEGMENTS = 30_000
_BLOCK_PIXELS = 64
_BLANK = bytes(128)  # less than any sector or download block
_NOT_ZERO = re.compile(rb"[^\0]")
_OLD_BMP_HEADER_BYTES = 12

logging.getLogger("tifffile").addHandler(logging.NullHandler())  # or it prints a line for each damaged tag


class Unreadable(Exception):
    """Cause and remedy, worded to follow the file's name."""


@dataclass(frozen=True)
class Header:
    width: int
    height: int
    flaw: str = ""
    """Why the file is of no use although its size is known, worded as `Unreadable` is."""
    doubtful: range | None = None
    """A JPEG's scan with a run of zeros that is either an even area or damage. `ends_early` tells which."""


def read_header(data: bytes) -> Header:
    try:
        if data.startswith(JPEG):
            return _jpeg(data)
        if data.startswith(PNG):
            width, height = struct.unpack_from(">II", data, 16)
            return Header(width, height, "" if b"IEND" in data else _CUT_SHORT)
        if data.startswith((*TIFF, *BIG_TIFF)):
            return _tiff(data)
        if data.startswith(b"BM"):
            is_old = struct.unpack_from("<I", data, 14) == (_OLD_BMP_HEADER_BYTES,)
            width, height = struct.unpack_from("<HH" if is_old else "<ii", data, 18)
            return Header(abs(width), abs(height))
        if data.startswith(b"RIFF") and data[8:12] == b"WEBP":
            return _webp(data)
    except struct.error:
        raise Unreadable(_CUT_SHORT) from None
    raise Unreadable(UNREADABLE)


def _jpeg(data: bytes) -> Header:
    frame = width = height = scan_bytes = 0
    zero_means_flat: dict[int, bool] = {}
    blanks: list[tuple[range, bool]] = []
    for marker, body, scan in _jpeg_segments(data):
        if marker in _START_OF_FRAME and not frame:
            frame, (height, width) = marker, struct.unpack_from(">HH", body, 1)
        elif marker == _HUFFMAN_TABLES:
            zero_means_flat |= _first_codes(body)
        elif marker == _START_OF_SCAN:
            scan_bytes += len(scan)
            if not _holds_bare_bits(frame, body) and _has_blank(data, scan):
                blanks.append((scan, _may_hold_zeros(frame, body, zero_means_flat)))
    # Huffman coding spends a bit on every block at the least.
    if frame in (*_SEQUENTIAL, _PROGRESSIVE) and 8 * scan_bytes * _BLOCK_PIXELS < width * height:
        return Header(width, height, _CUT_SHORT)
    if not all(may_be_even for _, may_be_even in blanks):
        return Header(width, height, BLANKED)
    return Header(width, height, doubtful=blanks[0][0] if blanks else None)


def ends_early(jpeg: bytes, scan: range) -> bool:
    """Whether the image is full before the scan is over, so that changing the scan's end changes nothing.

    Zeros that have replaced detail stand for far more blocks than it did. Pillow decodes, since OpenCV would print.
    """
    from PIL.JpegImagePlugin import JpegImageFile

    def pixels(data: bytes) -> int:
        with JpegImageFile(io.BytesIO(data)) as picture:
            return zlib.crc32(picture.tobytes())

    start = scan.stop - len(_BLANK)
    if jpeg.count(0, start, scan.stop) > len(_BLANK) / 2:
        return False  # the end is even too, and might not show a change
    start -= jpeg[start - 1] == 0xFF  # with the byte after it, that would make a marker
    try:
        return pixels(jpeg) == pixels(jpeg[:start] + b"\x5a" * (scan.stop - start) + jpeg[scan.stop :])
    except (OSError, SyntaxError, ValueError):
        return False  # other damage, for the decoder to judge


def _jpeg_segments(data: bytes) -> Iterator[tuple[int, bytes, range]]:
    """Marker, body, and the place of the coded data after it. Bodies are stepped over: EXIF holds a JPEG of its own."""
    found = _MARKER.search(data, len(JPEG))
    for _ in range(_MOST_SEGMENTS):
        if found is None:
            raise Unreadable(_CUT_SHORT)
        if (marker := found[0][1]) == _END_OF_IMAGE:
            return
        start = found.end()
        end = start + struct.unpack_from(">H", data, start)[0]
        found = _MARKER.search(data, end)
        yield marker, data[start + 2 : end], range(end, found.start() if found else end)
    raise Unreadable(UNREADABLE)


def _first_codes(tables: bytes) -> dict[int, bool]:
    """For each Huffman table, whether its code of zero bits means "no change" or "end of block"."""
    flat, at = {}, 0
    while at < len(tables):
        identity, *counts = struct.unpack_from("17B", tables, at)
        flat[identity] = tables[at + 17 : at + 18] == b"\0"
        at += 17 + sum(counts)
    return flat


def _holds_bare_bits(frame: int, scan_header: bytes) -> bool:
    """So that zeros prove nothing: a scan in arithmetic coding, or one that adds the last bit to each block's mean."""
    first_coefficient, _, precision = struct.unpack("3B", scan_header[-3:])
    return frame not in _SEQUENTIAL and (frame != _PROGRESSIVE or (first_coefficient == 0 and precision >> 4 > 0))


def _may_hold_zeros(frame: int, scan_header: bytes, zero_means_flat: dict[int, bool]) -> bool:
    """A long run of zeros is how some tables spell an even area. With all others, no image gives one."""
    selectors = scan_header[2:-3:2]
    dc, ac = [selector >> 4 for selector in selectors], [0x10 | selector & 0xF for selector in selectors]
    if frame in _SEQUENTIAL:
        return all(zero_means_flat.get(table) for table in dc + ac)
    # A progressive pass over the details gives one count for a whole even area, so only that over the means can.
    return scan_header[-3] == 0 and all(zero_means_flat.get(table) for table in dc)


def _has_blank(data: bytes, scan: range) -> bool:
    """Zeros before a marker do not count: some cameras pad with them."""
    at = scan.start
    while (at := data.find(_BLANK, at, scan.stop)) >= 0 and (after := _NOT_ZERO.search(data, at)):
        at = after.start()
        if data[at] != 0xFF or data[at + 1] == 0:
            return True
    return False


def _tiff(data: bytes) -> Header:
    try:
        with tifffile.TiffFile(io.BytesIO(data)) as tiff:
            page = tiff.pages.first
            # A tile may be larger than its image, and is held whole.
            width, height = int(max(page.imagewidth, page.tilewidth)), int(max(page.imagelength, page.tilelength))
            end = max(start + length for start, length in zip(page.dataoffsets, page.databytecounts, strict=False))
            return Header(width, height, _CUT_SHORT if end > len(data) else _deep_layout(page))
    except Exception as error:  # tifffile lets all kinds through for a damaged directory
        raise Unreadable(UNREADABLE) from error


def _deep_layout(page: tifffile.TiffPage) -> str:
    """At 16 bits, OpenCV scrambles separate planes and shows white-is-zero as a negative."""
    in_planes = page.samplesperpixel > 1 and page.planarconfig == tifffile.PLANARCONFIG.SEPARATE
    if page.dtype != "uint16" or not (in_planes or page.photometric == tifffile.PHOTOMETRIC.MINISWHITE):
        return ""
    layout = "its colours in separate planes" if in_planes else "white as zero"
    return f"is a 16-bit TIFF with {layout}: save it as PNG, or with 8 bits"


def _webp(data: bytes) -> Header:
    """Each of the three kinds of WebP packs its size in its own way."""
    flaw = _CUT_SHORT if 8 + int.from_bytes(data[4:8], "little") > len(data) else ""
    if data[12:16] == b"VP8 ":
        width, height = struct.unpack_from("<HH", data, 26)
        return Header(width & 0x3FFF, height & 0x3FFF, flaw)
    bits, size = (14, data[21:25]) if data[12:16] == b"VP8L" else (24, data[24:30])
    height, width = divmod(int.from_bytes(size, "little") % 4**bits, 2**bits)
    return Header(width + 1, height + 1, flaw)
