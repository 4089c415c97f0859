"""LAS and LAZ, through laspy."""

import re
from collections.abc import Iterator
from typing import Any, BinaryIO

import numpy as np

from damsight.formats.clouds.chunks import Chunk, ScanHead, Source, chunk_sizes
from damsight.formats.clouds.las_layout import check_points, check_records, largest_chunk
from damsight.formats.headings import unit_named
from damsight.formats.units import FOOT, METRE, UNITS, Unit
from geometry.errors import DamsightError

_BY_EPSG_CODE = {9001: METRE, 9002: FOOT, 9003: UNITS["usft"]}
_PLAN_UNIT_KEY, _HEIGHT_UNIT_KEY = 3076, 4099  # GeoTIFF's
_MOST_CHUNK_BYTES = 100_000_000
_BOUNDS_SLACK = 0.01  # of the extent, for bounds that were rounded
_WKT_UNIT = re.compile(r'UNIT\["([^"]*)", *([0-9]+\.?[0-9]*)')


def read_las(source: Source) -> Iterator[Chunk]:
    try:
        with source.path.open("rb") as file:
            yield from _read(source, file)
    except DamsightError:
        raise
    except BaseException as error:
        # laspy lets all kinds of error through, and a panic in lazrs is no Exception.
        if not isinstance(error, Exception) and type(error).__name__ != "PanicException":
            raise
        raise source.error(f"The LAS file is damaged or cut short: {error}. Copy or export it again.") from None


def _read(source: Source, file: BinaryIO) -> Iterator[Chunk]:
    import laspy

    size = source.path.stat().st_size
    check_records(file, size)
    file.seek(0)
    header = laspy.LasHeader.read_from(file, read_evlrs=True)
    total, backend = header.point_count, laspy.LazBackend.LazrsParallel
    if not header.are_points_compressed:
        check_points(source, size, header)
    elif total and largest_chunk(source, file, size, header) * header.point_format.size > _MOST_CHUNK_BYTES:
        backend = laspy.LazBackend.Lazrs  # the other one unpacks a chunk whole
    source.check_limit(total)
    if not (np.isfinite([header.scales, header.offsets]).all() and header.scales.all()):
        raise ValueError("its scale or its offset is impossible")
    source.plan_unit, source.height_unit = _units([*header.vlrs, *(header.evlrs or ())])
    head, has_colour = ScanHead(intensity_range=(0, 65535)), "red" in header.point_format.dimension_names

    file.seek(0)
    reader = laspy.LasReader(file, closefd=False, laz_backend=backend, read_evlrs=False)
    low, high = np.full(3, np.inf), np.full(3, -np.inf)
    for count in chunk_sizes(total):
        records = reader.read_points(count)
        if len(records) < count:
            raise source.cut_short(total)
        source.share_read += count / total
        axes = [np.asarray(records[name]) for name in "xyz"]
        low, high = np.minimum(low, list(map(np.min, axes))), np.maximum(high, list(map(np.max, axes)))
        colour = np.column_stack([records.red, records.green, records.blue]) if has_colour else None
        yield Chunk(head, np.column_stack(axes), np.array(records.intensity), colour)
    # LAS has no checksum, so its bounds are all that can show damage. Some writers leave them empty.
    slack = np.abs(header.scales) + _BOUNDS_SLACK * (header.maxs - header.mins).max()
    agree = (np.abs([low - header.mins, high - header.maxs]) <= slack).all()
    if total and not agree and np.any([header.mins, header.maxs]):
        source.notes.append("The points do not have the bounds that the file states, so it may be damaged.")


def _units(records: list[Any]) -> tuple[Unit | None, Unit | None]:
    plan = height = None
    for record in records:
        codes = {key.id: key.value_offset for key in getattr(record, "geo_keys", ())}
        level, _, upright = getattr(record, "string", "").partition("VERT")
        plan = plan or _BY_EPSG_CODE.get(codes.get(_PLAN_UNIT_KEY, 0)) or _last_unit(level)
        height = height or _BY_EPSG_CODE.get(codes.get(_HEIGHT_UNIT_KEY, 0)) or _last_unit(upright)
    return plan, height or plan


def _last_unit(wkt: str) -> Unit | None:
    """The name counts before the size, since some writers give every unit a size of 1."""
    name, size = (_WKT_UNIT.findall(wkt) or [("", "0")])[-1]
    by_size = (unit for unit in _BY_EPSG_CODE.values() if abs(float(size) - unit.size) < 1e-7)
    named = unit_named(name)
    return (named if float(size) == 1 and named and not named.is_angle else None) or next(by_size, None)
