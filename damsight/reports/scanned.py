"""What a dense scan measured of a defect, in the report's units."""

from dataclasses import dataclass

from damsight.model.kinds import kind_of_shape
from damsight.model.records import shape_of
from db.models import Observation


@dataclass(frozen=True)
class Scanned:
    epoch: int
    kind: str
    """hollow, bulge or crack."""
    length_mm: float
    area_mm2: float | None
    width_mm: float | None
    depth_mm: float | None
    """Of a bulge, its height."""
    volume_l: float | None
    """Of a crack, a scan gives only the length: its other sizes are those of the zone round it."""
    spacing_mm: float
    cut_off: bool


def scanned(observation: Observation) -> Scanned | None:
    if (shape := shape_of(observation)) is None:
        return None
    sizes = (1e6 * shape.area_m2, 1e3 * shape.width_m, 1e3 * shape.depth_m, 1e3 * shape.volume_m3)
    area, width, depth, volume = (None,) * 4 if kind_of_shape(shape.kind).is_linear else sizes
    length, spacing = 1e3 * shape.length_m, 1e3 * shape.spacing_m
    return Scanned(observation.epoch, shape.kind, length, area, width, depth, volume, spacing, shape.cut_off)
