"""The one way from an image's file to its pixels, upright and in 8-bit BGR; and from pixels to a file's bytes."""

import math
import re
import struct
from pathlib import Path
from typing import Literal

import cv2
import numpy as np

from geometry.arrays import Array
from geometry.errors import DamsightError
from imaging.image_headers import BLANKED, JPEG, TIFF, UNREADABLE, Unreadable, ends_early, read_header

IMAGE_SUFFIXES = frozenset({".bmp", ".jpeg", ".jpg", ".png", ".tif", ".tiff", ".webp"})
MAX_PIXELS = 160_000_000
LONGEST_PX = 32766  # OpenCV resamples nothing longer
MAX_FILE_BYTES = 1_500_000_000

_EXIF = re.compile(rb"(?:Exif\x00\x00|eXIf|EXIF.{4})(?=II\*\x00|MM\x00\*)", re.DOTALL)
_MAKE_AND_MODEL = (0x010F, 0x0110)
_REDUCED = {2: cv2.IMREAD_REDUCED_COLOR_2, 8: cv2.IMREAD_REDUCED_COLOR_8}
_HOT_PIXEL_SHARE = 1e-4


class ImageError(DamsightError):
    """An image cannot be read or written."""


def read_image(path: Path | str) -> Array:
    """The image in a file, as `decode_image` gives it. Goes through bytes: `cv2.imread` fails on non-ASCII paths."""
    return decode_image(_read_bytes(Path(path)), str(path))


def read_image_with_alpha(path: Path | str) -> Array:
    """As `read_image`, but BGRA if any of the image is transparent."""
    data = _read_bytes(Path(path))
    image = decode_image(data, str(path))
    whole = None if data.startswith(JPEG) else _decoded(data, cv2.IMREAD_UNCHANGED)
    if whole is None or whole.shape[2:] != (4,):
        return image
    alpha = cv2.convertScaleAbs(whole[..., 3], alpha=255 / np.iinfo(whole.dtype).max)
    # Colour and alpha come from one decoding, since only the other one obeys an EXIF record.
    return image if alpha.min() == 255 else np.dstack([_to_8_bit(whole[..., :3], str(path)), alpha])


def read_preview(path: Path, shrink: Literal[2, 8]) -> Array:
    """Smaller by that factor each way, which for a JPEG is also much quicker."""
    data = _read_bytes(path)
    _check_header(data, str(path))
    if (image := _decoded(data, _REDUCED[shrink])) is None:
        raise ImageError(f"{path} {UNREADABLE}")
    return image


def names_a_camera(path: Path | str) -> bool:
    """Whether the file's EXIF record, or its own TIFF tags, give the make or the model of a camera."""
    data = _read_bytes(Path(path))
    if data.startswith(TIFF):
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


def decode_image(data: bytes, name: str) -> Array:
    """An 8-bit BGR image, turned as its EXIF record says, without its alpha channel. `name` is for messages."""
    _check_header(data, name)
    image = _decoded(data, cv2.IMREAD_COLOR | cv2.IMREAD_ANYDEPTH)
    if image is None:
        # OpenCV does not colour a grey TIFF of floats, which is to be refused for what it is.
        if (whole := _decoded(data, cv2.IMREAD_UNCHANGED)) is not None:
            _to_8_bit(whole, name)
        raise ImageError(f"{name} {UNREADABLE}")
    return _to_8_bit(image, name)


def encode_image(image: Array, name: str, *, jpeg_quality: int | None = None) -> bytes:
    """In the format that the suffix of `name` stands for."""
    options = () if jpeg_quality is None else (cv2.IMWRITE_JPEG_QUALITY, jpeg_quality)
    try:
        encoded, data = cv2.imencode(Path(name).suffix, image, options)
    except cv2.error:
        encoded = False
    if not encoded:
        raise ImageError(f"cannot encode {name}: use .png for a picture of this size or kind")
    return data.tobytes()


def _decoded(data: bytes, flags: int) -> Array | None:
    """Quietly: OpenCV warns of every tag of a GeoTIFF, and the caller reports a failure."""
    level = cv2.utils.logging.setLogLevel(cv2.utils.logging.LOG_LEVEL_SILENT)
    try:
        return cv2.imdecode(np.frombuffer(data, np.uint8), flags)
    except cv2.error:
        return None
    finally:
        cv2.utils.logging.setLogLevel(level)


def _check_header(data: bytes, name: str) -> None:
    if not data:
        raise ImageError(f"{name} is empty: copy or download it again")
    try:
        header = read_header(data)
    except Unreadable as reason:
        raise ImageError(f"{name} {reason}") from None
    if header.width * header.height > MAX_PIXELS:
        raise ImageError(
            f"{name} has {header.width} x {header.height} pixels, and the limit is {MAX_PIXELS // 10**6} million: "
            "cut it into smaller pictures"
        )
    if header.flaw:
        raise ImageError(f"{name} {header.flaw}")
    if header.doubtful and ends_early(data, header.doubtful):
        raise ImageError(f"{name} {BLANKED}")


def _to_8_bit(image: Array, name: str) -> Array:
    if image.dtype == np.uint8:
        return image
    if image.dtype != np.uint16:
        raise ImageError(f"{name} holds {image.dtype} samples: save it with 8 or 16 bits a channel")
    # Cameras put 10, 12 or 14 bits into 16-bit files; scaled as 16 bits, those would be nearly black.
    # A few hot pixels may lie above that range, and come out white.
    brightest = np.maximum.reduce(np.atleast_3d(image).transpose(2, 0, 1))
    hot = math.ceil(_HOT_PIXEL_SHARE * brightest.size)
    bits = next((bits for bits in (8, 10, 12, 14) if np.count_nonzero(brightest >= 2**bits) <= hot), 16)
    return cv2.convertScaleAbs(image, alpha=255 / (2**bits - 1))


def split_alpha(image: Array, valid: Array | None, name: str) -> tuple[Array, Array]:
    """BGR, and where it shows the surface. A partly transparent pixel is mixed with something else, and does not."""
    channels = image.shape[2] if image.ndim == 3 else 1
    if image.dtype != np.uint8 or image.ndim not in (2, 3) or channels not in (1, 3, 4) or not image.size:
        raise ImageError(f"the {name} picture must be 8-bit grey, BGR or BGRA, not {image.dtype} {image.shape}")
    if max(image.shape) > LONGEST_PX:
        raise ImageError(f"the {name} picture is longer than {LONGEST_PX} pixels: cut it into smaller pictures")
    if valid is not None and valid.shape != image.shape[:2]:
        raise ImageError(f"the mask of the {name} picture must have its shape {image.shape[:2]}, not {valid.shape}")
    opaque = image[..., 3] >= 250 if channels == 4 else np.ones(image.shape[:2], bool)
    if channels != 3:
        image = cv2.cvtColor(image, cv2.COLOR_GRAY2BGR if channels == 1 else cv2.COLOR_BGRA2BGR)
    return np.ascontiguousarray(image), opaque if valid is None else opaque & valid.astype(bool)
