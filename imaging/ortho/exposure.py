"""Gain compensation: fits exposure, white balance and vignetting to the frames' colours at their tie points.

A camera's tone curve is close to a power law, so a factor on the light is a factor on the stored values too.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from geometry.arrays import Array
from geometry.camera import Calibration
from imaging.ortho.adjustment import robust_least_squares
from imaging.ortho.ground import corner_px
from imaging.ortho.thresholds import STITCHING
from imaging.ortho.tie_points import FrameSamples, TiePointProjection, shared_tie_points


@dataclass(frozen=True, eq=False)
class ExposureModel:
    gains: Array
    """(frames, 3) logarithms of what each frame's values are too high by."""
    vignetting: Array
    """The same for the second and fourth power of the distance from the middle, which is 1 in the corner."""

    def factors(self, frame: int, camera: Calibration, pixels: Array) -> Array:
        """(..., 3) to multiply the frame's values by."""
        return np.exp(-self.gains[frame] - (_powers(camera, pixels) @ self.vignetting)[..., None]).astype(np.float32)

    def evened(self, frame: int, projection: TiePointProjection, colours: Array) -> Array:
        return colours * self.factors(frame, projection.view.calibration, projection.pixels)


def compensate_gains(projections: Sequence[TiePointProjection], samples: Sequence[FrameSamples]) -> ExposureModel:
    count = len(projections)
    columns, factors, ratios = [], [], []
    for a, b, in_a, in_b in shared_tie_points(projections):
        colours = np.array([samples[a].colours[in_a], samples[b].colours[in_b]])
        fair = ((colours > STITCHING.darkest) & (colours < STITCHING.brightest)).all(axis=(0, 2))
        first, second = (
            _powers(projections[f].view.calibration, projections[f].pixels[at[fair]])
            for f, at in ((a, in_a), (b, in_b))
        )
        for channel in range(3):
            columns.append(np.tile([3 * a + channel, 3 * b + channel, 3 * count, 3 * count + 1], (len(first), 1)))
            factors.append(np.column_stack([np.tile([1.0, -1.0], (len(first), 1)), first - second]))
            ratios.append(np.log(colours[0, fair, channel] / colours[1, fair, channel]))
    if not sum(map(len, ratios)):
        return ExposureModel(np.zeros((count, 3)), np.zeros(2))
    priors = np.array([STITCHING.gain_sigma] * (3 * count) + [*STITCHING.vignetting_sigmas])
    unknowns, _ = robust_least_squares(
        np.vstack(columns), np.vstack(factors), np.concatenate(ratios), STITCHING.colour_sigma, priors
    )
    exposure = ExposureModel(unknowns[:-2].reshape(count, 3), unknowns[-2:])
    # Sunlit frames are exposed less than the others, and raising them must not saturate their efflorescence.
    evened = (exposure.evened(frame, projections[frame], samples[frame].colours) for frame in range(count))
    brightest = max(float(colours.max(initial=1)) for colours in evened)
    return ExposureModel(exposure.gains + max(0.0, np.log(brightest / STITCHING.highlight)), exposure.vignetting)


def _powers(camera: Calibration, pixels: Array) -> Array:
    from_middle = (pixels - (np.array([camera.width, camera.height]) - 1) / 2) / corner_px(camera)
    squared = np.minimum(from_middle[..., 0] ** 2 + from_middle[..., 1] ** 2, 1)
    return np.stack([squared, squared**2], axis=-1)
