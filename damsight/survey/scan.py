"""The shape of the face, from as few reflectorless shots as will do."""

import math
from collections.abc import Sequence
from dataclasses import asdict

import numpy as np
import shapely
from scipy.spatial import KDTree

from damsight.analysis.face.cloud_surface import outline_slack, surface_through_outline
from damsight.analysis.face.hidden import hidden_rows, is_same_station, nearest_to_short_shots, stopped_short
from damsight.analysis.face.known_obstacles import note_known_obstacles
from damsight.analysis.face.model import FaceModel, face_model, is_back_of_wall, points_of, smooth_fit
from damsight.analysis.refit import replace_frame
from damsight.model.epochs import DETECTION, chosen_epoch, mark_step
from damsight.model.faces import set_scan
from damsight.model.records import face_frame_of, profiles_of
from damsight.survey.backsight import confirm
from damsight.survey.field import Field
from damsight.survey.obstacles import ObstacleSearch, last_search
from damsight.survey.relief import Profiler
from damsight.survey.shots import shoot
from damsight.survey.timing import SHOT_SECONDS, spoken
from damsight.words import counted
from db.errors import ProjectError
from db.models import Cause, FaceScan, Shot, ShotPurpose
from db.project import NO_OUTLINE
from geometry.arrays import Array
from geometry.errors import OutOfSight
from geometry.face import FaceFrame, fit_face_frame, fit_outline_frame
from geometry.profile import RIBS, STEPS, Profile
from geometry.profiled_surface import fit_profiled
from geometry.route import short_route
from geometry.sampling import refinement, spread_over
from geometry.sight import direction_to
from geometry.surface import Surface, SurfaceFit, fit_frame

_SQUARE_METRES_A_SHOT = 60
_FIRST_SHOTS = (16, 64)
_SHOTS_A_ROUND = 24
_SPOT_CHECKS = 8
_SPOT_CHECK_INSET_M = 0.3
_SPOT_CHECK_SLACK = 1.5  # times the tolerance, which is an RMS
_UNMOVED_M = 0.003  # twice what shots and two set-ups differ by
_SAME_SPOT_M = 0.05
_LEAST_IN_SIGHT_M2 = 0.5
_ROUGH_M = 0.03  # the median miss of the first shots


def scan_face(field: Field, refit: bool = False) -> None:
    """With `refit`, the project's frame is fitted anew, to the outline and this epoch's shots."""
    project, epoch, outline = field.project, field.epoch, field.project.outline()
    if outline is None:
        raise ProjectError(NO_OUTLINE)
    rings, own = [np.array(ring) for ring in outline.rings], project.scan(epoch.number)
    is_scanned = own is not None and own.outline is outline
    stored = face_frame_of(project)
    if stored and not refit:
        _check_frame(field, stored, rings)
        if own and is_scanned:
            if (rms := own.rms or 0) > field.settings.surface_tolerance_m:
                field.reporter.warn(
                    f"This epoch's surface fits its shots only to {rms * 1000:.0f} mm RMS. If a pier or a tree stood "
                    "in the way, run `damsight scan --refit`."
                )
            return look_from_here(field)
    scans = [scan for e in project.epochs()[:-1] if (scan := project.scan(e.number)) and scan.outline is outline]
    if scans and not refit and _still_fits(field, scans[-1]):
        field.reporter.say(f"The surface of epoch {scans[-1].measured_in} passed its spot check and is used again.")
        confirm(field)
        set_scan(project, epoch, outline, scans[-1].measured_in, scans[-1].rms, profiles_of(scans[-1]))
    else:
        earlier = [] if refit or not scans else profiles_of(scans[-1])  # the frame is the same, and so are the steps
        try:
            fit = _Scanner(field, rings, None if refit else stored, earlier).run()
        except OutOfSight:
            _set_aside(field)
            raise
        confirm(field)
        set_scan(project, epoch, outline, epoch.number, fit.rms, fit.surface.profiles)
        if stored and refit:
            replace_frame(project, epoch, fit.surface.frame, field.reporter)
        else:
            project.face.frame = asdict(fit.surface.frame)
    if not (is_scanned and stored and _suits(stored, rings, field.centre)):
        mark_step(project, epoch, DETECTION, done=False)
    for row in hidden_rows(project, epoch.number):
        if row.cause == Cause.SHOTS and row.station and is_same_station(row.station, field.centre):
            project.session.delete(row)  # it was traced on another surface
        elif row.cause == Cause.SHOTS and not is_scanned:
            row.narrowest = None  # that station searched inside another outline
    project.save()
    look_from_here(field)


