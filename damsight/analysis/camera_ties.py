"""Calibrating a camera from stored frames that overlap on textured concrete."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import shapely

from damsight.analysis.face.model import FaceModel, factory_view
from damsight.analysis.stored_images import image_loader
from db.models import Image
from db.project import Project
from geometry.arrays import Array
from geometry.camera_fit import Correction, Ties, fit_correction, misfits_px
from geometry.sampling import grid_in
from imaging.coregistration.ncc import match_patch, normalised_texture

FEWEST_TIES = 8
_HALF_PATCH_PX = 48
_FALSE_MATCH_PX = 1.0
_ANGLE_NOISE = 5e-6


@dataclass(frozen=True)
class CameraFit:
    correction: Correction
    ties: int
    rms_px: float
    faces_tied: bool
    """Without ties between the two faces, the line of sight is not determined."""


class TieFinder:
    def __init__(self, project: Project, images: Sequence[Image], model: FaceModel, blur_px: float) -> None:
        self._model = model
        self._views = [factory_view(image) for image in images]
        self._textures = [normalised_texture(image_loader(project, image)(), blur_px) for image in images]

    def find(self, correction: Correction, reach_px: int, per_pair: int) -> list[Ties]:
        """Looks up to `reach_px` from where the corrected camera expects each spot."""
        pairs = (
            self._between(*pair, correction, reach_px, per_pair) for pair in combinations(range(len(self._views)), 2)
        )
        return [ties for ties in pairs if ties is not None]

    def calibrate(self, start: Correction) -> CameraFit | None:
        """None where the concrete shows too little texture."""
        correction, noise_px = start, _ANGLE_NOISE * self._views[0].calibration.focal_px
        limit_px = max(_FALSE_MATCH_PX, 6 * noise_px)
        # The first pass must span twice the error of the line of sight: 200 px allows for 0.6 gon in the overview.
        for reach_px, per_pair, tolerance_px in ((200, 6, 2.0), (16, 12, 0.5), (8, 30, 0.2)):
            ties = self.find(correction, reach_px, per_pair)
            if sum(len(pair.distances) for pair in ties) < FEWEST_TIES:
                return None
            correction = fit_correction(ties, correction, max(tolerance_px, 3 * noise_px))
        misfits = misfits_px(ties, correction)
        good = misfits[misfits < limit_px]
        if len(good) < max(3 * FEWEST_TIES, 0.7 * len(misfits)):
            return None
        across_faces = [pair for pair in ties if (pair.first.zenith > np.pi) != (pair.second.zenith > np.pi)]
        faces_tied = bool(across_faces) and (misfits_px(across_faces, correction) < limit_px).sum() >= FEWEST_TIES
        return CameraFit(correction, len(good), float(np.sqrt(np.mean(good**2))), bool(faces_tied))

    def _between(self, a: int, b: int, correction: Correction, reach_px: int, count: int) -> Ties | None:
        first, second = correction.view(self._views[a]), correction.view(self._views[b])
        inset = _HALF_PATCH_PX + 12
        common = shapely.intersection_all(
            [self._model.region, *(self._model.footprint(self._views[index], inset) for index in (a, b))]
        )
        if common.area < 0.02 * min(self._model.footprint(self._views[a], inset).area, self._model.region.area):
            return None
        points = self._model.surface.points(grid_in(common, np.sqrt(common.area / count)))
        points = points[first.shows(points, _HALF_PATCH_PX + 2)]
        pixels = np.round(first.project(points))
        distances = np.linalg.norm(points - first.points_at(np.zeros(2), 0.0), axis=1)

        def expected(step: Array) -> Array:
            return second.project(first.points_at(pixels + step, distances))

        stretches = np.stack([(expected(step) - expected(-step)) / 2 for step in np.eye(2)], axis=-1)
        matches = [
            match_patch(self._textures[a], pixel, self._textures[b], guess, stretch, _HALF_PATCH_PX, reach_px)
            for pixel, guess, stretch in zip(pixels, expected(np.zeros(2)), stretches, strict=True)
        ]
        found = [index for index, match in enumerate(matches) if match is not None]
        if not found:
            return None
        second_pixels = np.array([matches[index] for index in found])
        return Ties(self._views[a], self._views[b], pixels[found], second_pixels, distances[found])
