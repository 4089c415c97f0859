"""Images taken with the instrument's own software, from the records in its LandXML (Kalenjuk's appendix A).

One published record is all that is known of this format. Whatever departs from it is left out, not guessed at.
"""

import math
import re
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath

import numpy as np
from lxml import etree
from scipy.spatial import KDTree

from damsight.formats.headings import unit_named
from damsight.formats.landxml import line_of, parse_landxml
from damsight.formats.numbers import parse_number
from damsight.formats.survey_point import Order
from damsight.formats.text import listing, read_text
from damsight.formats.units import GONS, METRE
from geometry.angles import GON, wrap_positive, wrap_signed
from geometry.arrays import Array
from geometry.camera import Calibration
from geometry.sight import telescope_axes

SAME_STATION_M = 0.002
_CAMERAS = {"OVC": "overview", "0VC": "overview", "OAC": "telescope"}  # the thesis prints a zero
_FOCAL_PX = {"overview": (8_000, 11_000), "telescope": (80_000, 130_000)}
_LONGEST_OFFSET_M = 0.3
_LARGEST = 1e9
_SAME_ANGLE = 0.001 * GON
_CORNER_TO_CENTRE = 0.5
_WINDOW = ("Xposition", "Yposition", "ChipWindowWidth", "ChipWindowHeight")
_ORDERS: tuple[Order, ...] = ("PNEZD", "PENZD")


class _Unusable(Exception):
    """Why a record cannot be used, worded to follow "left out, because"."""


@dataclass(frozen=True)
class OnBoardImage:
    name: str
    folder: str
    camera: str
    hz: float
    zenith: float
    calibration: Calibration
    projection_centre: tuple[float, float, float]
    """X, Y and Z as written."""

    def station(self, order: Order) -> Array:
        """The instrument's centre in the grid, if X is North (PNEZD) or East (PENZD)."""
        x, y, z = self.projection_centre
        centre = np.array((x, y, z) if order == "PENZD" else (y, x, z))
        return centre - np.array(self.calibration.offset) @ telescope_axes(self.hz, self.zenith)


@dataclass(frozen=True)
class ImageFile:
    path: Path
    images: tuple[OnBoardImage, ...]
    orders: tuple[Order, ...]
    """The orders of the projection centres that fit the file best: one, or both if it cannot tell."""
    serial: int | None
    simulated: bool
    warnings: tuple[str, ...]


def read_onboard_images(path: str | Path) -> ImageFile:
    file = read_text(path)
    root = parse_landxml(file)
    records = list(root.iter("{*}TPSImage"))
    if not records:
        raise file.error("This LandXML file holds no TPSImage. Export the job with its images and the HeXML extension.")
    units = root.find("{*}Units/*")
    if units is None or [unit_named(units.get(key, "")) for key in ("linearUnit", "angularUnit")] != [METRE, GONS]:
        problem = "Images are only read from a file in metres and gon (grads). Export it in those units."
        raise file.error(problem, None if units is None else line_of(units))

    blocks = {
        (etree.QName(block).localname, block.get("uniqueID")): block
        for block in root.iter("{*}CameraInfo", "{*}InteriorOrientation", "{*}ChipWindow")
    }
    images: list[OnBoardImage] = []
    warnings: list[str] = []
    left_out: dict[str, list[str]] = {}
    for record in records:
        try:
            images.append(_image(record, blocks, warnings))
        except _Unusable as reason:
            left_out.setdefault(str(reason), []).append(f"line {line_of(record)}")
    omissions = [f"{len(at)} images ({listing(at, 3)}) were left out, because {why}." for why, at in left_out.items()]
    if not images:
        raise file.error(f"No image can be used. {' '.join(omissions)} Take them in face I, at full size, unzoomed.")
    serials = {element.get("serialNumber", "") for element in root.iter("{*}InstrumentDetails")}
    serial = int(*serials) if len(serials) == 1 and re.fullmatch("[0-9]{1,18}", min(serials)) else None
    orders = _likely_orders(images, _setups(root))
    simulated = any("simulator" in each.get("name", "") for each in root.iter("{*}Application"))
    return ImageFile(file.path, tuple(images), orders, serial, simulated, tuple(dict.fromkeys(warnings + omissions)))


def group_stations(centres: Array) -> list[int]:
    """For each instrument's centre, the index of the first that is the same."""
    tree, firsts = KDTree(centres), np.full(len(centres), -1)
    for index, centre in enumerate(centres):
        if firsts[index] < 0:
            same = np.array(tree.query_ball_point(centre, SAME_STATION_M))
            firsts[same[firsts[same] < 0]] = index
    return list(map(int, firsts))


