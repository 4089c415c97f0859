"""The shape of the face, from as few reflectorless shots as will do."""

from dataclasses import asdict

import numpy as np
from scipy.spatial import KDTree

from damsight.analysis.face.cloud_surface import outline_slack, surface_through_outline
from damsight.analysis.face.model import face_model, fit_to_shots, points_of
from damsight.analysis.register.detection import STEP as DETECTION
from damsight.runs import mark_step
from damsight.survey.backsight import confirm
from damsight.survey.field import Field
from damsight.survey.outline import NO_OUTLINE
from damsight.survey.shots import shoot
from damsight.survey.timing import SHOT_SECONDS, spoken
from damsight.words import counted
from db.errors import ProjectError
from db.models import Epoch, Outline, Shot, ShotPurpose
from geometry.arrays import Array
from geometry.errors import GeometryError
from geometry.face import FaceFrame, fit_face_frame
from geometry.route import short_route
from geometry.sampling import refinement, spread_over
from geometry.sight import direction_to
from geometry.surface import SurfaceFit

_SQUARE_METRES_A_SHOT = 60
_FIRST_SHOTS = (16, 64)
_SHOTS_A_ROUND = 24
_SPOT_CHECKS = 8
_SPOT_CHECK_INSET_M = 0.3
_SPOT_CHECK_SLACK = 1.5  # times the tolerance, which is an RMS
_SAME_SPOT_M = 0.05
_LEAST_SHARE_ON_FACE = 0.5


def scan_face(field: Field) -> None:
    outline = field.project.outline()
    if outline is None:
        raise ProjectError(NO_OUTLINE)
    if field.epoch.surface_epoch is not None and field.epoch.outline_id == outline.id:
        return
    scanned = [e for e in field.project.epochs()[:-1] if e.surface_epoch and e.outline_id == outline.id]
    if scanned and _still_fits(field, scanned[-1]):
        field.reporter.say(f"The surface of epoch {scanned[-1].surface_epoch} passed its spot check and is used again.")
        confirm(field)
        field.epoch.surface_epoch, field.epoch.surface_rms = scanned[-1].surface_epoch, scanned[-1].surface_rms
    else:
        fit = _Scanner(field, outline).run()
        confirm(field)
        field.project.site.face_frame = asdict(fit.surface.frame)
        field.epoch.surface_epoch, field.epoch.surface_rms = field.epoch.number, fit.rms
    field.epoch.outline = outline
    mark_step(field.project, field.epoch, DETECTION, done=False)


def _still_fits(field: Field, earlier: Epoch) -> bool:
    model = face_model(field.project, earlier)
    _measure(
        field, "Spot check", model.surface.points(spread_over(model.region.buffer(-_SPOT_CHECK_INSET_M), _SPOT_CHECKS))
    )
    gaps = np.sort(np.abs(model.surface.gaps(points_of(_face_shots(field)))))
    # One shot may have hit a joint or a plant.
    return len(gaps) >= _SPOT_CHECKS - 2 and bool(gaps[-2] < _SPOT_CHECK_SLACK * field.settings.surface_tolerance_m)


class _Scanner:
    def __init__(self, field: Field, outline: Outline) -> None:
        self._field = field
        self._rings = [np.array(ring) for ring in outline.rings]
        stored = field.project.site.face_frame
        self._use(FaceFrame(**stored) if stored else fit_face_frame(self._rings[0], field.centre))

    def run(self) -> SurfaceFit:
        field, settings = self._field, self._field.settings
        count = min(int(np.clip(self._region.area / _SQUARE_METRES_A_SHOT, *_FIRST_SHOTS)), settings.surface_points)
        guess = surface_through_outline(self._frame, self._rings)
        _measure(field, "Scan", guess.points(spread_over(self._region, count)))
        if field.project.site.face_frame is None:
            self._use(fit_face_frame(np.vstack([self._rings[0], self._points_kept()]), field.centre))
        self._refuse_other_face(count)

        while True:
            fit, shots = self._fit(), _face_shots(field)
            tried = fit.surface.places(np.array([shot.aimed_at for shot in shots]))
            room = min(_SHOTS_A_ROUND, settings.surface_points - len(shots))
            places = refinement(fit, self._region, tried, settings.surface_tolerance_m, room)
            if not len(places):
                break
            _measure(field, "Scan, refining", fit.surface.points(places))
            if len(_face_shots(field)) == len(shots):  # every new place was on top of an old one
                break

        result = f"{fit.kept.sum()} points fit a smooth surface to {fit.rms * 1000:.1f} mm RMS"
        if fit.rms > settings.surface_tolerance_m:
            field.reporter.warn(f"Only {result}. Leave ledges and piers out of the outline, or allow more points.")
        else:
            field.reporter.say(f"{result}; {counted(len(shots) - int(fit.kept.sum()), 'shot')} left out.")
        return fit

    def _use(self, frame: FaceFrame) -> None:
        self._frame, self._region = frame, frame.polygon(self._rings)

    def _fit(self) -> SurfaceFit:
        return fit_to_shots(self._frame, _face_shots(self._field), self._region)

    def _points_kept(self) -> Array:
        fit = self._fit()
        return fit.surface.points(fit.places[fit.kept])

    def _refuse_other_face(self, planned: int) -> None:
        fit = self._fit()
        gap = float(np.median(np.abs(fit.surface.gaps(self._rings[0]))))
        if gap > outline_slack(self._region) or fit.kept.sum() < _LEAST_SHARE_ON_FACE * planned:
            raise GeometryError(
                f"Only {fit.kept.sum()} of {planned} places gave a point on the face, and the outline lies {gap:.1f} m "
                "from those. Check the outline, that the instrument sees its front, and that the concrete is dry."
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
        field.board.plan_shots(directions)
        route = short_route(directions, field.direction())
        shoot(field, field.reporter.track(step, list(points[route]), seconds), ShotPurpose.FACE)