def look_from_here(field: Field) -> None:
    """Once for each station: what hides the face, and the shape of what no earlier station has seen."""
    project, epoch, width = field.project, field.epoch, field.settings.obstacle_width_m
    scan, last = project.scan(epoch.number), last_search(field)
    if scan is None or not width or (last and (last.narrowest or 0) <= width):
        return
    model = face_model(project, epoch)
    if model.surface.smooth.part_seen(model.region, field.centre).area < _LEAST_IN_SIGHT_M2:
        return
    profiles = {profile.axis: profile for profile in model.surface.profiles}

    def reshaped(profile: Profile | None) -> FaceModel:
        if profile and profile != profiles.get(profile.axis):
            confirm(field)
            profiles[profile.axis] = profile
            set_scan(project, epoch, scan.outline, scan.measured_in, scan.rms, list(profiles.values()))
            scan.rms = smooth_fit(project, epoch)[0].rms
            return face_model(project, epoch)
        return model

    if STEPS in profiles:
        rings = [np.array(ring) for ring in scan.outline.rings]
        through = surface_through_outline(model.surface.frame, rings)
        model = reshaped(Profiler(field, through, model.region).steps(profiles[STEPS]))
    search = ObstacleSearch(field, model.surface, model.region)
    search.walk()
    if len(search.proud) and STEPS not in profiles:
        ribs = Profiler(field, model.surface.smooth, model.region).ribs(search.proud, profiles.get(RIBS))
        if ribs != profiles.get(RIBS):
            model = reshaped(ribs)
            search = ObstacleSearch(field, model.surface, model.region)
            field.reporter.say("A rib stands on the face. Its front counts as part of it, and its sides do not.")
    row = search.trace()
    _fill_in(field, scan, model)
    confirm(field)
    if last:
        project.session.delete(last)
    project.save(row, scan)
    note_known_obstacles(project, epoch)
    mark_step(project, epoch, DETECTION, done=False)


def _fill_in(field: Field, scan: FaceScan, model: FaceModel) -> None:
    """Shots in the parts that lie far from every earlier one, where the surface was only continued."""
    fit, _ = smooth_fit(field.project, field.epoch)
    if scan.measured_in != field.epoch.number or not (shots := _face_shots(field)):
        return
    if all(is_same_station(shot.setup.centre, field.centre) for shot in shots):
        return
    spacing = math.sqrt(model.region.area / fit.kept.sum())
    bare = model.surface.part_seen(model.region, field.centre) - shapely.multipoints(fit.places[fit.kept]).buffer(
        spacing
    )
    if (count := min(round(bare.area / spacing**2), _SHOTS_A_ROUND)) > 1:
        _measure(field, "Scan, where it was hidden", model.surface.points(spread_over(bare, count)))
        scan.rms = smooth_fit(field.project, field.epoch)[0].rms


def in_plain_view(field: Field, model: FaceModel) -> FaceModel:
    """The face less what this station cannot see."""
    seen = model.surface.smooth.part_seen(model.region, field.centre).difference(model.behind_obstacles(field.centre))
    return FaceModel(model.surface, seen if 0 < seen.area < model.region.area else model.region, model.hidden)


def _suits(frame: FaceFrame, rings: Sequence[Array], station: Array) -> bool:
    """Whether the outline lies about as flat in a frame as in its own."""
    own = fit_outline_frame(rings, station)
    depth, least = (np.ptp(each.unroll(rings[0])[:, 2]) for each in (frame, own))
    return bool(depth < 2 * least + outline_slack(own.polygon(rings)))


def _check_frame(field: Field, frame: FaceFrame, rings: Sequence[Array]) -> None:
    if not _suits(frame, rings, field.centre):
        field.reporter.warn(
            "The project's frame does not suit the outline, so the unrolled face is distorted and parts may be missed. "
            "Run `damsight scan --refit`."
        )
    elif not surface_through_outline(frame, rings).faces(field.centre):
        if len(field.project.faces()) > 1:
            raise OutOfSight("It is turned away from here.")
        raise OutOfSight(
            "The instrument stands behind the face, and sees none of it. Set up in front of it. If it does stand in "
            "front, the project's frame is wrong: run `damsight scan --refit`."
        )


def _still_fits(field: Field, earlier: FaceScan) -> bool:
    model = face_model(field.project, chosen_epoch(field.project, earlier.epoch))
    _measure(
        field, "Spot check", model.surface.points(spread_over(model.region.buffer(-_SPOT_CHECK_INSET_M), _SPOT_CHECKS))
    )
    signed = model.surface.gaps(points_of(_own_shots(field)))
    gaps = np.sort(np.abs(signed))
    if len(gaps) < _SPOT_CHECKS - 2:
        return False
    rms = math.sqrt(np.mean(gaps[:-1] ** 2))  # one shot may have hit a joint or a plant
    if abs(np.median(signed)) > _UNMOVED_M or rms > max(_UNMOVED_M, 2 * (earlier.rms or 0)):
        field.reporter.say(f"The face lies {rms * 1000:.0f} mm RMS from its last surface, so it is scanned anew.")
        return False
    return bool(gaps[-2] < _SPOT_CHECK_SLACK * field.settings.surface_tolerance_m)


