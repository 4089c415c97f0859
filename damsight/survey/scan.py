"""The shape of the face, from as few reflectorless shots as will do."""

import math
from collections.abc import Sequence
from dataclasses import asdict

import numpy as np
import shapely
from scipy.spatial import KDTree

from damsight.analysis.coverage import hidden_part, stopped_short
from damsight.analysis.face.cloud_surface import outline_slack, surface_through_outline
from damsight.analysis.face.model import FaceModel, face_model, points_of
from damsight.analysis.refit import replace_frame
from damsight.model.epochs import DETECTION, chosen_epoch, mark_step
from damsight.model.faces import set_scan
from damsight.model.records import face_frame_of
from damsight.survey.backsight import confirm
from damsight.survey.field import Field
from damsight.survey.shots import shoot
from damsight.survey.timing import SHOT_SECONDS, spoken
from damsight.words import counted
from db.errors import ProjectError
from db.models import FaceScan, Shot, ShotPurpose
from db.project import NO_OUTLINE
from geometry.arrays import Array
from geometry.errors import OutOfSight
from geometry.face import FaceFrame, fit_face_frame, fit_outline_frame
from geometry.route import short_route
from geometry.sampling import refinement, spread_over
from geometry.sight import direction_to
from geometry.surface import SurfaceFit, fit_frame, fit_inside

_SQUARE_METRES_A_SHOT = 60
_FIRST_SHOTS = (16, 64)
_SHOTS_A_ROUND = 24
_SPOT_CHECKS = 8
_SPOT_CHECK_INSET_M = 0.3
_SPOT_CHECK_SLACK = 1.5  # times the tolerance, which is an RMS
_UNMOVED_M = 0.003  # twice what shots and two set-ups differ by
_SAME_SPOT_M = 0.05
_LEAST_SHARE_ON_FACE = 0.5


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
            return
    scans = [scan for e in project.epochs()[:-1] if (scan := project.scan(e.number)) and scan.outline is outline]
    if scans and not refit and _still_fits(field, scans[-1]):
        field.reporter.say(f"The surface of epoch {scans[-1].measured_in} passed its spot check and is used again.")
        confirm(field)
        set_scan(project, epoch, outline, scans[-1].measured_in, scans[-1].rms)
    else:
        fit = _Scanner(field, rings, None if refit else stored).run()
        confirm(field)
        set_scan(project, epoch, outline, epoch.number, fit.rms)
        if stored and refit:
            replace_frame(project, epoch, fit.surface.frame, field.reporter)
        else:
            project.face.frame = asdict(fit.surface.frame)
    if not (is_scanned and stored and _suits(stored, rings, field.centre)):
        mark_step(project, epoch, DETECTION, done=False)


def in_plain_view(field: Field, model: FaceModel) -> FaceModel:
    """The face less what the scan found hidden, of which it warns."""
    hidden = hidden_part(field.project, field.epoch, model)
    if hidden.area == 0:
        return model
    field.reporter.warn(
        f"About {math.ceil(100 * hidden.area / model.region.area)} % of the face is hidden behind something that "
        "stands in front of it. Images there show the obstacle, so nothing is known of the concrete. Leave it out of "
        "the outline, or survey it from another station."
    )
    return FaceModel(model.surface, model.region.difference(hidden))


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
        raise OutOfSight(
            "The instrument stands behind the face, and sees none of it. Set up in front of it. If it does stand in "
            "front, the project's frame is wrong: run `damsight scan --refit`."
        )


def _still_fits(field: Field, earlier: FaceScan) -> bool:
    model = face_model(field.project, chosen_epoch(field.project, earlier.epoch))
    _measure(
        field, "Spot check", model.surface.points(spread_over(model.region.buffer(-_SPOT_CHECK_INSET_M), _SPOT_CHECKS))
    )
    signed = model.surface.gaps(points_of(_face_shots(field)))
    gaps = np.sort(np.abs(signed))
    if len(gaps) < _SPOT_CHECKS - 2:
        return False
    rms = math.sqrt(np.mean(gaps[:-1] ** 2))  # one shot may have hit a joint or a plant
    if abs(np.median(signed)) > _UNMOVED_M or rms > max(_UNMOVED_M, 2 * (earlier.rms or 0)):
        field.reporter.say(f"The face lies {rms * 1000:.0f} mm RMS from its last surface, so it is scanned anew.")
        return False
    return bool(gaps[-2] < _SPOT_CHECK_SLACK * field.settings.surface_tolerance_m)


