"""The geometry of one epoch, computed from its raw data: the surface, the outline on it, and each image's view."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import shapely

from damsight.analysis.face.cloud_surface import fit_to_clouds
from damsight.analysis.stored_clouds import cloud_rows, load_clouds
from damsight.model.faces import title_of
from damsight.model.records import calibration_of, correction_in, face_frame_of, instrument_of
from damsight.words import capitalised
from db.errors import ProjectError
from db.models import Epoch, Image, Ring, Setup, Shot, ShotPurpose
from db.project import Project
from geometry.arrays import Array
from geometry.camera import Calibration, View
from geometry.camera_fit import Correction
from geometry.sight import polar_to_point
from geometry.surface import Surface, SurfaceFit, fit_inside


@dataclass(frozen=True, eq=False)
class FaceModel:
    surface: Surface
    region: shapely.Geometry
    """The outline less its holes, as (along, height)."""
    _footprints: dict[tuple[View, float], shapely.Geometry] = field(default_factory=dict)

    def region_of(self, ring: Ring) -> shapely.Geometry:
        return self.surface.frame.polygon([np.array(ring)])

    def distance_to(self, points: Array) -> float:
        """Of the middle of some points, from the face inside its outline."""
        middle = np.reshape(points, (-1, 3)).mean(axis=0)
        beside = self.region.distance(shapely.Point(self.surface.places(middle)))
        return float(np.hypot(beside, self.surface.gaps(middle)))

    def footprint(self, view: View, inset_px: float = 0.0) -> shapely.Geometry:
        if (view, inset_px) not in self._footprints:
            self._footprints[view, inset_px] = self.surface.footprint(view, inset_px)
        return self._footprints[view, inset_px]


def face_model(project: Project, epoch: Epoch) -> FaceModel:
    fit, region = smooth_fit(project, epoch)
    return FaceModel(fit.surface, region)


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
    if not shots and cloud_rows(project, scan.measured_in):
        clouds = [cloud.points for cloud in load_clouds(project, scan.measured_in)]
        return fit_to_clouds(frame, clouds, rings), region
    return fit_inside(frame, points_of(shots), rings), region


def surface_inputs(project: Project, epoch: Epoch) -> str:
    """All that the epoch's smooth surface and its mesh are computed from, as text to compare."""
    scan = project.scan(epoch.number)
    measured_in = scan.measured_in if scan else epoch.number
    shots = [(s.setup.centre, s.hz, s.zenith, s.distance) for s in project.shots(measured_in, ShotPurpose.FACE)]
    clouds = [[row.sha256 for row in cloud_rows(project, number)] for number in (measured_in, epoch.number)]
    return json.dumps([project.face.frame, scan and scan.outline.rings, shots, clouds])


def points_of(shots: Sequence[Shot]) -> Array:
    """Of those shots that gave a distance."""
    hits = [shot for shot in shots if shot.distance is not None]
    rows = np.array([(*s.setup.centre, s.hz, s.zenith, s.distance) for s in hits]).reshape(-1, 6)
    return polar_to_point(rows[:, :3], *rows[:, 3:].T)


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
