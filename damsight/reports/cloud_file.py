"""The coloured cloud as LAZ."""

import math
from collections.abc import Sequence
from pathlib import Path

import laspy
import numpy as np

from damsight.analysis.stored_clouds import StoredCloud
from damsight.outputs import replacing
from damsight.progress import Reporter
from geometry.arrays import Array
from geometry.grid import Grid
from geometry.mesh import FaceMesh
from geometry.sampling import grid_in
from imaging.ortho.geotiff import read_pixels
from imaging.raster import Raster

_RESOLUTION_M = 0.0001
_ON_THE_FACE_M = 0.15  # a deep spall, but not a bush or a railing in front
_SURFACE_POINTS = 1e6
_POINTS_AT_ONCE = 1_000_000
_FULL = 65535


def surface_cloud(mesh: FaceMesh, finest_m: float) -> StoredCloud:
    """Stands in for a scan. Its id is 0, which no stored cloud has."""
    spacing = max(finest_m, round(math.sqrt(mesh.region.area / _SURFACE_POINTS), 2))
    return StoredCloud(0, "the surface", mesh.points(grid_in(mesh.region, spacing)), None, None, None)


def write_laz(
    clouds: Sequence[StoredCloud],
    faces: Sequence[tuple[FaceMesh, tuple[Path, Raster] | None]],
    grid: Grid,
    path: Path,
    reporter: Reporter,
    origin: str | None = None,
) -> tuple[int, int]:
    """Every point is kept, in order. Returns how many there are, and how many took their colour from the images."""
    header = laspy.LasHeader(point_format=7, version="1.4")
    header.offsets, header.scales = np.round(grid.origin), np.full(3, _RESOLUTION_M)
    header.generating_software = "Damsight"
    header.system_identifier = origin or header.system_identifier
    header.global_encoding.wkt = True  # the standard demands it of this point format
    parts = [(cloud, start) for cloud in clouds for start in range(0, len(cloud.points), _POINTS_AT_ONCE)]
    coloured = 0
    with (
        replacing(path) as unfinished,
        unfinished.open("wb") as file,
        laspy.open(file, "w", header=header, do_compress=True, closefd=False) as writer,
    ):
        intensities = {cloud.id: _sixteen_bits(cloud.intensity) for cloud in clouds if cloud.intensity is not None}
        for cloud, start in reporter.track("Colouring the cloud", parts):
            some = slice(start, start + _POINTS_AT_ONCE)
            points = cloud.points[some]
            colours = np.zeros((len(points), 4), np.uint8)
            for mesh, orthophoto in faces:
                if orthophoto:
                    blank = colours[:, 3] == 0
                    colours[blank] = _colours(points[blank], mesh, *orthophoto)
            seen = colours[:, 3] > 0
            if cloud.colour is not None:
                colours[~seen, :3] = cloud.colour[some][~seen]
            record = laspy.ScaleAwarePointRecord.zeros(len(points), header=header)
            record.x, record.y, record.z = grid.to_grid(points).T
            record.red, record.green, record.blue = colours[:, :3].T.astype(np.uint16) * (_FULL // 255)
            record.user_data = seen
            for name, value in (("return_number", 1), ("number_of_returns", 1), ("synthetic", int(cloud.id == 0))):
                record[name] = np.full(len(points), value, np.uint8)
            record.point_source_id = np.full(len(points), cloud.id, np.uint16)
            if cloud.id in intensities:
                record.intensity = intensities[cloud.id][some]
            writer.write_points(record)
            coloured += int(seen.sum())
    return sum(len(cloud.points) for cloud in clouds), coloured


def _colours(points: Array, mesh: FaceMesh, orthophoto: Path, raster: Raster) -> Array:
    places = mesh.frame.unroll(points)[:, :2]
    on_face = np.linalg.norm(points - mesh.points(places), axis=1) < _ON_THE_FACE_M
    colours = np.zeros((len(points), 4), np.uint8)
    colours[on_face] = read_pixels(orthophoto, raster.pixels(places[on_face]))
    return colours


def _sixteen_bits(intensity: Array) -> Array:
    """Values from 0 to 1 are spread over the whole range; any others are first brought to that."""
    intensity = np.nan_to_num(intensity)
    low, high = min(float(intensity.min()), 0), max(float(intensity.max()), 1)
    return np.round((intensity - low) / (high - low) * _FULL).astype(np.uint16)
