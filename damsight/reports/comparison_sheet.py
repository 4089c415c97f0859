"""Draws the comparison of two images as a BGR sheet of three panels, for a person to check."""

import cv2
import numpy as np
import shapely

from damsight.model.quantities import stated
from geometry.arrays import Array
from imaging.change.results import Comparison
from imaging.raster import FRACTION_BITS, fixed_point_rings

_DARKER, _BRIGHTER, _LIGHT = (40, 40, 230), (230, 130, 0), (0, 200, 255)
_NOT_SEEN, _PAPER = (205, 205, 205), (255, 255, 255)
_GAP, _CAPTION = 8, 30


def _panels(comparison: Comparison, longest_px: int) -> tuple[Array, Array, Array]:
    """Before, after and change, at one scale and without lettering.

    What got darker is red, what got brighter blue, and what was taken for light has a yellow outline. What was not
    compared is hatched.
    """
    height, width = comparison.compared.shape
    scale = min(longest_px / max(height, width), 1.0)
    size = (max(round(width * scale), 1), max(round(height * scale), 1))
    later = np.full_like(comparison.before, _NOT_SEEN) if comparison.aligned is None else comparison.aligned
    before, after = (cv2.resize(image, size, interpolation=cv2.INTER_AREA) for image in (comparison.before, later))
    unseen = cv2.resize(comparison.compared.astype(np.uint8), size, interpolation=cv2.INTER_NEAREST_EXACT) == 0
    change = cv2.cvtColor(cv2.cvtColor(after, cv2.COLOR_BGR2GRAY) // 2 + 100, cv2.COLOR_GRAY2BGR)
    after[unseen] = change[unseen] = _NOT_SEEN
    hatching = unseen & (np.add.outer(np.arange(size[1]), np.arange(size[0])) % 12 == 0)
    after[hatching] = change[hatching] = (150, 150, 150)
    factors = np.array(size) / (width, height)
    for region in comparison.set_aside:
        cv2.polylines(change, _rings(region.outline, factors), True, _LIGHT, 1, cv2.LINE_AA, FRACTION_BITS)
    marks = [(_rings(one.outline, factors), _DARKER if one.contrast < 0 else _BRIGHTER) for one in comparison.changes]
    tinted = change.copy()
    for rings, colour in marks:
        cv2.fillPoly(tinted, rings, colour, cv2.LINE_8, FRACTION_BITS)
    change = cv2.addWeighted(change, 0.6, tinted, 0.4, 0)
    for rings, colour in marks:
        cv2.polylines(change, rings, True, colour, 1, cv2.LINE_AA, FRACTION_BITS)
    return before, after, change


def draw_comparison(comparison: Comparison, longest_px: int = 1200) -> Array:
    """The three panels side by side, with captions and a key."""
    panels = _panels(comparison, longest_px)
    height, width = panels[0].shape[:2]
    column = max(width, 300) + _GAP
    sheet = np.full((height + 2 * _CAPTION, 3 * column + _GAP, 3), _PAPER, np.uint8)
    result = comparison.verdict
    if comparison.changes:
        total = stated(comparison.total_area_mm2 or 0, comparison.total_area_uncertainty_mm2, "mm²")
        result += f": {total}".replace("±", "+/-").replace("²", "2")  # OpenCV writes only ASCII
    for index, (panel, caption) in enumerate(zip(panels, ("before", "after", result), strict=True)):
        left = _GAP + index * column
        sheet[_CAPTION : _CAPTION + height, left : left + width] = panel
        _write(sheet, caption, left, _CAPTION - 10)
    key = (("darker", _DARKER), ("brighter", _BRIGHTER), ("taken for light", _LIGHT), ("not compared", _NOT_SEEN))
    for index, (words, colour) in enumerate(key):
        left, base = _GAP + 170 * index, len(sheet) - 9
        cv2.rectangle(sheet, (left, base - 12), (left + 12, base), colour, -1)
        _write(sheet, words, left + 18, base)
    return sheet


def _write(sheet: Array, words: str, left: int, base: int) -> None:
    cv2.putText(sheet, words, (left, base), cv2.FONT_HERSHEY_SIMPLEX, 0.5, (0, 0, 0), 1, cv2.LINE_AA)


def _rings(outline: shapely.Polygon, factors: Array) -> list[Array]:
    return fixed_point_rings(shapely.transform(outline, lambda pixels: (pixels + 0.5) * factors - 0.5))
