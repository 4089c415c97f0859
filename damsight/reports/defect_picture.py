"""Draws a defect's JPEG for one epoch or one change. All pictures of one defect have one raster."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np
import shapely

from damsight.analysis.change.pairs import ChangedPart
from damsight.analysis.change.results import Picture
from damsight.analysis.change.time_series import DefectImage
from damsight.reports.picture_file import write_picture
from imaging.raster import FRACTION_BITS, Raster, coarser, fixed_point_rings

_LONGEST_PX = 1000
_NOT_SEEN = 205
_LEVEL, _MOST_GAIN = 140, 1.6  # the concrete is brought towards one brightness in all epochs
_COLOURS = {True: (40, 40, 230), False: (230, 120, 0), None: (0, 200, 255)}
_QUALITY = 85


def draw_picture(path: Path, image: DefectImage, whole: Raster, parts: Sequence[ChangedPart] | None = None) -> Picture:
    """With `parts`, even none, it is paled so that they stand out."""
    raster = coarser(whole, -(-max(whole.width, whole.height) // _LONGEST_PX))
    raster = replace(raster, width=raster.width - 1, height=raster.height - 1)  # the last are partly outside
    shown = image.on(raster)
    level = np.median(shown.bgra[::4, ::4, 1][shown.valid[::4, ::4]]) if shown.valid[::4, ::4].any() else _LEVEL
    drawn = cv2.convertScaleAbs(shown.bgr, alpha=min(_LEVEL / max(level, 1), _MOST_GAIN))
    if parts is not None:
        drawn = cv2.cvtColor(cv2.cvtColor(drawn, cv2.COLOR_BGR2GRAY) // 3 * 2 + 75, cv2.COLOR_GRAY2BGR)
    drawn[~shown.valid] = _NOT_SEEN
    if parts:
        tinted = drawn.copy()
        for part in parts:
            corners = fixed_point_rings(shapely.transform(part.region, raster.pixels))
            cv2.fillPoly(tinted, corners, _COLOURS[part.gained], cv2.LINE_8, FRACTION_BITS)
            for layer in (drawn, tinted):
                cv2.polylines(layer, corners, True, _COLOURS[part.gained], 2, cv2.LINE_AA, FRACTION_BITS)
        drawn = cv2.addWeighted(drawn, 0.5, tinted, 0.5, 0)
    write_picture(path, drawn, jpeg_quality=_QUALITY)
    pixel_mm, left_mm, top_mm = (round(1000 * value, 4) for value in (raster.pixel_m, raster.left, raster.top))
    return Picture(path, raster.width, raster.height, pixel_mm, left_mm, top_mm, image.basis)
