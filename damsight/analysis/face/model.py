"""The geometry of one epoch, computed from its raw data: the surface, the outline on it, and each image's view."""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property

import numpy as np
import shapely
from numpy.typing import ArrayLike

from damsight.analysis.face.cloud_surface import fit_to_clouds
from damsight.analysis.face.hidden import HiddenPart, hidden_parts, hidden_rows, is_same_station
from damsight.analysis.face.hidden import points_of as points_of
from damsight.analysis.stored_clouds import cloud_rows, load_clouds
from damsight.model.faces import title_of
from damsight.model.records import calibration_of, correction_in, face_frame_of, instrument_of, profiles_of
from damsight.words import capitalised
from db.errors import ProjectError
from db.models import Epoch, Image, Ring, Setup, ShotPurpose
from db.project import Project
from geometry.arrays import Array
from geometry.camera import Calibration, View
from geometry.camera_fit import Correction
from geometry.obstacles import LEAST_STAND_OFF_M
from geometry.profiled_surface import fit_profiled
from geometry.sampling import grid_in
from geometry.surface import Surface, SurfaceFit

CLEARLY_BETTER = 1.5
"""A station takes again what it sees with pixels so many times smaller."""
_GSD_PROBES, _FINEST_PROBE_M = 400, 0.3


@dataclass(frozen=True, eq=False)
class FaceModel:
    surface: Surface
    region: shapely.Geometry
    """The outline less its holes, as (along, height)."""
    hidden: tuple[HiddenPart, ...] = ()
    _behind: dict[tuple[float, ...], shapely.Geometry] = field(default_factory=dict)
    _footprints: dict[tuple[View, float], shapely.Geometry] = field(default_factory=dict)

    def region_of(self, ring: Ring) -> shapely.Geometry:
        return self.surface.frame.polygon([np.array(ring)])

    def distance_to(self, points: Array) -> float:
        """Of the middle of some points, from the face inside its outline."""
        middle = np.reshape(points, (-1, 3)).mean(axis=0)
        beside = self.region.distance(shapely.Point(self.surface.places(middle)))
        return float(np.hypot(beside, self.surface.gaps(middle)))

    def behind_obstacles(self, station: ArrayLike) -> shapely.Geometry:
        if (key := tuple(np.asarray(station).tolist())) not in self._behind:
            parts = [part.region for part in self.hidden if part.holds_for(station)]
            self._behind[key] = shapely.union_all(parts or [shapely.Polygon()])
        return self._behind[key]

    def in_sight(self, region: shapely.Geometry, station: ArrayLike) -> shapely.Geometry:
        """A region less what the face itself or an obstacle hides from a station."""
        return self._less_obstacles(self.surface.part_seen(region, station), station)

    def footprint(self, view: View, inset_px: float = 0.0) -> shapely.Geometry:
        """The places whose concrete a view shows."""
        if (view, inset_px) not in self._footprints:
            self._footprints[view, inset_px] = self._less_obstacles(
                self.surface.footprint(view, inset_px), view.station
            )
        return self._footprints[view, inset_px]

    def blocked(self, station: Array, points: Array) -> Array:
        """Which of some points on the face an obstacle, a step or a rib hides."""
        hidden = self.out_of_sight(tuple(station.tolist()))
        # A copy of its own, because threads must not share the index that the test builds.
        return shapely.contains_xy(shapely.from_wkb(hidden), self.surface.places(points))

    @cached_property
    def out_of_sight(self) -> Callable[[tuple[float, ...]], bytes]:
        if self.surface.profiles:
            return cache(lambda station: self.region.difference(self.in_sight(self.region, station)).wkb)
        return cache(lambda station: self.behind_obstacles(station).wkb)

    def gsd(self, places: Array, station: ArrayLike, focal_px: float) -> tuple[Array, Array]:
        """The longer side of a pixel on the concrete, and the angle between the line of sight and the normal."""
        rays = np.asarray(station) - self.surface.points(places)
        distances = np.linalg.norm(rays, axis=-1)
        cosines = np.clip((rays * self.surface.normals(places)).sum(axis=-1) / distances, 1e-3, 1)
        return distances / cosines / focal_px, np.arccos(cosines)

    def not_clearly_better(
        self, region: shapely.Geometry, new: tuple[ArrayLike, float], old: tuple[ArrayLike, float]
    ) -> shapely.Geometry:
        """The part of a region in which a new station, with its focal length, gains little over an old one."""
        if region.area == 0 or is_same_station(new[0], old[0]):
            return region
        places = grid_in(region, max(np.sqrt(region.area / _GSD_PROBES), _FINEST_PROBE_M))
        if len(places) < 2:
            places = shapely.get_coordinates(region.representative_point())
        better = CLEARLY_BETTER * self.gsd(places, *new)[0] < self.gsd(places, *old)[0]
        if better.all() or not better.any():
            return shapely.Polygon() if better.all() else region
        cells = shapely.voronoi_polygons(shapely.multipoints(places), extend_to=region, ordered=True)
        return region.difference(shapely.union_all(shapely.make_valid(shapely.get_parts(cells)[better])))

    def _less_obstacles(self, region: shapely.Geometry, station: ArrayLike) -> shapely.Geometry:
        return region if (hidden := self.behind_obstacles(station)).is_empty else region.difference(hidden)


