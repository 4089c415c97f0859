"""For each accepted defect: a finer scan, its measured position, and telescope images that cover it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
import shapely

from damsight.analysis.face.hidden import distinct_stations, is_same_station, stopped_short
from damsight.analysis.face.model import FaceModel, view_from, view_of
from damsight.analysis.register.entries import apply_fine_scan, link_close_ups
from damsight.analysis.register.merging import groups_within
from damsight.model.epochs import NO_CLOSE_UPS, mark_step
from damsight.model.kinds import KINDS
from damsight.model.settings import SurveySettings
from damsight.survey.blank_images import REMEDY, set_aside_if_blank
from damsight.survey.capture import Photographer
from damsight.survey.field import Field
from damsight.survey.shots import shoot
from damsight.survey.timing import SHOT_SECONDS, Pace, spoken
from damsight.words import counted
from db.models import Epoch, ImagePurpose, Observation, Setup, ShotPurpose, Status
from db.project import Project
from geometry.arrays import Array
from geometry.route import short_route
from geometry.sampling import grid_in, ring_round
from geometry.sight import direction_to
from geometry.tiling import Direction, FieldOfView, as_seen, cover
from station.cameras import NOMINAL_TELESCOPE
from station.card import Camera
from station.errors import StationError

_SHOTS_AROUND = 5
_SHOTS_IN_A_SPALL = 6
_CLEAR_OF_DEFECT_M = 0.08
# The crosshair shifts with the focus, and the telescope stops a little beside where it is sent.
_USABLE_FIELD = FieldOfView.of(NOMINAL_TELESCOPE, margin_px=60, nearest_m=1.0)
_NEGLIGIBLE_M2 = 1e-5
_PASSES = 3
_SLIVER_M = 0.03  # by which two stations differ on the edge of a step


@dataclass(frozen=True)
class Job:
    """Defects so near each other that they can share frames."""

    observations: tuple[Observation, ...]
    shots: tuple[Direction, ...]
    frames: tuple[Direction, ...]
    seconds: float


class Planner:
    """What is left to do follows from what is stored, so there is no work list that could fall out of step."""

    def __init__(
        self, project: Project, epoch: Epoch, model: FaceModel, setup: Setup, settings: SurveySettings
    ) -> None:
        self._project, self._epoch, self._model, self._settings = project, epoch, model, settings
        self._centre = np.array(setup.centre)
        self._footprint = cache(lambda image: model.footprint(view_of(project, image)))

    def jobs(self, observations: Sequence[Observation], pace: Pace) -> list[Job]:
        observations = [observation for observation in observations if self.wanted(observation).area > 0]
        seen = [as_seen(self.wanted(observation), self._model.surface, self._centre) for observation in observations]
        jobs = []
        for group in groups_within(seen, _USABLE_FIELD.half_width):
            members = tuple(observations[index] for index in group)
            points = np.vstack([points for member in members for points in self.shots(member).values()])
            shots = tuple(direction_to(self._centre, point) for point in points)
            frames = tuple(self.frames(shapely.union_all([self.wanted(member) for member in members])))
            each = pace.image_seconds(download=not self._settings.leave_on_card)
            seconds = len(shots) * SHOT_SECONDS + len(frames) * each
            if seconds:
                jobs.append(Job(members, shots, frames, seconds))
        return jobs

    def wanted(self, observation: Observation) -> shapely.Geometry:
        """The last epoch's outline too, so that a defect that seems to have shrunk is still shown whole."""
        outlines = [self._model.region_of(seen.outline) for seen in observation.defect.observations[-2:]]
        region = shapely.union_all(outlines).buffer(max(self._settings.detail_margin_m, 1e-3), quad_segs=4)
        seen = self._model.in_sight(region, self._centre)
        return seen if seen.intersects(outlines[-1]) else shapely.Polygon()

    def frames(self, region: shapely.Geometry) -> list[Direction]:
        """Those that the part of a region which no telescope image shows well yet still needs."""
        images = self._project.images(self._epoch.number, ImagePurpose.DETAIL, ImagePurpose.SWEEP)
        near, left = [image for image in images if self._footprint(image).intersects(region)], region
        for station in distinct_stations([image.setup.centre for image in near]):
            own = [self._footprint(image) for image in near if is_same_station(image.setup.centre, station)]
            shown = shapely.union_all(own)
            if not is_same_station(station, self._centre):  # what it saw poorly is taken again
                shown = shown.buffer(_SLIVER_M) & self._model.not_clearly_better(
                    region, (self._centre, 1), (station, 1)
                )
            left = left.difference(shown)
        if left.area < _NEGLIGIBLE_M2:
            return []
        # Widened into what is shown already, so that a new frame overlaps its old neighbours.
        left = left.buffer(self._settings.detail_margin_m).intersection(region)
        return cover(as_seen(left, self._model.surface, self._centre), _USABLE_FIELD, self._settings.detail_overlap)

    def shots(self, observation: Observation) -> dict[ShotPurpose, Array]:
        region = self._model.region_of(observation.outline)
        inside = shapely.get_coordinates(shapely.maximum_inscribed_circle(region))[:1]
        # A second opinion must not change what the instrument is asked, or a resumed run would differ.
        if (kind := observation.kind if observation.classified else observation.overview_kind) and KINDS[
            kind
        ].has_relief:
            inside = np.vstack([inside, grid_in(region, math.sqrt(region.area / _SHOTS_IN_A_SPALL))])
        around = ring_round(region.convex_hull.buffer(_CLEAR_OF_DEFECT_M), _SHOTS_AROUND)
        left = {}
        for purpose, places in ((ShotPurpose.AROUND_DEFECT, around), (ShotPurpose.ON_DEFECT, inside)):
            done = len(self._project.shots(self._epoch.number, purpose, observation.defect_id))
            # Too few distances round it: the ring is tried once more, and then the smooth surface has to do.
            if purpose is ShotPurpose.AROUND_DEFECT and done >= len(places) and not observation.measured:
                places = np.vstack([places, (places + np.roll(places, 1, axis=0)) / 2])
            left[purpose] = self._model.surface.points(places[done:])
        return left


