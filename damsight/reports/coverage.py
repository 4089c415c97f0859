"""How much of a face an epoch's images show, and how finely."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely

from damsight.analysis.coverage import FaceCoverage
from damsight.analysis.face.model import FaceModel
from db.models import Epoch, Status
from db.project import Project
from geometry.sampling import grid_in
from imaging.raster import polygons

_PROBES = 2000
_SLIVER_M = 0.005


@dataclass(frozen=True)
class Zone:
    region: shapely.Geometry
    """As (along, height)."""
    area_m2: float
    """On the surface."""


@dataclass(frozen=True)
class Coverage:
    face: Zone
    unseen: Zone
    """In no overview image and no sweep, or hidden."""
    hidden: Zone
    """The part of that which lay behind an obstacle."""
    masked: Zone
    telescope: Zone
    pixel_mm: tuple[float, float] | None
    """The finest and the coarsest overview pixel on the concrete, along its longer side."""
    of_face: FaceCoverage

    @property
    def unseen_percent(self) -> float:
        return 100 * self.unseen.area_m2 / self.face.area_m2


def obstacles_in_words(faces: Sequence[Coverage]) -> str:
    """How much can be trusted to what counts as covered."""
    widths = [face.of_face.narrowest_obstacle for face in faces if face.of_face.seen.area]
    if not widths:
        return ""
    if None in widths:
        return (
            "Not every station searched for obstacles, so one of any width may have gone unnoticed. Concrete behind "
            "it, or under water, counts as covered unless it was marked as hidden."
        )
    return (
        f"An obstacle under {max(filter(None, widths)):g} m wide, such as a railing or a pipe, may have gone "
        "unnoticed; so may anything that the face itself carries, such as ice or plants. Concrete behind those "
        "counts as covered unless it was marked as hidden."
    )


def coverage_of(project: Project, epoch: Epoch, model: FaceModel) -> Coverage:
    coverage = FaceCoverage(project, epoch, model)

    def zone(region: shapely.Geometry) -> Zone:
        parts = polygons(region.intersection(model.region))
        inside = shapely.MultiPolygon([part for part in parts if part.area > _SLIVER_M * part.length / 2])
        return Zone(inside, coverage.area(inside))

    masks = [model.region_of(o.outline) for o in project.observations(epoch.number) if o.status == Status.MASKED]
    sizes = coverage.finest_gsd(grid_in(model.region, (model.region.area / _PROBES) ** 0.5), coverage.overviews)
    sizes = 1000 * sizes[np.isfinite(sizes)]
    return Coverage(
        face=zone(model.region),
        unseen=zone(coverage.unseen),
        hidden=zone(coverage.hidden),
        masked=zone(shapely.union_all(masks)),
        telescope=zone(coverage.by_telescope),
        pixel_mm=(float(sizes.min()), float(sizes.max())) if len(sizes) else None,
        of_face=coverage,
    )
