"""One defect, from telescope images, on the plane that it keeps for life."""

import math
from dataclasses import dataclass

import numpy as np
import shapely

from damsight.analysis.face_model import points_of, view_of
from damsight.analysis.frames import Raster
from damsight.analysis.ortho.face import frames_of, points_beyond, raster_ground
from damsight.analysis.ortho.files import checked, warn_of_disagreement
from damsight.analysis.ortho.plane import DefectPlane, SoundSurface
from damsight.analysis.surface_model import surface_mesh
from damsight.progress import Reporter
from db.errors import ProjectError
from db.models import Defect, Epoch, Image, ImagePurpose, Observation, ShotPurpose
from db.project import Project
from geometry.arrays import Array
from geometry.mesh import FaceMesh
from imaging.ortho import Ground, Stitcher
from imaging.ortho.ground import Cones, lattice

_MARGIN_M = 0.15
_MATCHED_BEYOND_M = 0.7
_PROBE_SPACING_PX = 100
_UNEVEN_M = 0.01


class NoCloseUps(ProjectError):
    """The defect was not photographed in that epoch, or its images are not in the project yet."""


@dataclass(frozen=True, eq=False)
class DefectScene:
    """All that a defect's orthophoto of one epoch is made from."""

    plane: DefectPlane
    raster: Raster
    ground: Ground
    images: list[Image]


@dataclass(frozen=True, eq=False)
class DefectOrthophoto:
    picture: Array
    """BGRA, for measurement."""
    plane: DefectPlane
    raster: Raster
    """Between pixels and places on the plane. It spans the defect's outlines of all epochs, so is the same for all."""


def defect_orthophoto(
    project: Project,
    defect: Defect,
    epoch: Epoch,
    reporter: Reporter | None = None,
    close_ups: "CloseUps | None" = None,
) -> DefectOrthophoto:
    """The project must be open for writing, since the first fixes the plane. For many, share the epoch's `CloseUps`."""
    reporter = reporter or Reporter()
    scene = (close_ups or CloseUps(project, epoch, surface_mesh(project, epoch, reporter))).scene(defect, reporter)
    stitcher = Stitcher(frames_of(project, scene.images), scene.ground, track=checked(reporter))
    warn_of_disagreement(stitcher, f"defect {defect.id}", reporter)
    return DefectOrthophoto(stitcher.whole(checked(reporter)), scene.plane, scene.raster)


class CloseUps:
    """The telescope images of one epoch."""

    def __init__(self, project: Project, epoch: Epoch, mesh: FaceMesh) -> None:
        self._project, self._epoch, self._mesh = project, epoch, mesh
        self._images = project.images(epoch.number, ImagePurpose.DETAIL, ImagePurpose.SWEEP)
        self._views = [view_of(project, image) for image in self._images]
        self._cones = Cones(self._views)

    def scene(self, defect: Defect, reporter: Reporter) -> DefectScene:
        number = self._epoch.number
        observation = next((seen for seen in defect.observations if seen.epoch == number), None)
        own = [image for image in observation.close_ups if image in self._images] if observation else []
        if observation is None or not own:
            raise NoCloseUps(f"Defect {defect.id} has no close-ups in epoch {number}. `damsight acquire` takes them.")
        if any(image.file is None for image in own):
            raise NoCloseUps(
                f"Close-ups of defect {defect.id} are still on the instrument's card. "
                "Bring them in with `damsight import`."
            )
        if defect.plane is None:
            defect.plane = self._new_plane(observation, own).to_json()
            self._project.save(defect)
        plane = DefectPlane.from_json(defect.plane)
        raster = plane.raster(plane.local(np.vstack([seen.outline for seen in defect.observations]))[:, :2], _MARGIN_M)
        shots = points_of(self._project.shots(number, ShotPurpose.AROUND_DEFECT, defect.id))
        outline = np.array(observation.outline)
        surface = SoundSurface(plane, raster, self._mesh, outline, shots)
        if not surface.measured and not self._mesh.measured(self._mesh.frame.unroll(outline)[:, :2]).any():
            reporter.warn(
                f"No distances were measured round defect {defect.id} in epoch {number}, so its orthophoto lies on "
                "the smooth surface and may be millimetres off."
            )
        if surface.unevenness_m > _UNEVEN_M:
            reporter.warn(
                f"The concrete round defect {defect.id} departs by {1000 * surface.unevenness_m:.0f} mm from a smooth "
                "surface. Do not measure across a step or an edge in its orthophoto."
            )
        ground = raster_ground(raster, surface.points, self._face_on(plane, raster), self._mesh.blocked)
        return DefectScene(plane, raster, ground, self._showing(ground, own))

    def _new_plane(self, observation: Observation, images: list[Image]) -> DefectPlane:
        centre = np.array(observation.centre)
        place, reach = self._mesh.frame.unroll(centre)[:2], max(observation.size / 2, 0.5)
        right, up, left, down = points_beyond(self._mesh, place + reach * np.vstack([np.eye(2), -np.eye(2)]))
        views = [self._views[self._images.index(image)] for image in images]
        finest = min(math.dist(centre, view.station) / view.calibration.focal_px for view in views)
        return DefectPlane.facing(centre, np.cross(right - left, up - down), float(f"{finest:.2g}"))

    def _face_on(self, plane: DefectPlane, raster: Raster) -> shapely.Geometry:
        """As much of the face's outline as lies round the raster, in places on the plane."""
        corners = raster.places(np.array([(0, raster.height), (raster.width, 0)]))
        window = shapely.box(*corners.ravel()).buffer(_MATCHED_BEYOND_M, join_style="mitre")
        near = self._mesh.frame.polygon([plane.points(shapely.get_coordinates(window.segmentize(0.25)))])
        parts = [part for part in shapely.get_parts(near.intersection(self._mesh.region)) if part.area > 0]
        on_plane = shapely.transform(
            shapely.segmentize(parts, 0.25), lambda places: plane.local(points_beyond(self._mesh, places))[:, :2]
        )
        return shapely.union_all(shapely.buffer(on_plane, plane.pixel_m))  # closes the seam of a shell

    def _showing(self, ground: Ground, own: list[Image]) -> list[Image]:
        """Also those that were taken for a neighbour, or that show only the margin."""
        spread = (
            np.linspace(0, length - 1, length // _PROBE_SPACING_PX + 2) for length in (ground.width, ground.height)
        )
        probes = ground.points(lattice(*spread))
        near = {self._images[i] for i in self._cones.frames_near(probes) if self._views[i].shows(probes).any()}
        return [image for image in self._images if image in own or (image in near and image.file is not None)]
