"""Leica's PTX: for each scan, ten lines of size and pose, and then a line for each cell of its grid."""

from collections.abc import Iterator
from itertools import compress

import numpy as np

from damsight.formats.clouds.chunks import Chunk, ScanHead, Source, chunk_sizes
from damsight.formats.clouds.lines import Lines, is_count, number_rows, open_lines
from damsight.formats.numbers import LARGEST
from damsight.formats.text import EMPTY, Line
from geometry.arrays import Array

_HEADER_LINES = 10
_SHORTEST_CELL = len("0 0 0\n")
_RIGID = 0.01


def read_ptx(source: Source) -> Iterator[Chunk]:
    with open_lines(source) as lines:
        header = lines.take(_HEADER_LINES)
        if not header:
            raise source.error(EMPTY)
        while header:
            yield from _read_scan(source, lines, *_size_and_pose(source, header))
            header = lines.take(_HEADER_LINES)


def _size_and_pose(source: Source, header: list[Line]) -> tuple[int, Array]:
    sizes = [text.strip() for _, text in header[:2]]
    if len(header) < _HEADER_LINES or not all(map(is_count, sizes)):
        problem = "A scan should begin here with its columns, rows and pose. The file is damaged or cut short."
        raise source.error(f"{problem} Export it again.", header[0][0])
    pose = number_rows(source, header[6:], 4)
    if not (np.abs(pose) <= LARGEST).all():
        raise source.error("The pose holds a value that is not a usable number. Export it again.", header[6][0])
    if not np.allclose(pose[:, 3], (0, 0, 0, 1)):
        raise source.error("The pose's last column is not 0 0 0 1, as PTX has it. Export it again.", header[6][0])
    turn = pose[:3, :3]
    if not np.allclose(turn @ turn.T, np.eye(3), atol=_RIGID) or np.linalg.det(turn) < 0:
        source.notes.append(f"The pose on line {header[6][0]} distorts or mirrors the points. It was applied as it is.")
    return int(sizes[0]) * int(sizes[1]), pose


def _read_scan(source: Source, lines: Lines, cells: int, pose: Array) -> Iterator[Chunk]:
    source.check_room(cells, least_bytes=_SHORTEST_CELL)
    head, width = ScanHead(scanner=pose[3, :3] if pose[3, :3].any() else None), 0
    for size in chunk_sizes(cells):
        block = lines.take(size)
        if len(block) < size:
            raise source.cut_short(cells)
        # Some exporters leave the colour off the empty cells.
        is_filled = [not text.startswith("0 0 0 ") for _, text in block]
        if filled := list(compress(block, is_filled)):
            width = width or max(len(filled[0][1].split()), 3)
        rows = np.zeros((size, width or 3))
        if filled:
            rows[is_filled] = number_rows(source, filled, width)
        with np.errstate(all="ignore"):  # what is not finite is left out later
            points = rows[:, :3] @ pose[:3, :3] + pose[3, :3]
        points[~rows[:, :3].any(axis=1)] = np.nan
        yield Chunk(head, points, rows[:, 3] if width > 3 else None, rows[:, 4:7] if width >= 7 else None)
