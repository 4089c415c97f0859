"""What candidate stations would see, and how long each would take, before anyone goes there."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely

from damsight.analysis.face.cloud_surface import outline_slack, surface_through_outline
from damsight.model.records import face_frame_of
from damsight.model.settings import SurveySettings
from damsight.survey.timing import PRISM_SECONDS, SHOT_SECONDS, Pace
from db.project import Project
from geometry.angles import wrap_signed
from geometry.arrays import Array
from geometry.camera import Calibration
from geometry.face import fit_outline_frame
from geometry.thresholds import SILHOUETTE, SURFACE
from geometry.tiling import FieldOfView, cover
from geometry.viewshed import Viewshed
from station.cameras import HEIGHT, NOMINAL_TELESCOPE, WIDTH

OVERVIEW = Calibration(WIDTH, HEIGHT, 9477.0, WIDTH / 2, HEIGHT / 2)  # as in Kalenjuk's record of an MS60
_PLACES_A_FACE = 40_000
_FINEST_M = 0.15
_SHOTS_FOR_A_SHAPE, _SHOTS_A_METRE_OF_EDGE = 30, 10
_IN_PLAIN_VIEW = 0.9
_RELIEF_M = 1.0  # steps lie so far behind the plane of their edges


@dataclass(frozen=True, eq=False)
class FaceSights:
    """One face from every candidate, at places that each stand for the same share of it."""

    name: str
    area_m2: float
    points: Array
    """NaN where the model has no surface."""
    distances: Array
    cosines: Array
    """(station, place), like the distances: of the incidence, or 0 where it is not seen."""

    @property
    def gsd(self) -> Array:
        """Of the overview camera, in metres; infinite where it is not seen."""
        with np.errstate(divide="ignore"):
            return self.distances / OVERVIEW.focal_px / self.cosines

    @property
    def m2_a_place(self) -> float:
        return self.area_m2 / len(self.points)


def sights_of(project: Project, shape: Viewshed, scene: Viewshed, stations: Array) -> FaceSights:
    """The concrete is looked for in `shape`, and is hidden by `scene`."""
    outline = project.outline()
    assert outline is not None
    rings, stored = [np.array(ring) for ring in outline.rings], face_frame_of(project)
    frame = stored or fit_outline_frame(rings)
    region, surface = frame.polygon(rings), surface_through_outline(frame, rings)
    places = _scattered(region)
    points, normals = surface.points(places), surface.normals(places)

    def from_side(outwards: Array) -> tuple[tuple[bool, int], FaceSights]:
        found, facing, is_built_over = shape.concrete(points, outwards, _RELIEF_M + outline_slack(region))
        distances, cosines = np.array([scene.view(station, found, facing) for station in stations]).swapaxes(0, 1)
        cosines[cosines < SURFACE.min_incidence_cosine] = 0
        merit = (bool(is_built_over.mean() < 0.5), int(cosines.any(axis=0).sum()))
        return merit, FaceSights(project.face.name, region.area, found, distances, cosines)

    # Until a face has been scanned, its front is the side that lies in the open, and shows more.
    return max((from_side(sign * normals) for sign in ((1,) if stored else (1, -1))), key=lambda side: side[0])[1]


def _scattered(region: shapely.Geometry) -> Array:
    """One random place in each square, as a regular grid would beat against steps and railings."""
    spacing = max(math.sqrt(region.area / _PLACES_A_FACE), min(_FINEST_M, math.sqrt(region.area) / 30))
    left, bottom, right, top = region.bounds
    places = np.stack(np.meshgrid(np.arange(left, right, spacing), np.arange(bottom, top, spacing)), -1).reshape(-1, 2)
    places += np.random.default_rng(0).uniform(0, spacing, places.shape)
    return places[shapely.contains_xy(region, places)]


def overview_images(faces: Sequence[FaceSights], index: int, station: Array, settings: SurveySettings) -> int:
    """Face by face, over all that this candidate sees."""
    usable, count = FieldOfView.of(OVERVIEW, margin_px=64, nearest_m=math.inf), 0
    for face in faces:
        if len(sights := face.points[face.cosines[index] > 0] - station):
            hz = np.arctan2(sights[:, 0], sights[:, 1])
            zenith = np.arctan2(np.hypot(sights[:, 0], sights[:, 1]), sights[:, 2])
            cell = usable.half_height / 8
            corners = cell * np.unique(np.column_stack([wrap_signed(hz - hz[0]), zenith]) // cell, axis=0)
            region = shapely.union_all(shapely.box(*corners.T, *(corners + cell).T))
            count += len(cover(region, usable, settings.overview_overlap))
    return count


def survey_seconds(
    faces: Sequence[FaceSights], index: int, station: Array, prisms: int, settings: SurveySettings
) -> float:
    """Set-up, scan and the search for obstacles."""
    shots = sum(_shots_on(face, face.cosines[index] > 0, station, settings.obstacle_width_m) for face in faces)
    return 2 * prisms * PRISM_SECONDS + shots * SHOT_SECONDS


def _shots_on(face: FaceSights, seen: Array, station: Array, obstacle_width: float) -> float:
    """Along its upper and lower edge; and up both sides of one obstacle, if much is hidden."""
    if not seen.any() or not obstacle_width:
        return _SHOTS_FOR_A_SHAPE if seen.any() else 0
    sights = face.points[seen] - station
    hz = np.arctan2(sights[:, 0], sights[:, 1])
    width = np.ptp(wrap_signed(hz - hz[0])) * np.linalg.norm(sights, axis=1).max()
    traced = 2 * _SHOTS_A_METRE_OF_EDGE * np.ptp(sights[:, 2]) * (seen.mean() < _IN_PLAIN_VIEW)
    return float(_SHOTS_FOR_A_SHAPE + 2 * width / obstacle_width + min(traced, SILHOUETTE.most_shots))


def sweep_seconds(faces: Sequence[FaceSights], index: int, settings: SurveySettings) -> float:
    """For all that this candidate sees, with the images left on the card."""
    solid_angle = sum(face.m2_a_place * np.sum(face.cosines[index] / face.distances[index] ** 2) for face in faces)
    usable = FieldOfView.of(NOMINAL_TELESCOPE, margin_px=60, nearest_m=math.inf)
    frame = 4 * usable.half_width * usable.half_height * (1 - settings.detail_overlap) ** 2
    return float(solid_angle / frame * Pace().image_seconds(download=False))
