"""Photographs in, as upright 8-bit BGR pictures; masks and overlays out."""

import io
import re
import struct
from pathlib import Path

import cv2
import numpy as np
import tifffile

from geometry.arrays import Array
from geometry.errors import DamsightError

PHOTO_SUFFIXES = frozenset({".bmp", ".jpeg", ".jpg", ".png", ".tif", ".tiff", ".webp"})
MAX_PIXELS = 160_000_000
MAX_FILE_BYTES = 1_500_000_000

_JPEG, _PNG = b"\xff\xd8", b"\x89PNG\r\n\x1a\n"
_START_OF_SCAN, _END_OF_IMAGE = 0xDA, b"\xff\xd9"
_START_OF_FRAME = frozenset(range(0xC0, 0xD0)) - {0xC4, 0xC8, 0xCC}
_TIFF = (b"II*\0", b"MM\0*")
_BIG_TIFF = (b"II+\0", b"MM\0+")
_EXIF = re.compile(rb"(?:Exif\x00\x00|eXIf|EXIF.{4})(?=II\*\x00|MM\x00\*)", re.DOTALL)
_MAKE_AND_MODEL = (0x010F, 0x0110)


class ImageError(DamsightError):
    """A picture cannot be read or written."""


def read_photo(path: Path | str) -> Array:
    """The picture in a file, as `decode_photo` gives it. Goes through bytes: `cv2.imread` fails on non-ASCII paths."""
    return decode_photo(_read_bytes(Path(path)), str(path))


def read_photo_with_alpha(path: Path | str) -> Array:
    """As `read_photo`, but BGRA if any of the picture is transparent."""
    data = _read_bytes(Path(path))
    image = decode_photo(data, str(path))
    whole = None if data.startswith(_JPEG) else _decoded(data, cv2.IMREAD_UNCHANGED)
    if whole is None or whole.shape[2:] != (4,):
        return image
    alpha = cv2.convertScaleAbs(whole[..., 3], alpha=255 / np.iinfo(whole.dtype).max)
    # Colour and alpha come from one decoding, since only the other one obeys an EXIF record.
    return image if alpha.min() == 255 else np.dstack([_to_8_bit(whole[..., :3], str(path)), alpha])


def names_a_camera(path: Path | str) -> bool:
    """Whether the file's EXIF record, or its own TIFF tags, give the make or the model of a camera."""
    data = _read_bytes(Path(path))
    if data.startswith(_TIFF):
        return _has_camera_tag(data)
    # JPEG, PNG and WebP each wrap the same record, which is a TIFF header with one directory.
    record = _EXIF.search(data)
    return record is not None and _has_camera_tag(data[record.end() :])


def _has_camera_tag(tiff: bytes) -> bool:
    order = "<" if tiff.startswith(b"II") else ">"
    try:
        (directory,) = struct.unpack_from(order + "I", tiff, 4)
        (count,) = struct.unpack_from(order + "H", tiff, directory)
        entries = [struct.unpack_from(order + "HHI", tiff, directory + 2 + 12 * index) for index in range(count)]
    except struct.error:
        return False
    return any(tag in _MAKE_AND_MODEL and length > 1 for tag, _, length in entries)


def _read_bytes(path: Path) -> bytes:
    try:
        if path.stat().st_size > MAX_FILE_BYTES:
            raise ImageError(f"{path} is larger than {MAX_FILE_BYTES / 1e9:g} GB: cut it into smaller pictures")
        return path.read_bytes()
    except OSError as error:
        raise ImageError(f"cannot read {path} ({error.strerror}): check the path and its permissions") from error


