"""What PLY and PCD share: a header in text, and then records of named fields, as text or in binary."""

import codecs
import contextlib
from collections.abc import Iterator
from typing import BinaryIO

import numpy as np

from damsight.formats.clouds.chunks import Source, chunk_sizes
from damsight.formats.clouds.lines import Lines, number_rows
from geometry.arrays import Array

Fields = dict[str, Array]
_MOST_HEADER_LINES, _LONGEST_LINE = 2000, 10_000
_SURPLUS = "The file holds more than the {:,} points that its header describes, so it is damaged. Export it again."


def read_header(source: Source, file: BinaryIO, last_word: str) -> list[list[str]]:
    """The words of each line, up to the one that begins with `last_word`."""
    header: list[list[str]] = []
    while len(header) < _MOST_HEADER_LINES and (line := file.readline(_LONGEST_LINE)):
        header.append(line.removeprefix(codecs.BOM_UTF8).decode("latin-1").split())
        if header[-1][:1] == [last_word]:
            return header
    raise source.error(f"The header has no {last_word} line: the file is damaged or cut short. Export it again.")


def binary_records(source: Source, file: BinaryIO, record: np.dtype, total: int, is_last: bool) -> Iterator[Fields]:
    """With `is_last`, only padding may follow. More means that the header is wrong, and then so may every value be."""
    start = file.tell()
    source.check_room(total, record.itemsize, start)
    source.check_limit(total)
    file.seek(start + total * record.itemsize)
    if is_last and len(file.read(record.itemsize + _LONGEST_LINE).rstrip(b"\0\r\n")) >= record.itemsize:
        raise source.error(_SURPLUS.format(total))
    file.seek(start)
    for size in chunk_sizes(total):
        records = np.frombuffer(file.read(size * record.itemsize), record)
        source.share_read += size / total
        yield {name: records[name] for name in record.names or ()}


def text_records(
    source: Source, file: BinaryIO, names: list[str], total: int, is_last: bool, first_line: int, skip: int = 0
) -> Iterator[Fields]:
    source.check_room(total, 2 * len(names) - 1, file.tell())
    source.check_limit(total)
    with contextlib.closing(Lines(source, file, first=first_line)) as lines:
        for size in chunk_sizes(skip):
            if len(lines.take(size)) < size:
                raise source.cut_short(total)
        for size in chunk_sizes(total):
            if len(block := lines.take(size)) < size or (not is_last and not block[-1][1].endswith("\n")):
                raise source.cut_short(total)
            yield dict(zip(names, number_rows(source, block, len(names)).T, strict=True))
        if is_last and (rest := lines.take(1)) and len(rest[0][1].split()) >= len(names):
            raise source.error(_SURPLUS.format(total), rest[0][0])


def coordinates(source: Source, fields: Fields) -> Array:
    if not fields.keys() >= {"x", "y", "z"}:
        raise source.error("The points have no fields x, y and z. Export the file again, with coordinates.")
    with np.errstate(invalid="ignore"):  # a missing return may be a signalling NaN
        return np.stack([fields["x"], fields["y"], fields["z"]], axis=1, dtype=np.float64)
