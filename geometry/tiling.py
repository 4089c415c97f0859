"""Telescope directions whose frames cover a region, row by row. Regions here are polygons in (Hz, V), in radians."""

import math
from dataclasses import dataclass

import numpy as np
import shapely

from geometry.angles import wrap_signed
from geometry.arrays import Array
from geometry.camera import Calibration
from geometry.errors import GeometryError
from geometry.reductions import level_to_sight
from geometry.surface import Surface
from geometry.thresholds import PLANNING

Direction = tuple[float, float]


@dataclass(frozen=True)
class FieldOfView:
    """The part of a frame that a plan may rely on, as tangents either side of the line of sight."""

    half_width: float
    half_height: float

    @classmethod
    def of(cls, camera: Calibration, margin_px: float, nearest_m: float) -> "FieldOfView":
        right, _, up = camera.offset
        turned = abs(camera.roll) * camera.width / 2
        across = min(camera.u0, camera.width - camera.u0) - margin_px - turned
        down = min(camera.v0, camera.height - camera.v0) - margin_px - turned
        return cls(across / camera.focal_px - abs(right) / nearest_m, down / camera.focal_px - abs(up) / nearest_m)

    def half_hz(self, zenith: float) -> float:
        """A frame spans more Hz the steeper it looks, and least along the edge nearest the horizon."""
        return math.atan2(self.half_width, math.sin(zenith) + self.half_height * abs(math.cos(zenith)))

    def half_zenith(self, zenith: float) -> float:
        """Lines of equal V curve in a steep frame, so its corners give less than its middle."""
        slope = abs(math.pi / 2 - zenith)
        corner = (math.sin(slope) + self.half_height * math.cos(slope)) / math.hypot(
            1, self.half_width, self.half_height
        )
        return min(math.atan(self.half_height), math.asin(min(corner, 1)) - slope)


def as_seen(region: shapely.Geometry, surface: Surface, station: Array) -> shapely.Geometry:
    """What a station sees of a region, as (Hz, V). Hz runs on past 400 gon, so a face across north stays whole."""
    if (region := surface.part_seen(region, station)).area == 0:
        return shapely.Polygon()
    east, north, _ = surface.points(shapely.get_coordinates(region.centroid)[0]) - station
    middle = math.atan2(east, north)

    def angles(places: Array) -> Array:
        east, north, up = level_to_sight(surface.points(places) - station).T
        hz = middle + wrap_signed(np.arctan2(east, north) - middle)
        return np.column_stack([hz, np.arctan2(np.hypot(east, north), up)])

    return shapely.make_valid(shapely.transform(region.segmentize(PLANNING.edge_step_m), angles))


def cover(region: shapely.Geometry, field: FieldOfView, overlap: float) -> list[Direction]:
    """Rows that follow the region's shape, at the height that needs the fewest frames."""
    if region.is_empty:
        return []
    _, top, _, bottom = region.bounds
    reach = min(field.half_zenith(top), field.half_zenith(bottom))
    if reach < PLANNING.min_row_share * field.half_height:
        raise GeometryError("Part of the face is almost straight above or below the instrument. Set up further away.")
    step = 2 * reach * (1 - overlap)
    rows = 1 + max(0, math.ceil((bottom - top - 2 * reach) / step))
    slack = 2 * reach + (rows - 1) * step - (bottom - top)
    shifts = sorted(np.linspace(0, slack, PLANNING.row_shifts), key=lambda shift: abs(shift - slack / 2))
    plans = (_rows(region, field, overlap, top - shift + reach + step * np.arange(rows)) for shift in shifts)
    return min(plans, key=len)


def _rows(region: shapely.Geometry, field: FieldOfView, overlap: float, zeniths: Array) -> list[Direction]:
    left, top, right, bottom = region.bounds
    edges = [top, *(zeniths[1:] + zeniths[:-1]) / 2, bottom]
    directions = []
    for zenith, upper, lower in zip(map(float, zeniths), edges, edges[1:], strict=False):
        reach = field.half_hz(zenith)
        step = 2 * reach * (1 - overlap)
        band = region.intersection(shapely.box(left, upper, right, lower))
        for start, end in _runs(band, reach, step):
            count = _frames_across(end - start, reach, step)
            directions += [((start + end) / 2 + (i - (count - 1) / 2) * step, zenith) for i in range(count)]
    return directions


def _frames_across(span: float, reach: float, step: float) -> int:
    return 1 + max(0, math.ceil((span - 2 * reach) / step))


def _runs(band: shapely.Geometry, reach: float, step: float) -> list[tuple[float, float]]:
    """The stretches of Hz that a band occupies, joined wherever sharing frames saves some."""
    runs: list[tuple[float, float]] = []
    for start, _, end, _ in sorted(part.bounds for part in shapely.get_parts(band) if part.area > 0):
        if runs:
            first, last = runs[-1]
            apart = _frames_across(last - first, reach, step) + _frames_across(end - start, reach, step)
            if start <= last or _frames_across(end - first, reach, step) < apart:
                runs[-1] = (first, max(last, end))
                continue
        runs.append((start, end))
    return runs