def decode_photo(data: bytes, name: str) -> Array:
    """An 8-bit BGR picture, turned as its EXIF record says, without its alpha channel. `name` is for messages."""
    if not data:
        raise ImageError(f"{name} is empty: copy or download it again")
    # Sizes are checked from the header where possible, before the decoder asks for the memory.
    if data.startswith(_JPEG):
        _check_size(*_size_of_whole_jpeg(data, name), name)
    elif data.startswith(_PNG) and data[12:16] == b"IHDR" and len(data) >= 24:
        _check_size(int.from_bytes(data[16:20]), int.from_bytes(data[20:24]), name)
        if b"IEND" not in data:
            raise ImageError(f"{name} is cut short: copy or download it again")
    image = _decoded(data, cv2.IMREAD_COLOR | cv2.IMREAD_ANYDEPTH)
    if image is None:
        # OpenCV does not colour a grey TIFF of floats, which is to be refused for what it is.
        if (whole := _decoded(data, cv2.IMREAD_UNCHANGED)) is not None:
            _to_8_bit(whole, name)
        raise ImageError(f"{name} is damaged or is not a picture: use a whole JPEG, PNG, TIFF, BMP or WebP file")
    _check_size(image.shape[1], image.shape[0], name)
    if data.startswith((*_TIFF, *_BIG_TIFF)) and image.dtype == np.uint16:
        _check_deep_tiff(data, name)
    return _to_8_bit(image, name)


def write_picture(path: Path, image: Array) -> None:
    """Writes in the format that the suffix names, and makes the folder."""
    try:
        encoded, data = cv2.imencode(path.suffix, image)
    except cv2.error:
        encoded = False
    if not encoded:
        raise ImageError(f"cannot encode {path}: use .png for a picture of this size or kind")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        partial = path.with_name(path.name + ".part")
        try:
            partial.write_bytes(data.tobytes())
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise ImageError(f"cannot write {path} ({error.strerror}): choose a folder that can be written to") from error


def _decoded(data: bytes, flags: int) -> Array | None:
    """Quietly: OpenCV warns of every tag of a GeoTIFF, and the caller reports a failure."""
    level = cv2.utils.logging.setLogLevel(cv2.utils.logging.LOG_LEVEL_SILENT)
    try:
        return cv2.imdecode(np.frombuffer(data, np.uint8), flags)
    except cv2.error:
        return None
    finally:
        cv2.utils.logging.setLogLevel(level)


def _size_of_whole_jpeg(data: bytes, name: str) -> tuple[int, int]:
    """Width and height. A decoder may fill the missing part of a cut file with grey, which would pass for sound."""
    width = height = 0
    at = len(_JPEG)
    # Segments are stepped over, because an EXIF thumbnail holds an end marker of its own.
    while 0 <= (at := data.find(b"\xff", at)) <= len(data) - 9:
        marker = data[at + 1]
        if marker in (0x00, 0xFF):
            at += 1
            continue
        if marker == _START_OF_SCAN:
            if data.find(_END_OF_IMAGE, at) < 0:
                break
            return width, height
        if marker in _START_OF_FRAME:
            height, width = struct.unpack_from(">HH", data, at + 5)
        at += 2 + struct.unpack_from(">H", data, at + 2)[0]
    raise ImageError(f"{name} is cut short: copy or download it again")


def _check_deep_tiff(data: bytes, name: str) -> None:
    """At 16 bits, OpenCV scrambles separate planes and shows white-is-zero as a negative, without a word."""
    with tifffile.TiffFile(io.BytesIO(data)) as tiff:
        page = tiff.pages.first
        in_planes = page.samplesperpixel > 1 and page.planarconfig == tifffile.PLANARCONFIG.SEPARATE
        if in_planes or page.photometric == tifffile.PHOTOMETRIC.MINISWHITE:
            layout = "its colours in separate planes" if in_planes else "white as zero"
            raise ImageError(f"{name} is a 16-bit TIFF with {layout}: save it as PNG, or with 8 bits")


def _check_size(width: int, height: int, name: str) -> None:
    if width * height > MAX_PIXELS:
        raise ImageError(
            f"{name} has {width} x {height} pixels, and the limit is {MAX_PIXELS // 10**6} million: "
            "cut it into smaller pictures"
        )


def _to_8_bit(image: Array, name: str) -> Array:
    if image.dtype == np.uint8:
        return image
    if image.dtype != np.uint16:
        raise ImageError(f"{name} holds {image.dtype} samples: save it with 8 or 16 bits a channel")
    # Cameras put 10, 12 or 14 bits into 16-bit files; scaled as 16 bits, those would be nearly black.
    bits = next(bits for bits in (8, 10, 12, 14, 16) if int(image.max()) < 2**bits)
    return cv2.convertScaleAbs(image, alpha=255 / (2**bits - 1))
