"""A cloud with scalar fields, as LAS 1.4 with extra bytes, which CloudCompare offers by their names."""

import math
from collections.abc import Mapping
from pathlib import Path

import laspy
import numpy as np

from damsight.progress import Reporter
from geometry.arrays import Array
from geometry.grid import Grid

_POINTS_AT_ONCE = 500_000
_FINEST_M = 1e-5
_MOST_STEPS = 2e9
_ONLY_RETURN = 0b001001


def write_scalar_cloud(
    path: Path, points: Array, grid: Grid, colours: Array | None, fields: Mapping[str, Array], reporter: Reporter
) -> None:
    header = laspy.LasHeader(point_format=0 if colours is None else 2, version="1.4")
    header.add_extra_dims([laspy.ExtraBytesParams(name, np.float32) for name in fields])
    reach = max(float(points.max(initial=1)), -float(points.min(initial=0))) * max(grid.scale, 1)
    step = max(_FINEST_M, 10 ** math.ceil(math.log10(reach / _MOST_STEPS)))
    header.offsets, header.scales = np.array(grid.origin), np.full(3, step)
    header.generating_software = "Damsight"
    with (
        path.open("wb") as file,
        laspy.open(file, "w", header=header, do_compress=False, closefd=False) as writer,
    ):
        for start in reporter.track("Writing the cloud", range(0, len(points), _POINTS_AT_ONCE)):
            some = slice(start, start + _POINTS_AT_ONCE)
            record = laspy.PackedPointRecord.zeros(len(points[some]), header.point_format)
            columns = record.array
            for name, values, scale in zip("XYZ", points[some].T, (grid.scale, grid.scale, 1), strict=True):
                columns[name] = np.rint(values * (scale / step))
            columns["bit_fields"] = _ONLY_RETURN
            if colours is not None:
                columns["red"], columns["green"], columns["blue"] = colours[some].T.astype(np.uint16) * 257
            for name, values in fields.items():
                columns[name] = values[some]
            writer.write_points(record)
