"""What a dense scan measured of a defect, in the report's units."""

from dataclasses import dataclass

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
    if (shape := observation.shape) is None:
        return None
    factors = {"area_m2": 1e6, "width_m": 1e3, "depth_m": 1e3, "volume_m3": 1e3}
    area, width, depth, volume = (None if shape["kind"] == "crack" else by * shape[key] for key, by in factors.items())
    length, spacing = 1e3 * shape["length_m"], 1e3 * shape["spacing_m"]
    return Scanned(observation.epoch, shape["kind"], length, area, width, depth, volume, spacing, shape["cut_off"])
