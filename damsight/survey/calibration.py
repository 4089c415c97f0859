"""Calibrating the cameras on the concrete itself, and the quick check that every survey makes."""

import math
from dataclasses import asdict, dataclass

import numpy as np
import shapely

from damsight.analysis.camera_ties import FEWEST_TIES, TieFinder
from damsight.analysis.face.model import FaceModel, correction_for, view_of
from damsight.model.epochs import CAMERA_CHECK, DETECTION, mark_step
from damsight.survey.backsight import confirm
from damsight.survey.capture import Photographer
from damsight.survey.field import Field
from damsight.survey.timing import spoken
from db.models import CameraCorrection, Image, ImagePurpose
from geometry.angles import GON, other_face
from geometry.arrays import Array
from geometry.camera import Calibration
from geometry.camera_fit import Correction, misfits_px
from geometry.errors import GeometryError
from geometry.sight import direction_to
from station.card import Camera

_TOLERATED_MISFIT_PX = 1.5
_NEAR_PX = 2000
# Where the middle of the textured patch is put in each frame, in half frames: (across, down, in face II).
_PATTERNS = {
    Camera.OVERVIEW: (
        (0, 0, False), (-0.6, -0.6, False), (0.6, -0.6, False), (0.6, 0.6, False), (-0.6, 0.6, False),
        (-0.6, 0, True), (0, 0, True), (0.6, 0, True),
    ),
    Camera.TELESCOPE: ((-0.45, -0.3, False), (0.45, -0.3, False), (0, 0.45, False), (0, 0, True)),
}  # fmt: skip
_BLUR_PX = {Camera.OVERVIEW: 1.0, Camera.TELESCOPE: 1.5}
_WORTH_NAMING_PX = {Camera.OVERVIEW: _TOLERATED_MISFIT_PX, Camera.TELESCOPE: 5.0}


@dataclass(frozen=True)
class CameraCalibration:
    """A camera's constants after calibration, and how far the factory's were from them."""

    camera: str
    """`overview` or `telescope`."""
    focal_px: float
    line_of_sight_px: tuple[float, float]
    """Where it meets the image, from the centre of the top left pixel."""
    roll_gon: float
    k1: float
    """Radial distortion, as in docs/coordinates.md."""
    factory_focal_px: float
    factory_line_of_sight_px: tuple[float, float]
    factory_roll_gon: float
    factory_error_px: float
    """The most by which the factory's values misplace a point of the frame."""
    rms_px: float
    """Of the ties about the calibration."""
    ties: int
    """Spots that were matched between two frames."""


@dataclass(frozen=True)
class CalibrationSummary:
    """What `calibrate` found."""

    cameras: tuple[CameraCalibration, ...]
    """The overview camera, then the telescope's."""
    warnings: tuple[str, ...]


def check_camera(field: Field, model: FaceModel) -> None:
    """One frame in face II, against the overview frames round it. If they disagree, the camera is calibrated."""
    if CAMERA_CHECK in field.epoch.steps_done:
        return
    spot = _middle(model)
    images = [
        i for i in field.project.images(field.epoch.number, ImagePurpose.OVERVIEW) if i.setup_id == field.setup.id
    ]
    images.sort(key=lambda image: _off_centre(field, image, spot))
    # After a new set-up the frames round the middle may be from the old one, whose small error would show here.
    images = [image for image in images[:3] if _off_centre(field, image, spot) < _NEAR_PX] or _photograph(
        field, model, Camera.OVERVIEW, ((-0.4, 0, False),)
    )
    images += _photograph(field, model, Camera.OVERVIEW, ((0.4, 0.3, True),))
    confirm(field)

    correction = correction_for(field.project, field.setup, "overview")
    ties = TieFinder(field.project, images, model, _BLUR_PX[Camera.OVERVIEW]).find(correction, reach_px=16, per_pair=12)
    across_faces = sum(len(pair.distances) for pair in ties if pair.second.zenith > math.pi)
    misfit = float(np.percentile(misfits_px(ties, correction), 80)) if across_faces >= FEWEST_TIES else math.inf
    if misfit < _TOLERATED_MISFIT_PX:
        field.reporter.say(f"Camera check: frames in both faces agree to {misfit:.1f} px.")
    else:
        finding = f"disagree by {misfit:.1f} px" if math.isfinite(misfit) else "do not match where they should"
        field.reporter.warn(f"The overview camera's calibration failed its check: overlapping frames {finding}.")
        try:
            calibrate_camera(field, model, Camera.OVERVIEW)
        except GeometryError as error:
            field.reporter.warn(f"{error} Until then, positions rest on the factory's values and may be off.")
    mark_step(field.project, field.epoch, CAMERA_CHECK)


