"""One defect, from telescope images, on the plane that it keeps for life."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass

import numpy as np
import shapely

from damsight.analysis.face.model import points_of, view_of
from damsight.analysis.ortho.cache_validity import fingerprint, mesh_digest
from damsight.analysis.ortho.face import points_beyond, raster_ground
from damsight.analysis.ortho.plane import SoundSurface
from damsight.model.defect_plane import DefectPlane
from damsight.model.records import plane_of
from damsight.progress import Reporter
from db.errors import ProjectError
from db.models import Defect, Epoch, Image, ImagePurpose, Observation, ShotPurpose
from db.project import Project
from geometry.arrays import Array
from geometry.camera import View
from geometry.mesh import FaceMesh
from imaging.ortho import Ground
from imaging.ortho.ground import Cones, lattice
from imaging.raster import Raster

_MARGIN_M = 0.15
_MATCHED_BEYOND_M = 0.7
_PROBE_SPACING_PX = 100
_FEWEST_PROBES = 8
_UNEVEN_M = 0.01
_OVER_EDGE = 0.1  # of its area


class NoCloseUps(ProjectError):
    """The defect was not photographed in that epoch, or its images are not in the project yet."""


@dataclass(frozen=True, eq=False)
class DefectScene:
    """All that a defect's orthophoto of one epoch is made from."""

    plane: DefectPlane
    raster: Raster
    ground: Ground
    images: list[Image]


def raster_for(defect: Defect, plane: DefectPlane) -> Raster:
    return plane.raster(plane.local(np.vstack([seen.outline for seen in defect.observations]))[:, :2], _MARGIN_M)


