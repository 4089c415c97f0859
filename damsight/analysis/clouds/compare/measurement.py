"""What both ways of comparing clouds hand over, and share."""

from dataclasses import dataclass, field
from functools import cached_property

from damsight.analysis.clouds.compare.result import CloudCompareSettings
from geometry.arrays import Array
from geometry.cloud.changes import Distances, Region, changed_regions
from geometry.errors import GeometryError

MOST_CORES = 1_000_000
_LARGEST_CHOSEN_M = 100.0


@dataclass(frozen=True, eq=False)
class Measurement:
    settings: CloudCompareSettings
    """With what was chosen filled in."""
    found: Distances
    footprint: float
    """The area that one of those distances is a mean over."""
    facing: str
    sure_of_side: bool
    columns: dict[str, Array] = field(default_factory=dict)
    """More about each distance, for the files."""
    out_of_reach: int = 0
    """How many places have moved further than the greatest distance that was given."""
    each_point: Array | None = None
    """To a mesh: the distance of every point of the later cloud, and the cell of `found` that it belongs to."""
    cell_of_point: Array | None = None
    strays: Array | None = None
    """Which of those points stand alone, and count in no figure."""
    misfit: float = 0.0
    """How far the earlier points typically lie to one side of the mesh that was made of them."""
    deposits: int = 0
    """How many thick changes were measured in one direction."""

    @cached_property
    def regions(self) -> list[Region]:
        spacing = self.settings.core_spacing_m
        return [] if spacing is None else changed_regions(self.found, spacing, self.footprint)


def rounded(length: float) -> float:
    """A size that was chosen from the clouds."""
    if length > _LARGEST_CHOSEN_M:
        raise GeometryError(
            f"The points lie so far apart that it would take means over {length:,.0f} m. If the files are not in "
            "metres, give their --unit."
        )
    return float(f"{length:.2g}")
