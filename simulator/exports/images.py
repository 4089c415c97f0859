"""On-board images with their LandXML, after the one record that Kalenjuk prints. No real export has been seen."""

import math
from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np
from lxml import etree

from simulator.clock import GON
from simulator.exports.window import Window, instrument_centre, window_round
from simulator.mount import ANGLE_SD, axes_of
from simulator.optics import NOMINAL_TELESCOPE, PIXEL_SIZE, SENSOR, Camera, Optics, defocus_blur_px
from simulator.photograph import STANDARD_QUALITY
from simulator.switches import Switches
from simulator.world import AnyWorld
from simulator.world.random_streams import stream

_LANDXML = "http://www.landxml.org/schema/LandXML-1.2"
_HEXML = "http://xml.hexagon.com/schema/HeXML-1.9"
_JOB = "job"
_OVERLAP = 0.3
_MARGIN_M = 0.15


def write_images(world: AnyWorld, folder: Path | str, seed: int = 0, *, east_first: bool = False) -> Path:
    """A panorama of the face, and telescope images of every defect that an operator can see. Returns the LandXML file.

    `east_first` puts East in ProjectionCenterX; which a real instrument does is not known.
    """
    pictures = Path(folder) / f"{_JOB}_xml"
    pictures.mkdir(parents=True, exist_ok=True)
    centre, optics, rng = instrument_centre(world), Optics(seed, Switches()), stream(seed, "on board", world.epoch)
    root, extension = _envelope(world)

    jobs = [("OVC", window_round(centre, world.outline(), _MARGIN_M))]
    station = getattr(world, "station_number", 1)
    for defect in world.truth()["defects"]:
        if defect["resolvable"] and station in defect.get("resolved_from", [station]):
            jobs.append(("OAC", window_round(centre, np.array(defect["outline"]) - world.origin, _MARGIN_M)))
    for job, (kind, window) in enumerate(jobs, 1):
        true = optics.true_overview if kind == "OVC" else optics.telescope(1 / window.distance)
        reported = optics.reported_overview if kind == "OVC" else replace(NOMINAL_TELESCOPE, principal=true.principal)
        for number, (azimuth, zenith) in enumerate(_directions(window, reported), 1):
            view = true.view(centre, axes_of(azimuth, zenith))
            if kind == "OAC":
                view = replace(view, blur_px=defocus_blur_px(true, 0.0))
            name = f"Img_{kind}_{world.epoch:02}_{job:02}_{number:03}"
            jpeg = cv2.imencode(".jpg", world.render(view, rng), [cv2.IMWRITE_JPEG_QUALITY, STANDARD_QUALITY])[1]
            (pictures / f"{name}.jpg").write_bytes(jpeg.tobytes())

            hz, v = rng.normal((azimuth, zenith), ANGLE_SD) % math.tau
            east, north, height = world.origin + centre + reported.position(axes_of(hz, v))
            x, y = (east, north) if east_first else (north, east)
            record = _add(
                extension, "TPSImage", uniqueID=f"{job}_{number}", InteriorOrient=f"I{job}", CameraCalib=f"C{job}",
                ChipWindow="W", horizAngle=hz / GON, zenithAngle=v / GON, InclinationLength=0, InclinationCross=0,
                Width=SENSOR[0], Height=SENSOR[1], Dimension="Landscape",
            )  # fmt: skip
            etree.SubElement(record, f"{{{_LANDXML}}}DocFileRef", name=name, location=pictures.name, fileFormat="jpg")
            _add(
                record, "ExteriorOrientation", ProjectionCenterX=f"{x:.6f}", ProjectionCenterY=f"{y:.6f}",
                ProjectionCenterZ=f"{height:.6f}", Phi=hz / GON, Theta=v / GON, Kappa=0,
            )  # fmt: skip
        _add_camera(extension, job, kind, reported)
    _add(
        extension,
        "ChipWindow",
        uniqueID="W",
        Xposition=0,
        Yposition=0,
        ChipWindowWidth=SENSOR[0],
        ChipWindowHeight=SENSOR[1],
    )
    path = Path(folder) / f"{_JOB}.xml"
    path.write_bytes(etree.tostring(root, xml_declaration=True, encoding="utf-8", pretty_print=True))
    return path


def _directions(window: Window, camera: Camera) -> list[tuple[float, float]]:
    def centres(low: float, high: float, pixels: int) -> list[float]:
        field = 0.9 * pixels / camera.focal_px
        spare = high - low - field
        if spare <= 0:
            return [(low + high) / 2]
        return np.linspace(low + field / 2, high - field / 2, math.ceil(spare / (field * (1 - _OVERLAP))) + 1).tolist()

    azimuths = centres(window.left, window.right, SENSOR[0])
    return [(azimuth, zenith) for zenith in centres(window.top, window.bottom, SENSOR[1]) for azimuth in azimuths]


def _envelope(world: AnyWorld) -> tuple[etree._Element, etree._Element]:
    root = etree.Element(f"{{{_LANDXML}}}LandXML", version="1.2", nsmap={None: _LANDXML})  # type: ignore[dict-item]
    _add(_add(root, "Units"), "Metric", linearUnit="meter", angularUnit="grads")
    _add(root, "Application", name="Damsight simulator")
    setup = _add(_add(root, "Survey"), "InstrumentSetup", id="S1", instrumentHeight=world.instrument_height)
    east, north, height = world.station + world.origin
    _add(setup, "InstrumentPoint").text = f"{north:.6f} {east:.6f} {height:.6f}"
    names = {None: _HEXML, "landxml": _LANDXML}
    return root, etree.SubElement(root, f"{{{_HEXML}}}HexagonLandXML", nsmap=names)  # type: ignore[arg-type]


def _add_camera(parent: etree._Element, job: int, kind: str, camera: Camera) -> None:
    (right, forward, up), (phi, theta) = camera.offset, camera.tilts
    _add(
        parent, "CameraInfo", uniqueID=f"C{job}", CameraType=kind, PixelSize=PIXEL_SIZE, PixelScale=1,
        ProjectionCenterX=right, ProjectionCenterY=forward, ProjectionCenterZ=up, Phi=phi / GON, Theta=theta / GON,
        Kappa=camera.roll / GON, DistortionK1=0, DistortionK2=0,
    )  # fmt: skip
    _add(
        parent, "InteriorOrientation", uniqueID=f"I{job}", PrincipalPntX=camera.principal[0],
        PrincipalPntY=camera.principal[1], CameraConstant=camera.focal_px * PIXEL_SIZE,
        CrossHairPosX=0, CrossHairPosY=0,
    )  # fmt: skip


def _add(parent: etree._Element, tag: str, **attributes: object) -> etree._Element:
    """In the parent's namespace."""
    texts = {key: str(value) for key, value in attributes.items()}
    return etree.SubElement(parent, f"{{{etree.QName(parent).namespace}}}{tag}", texts)