class EpochImages:
    """Images of one epoch, and how they are laid on a defect's plane."""

    def __init__(self, project: Project, epoch: Epoch, mesh: FaceMesh, *purposes: str) -> None:
        self._project, self._epoch, self._mesh = project, epoch, mesh
        self._images = project.images(epoch.number, *purposes)
        self._views = {image: view_of(project, image) for image in self._images}
        self._cones = Cones(list(self._views.values()))
        self._mesh_digest = mesh_digest(mesh)

    def view(self, image: Image) -> View:
        return self._views[image]

    def near(self, plane: DefectPlane, raster: Raster) -> list[Image]:
        """All that may show some of the raster, found quickly."""
        corners = plane.points(raster.places(lattice(np.array([0, raster.width]), np.array([0, raster.height]))))
        return [self._images[index] for index in self._cones.frames_near(corners)]

    def sources(self, plane: DefectPlane, raster: Raster) -> list[tuple[str | None, View]]:
        """The checksum and the pose of each image that is `near`."""
        return [(image.sha256, self._views[image]) for image in self.near(plane, raster)]

    def fingerprint(self, defect: Defect, plane: DefectPlane, raster: Raster) -> str:
        """Of all that a picture of the defect is made from."""
        surface = (self._mesh_digest, self._outline(defect).tolist(), self._shots(defect).round(6).tolist())
        return fingerprint(plane, raster, self.sources(plane, raster), surface)

    def plane_at(self, observation: Observation, pixel_m: float) -> DefectPlane:
        centre = np.array(observation.centre)
        place, reach = self._mesh.frame.unroll(centre)[:2], max(observation.size / 2, 0.5)
        if facet := self._facet(np.array(observation.outline)):
            near = facet.intersection(shapely.Point(place).buffer(2 * reach + observation.size))
            place, rim = shapely.get_coordinates(shapely.maximum_inscribed_circle(near))
            reach = 0.8 * math.dist(place, rim)
        right, up, left, down = points_beyond(self._mesh, place + reach * np.vstack([np.eye(2), -np.eye(2)]))
        return DefectPlane.facing(centre, np.cross(right - left, up - down), pixel_m)

    def finest_pixel_m(self, point: Array, images: Sequence[Image]) -> float:
        views = [self._views[image] for image in images]
        return min(math.dist(point, view.station) / view.calibration.focal_px for view in views)

    def ground(self, defect: Defect, plane: DefectPlane, raster: Raster, reporter: Reporter) -> Ground:
        """The defect need not have been entered in this epoch."""
        number, outline = self._epoch.number, self._outline(defect)
        facet = self._facet(outline)
        surface = SoundSurface(plane, raster, self._mesh, outline, self._shots(defect), facet)
        if facet and (region := self._mesh.frame.polygon([outline])).difference(facet).area > _OVER_EDGE * region.area:
            reporter.warn(
                f"Defect {defect.id} runs over an edge, and is measured only on the step that holds most of it."
            )
        photographed = any(seen.epoch == number and seen.close_ups for seen in defect.observations)
        scanned = self._mesh.measured(self._mesh.frame.unroll(outline)[:, :2]).any()
        if photographed and not surface.measured and not scanned:
            reporter.warn(
                f"No distances were measured round defect {defect.id} in epoch {number}, so its orthophoto lies on "
                "the smooth surface and may be millimetres off."
            )
        if surface.unevenness_m > _UNEVEN_M:
            reporter.warn(
                f"The concrete round defect {defect.id} departs by {1000 * surface.unevenness_m:.0f} mm from a smooth "
                "surface. Do not measure across a step or an edge in its orthophoto."
            )
        return raster_ground(raster, surface.points, self._face_on(plane, raster, facet), self._mesh.blocked)

    def showing(self, ground: Ground) -> list[Image]:
        """Whatever they were taken for, and also if they show only the margin or are still on the card."""
        spread = (
            np.linspace(0, length - 1, max(length // _PROBE_SPACING_PX + 2, _FEWEST_PROBES))
            for length in (ground.width, ground.height)
        )
        probes = ground.points(lattice(*spread))
        near = (self._images[index] for index in self._cones.frames_near(probes))
        return [image for image in near if self._views[image].shows(probes).any()]

    def _outline(self, defect: Defect) -> Array:
        return np.array(min(defect.observations, key=lambda seen: abs(seen.epoch - self._epoch.number)).outline)

    def _facet(self, outline: Array) -> shapely.Geometry | None:
        """The step or rib that holds most of an outline."""
        if (surface := self._mesh.profiled) is None:
            return None
        region = self._mesh.frame.polygon([outline])
        facets = {surface.facet_at(place) for place in surface.places(outline)[:: len(outline) // 12 + 1]}
        return max(facets, key=lambda facet: (region.intersection(facet).area, shapely.bounds(facet).tolist()))

    def _shots(self, defect: Defect) -> Array:
        return points_of(self._project.shots(self._epoch.number, ShotPurpose.AROUND_DEFECT, defect.id))

    def _face_on(self, plane: DefectPlane, raster: Raster, facet: shapely.Geometry | None) -> shapely.Geometry:
        """As much of the face's outline as lies round the raster, in places on the plane."""
        corners = raster.places(np.array([(0, raster.height), (raster.width, 0)]))
        window = shapely.box(*corners.ravel()).buffer(_MATCHED_BEYOND_M, join_style="mitre")
        near = self._mesh.frame.polygon([plane.points(shapely.get_coordinates(window.segmentize(0.25)))])
        near = near.intersection(facet) if facet else near
        parts = [part for part in shapely.get_parts(near.intersection(self._mesh.region)) if part.area > 0]
        on_plane = shapely.transform(
            shapely.segmentize(parts, 0.25), lambda places: plane.local(points_beyond(self._mesh, places))[:, :2]
        )
        return shapely.union_all(shapely.buffer(on_plane, plane.pixel_m))  # closes the seam of a shell


class CloseUps(EpochImages):
    """The telescope images of one epoch."""

    def __init__(self, project: Project, epoch: Epoch, mesh: FaceMesh) -> None:
        super().__init__(project, epoch, mesh, ImagePurpose.DETAIL, ImagePurpose.SWEEP)

    def own(self, observation: Observation) -> list[Image]:
        return [image for image in observation.close_ups if image in self._views]

    def fixed_plane(self, observation: Observation) -> DefectPlane:
        """It is stored with the first use, which needs close-ups."""
        defect = observation.defect
        if (plane := plane_of(defect)) is None:
            finest = self.finest_pixel_m(np.array(observation.centre), self.own(observation))
            defect.plane = asdict(plane := self.plane_at(observation, float(f"{finest:.2g}")))
            self._project.save(defect)
        return plane

    def scene(self, defect: Defect, reporter: Reporter) -> DefectScene:
        number = self._epoch.number
        observation = next((seen for seen in defect.observations if seen.epoch == number), None)
        own = self.own(observation) if observation else []
        if observation is None or not own:
            raise NoCloseUps(f"Defect {defect.id} has no close-ups in epoch {number}. `damsight acquire` takes them.")
        if any(image.file is None for image in own):
            raise NoCloseUps(
                f"Close-ups of defect {defect.id} are still on the instrument's card. "
                "Bring them in with `damsight import`."
            )
        plane = self.fixed_plane(observation)
        raster = raster_for(defect, plane)
        ground = self.ground(defect, plane, raster, reporter)
        near = self.showing(ground)
        images = [image for image in self._images if image in own or (image in near and image.file is not None)]
        return DefectScene(plane, raster, ground, images)