def _image(
    record: etree._Element, blocks: dict[tuple[str, str | None], etree._Element], warnings: list[str]
) -> OnBoardImage:
    reference, exterior = record.find("{*}DocFileRef"), record.find("{*}ExteriorOrientation")
    camera = blocks.get(("CameraInfo", record.get("CameraCalib")))
    interior = blocks.get(("InteriorOrientation", record.get("InteriorOrient")))
    if reference is None or exterior is None or camera is None or interior is None or not reference.get("name"):
        raise _Unusable("the file name, the orientation or the calibration is missing")
    if (kind := _CAMERAS.get(camera.get("CameraType", "").upper())) is None:
        raise _Unusable(f"the camera type {camera.get('CameraType')!r} is unknown")
    hz, zenith = (angle * GON for angle in _numbers(record, "horizAngle", "zenithAngle"))
    if not 0 < zenith < math.pi or record.get("Dimension", "Landscape") != "Landscape":
        raise _Unusable("it is not known which way up an image in face II, or in portrait, is stored")
    turns = np.array(_numbers(exterior, "Phi", "Theta", "Kappa")) * GON - (hz, zenith, 0)
    if np.abs(wrap_signed(turns)).max() > _SAME_ANGLE:
        raise _Unusable("the exterior orientation is not the telescope's direction")
    size = _numbers(record, "Width", "Height")
    window = blocks.get(("ChipWindow", record.get("ChipWindow")))
    if window is not None and _numbers(window, *_WINDOW) != [0, 0, *size]:
        raise _Unusable("it is not known how the calibration applies to a zoomed or reduced image")

    name, suffix = PureWindowsPath(reference.get("name", "")).name, f".{reference.get('fileFormat', 'jpg')}"
    x, y, z = _numbers(exterior, "ProjectionCenterX", "ProjectionCenterY", "ProjectionCenterZ")
    calibration = _calibration(kind, camera, interior, (int(size[0]), int(size[1])), warnings)
    name = name if name.lower().endswith(suffix.lower()) else PureWindowsPath(name + suffix).name
    return OnBoardImage(name, reference.get("location", ""), kind, wrap_positive(hz), zenith, calibration, (x, y, z))


def _calibration(
    kind: str, camera: etree._Element, interior: etree._Element, size: tuple[int, int], warnings: list[str]
) -> Calibration:
    pixel_size, right, forward, up = _numbers(
        camera, "PixelSize", "ProjectionCenterX", "ProjectionCenterY", "ProjectionCenterZ"
    )
    constant, *principal = _numbers(interior, "CameraConstant", "PrincipalPntX", "PrincipalPntY")
    *tilts, kappa = (angle * GON for angle in _numbers(camera, "Phi", "Theta", "Kappa"))
    focal_px, middle = constant / pixel_size if pixel_size > 0 else 0, np.divide(size, 2)
    if not (
        _FOCAL_PX[kind][0] < focal_px < _FOCAL_PX[kind][1]
        and (np.abs(principal - middle) < middle / 2).all()
        and math.hypot(right, forward, up) < _LONGEST_OFFSET_M
    ):
        raise _Unusable(f"the calibration is not that of an MS60's {kind} camera at full size")

    # The principal point and the tilts are one quantity, written twice. It is applied once.
    from_tilts = middle - focal_px * np.tan(tilts)
    if np.allclose(principal, middle, rtol=0, atol=1e-6):
        principal = from_tilts.tolist()
    elif any(tilts) and (gap := math.dist(principal, from_tilts)) > 1:
        warnings.append(f"The {kind} camera's principal point and tilt differ by {gap:.0f} px. The tilt is not used.")
    unused = {
        "distortion": (camera, "DistortionK1", "DistortionK2"),
        "crosshair": (interior, "CrossHairPosX", "CrossHairPosY"),
    }
    for what, (element, *keys) in unused.items():
        if any(number and number.value for number in (parse_number(element.get(key, "")) for key in keys)):
            warnings.append(f"The {kind} camera's {what} is not applied, since its convention is not published.")
    u0, v0 = (value - _CORNER_TO_CENTRE for value in principal)
    return Calibration(*size, focal_px, u0, v0, roll=-kappa, offset=(right, forward, up))


def _numbers(element: etree._Element, *keys: str) -> list[float]:
    numbers = [parse_number(element.get(key, "").strip()) for key in keys]
    if None in numbers:
        raise _Unusable(f"{keys[numbers.index(None)]} of {etree.QName(element).localname} is missing or no number")
    values = [number.value for number in numbers if number]
    if max(map(abs, values)) > _LARGEST:
        raise _Unusable(f"{etree.QName(element).localname} holds an impossibly large number")
    return values


def _setups(root: etree._Element) -> Array:
    """Where the instrument's centre may be. An InstrumentPoint is taken both as the centre and as the ground mark."""
    centres = []
    for setup in root.iter("{*}InstrumentSetup"):
        values = [
            number.value for word in setup.findtext("{*}InstrumentPoint", "").split() if (number := parse_number(word))
        ]
        if len(values) == 3 and max(map(abs, values)) <= _LARGEST:
            above = parse_number(setup.get("instrumentHeight", ""))
            north, east, height = values
            centres += [(east, north, height), (east, north, height + (above.value if above else 0))]
    return np.array(centres).reshape(-1, 3)


def _likely_orders(images: list[OnBoardImage], setups: Array) -> tuple[Order, ...]:
    """Only in the right order does the camera's turned offset lead back to a set-up, or at least to one point."""

    def merit(order: Order) -> tuple[int, int]:
        centres = np.array([image.station(order) for image in images])
        on_a_setup = KDTree(setups).query(centres)[0] < SAME_STATION_M
        return int(on_a_setup.sum()), -len(set(group_stations(centres)))

    merits = {order: merit(order) for order in _ORDERS}
    return tuple(order for order in _ORDERS if merits[order] == max(merits.values()))
