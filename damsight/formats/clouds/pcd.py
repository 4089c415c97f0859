"""The Point Cloud Library's PCD: text, binary, or compressed."""

import struct
from collections.abc import Iterator
from typing import BinaryIO

import numpy as np

from damsight.formats.clouds.chunks import CHUNK_POINTS, Chunk, ScanHead, Source
from damsight.formats.clouds.records import Fields, binary_records, coordinates, read_header, text_records
from geometry.arrays import Array

MOST_UNPACKED_BYTES = 500_000_000
_MOST_VALUES = 10_000
_KINDS = {"F4", "F8", "I1", "I2", "I4", "I8", "U1", "U2", "U4", "U8"}
_BEST_LZF_RATIO = 88  # three bytes repeat 264


def read_pcd(source: Source) -> Iterator[Chunk]:
    with source.path.open("rb") as file:
        lines = read_header(source, file, "DATA")
        header = {words[0]: words[1:] for words in lines if words}
        try:
            groups = _field_groups(header)
            record = np.dtype([field for group in groups for field in group])
            total = int(header["POINTS"][0]) if "POINTS" in header else int(*header["WIDTH"]) * int(*header["HEIGHT"])
            viewpoint = np.array(header.get("VIEWPOINT", [])[:3] or (0, 0, 0), float).reshape(3)
            if not (0 <= total < 2**64 and np.isfinite(viewpoint).all()):
                raise ValueError
        except (LookupError, TypeError, ValueError):
            raise source.error("The header does not describe the points as PCD does. Export it again.") from None
        match header["DATA"]:
            case ["ascii"]:
                blocks = text_records(
                    source, file, list(record.names or ()), total, is_last=True, first_line=len(lines) + 1
                )
            case ["binary"]:
                blocks = binary_records(source, file, record, total, is_last=True)
            case ["binary_compressed"]:
                blocks = _compressed_records(source, file, [np.dtype(group) for group in groups], total)
            case _:
                raise source.error("The data is neither ascii, binary nor binary_compressed. Export it again.")
        # The viewpoint says where the sensor stood. It is not a pose that the points still need.
        head = ScanHead(scanner=viewpoint if viewpoint.any() else None, colour_range=(0, 255))
        for fields in blocks:
            packed = fields.get("rgb", fields.get("rgba"))
            yield Chunk(
                head, coordinates(source, fields), fields.get("intensity"), None if packed is None else _rgb(packed)
            )


def _field_groups(header: dict[str, list[str]]) -> list[list[tuple[str, str]]]:
    """For each field, the names and types of its values. Padding and arrays are named by their place."""
    names = header["FIELDS"]
    counts = [int(count) for count in header.get("COUNT", ["1"] * len(names))]
    kinds = {kind.upper() + size for kind, size in zip(header["TYPE"], header["SIZE"], strict=True)}
    if min(counts) < 1 or sum(counts) > _MOST_VALUES or not kinds <= _KINDS:
        raise ValueError
    return [
        [(name if count == 1 and name != "_" else f"{place}.{k}", f"<{kind.lower()}{size}") for k in range(count)]
        for place, (name, kind, size, count) in enumerate(
            zip(names, header["TYPE"], header["SIZE"], counts, strict=True)
        )
    ]


def _rgb(packed: Array) -> Array:
    """Three bytes in a word, which is written as a whole number or as the float with the same bits."""
    is_bits = packed.dtype == np.float32 or (packed.dtype == np.float64 and bool((packed % 1).any()))
    words = packed.astype("<f4").view("<u4") if is_bits else np.nan_to_num(packed).astype(np.int64)
    return np.column_stack([(words >> shift) & 255 for shift in (16, 8, 0)]).astype(np.uint8)


def _compressed_records(source: Source, file: BinaryIO, groups: list[np.dtype], total: int) -> Iterator[Fields]:
    """One block holds the whole cloud, field after field."""
    sizes = file.read(8)
    packed_size, size = struct.unpack("<II", sizes) if len(sizes) == 8 else (0, 0)
    has_room = file.tell() + packed_size <= source.path.stat().st_size and size <= packed_size * _BEST_LZF_RATIO
    if not has_room or size != total * sum(group.itemsize for group in groups):
        raise source.cut_short(total)
    source.check_limit(total)
    if size > MOST_UNPACKED_BYTES:
        raise source.error(f"A compressed PCD may hold {MOST_UNPACKED_BYTES / 1e6:g} MB. Save it as binary.")
    if len(data := _unpack_lzf(file.read(packed_size), size)) != size:
        raise source.cut_short(total)
    fields: Fields = {}
    start = 0
    for group in groups:
        values = np.frombuffer(data, group, total, start)
        fields |= {name: values[name] for name in group.names or ()}
        start += values.nbytes
    for first in range(0, total, CHUNK_POINTS):
        source.share_read = first / total
        yield {name: values[first : first + CHUNK_POINTS] for name, values in fields.items()}


def _unpack_lzf(packed: bytes, size: int) -> bytearray:
    """Stops at the first damage, so that the result is too short."""
    data, at = bytearray(), 0
    while at < len(packed) - 1 and len(data) < size:
        length, low = divmod(packed[at], 32)
        if length == 0:
            data += packed[at + 1 : at + low + 2]
            at += low + 2
            continue
        if length == 7:
            at += 1
            length += packed[at]
        if at + 1 >= len(packed) or (back := 256 * low + packed[at + 1] + 1) > len(data):
            break
        at, length, start = at + 2, length + 2, len(data) - back
        data += data[start : start + length] if back >= length else (data[start:] * (length // back + 1))[:length]
    return data