def accepted(project: Project, epoch: Epoch) -> list[Observation]:
    return [observation for observation in project.observations(epoch.number) if observation.status == Status.ACCEPTED]


def take_close_ups(field: Field, model: FaceModel, first: Sequence[int] = (), *, only: bool = False) -> None:
    """The defects named in `first` come in that order; then, unless `only`, the rest by the shortest way."""
    project, epoch = field.project, field.epoch
    observations = [o for o in accepted(project, epoch) if not only or o.defect_id in first]
    for observation in observations:
        apply_fine_scan(project, observation, model)  # shots that it rested on may have become suspect
    link_close_ups(project, epoch, model)
    planner = Planner(project, epoch, model, field.setup, field.settings)
    jobs = _in_order(field, planner.jobs(observations, field.pace), first)
    if not jobs:
        return
    seconds = sum(job.seconds for job in jobs)
    defects = sum(len(job.observations) for job in jobs)
    shots, frames = [aim for job in jobs for aim in job.shots], [aim for job in jobs for aim in job.frames]
    field.reporter.say(
        f"Close-ups of {counted(defects, 'defect')}: {counted(len(shots), 'shot')} and "
        f"{counted(len(frames), 'image')}, about {spoken(seconds)}."
    )
    field.telemetry.plan_shots(shots)
    field.telemetry.plan_frames(frames, NOMINAL_TELESCOPE, close_up_seconds(field))
    photographer = Photographer(field, Camera.TELESCOPE)
    for job in field.reporter.track("Close-ups", jobs, seconds):
        for observation in job.observations:
            _fine_scan(field, model, planner, observation)
        region = shapely.union_all([planner.wanted(observation) for observation in job.observations])
        field.telemetry.strike_off(*job.shots, *job.frames)  # the fine scan has moved the outline, and so the frames
        photograph_region(field, model, planner, photographer, region, ImagePurpose.DETAIL)
        link_close_ups(project, epoch, model, only=job.observations)
    link_close_ups(project, epoch, model)