class _Scanner:
    def __init__(self, field: Field, rings: Sequence[Array], stored: FaceFrame | None, profiles: list[Profile]) -> None:
        self._field, self._rings, self._keeps_frame = field, rings, stored is not None
        self._profiles = profiles
        self._use(stored or fit_face_frame(rings[0], field.centre))

    def run(self) -> SurfaceFit:
        field, settings = self._field, self._field.settings
        count = min(int(np.clip(self._region.area / _SQUARE_METRES_A_SHOT, *_FIRST_SHOTS)), settings.surface_points)
        guess = surface_through_outline(self._frame, self._rings)
        if len(field.project.faces()) > 1 and guess.part_seen(self._region, field.centre).area < _LEAST_IN_SIGHT_M2:
            raise OutOfSight("It is seen edge on from here.")
        _measure(field, "Scan", guess.points(spread_over(self._region, count)))
        self._look_for_steps(guess)
        fit = self._fit_frame_too()
        hidden, more = self._hidden(fit), min(count, settings.surface_points - len(_own_shots(field)))
        if 0 < hidden.area < self._region.area and more > 0:
            clear = self._region.difference(hidden)
            _measure(field, "Scan, past the obstacles", fit.surface.points(spread_over(clear, more)))
            self._fit_frame_too()
        self._refuse_other_face()

        while True:
            fit, shots = self._fit(), _own_shots(field)
            tried = fit.surface.places(np.array([shot.aimed_at for shot in shots]))
            room = min(_SHOTS_A_ROUND, settings.surface_points - len(shots))
            places = refinement(fit, self._region, tried, settings.surface_tolerance_m, room, self._hidden(fit))
            if not len(places):
                break
            _measure(field, "Scan, refining", fit.surface.points(places))
            if len(_own_shots(field)) == len(shots):  # every new place was on top of an old one
                break

        result = f"{fit.kept.sum()} points fit a smooth surface to {fit.rms * 1000:.1f} mm RMS"
        left_out = f"{counted(len(shots) - int(fit.kept.sum()), 'shot')} left out"
        if obstructed := int(stopped_short(shots, fit.surface)[1].sum()):
            left_out += f", {obstructed} of them on obstacles"
        if fit.rms > settings.surface_tolerance_m:
            field.reporter.warn(
                f"Only {result}; {left_out}. Leave ledges and piers out of the outline, or allow more points."
            )
        else:
            field.reporter.say(f"{result}; {left_out}.")
        return fit

    def _look_for_steps(self, guess: Surface) -> None:
        """Where the first shots are too rough for a smooth surface."""
        field = self._field
        if self._profiles or not field.settings.obstacle_width_m:
            return
        fit, profiler = self._fit(), Profiler(field, guess, self._region)
        if np.median(np.abs(fit.misses)) > _ROUGH_M and profiler.has_steps():
            field.reporter.say("The face has steps. Their profile takes about 12 shots a step.")
            self._profiles, self._keeps_frame = list(filter(None, [profiler.steps(None)])), True

    def _use(self, frame: FaceFrame) -> None:
        self._frame, self._region = frame, frame.polygon(self._rings)

    def _fit(self) -> SurfaceFit:
        return fit_profiled(self._frame, points_of(_face_shots(self._field)), self._rings, self._profiles)

    def _fit_frame_too(self) -> SurfaceFit:
        if not self._keeps_frame:
            self._use(fit_frame(points_of(_face_shots(self._field)), self._rings, self._field.centre))
        return self._fit()

    def _hidden(self, fit: SurfaceFit) -> shapely.Geometry:
        return nearest_to_short_shots(_own_shots(self._field), fit.surface, self._region)

    def _refuse_other_face(self) -> None:
        fit = self._fit()
        gaps = fit.surface.smooth.gaps(self._rings[0])
        gap, slack = float(np.median(np.abs(gaps))), outline_slack(self._region)
        if gap > slack or is_back_of_wall(self._field.project, fit.surface, self._rings):
            raise OutOfSight(
                f"The shots lie {gap:.1f} m {'in front of' if np.median(gaps) < 0 else 'behind'} the outline, so they "
                "hit something else, or the back of a wall. Check the outline, and that the instrument sees its front."
            )


def _set_aside(field: Field) -> None:
    """The shots of a station that does not see the face tell only of what is in the way."""
    for shot in _own_shots(field) if field.project.scan(field.epoch.number) is None else ():
        shot.purpose = ShotPurpose.SIGHT
    field.project.save()


def _own_shots(field: Field) -> list[Shot]:
    return [shot for shot in _face_shots(field) if is_same_station(shot.setup.centre, field.centre)]


def _face_shots(field: Field) -> list[Shot]:
    return field.project.shots(field.epoch.number, ShotPurpose.FACE)


def _measure(field: Field, step: str, points: Array) -> None:
    """Leaves out the points that an interrupted run has measured already."""
    if done := [shot.aimed_at for shot in _own_shots(field) if shot.distance is not None]:
        points = points[KDTree(done).query(points)[0] > _SAME_SPOT_M]
    if len(points):
        seconds = len(points) * SHOT_SECONDS
        field.reporter.say(f"{step}: {counted(len(points), 'shot')}, about {spoken(seconds)}.")
        directions = [direction_to(field.centre, point) for point in points]
        field.telemetry.plan_shots(directions)
        route = short_route(directions, field.direction())
        shoot(field, field.reporter.track(step, list(points[route]), seconds), ShotPurpose.FACE)
