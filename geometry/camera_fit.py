"""Self-calibration of a camera by robust least squares, from tie points seen at several known telescope positions.

Turning between frames gives the focal length, roll and distortion. Only a change of face gives the line of sight,
because an error in it is the same in every frame of one face.
"""

from collections.abc import Sequence
from dataclasses import astuple, dataclass, replace

import numpy as np
from scipy.optimize import least_squares

from geometry.arrays import Array
from geometry.camera import Calibration, View
from geometry.thresholds import CAMERA_FIT


@dataclass(frozen=True)
class Correction:
    """What to add to the factory's values, which stay on record as they were read."""

    focal_share: float = 0.0
    du: float = 0.0
    dv: float = 0.0
    roll: float = 0.0
    k1: float = 0.0
    keystone_across: float = 0.0
    keystone_down: float = 0.0

    def applied(self, camera: Calibration) -> Calibration:
        return replace(
            camera,
            focal_px=camera.focal_px * (1 + self.focal_share),
            u0=camera.u0 + self.du,
            v0=camera.v0 + self.dv,
            roll=camera.roll + self.roll,
            k1=camera.k1 + self.k1,
            keystone=(camera.keystone[0] + self.keystone_across, camera.keystone[1] + self.keystone_down),
        )

    def view(self, view: View) -> View:
        return replace(view, calibration=self.applied(view.calibration))

    def largest_shift_px(self, camera: Calibration) -> float:
        border = camera.border()
        return float(np.linalg.norm(self.applied(camera).to_pixels(camera.to_rays(border)) - border, axis=1).max())


@dataclass(frozen=True)
class Ties:
    """(n, 2) pixels of two frames that show the same tie points. The views hold the factory's values."""

    first: View
    second: View
    first_pixels: Array
    second_pixels: Array
    distances: Array
    """(n,) metres from the first camera. They only serve the parallax, so centimetres do not matter."""

    def misfit(self, correction: Correction) -> Array:
        points = correction.view(self.first).points_at(self.first_pixels, self.distances)
        return correction.view(self.second).project(points) - self.second_pixels


_PLAUSIBLE = Correction(
    CAMERA_FIT.focal_share, CAMERA_FIT.centre_px, CAMERA_FIT.centre_px, CAMERA_FIT.roll, CAMERA_FIT.k1,
    CAMERA_FIT.keystone, CAMERA_FIT.keystone,
)  # fmt: skip


def misfits_px(ties: Sequence[Ties], correction: Correction) -> Array:
    return np.linalg.norm(np.vstack([pair.misfit(correction) for pair in ties]), axis=1)


def fit_correction(ties: Sequence[Ties], start: Correction, tolerance_px: float) -> Correction:
    """Ties that miss by much more than the tolerance, being false matches, count for little."""

    # Across a telescope's narrow field distortion is nil, and would only soak up the noise of the angles.
    camera = ties[0].first.calibration
    plausible = np.array(astuple(_PLAUSIBLE))[: 4 if camera.width / camera.focal_px < CAMERA_FIT.narrow_field else None]

    def residuals(scaled: Array) -> Array:
        correction = Correction(*scaled * plausible)
        return np.concatenate([*(pair.misfit(correction).ravel() for pair in ties), CAMERA_FIT.prior_px * scaled])

    scaled = np.array(astuple(start))[: len(plausible)] / plausible
    for loss in ("soft_l1", "cauchy"):
        scaled = least_squares(residuals, scaled, loss=loss, f_scale=tolerance_px, x_scale="jac").x
    return Correction(*map(float, scaled * plausible))
