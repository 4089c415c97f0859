"""What an epoch has seen of a face: in which images, how finely, and what was hidden."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from numpy.typing import ArrayLike

from damsight.analysis.face.hidden import distinct_stations, is_same_station
from damsight.analysis.face.model import FaceModel, face_model, view_of
from damsight.analysis.register.frames import BORDER_PX
from db.models import Cause, Epoch, Image, ImagePurpose
from db.project import Project
from geometry.arrays import Array
from geometry.face import fit_outline_frame
from geometry.mesh import FaceMesh, smooth_mesh

VISIBLE_CRACK_PX = 1.0
"""The width from which a crack is found. Finer ones often are, but that cannot be relied on."""


@dataclass(frozen=True, eq=False)
class Sighted:
    """What one camera has shown from one station."""

    station: tuple[float, ...]
    focal_px: float
    by_telescope: bool
    region: shapely.Geometry


class FaceCoverage:
    """Regions are (along, height). Areas are on the smooth surface, so steps are not unrolled."""

    def __init__(self, project: Project, epoch: Epoch, model: FaceModel) -> None:
        self._project, self._epoch, self.model = project, epoch, model

    @cached_property
    def overviews(self) -> list[Sighted]:
        return self._sighted(self._project.images(self._epoch.number, ImagePurpose.OVERVIEW), BORDER_PX)

    @cached_property
    def sweeps(self) -> list[Sighted]:
        """Of the images that the project holds. One that is still on the card has not been searched."""
        return self._sighted(self._stored(ImagePurpose.SWEEP), 0)

    @cached_property
    def close_ups(self) -> list[Sighted]:
        return self._sighted(self._stored(ImagePurpose.DETAIL), 0)

    @cached_property
    def in_overview(self) -> shapely.Geometry:
        return _union(self.overviews)

    @cached_property
    def seen(self) -> shapely.Geometry:
        """Searched in the overview or in a sweep."""
        return _union([*self.overviews, *self.sweeps])

    @cached_property
    def unseen(self) -> shapely.Geometry:
        return self.model.region.difference(self.seen)

    @cached_property
    def by_telescope(self) -> shapely.Geometry:
        return _union([*self.sweeps, *self.close_ups])

    @cached_property
    def hidden(self) -> shapely.Geometry:
        """The part of what is unseen that an obstacle hid from some station."""
        return self.unseen.intersection(shapely.union_all([part.region for part in self.model.hidden]))

    @property
    def narrowest_obstacle(self) -> float | None:
        """The width from which none can have gone unnoticed; None if a station that took images did not search."""
        searches = [part for part in self.model.hidden if part.narrowest and part.cause in (Cause.SHOTS, Cause.SCAN)]
        widths = [
            min((part.narrowest or np.inf for part in searches if part.holds_for(one.station)), default=np.inf)
            for one in (*self.overviews, *self.sweeps)
        ]
        return max(widths) if widths and np.isfinite(widths).all() else None

    def area(self, region: shapely.Geometry) -> float:
        return self._plain_mesh.true_area(region) if region.area > 0 else 0.0

    def finest_gsd(self, places: Array, sighted: Sequence[Sighted] | None = None) -> Array:
        """In the images that were searched, or in those given. Infinite where there is none."""
        finest = np.full(places.shape[:-1], np.inf)
        for one in (*self.overviews, *self.sweeps) if sighted is None else sighted:
            shown = shapely.contains_xy(one.region, places[..., 0], places[..., 1])
            finest[shown] = np.minimum(finest[shown], self.model.gsd(places[shown], one.station, one.focal_px)[0])
        return finest

    def gain_from(self, station: ArrayLike, focal_px: float) -> shapely.Geometry:
        """What an overview from there would add: what is unseen, and what it sees clearly better."""
        wanted = self.model.in_sight(self.model.region, station)
        for one in self.overviews:
            as_good = self.model.not_clearly_better(wanted, (station, focal_px), (one.station, one.focal_px))
            wanted = wanted.difference(one.region.intersection(as_good))
        return wanted

    @cached_property
    def _plain_mesh(self) -> FaceMesh:
        return smooth_mesh(self.model.surface.smooth, self.model.region)

    def _stored(self, purpose: ImagePurpose) -> list[Image]:
        return [image for image in self._project.images(self._epoch.number, purpose) if image.file]

    def _sighted(self, images: Sequence[Image], inset_px: float) -> list[Sighted]:
        views, found = [view_of(self._project, image) for image in images], []
        for station in distinct_stations([view.station for view in views]):
            own = [view for view in views if is_same_station(view.station, station)]
            shown = shapely.union_all([self.model.footprint(view, inset_px) for view in own])
            focal_px, by_telescope = own[0].calibration.focal_px, images[0].camera == "telescope"
            found.append(Sighted(station, focal_px, by_telescope, shown.intersection(self.model.region)))
        return found


def _union(sighted: Sequence[Sighted]) -> shapely.Geometry:
    return shapely.union_all([one.region for one in sighted] or [shapely.Polygon()])


def coverage_of_face(project: Project, epoch: Epoch) -> FaceCoverage:
    return FaceCoverage(project, epoch, face_model(project, epoch))


def outlined_area(project: Project) -> float:
    """Of a face that has not been scanned."""
    rings = [np.array(ring) for ring in outline.rings] if (outline := project.outline()) else []
    return float(fit_outline_frame(rings).polygon(rings).area)


def searched_percent(project: Project, epoch: Epoch) -> float:
    """Of the faces, in overview images and not behind an obstacle."""
    whole = seen = 0.0
    for face in project.each_face():
        coverage = coverage_of_face(face, epoch) if face.scan(epoch.number) else None
        whole += coverage.model.region.area if coverage else outlined_area(face)
        seen += coverage.in_overview.area if coverage else 0
    return round(100 * seen / whole, 1)
