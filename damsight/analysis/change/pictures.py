"""The pictures of a defect, for looking at. All of one defect have one raster."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np
import shapely

from damsight.analysis.change.canvas import Canvas, coarser, polygons
from damsight.analysis.change.pairs import Piece
from damsight.analysis.change.results import Picture
from damsight.analysis.register.frames import Raster
from damsight.reports.picture_file import write_picture

_LONGEST_PX = 1000
_NOT_SEEN = 205
_TONE, _MOST_GAIN = 140, 1.6  # the concrete is brought towards one brightness in all epochs
_COLOURS = {True: (40, 40, 230), False: (230, 120, 0), None: (0, 200, 255)}
_FRACTION_BITS = 4
_QUALITY = 85


def draw_picture(path: Path, canvas: Canvas, whole: Raster, pieces: Sequence[Piece] | None = None) -> Picture:
    """With `pieces`, even none, it is paled so that they stand out."""
    raster = coarser(whole, -(-max(whole.width, whole.height) // _LONGEST_PX))
    raster = replace(raster, width=raster.width - 1, height=raster.height - 1)  # the last are partly outside
    shown = canvas.on(raster)
    tone = np.median(shown.picture[::4, ::4, 1][shown.seen[::4, ::4]]) if shown.seen[::4, ::4].any() else _TONE
    image = cv2.convertScaleAbs(shown.colours, alpha=min(_TONE / max(tone, 1), _MOST_GAIN))
    if pieces is not None:
        image = cv2.cvtColor(cv2.cvtColor(image, cv2.COLOR_BGR2GRAY) // 3 * 2 + 75, cv2.COLOR_GRAY2BGR)
    image[~shown.seen] = _NOT_SEEN
    if pieces:
        tinted = image.copy()
        for piece in pieces:
            for part in polygons(piece.region):
                rings = [raster.pixels(shapely.get_coordinates(ring)) for ring in shapely.get_rings(part)]
                corners = [np.round(ring * 2**_FRACTION_BITS).astype(np.int32) for ring in rings]
                cv2.fillPoly(tinted, corners, _COLOURS[piece.gained], cv2.LINE_8, _FRACTION_BITS)
                for layer in (image, tinted):
                    cv2.polylines(layer, corners, True, _COLOURS[piece.gained], 2, cv2.LINE_AA, _FRACTION_BITS)
        image = cv2.addWeighted(image, 0.5, tinted, 0.5, 0)
    write_picture(path, image, jpeg_quality=_QUALITY)
    pixel_mm, left_mm, top_mm = (round(1000 * value, 4) for value in (raster.pixel_m, raster.left, raster.top))
    return Picture(path, raster.width, raster.height, pixel_mm, left_mm, top_mm, canvas.basis)