def calibrate_camera(field: Field, model: FaceModel, camera: Camera) -> CameraCalibration:
    name = camera.name.lower()
    images = _photograph(field, model, camera, _PATTERNS[camera])
    confirm(field)
    fit = TieFinder(field.project, images, model, _BLUR_PX[camera]).calibrate(
        correction_for(field.project, field.setup, name)
    )
    if fit is None or not fit.faces_tied:
        raise GeometryError(
            f"The {name} camera could not be calibrated, because its frames show too little texture in common. "
            "Run `damsight calibrate` in better light, when the middle of the face is dry."
        )
    field.project.session.add(
        CameraCorrection(
            epoch=field.epoch.number, serial=field.identity.serial, camera=name,
            correction=asdict(fit.correction), ties=fit.ties, rms_px=fit.rms_px,
        )
    )  # fmt: skip
    mark_step(field.project, field.epoch, DETECTION, done=False)
    factory = field.instrument.cameras.calibration(camera)
    found, error = fit.correction.applied(factory), fit.correction.largest_shift_px(factory)
    causes = _causes(fit.correction, factory, _WORTH_NAMING_PX[camera])
    field.reporter.say(
        f"Calibrated the {name} camera from {fit.ties} ties, to {fit.rms_px:.2f} px RMS. "
        f"The factory's values were off by up to {error:.1f} px{causes}."
    )
    return CameraCalibration(
        name, found.focal_px, (found.u0, found.v0), found.roll / GON, found.k1,
        factory.focal_px, (factory.u0, factory.v0), factory.roll / GON, error, fit.rms_px, fit.ties,
    )  # fmt: skip


def _causes(correction: Correction, factory: Calibration, least_px: float) -> str:
    """The larger parts of a correction, as the end of a sentence."""
    flipped = abs(correction.roll + 2 * factory.roll) < abs(factory.roll) / 2
    parts = {
        "the line of sight": Correction(du=correction.du, dv=correction.dv),
        "the roll, which has the other sign," if flipped else "the roll": Correction(roll=correction.roll),
        "the focal length": Correction(focal_share=correction.focal_share),
        "distortion": Correction(k1=correction.k1),
    }
    shifts = {name: part.largest_shift_px(factory) for name, part in parts.items()}
    causes = [f"{name} by {shift:.1f} px" for name, shift in shifts.items() if shift > least_px]
    return f": {'; '.join(causes)}" if causes else ""


def _photograph(
    field: Field, model: FaceModel, camera: Camera, pattern: tuple[tuple[float, float, bool], ...]
) -> list[Image]:
    spot = _middle(model)
    distance = math.dist(spot, field.centre) if camera is Camera.TELESCOPE else None
    calibration = field.instrument.cameras.calibration(camera)
    seconds = len(pattern) * field.pace.image_seconds()
    step = f"Calibration of the {camera.name.lower()} camera" if len(pattern) > 1 else "Camera check"
    field.reporter.say(f"{step}: about {spoken(seconds)}.")
    photographer = Photographer(field, camera)
    directions = [_aim(direction_to(field.centre, spot), calibration, *place) for place in pattern]
    field.telemetry.plan_frames(directions, calibration, field.pace.image_seconds())
    return [
        photographer.take(ImagePurpose.CALIBRATION, direction, distance)
        for direction in field.reporter.track(step, directions, seconds)
    ]


def _aim(
    to_spot: tuple[float, float], camera: Calibration, across: float, down: float, face_two: bool
) -> tuple[float, float]:
    hz, zenith = to_spot
    hz -= across * camera.width / 2 / camera.focal_px / math.sin(zenith)
    zenith -= down * camera.height / 2 / camera.focal_px
    return other_face(hz, zenith) if face_two else (hz, zenith)


def _middle(model: FaceModel) -> Array:
    """The point with the most concrete round it."""
    return model.surface.points(shapely.get_coordinates(shapely.maximum_inscribed_circle(model.region, 0.05))[0])


def _off_centre(field: Field, image: Image, spot: Array) -> float:
    view = view_of(field.project, image)
    return float(np.nan_to_num(math.dist(view.project(spot), (view.calibration.u0, view.calibration.v0)), nan=math.inf))
