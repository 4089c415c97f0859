"""A printed sheet of lines of known width. In a close-up it shows how that camera renders a crack.

ArUco markers in its corners give the homography, and with it each line's width in pixels, at whatever size the sheet
was printed. The slot model is then fitted to all lines at once, with the widths known and the camera unknown.
"""

from dataclasses import dataclass

import cv2
import numpy as np
import shapely
from scipy.optimize import least_squares

from geometry.arrays import Array
from imaging.cracks.camera_response import CameraResponse
from imaging.cracks.centre_line import centred
from imaging.cracks.polyline import evenly
from imaging.cracks.results import CrackError
from imaging.cracks.sections import Line, grey_of
from imaging.cracks.slot_model import Formation, SlotModel, folded, profiles
from imaging.cracks.widths import fine_sections

PAGE_MM = (297, 210)
"""A4, lying. Places on it are measured from its top left corner, and down."""
LINES_MM = {38.0: 0.5, 66.0: 1.0, 94.0: 1.5, 123.0: 2.0, 154.0: 3.0, 190.0: 5.0, 240.0: 12.0}
"""The middle of each line, and its width."""
_TOP_MM, _BOTTOM_MM = 60.0, 150.0
_SLANT = 0.09  # so that a line meets the pixels at every phase
_MARKER_MM = 36.0
_MARKERS = {11: (14.0, 14.0), 23: (247.0, 14.0), 37: (247.0, 160.0), 42: (14.0, 160.0)}  # id, and top left corner
_CODES = cv2.aruco.getPredefinedDictionary(cv2.aruco.DICT_4X4_50)
_WHITE = 250
_LOWEST, _HIGHEST = (0.8, 0.7, 0.0, 0.3, -0.999), (3.0, 2.8, 3.0, 6.0, -0.3)  # the response's four, and the ink
_MOST_BLUR_PX = 2.5
_LEAST_BAR_PX = 7.0  # the broadest line must show the ink's own grey
_MOST_ERROR_PX = 0.25


@dataclass(frozen=True)
class SheetCalibration:
    """What a close-up of the line sheet says about its camera."""

    response: CameraResponse
    error_px: float
    """The RMS by which the sheet's own lines are then misread."""


def printed() -> shapely.Geometry:
    """All that is black, in millimetres on the page."""
    cell, parts = _MARKER_MM / 6, []
    for number, (left, top) in _MARKERS.items():
        rows, columns = np.nonzero(cv2.aruco.generateImageMarker(_CODES, number, 6) == 0)
        x, y = left + cell * columns, top + cell * rows
        parts += list(shapely.box(x, y, x + cell, y + cell))
    parts += [shapely.LineString(_ends(at)).buffer(width / 2, cap_style="flat") for at, width in LINES_MM.items()]
    return shapely.union_all(parts)


def find_sheet(image: Array) -> Array | None:
    """The homography from the page to the image, if three of the markers show."""
    options = cv2.aruco.DetectorParameters()
    options.cornerRefinementMethod = cv2.aruco.CORNER_REFINE_SUBPIX
    corners, numbers, _ = cv2.aruco.ArucoDetector(_CODES, options).detectMarkers(image)
    seen: dict[int, Array] = {} if numbers is None else dict(zip(map(int, np.ravel(numbers)), corners, strict=True))
    shown = sorted(seen.keys() & _MARKERS.keys())
    if len(shown) < 3:
        return None
    square = _MARKER_MM * np.array([(0, 0), (1, 0), (1, 1), (0, 1)])
    on_page = np.vstack([square + _MARKERS[number] for number in shown])
    return cv2.findHomography(on_page, np.vstack([seen[number][0] for number in shown]))[0]


def calibrate(image: Array) -> SheetCalibration:
    """Of an 8-bit grey or BGR image, as the camera stored it. Raises `CrackError` if it cannot be trusted."""
    grey = grey_of(image, None)
    if (homography := find_sheet(image)) is None:
        raise CrackError(
            "the line sheet was not found: take a sharp close-up that shows all four of its corner markers"
        )
    lines = [_mean_section(grey, homography, at, width) for at, width in LINES_MM.items()]
    if lines[-1].width < _LEAST_BAR_PX:
        raise CrackError("the line sheet is too small in this image: put it nearer, or use the telescope's camera")
    if max(line.paper for line in lines) > _WHITE / 255:
        raise CrackError("the line sheet's paper is saturated: put it in the shade, or print it on grey paper")
    usual = CameraResponse()

    def misfit(unknowns: Array) -> Array:
        # Gamma and contrast can stand in for each other; a slight pull keeps the gamma usual where that fits as well.
        pull = 0.01 * (unknowns[0] - usual.gamma)
        return np.concatenate([*(line.misfit(line.width, unknowns) for line in lines), [pull]])

    start = (usual.gamma, 1.3, 0.3, usual.blur_px, float(np.clip(lines[-1].mean[0], -0.99, -0.31)))
    fitted = least_squares(misfit, start, bounds=(_LOWEST, _HIGHEST)).x
    response = CameraResponse(*fitted[:4].round(3).tolist())
    if response.blur_px > _MOST_BLUR_PX:
        raise CrackError(f"the line sheet is blurred by {response.blur_px:.1f} px: focus on it, and take it again")
    errors = [least_squares(line.misfit, [line.width], args=(fitted,)).x[0] - line.width for line in lines]
    error = float(np.sqrt(np.mean(np.square(errors))))
    if error > _MOST_ERROR_PX:
        raise CrackError(
            f"no tone curve explains the line sheet, whose lines stay {error:.2f} px off: "
            "fix it flat and in even light, and use the image as the camera stored it"
        )
    return SheetCalibration(response, round(error, 3))


@dataclass(frozen=True, eq=False)
class _MeanSection:
    width: float
    offsets: Array
    mean: Array
    paper: float

    def misfit(self, width: Array | float, unknowns: Array) -> Array:
        gamma, contrast, sharpening, blur, ink = unknowns
        slot = SlotModel(self.width, blur, ink, Formation(1, gamma, contrast, sharpening, 1), self.paper)
        return profiles(self.offsets, np.array(width), slot).ravel() - self.mean


def _ends(at: float) -> Array:
    aside = _SLANT * (_BOTTOM_MM - _TOP_MM) / 2
    return np.array([(at - aside, _TOP_MM), (at + aside, _BOTTOM_MM)])


def _mean_section(grey: Array, homography: Array, at: float, width_mm: float) -> _MeanSection:
    top, bottom = _ends(at)
    inner = top + np.array([[0.1], [0.9]]) * (bottom - top)
    across = np.array([1, -_SLANT]) / np.hypot(1, _SLANT) * width_mm / 2
    middle, left, right = cv2.perspectiveTransform(np.array([inner, inner - across, inner + across]), homography)
    width = float(abs(Line(evenly(middle), -1, 2.0).normals[0] @ (right - left).mean(axis=0)))
    line = centred(grey, Line(evenly(middle), -1, width + 2))
    sections = fine_sections(grey, line)
    if sections.clean.mean() < 0.5:
        raise CrackError("part of the line sheet is hidden or shaded: take it whole, and in even light")
    offsets, rows = folded(sections)
    paper = float(np.median(sections.background[sections.clean])) / 255
    return _MeanSection(width, offsets, rows[sections.clean].mean(axis=0), paper)