def face_model(project: Project, epoch: Epoch) -> FaceModel:
    fit, region = smooth_fit(project, epoch)
    return FaceModel(fit.surface, region, hidden_parts(project, epoch.number, fit.surface, region))


def face_models(project: Project, epoch: Epoch) -> list[tuple[Project, FaceModel]]:
    """Each face that has a surface in the epoch. It is refused if there is none."""
    views = project.each_face(scanned_in=epoch.number) or project.each_face()[:1] or [project]
    return [(view, face_model(view, epoch)) for view in views]


def smooth_fit(project: Project, epoch: Epoch) -> tuple[SurfaceFit, shapely.Geometry]:
    """With the outline's region. The surface may be that of an earlier epoch, which may have had only dense scans."""
    if (scan := project.scan(epoch.number)) is None or (frame := face_frame_of(project)) is None:
        if cloud_rows(project, epoch.number):
            raise ProjectError(
                f"The scans of epoch {epoch.number} cover too little of the outline for its surface. Import the rest "
                "of the face, or narrow the outline and import again."
            )
        raise ProjectError(
            f"{capitalised(title_of(project))} has not been scanned in epoch {epoch.number}. "
            "Run `damsight scan` first, or import a scan."
        )
    rings = [np.array(ring) for ring in scan.outline.rings]
    region, shots = frame.polygon(rings), project.shots(scan.measured_in, ShotPurpose.FACE)
    profiles = profiles_of(scan)
    if not shots and cloud_rows(project, scan.measured_in):
        clouds = [cloud.points for cloud in load_clouds(project, scan.measured_in)]
        return fit_to_clouds(frame, clouds, rings, profiles), region
    return fit_profiled(frame, points_of(shots), rings, profiles), region


def is_back_of_wall(project: Project, surface: Surface, rings: Sequence[Array]) -> bool:
    """Of several faces, one may be seen from behind: what was measured then lies well before its outline."""
    return len(project.faces()) > 1 and bool(np.median(surface.smooth.gaps(rings[0])) < -LEAST_STAND_OFF_M)


def surface_inputs(project: Project, epoch: Epoch, *, clear_searches: bool = True) -> str:
    """All that the epoch's model and its mesh are computed from, as text to compare.

    Without `clear_searches`, searches for obstacles are left out as long as none has found any.
    """
    scan = project.scan(epoch.number)
    measured_in = scan.measured_in if scan else epoch.number
    shots = [(s.setup.centre, s.hz, s.zenith, s.distance) for s in project.shots(measured_in, ShotPurpose.FACE)]
    clouds = [[row.sha256 for row in cloud_rows(project, number)] for number in (measured_in, epoch.number)]
    hidden = [(row.station, row.parts) for row in hidden_rows(project, epoch.number)]
    more = [scan and scan.profiles, *(hidden if clear_searches or any(parts for _, parts in hidden) else ())]
    return json.dumps([project.face.frame, scan and scan.outline.rings, shots, clouds, *filter(None, more)])


def factory_view(image: Image) -> View:
    if (calibration := calibration_of(image)) is None or image.hz is None or image.zenith is None:
        raise ProjectError(f"{image.card_name} has no pose, because the exposure was interrupted.")
    return view_from(image.setup, calibration, (image.hz, image.zenith))


def view_from(setup: Setup, calibration: Calibration, direction: tuple[float, float]) -> View:
    east, north, height = setup.centre
    return View(calibration, (east, north, height), *direction)


def view_of(project: Project, image: Image) -> View:
    return correction_for(project, image.setup, image.camera).view(factory_view(image))


def correction_for(project: Project, setup: Setup, camera: str) -> Correction:
    for row in project.camera_corrections():
        if (row.serial, row.camera) == (instrument_of(setup).serial, camera) and row.epoch <= setup.epoch:
            return correction_in(row)
    return Correction()
