"""What the pixels say of a supposed gain or loss. Texture and joints cancel in the ratio of the two pictures."""

import cv2
import numpy as np
import shapely

from damsight.analysis.change.canvas import Canvas, local_mean, opened, shrunk
from damsight.analysis.change.outline import against_surroundings, region_of
from damsight.analysis.change.pairs import Pair
from geometry.arrays import Array

_BORNE_OUT = 0.35  # the share of the defect's contrast by which the tone must have changed
_PLAIN = 0.25
_SURROUNDINGS_M = 0.02
_POOLED_M = 0.002
_MOSTLY = 0.8


class Witness:
    def __init__(self, pair: Pair, defect: shapely.Geometry, contrast: float, rough: bool) -> None:
        self._canvas, self._rough = pair.after, rough
        self.seen = shrunk(pair.before.seen & pair.after.seen, 2)
        sound = self.seen & ~pair.after.mask(defect.buffer(max(_SURROUNDINGS_M / 2, 2 * pair.after.detail_m)))
        sigma = pair.after.px(max(_SURROUNDINGS_M, 3 * pair.after.detail_m))
        self._before, self._after = (
            against_surroundings(_tones(canvas), sound, sigma) / contrast for canvas in (pair.before, pair.after)
        )

    def borne_out(self, region: shapely.Geometry, gained: bool) -> shapely.Geometry:
        """As much of the region as has taken on the defect's tone, or lost it."""
        inside = self._canvas.mask(region) & self.seen
        if not inside.any():
            return shapely.Polygon()
        left, top, width, height = cv2.boundingRect(inside.view(np.uint8))
        window, sigma = np.s_[top : top + height, left : left + width], max(self._canvas.px(_POOLED_M), 1)
        without, has = (
            local_mean(tones[window], inside[window], sigma)
            for tones in ((self._before, self._after) if gained else (self._after, self._before))
        )
        # The light changes every tone inside a spall, so there the other picture must show plain concrete.
        changed = np.zeros_like(inside)
        changed[window] = (has - without > _BORNE_OUT) & ((without < _PLAIN) | (not self._rough))
        if changed[inside].mean() > _MOSTLY:
            return region
        return region & region_of(opened(changed & inside, sigma), self._canvas)


def _tones(canvas: Canvas) -> Array:
    return np.log(cv2.GaussianBlur(canvas.light, (0, 0), 1.0))