class _Scanner:
    def __init__(self, field: Field, rings: Sequence[Array], stored: FaceFrame | None) -> None:
        self._field, self._rings, self._keeps_frame = field, rings, stored is not None
        self._use(stored or fit_face_frame(rings[0], field.centre))

    def run(self) -> SurfaceFit:
        field, settings = self._field, self._field.settings
        count = min(int(np.clip(self._region.area / _SQUARE_METRES_A_SHOT, *_FIRST_SHOTS)), settings.surface_points)
        guess = surface_through_outline(self._frame, self._rings)
        _measure(field, "Scan", guess.points(spread_over(self._region, count)))
        fit = self._fit_frame_too()
        hidden, more = self._hidden(fit), min(count, settings.surface_points - len(_face_shots(field)))
        if 0 < hidden.area < self._region.area and more > 0:
            clear = self._region.difference(hidden)
            _measure(field, "Scan, past the obstacles", fit.surface.points(spread_over(clear, more)))
            self._fit_frame_too()
        self._refuse_other_face(count)

        while True:
            fit, shots = self._fit(), _face_shots(field)
            tried = fit.surface.places(np.array([shot.aimed_at for shot in shots]))
            room = min(_SHOTS_A_ROUND, settings.surface_points - len(shots))
            places = refinement(fit, self._region, tried, settings.surface_tolerance_m, room, self._hidden(fit))
            if not len(places):
                break
            _measure(field, "Scan, refining", fit.surface.points(places))
            if len(_face_shots(field)) == len(shots):  # every new place was on top of an old one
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
        in_plain_view(field, FaceModel(fit.surface, self._region))
        return fit

    def _use(self, frame: FaceFrame) -> None:
        self._frame, self._region = frame, frame.polygon(self._rings)

    def _fit(self) -> SurfaceFit:
        return fit_inside(self._frame, points_of(_face_shots(self._field)), self._rings)

    def _fit_frame_too(self) -> SurfaceFit:
        if not self._keeps_frame:
            self._use(fit_frame(points_of(_face_shots(self._field)), self._rings, self._field.centre))
        return self._fit()

    def _hidden(self, fit: SurfaceFit) -> shapely.Geometry:
        return hidden_part(self._field.project, self._field.epoch, FaceModel(fit.surface, self._region))

    def _refuse_other_face(self, planned: int) -> None:
        fit = self._fit()
        gap = float(np.median(np.abs(fit.surface.gaps(self._rings[0]))))
        if gap > outline_slack(self._region) or fit.kept.sum() < _LEAST_SHARE_ON_FACE * planned:
            raise OutOfSight(
                f"Only {fit.kept.sum()} of {len(_face_shots(self._field))} places gave a point on the face, and the "
                f"outline lies {gap:.1f} m from those. Check the outline, that the instrument sees its front, and that "
                "the concrete is dry."
            )


def _face_shots(field: Field) -> list[Shot]:
    return field.project.shots(field.epoch.number, ShotPurpose.FACE)


def _measure(field: Field, step: str, points: Array) -> None:
    """Leaves out the points that an interrupted run has measured already."""
    if done := [shot.aimed_at for shot in _face_shots(field) if shot.distance is not None]:
        points = points[KDTree(done).query(points)[0] > _SAME_SPOT_M]
    if len(points):
        seconds = len(points) * SHOT_SECONDS
        field.reporter.say(f"{step}: {counted(len(points), 'shot')}, about {spoken(seconds)}.")
        directions = [direction_to(field.centre, point) for point in points]
        field.telemetry.plan_shots(directions)
        route = short_route(directions, field.direction())
        shoot(field, field.reporter.track(step, list(points[route]), seconds), ShotPurpose.FACE)
