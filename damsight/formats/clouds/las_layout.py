"""Whether the parts that a LAS or LAZ header names fit into its file.

laspy and lazrs take every count and length on trust, and lazrs ends the whole process when it gets no memory.
"""

import struct
from itertools import accumulate
from typing import Any, BinaryIO

from damsight.formats.clouds.chunks import Source

_MINOR_VERSION, _OFFSET_OF_POINTS, _FIRST_EXTENDED_RECORD = 25, 96, 235
_RECORD_HEAD_BYTES, _EXTENDED_HEAD_BYTES, _EXTENDED_LENGTH = 54, 60, 20
_MOST_RECORDS = 10_000
_IN_CHUNKS, _IN_LAYERS = 2, 3  # LASzip's compressors
_LAYERS = 12  # at most, besides one for each extra byte


def check_records(file: BinaryIO, size: int) -> None:
    """The variable-length records, before laspy reads them. Raises ValueError."""
    first_point, count = _numbers(file, _OFFSET_OF_POINTS, "<II")
    if first_point > size or count > min(_MOST_RECORDS, first_point // _RECORD_HEAD_BYTES):
        raise ValueError("its header does not fit into it")
    if _numbers(file, _MINOR_VERSION, "B")[0] >= 4:
        at, count = _numbers(file, _FIRST_EXTENDED_RECORD, "<QI")
        for number in range(count):
            if at <= size:
                at += _EXTENDED_HEAD_BYTES + _numbers(file, at + _EXTENDED_LENGTH, "<Q")[0]
            if at > size or number >= _MOST_RECORDS:
                raise ValueError("its last records do not fit into it")


def check_points(source: Source, size: int, header: Any) -> None:
    """Of a file that is not compressed."""
    source.check_room(header.point_count, header.point_format.size, header.offset_to_point_data)
    starts = (header.start_of_waveform_data_packet_record, header.start_of_first_evlr if header.number_of_evlrs else 0)
    end = min(start for start in (*starts, size) if start >= header.offset_to_point_data)
    if (room := (end - header.offset_to_point_data) // header.point_format.size) < header.point_count:
        raise source.cut_short(header.point_count)
    if room > header.point_count:
        source.notes.append(f"The file announces {header.point_count:,} points, which were read, and has {room:,}.")


def largest_chunk(source: Source, file: BinaryIO, size: int, header: Any) -> int:
    """Checks the chunks of a compressed file, and gives the number of points in the largest. Raises ValueError."""
    import lazrs  # type: ignore[import-untyped]

    settings, start = header.vlrs[header.vlrs.index("LasZipVlr")].record_data, header.offset_to_point_data
    layout, compressor = lazrs.LazVlr(settings), settings[0]
    if layout.item_size() != header.point_format.size or not layout.chunk_size():
        raise ValueError("its compression does not fit its points")
    if compressor not in (_IN_CHUNKS, _IN_LAYERS):
        return int(header.point_count)
    (table,) = _numbers(file, start, "<q")
    if table <= start:  # a writer that could not go back has put it last
        (table,) = _numbers(file, size - 8, "<q")
    if not start < table <= size - 8 or _numbers(file, table + 4, "<I")[0] > size // layout.item_size():
        raise source.cut_short(header.point_count)
    file.seek(start)
    chunks = lazrs.read_chunk_table(file, layout)
    at = start + 8
    if sum(points for points, _ in chunks) < header.point_count or at + sum(length for _, length in chunks) > size:
        raise source.cut_short(header.point_count)
    for _, length in chunks:
        if header.point_format.id >= 6 and length:
            _check_layers(file, at, length, header.point_format)
        at += length
    return int(max(points for points, _ in chunks))


def _check_layers(file: BinaryIO, start: int, length: int, point_format: Any) -> None:
    """A chunk holds one plain point, a count, the length of each layer, and the layers."""
    head = point_format.size + 4
    most = max(min(_LAYERS + point_format.num_extra_bytes, (length - head) // 4), 0)
    if length - head not in accumulate(4 + layer for layer in _numbers(file, start + head, f"<{most}I")):
        raise ValueError("a part of its points is not as long as it says")


def _numbers(file: BinaryIO, at: int, layout: str) -> tuple[int, ...]:
    file.seek(at)
    if len(data := file.read(struct.calcsize(layout))) < struct.calcsize(layout):
        raise ValueError("it ends too early")
    return struct.unpack(layout, data)
