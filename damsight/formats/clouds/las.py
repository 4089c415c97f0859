"""LAS and LAZ, through laspy."""

import re
import struct
from collections.abc import Iterator
from typing import Any

import numpy as np

from damsight.formats.clouds.chunks import Chunk, ScanHead, Source, chunk_sizes
from damsight.formats.headings import unit_named
from damsight.formats.units import FOOT, METRE, UNITS, Unit

_BY_EPSG_CODE = {9001: METRE, 9002: FOOT, 9003: UNITS["usft"]}
_PLAN_UNIT_KEY, _HEIGHT_UNIT_KEY = 3076, 4099  # GeoTIFF's
_WKT_UNIT = re.compile(r'UNIT\["([^"]*)", *([0-9]+\.?[0-9]*)')


def read_las(source: Source) -> Iterator[Chunk]:
    import laspy
    from lazrs import LazrsError  # type: ignore[import-untyped]

    head = ScanHead(intensity_range=(0, 65535))
    try:
        with laspy.open(source.path) as file:
            header = file.header
            total = header.point_count
            end = header.offset_to_point_data + (
                0 if header.are_points_compressed else total * header.point_format.size
            )
            if source.path.stat().st_size < end:
                raise source.cut_short(total)
            source.plan_unit, source.height_unit = _units([*header.vlrs, *(header.evlrs or ())])
            has_colour = "red" in header.point_format.dimension_names
            for size in chunk_sizes(total):
                records = file.read_points(size)
                if len(records) < size:
                    raise source.cut_short(total)
                source.share_read += size / total
                yield Chunk(
                    head,
                    np.column_stack([records.x, records.y, records.z]),
                    np.array(records.intensity),
                    np.column_stack([records.red, records.green, records.blue]) if has_colour else None,
                )
    except (laspy.LaspyException, LazrsError, ValueError, struct.error) as error:
        raise source.error(f"The LAS file is damaged or cut short: {error}. Copy or export it again.") from None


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