def measure_without_close_ups(field: Field, model: FaceModel, observations: Sequence[Observation]) -> None:
    """For an instrument that has no telescope camera."""
    planner = Planner(field.project, field.epoch, model, field.setup, field.settings)
    for observation in field.reporter.track("Measuring defects", observations):
        _fine_scan(field, model, planner, observation)
    field.reporter.warn(
        "The instrument has no telescope camera, so there are no close-ups. Sizes come from the overview alone."
    )
    mark_step(field.project, field.epoch, NO_CLOSE_UPS)


def photograph_region(
    field: Field,
    model: FaceModel,
    planner: Planner,
    photographer: Photographer,
    region: shapely.Geometry,
    purpose: ImagePurpose,
) -> None:
    """Goes on until the frames, as they were really taken, cover the region."""
    for _ in range(_PASSES):
        directions = planner.frames(region)
        if not directions:
            return
        route = [directions[index] for index in short_route(directions, field.direction())]
        seconds = len(route) * close_up_seconds(field)
        field.telemetry.plan_frames(route, NOMINAL_TELESCOPE, close_up_seconds(field))
        for direction in field.reporter.track("Sweep", route, seconds) if purpose == ImagePurpose.SWEEP else route:
            if set_aside_if_blank(
                field, photographer.take(purpose, direction, _distance_along(field, model, direction))
            ):
                raise StationError(f"The telescope's image is blank. {REMEDY} Then run this step again.")
    if planner.frames(region):
        raise StationError("The telescope's images do not cover what they were planned for. Run `damsight calibrate`.")


def close_up_seconds(field: Field) -> float:
    return field.pace.image_seconds(download=not field.settings.leave_on_card)


def _fine_scan(field: Field, model: FaceModel, planner: Planner, observation: Observation) -> None:
    for _ in range(2):
        for purpose, points in planner.shots(observation).items():
            shoot(field, points, purpose, observation.defect_id)
        apply_fine_scan(field.project, observation, model)
    field.project.save(observation)
    around = field.project.shots(field.epoch.number, ShotPurpose.AROUND_DEFECT, observation.defect_id)
    if (short := stopped_short(around, model.surface)[1]).sum() > len(short) / 2:
        field.reporter.warn(
            f"The shots round defect {observation.defect_id} hit something in front of the face, so its position and "
            "size do not hold. Mask it, or survey it from another station."
        )
    if not observation.measured:
        field.reporter.warn(
            f"Too few distances came back round defect {observation.defect_id}, "
            "so its position is that on the smooth surface."
        )


def _distance_along(field: Field, model: FaceModel, direction: Direction) -> float | None:
    crosshair = np.array([(NOMINAL_TELESCOPE.u0, NOMINAL_TELESCOPE.v0)])
    distance = math.dist(
        model.surface.seen_at(view_from(field.setup, NOMINAL_TELESCOPE, direction), crosshair)[0], field.centre
    )
    return None if math.isnan(distance) else distance


def _in_order(field: Field, jobs: list[Job], first: Sequence[int]) -> list[Job]:
    def rank(job: Job) -> int:
        return min(first.index(o.defect_id) if o.defect_id in first else len(first) for o in job.observations)

    def direction(job: Job) -> Direction:
        return direction_to(field.centre, job.observations[0].centre)

    urgent = sorted((job for job in jobs if rank(job) < len(first)), key=rank)
    rest = [job for job in jobs if rank(job) == len(first)]
    start = direction(urgent[-1]) if urgent else field.direction()
    return urgent + [rest[index] for index in short_route([direction(job) for job in rest], start)]
