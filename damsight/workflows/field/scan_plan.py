"""What to enter for the dense scan, which runs on board because no public GeoCOM call starts it."""

import math
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from damsight.model.records import face_frame_of
from db.errors import ProjectError
from db.models import FIRST_FACE, Status
from db.project import Project, open_project
from geometry.angles import GON, wrap_positive, wrap_signed
from geometry.arrays import Array
from geometry.face import fit_outline_frame
from geometry.sight import direction_to

FACE_SPACING_M = 0.05
DEFECT_SPACING_M = 0.005
_RANGES_M = {1000: 300, 250: 400, 62: 500, 1: 1000}  # by points a second, from Kalenjuk's table 3-1
_FACE_MARGIN_M = 0.5
_DEFECT_MARGIN_M = 0.2  # sound concrete, to measure a depth against
_SECONDS_A_COLUMN = 0.5  # a guess at the time to turn round: nobody has timed it
_STEPS_AN_EDGE = 16


@dataclass(frozen=True)
class ScanWindow:
    """Angles are in face I. Hz is an azimuth, and runs clockwise from left to right."""

    defect: int | None
    """None for the whole face."""
    hz_left_gon: float
    v_top_gon: float
    hz_right_gon: float
    v_bottom_gon: float
    mode_hz: int
    """Points a second."""
    distance_m: float
    spacing_m: float
    """At `distance_m`, both across and down."""
    points: int
    seconds: float
    face: str = FIRST_FACE


def plan_scans(
    project: str | Path,
    *,
    station: tuple[float, float, float] | None = None,
    spacing: float = FACE_SPACING_M,
    defect_spacing: float = DEFECT_SPACING_M,
    face: str | None = None,
) -> list[ScanWindow]:
    """Each face, and then its accepted defects. `station` is the instrument's centre in the grid, if not the last."""
    for value in (spacing, defect_spacing):
        if not 0.001 <= value <= 2:
            raise ProjectError(f"A spacing cannot be {value:g} m. Give a value from 0.001 to 2.")
    with open_project(project, face=face) as opened:
        if not opened.faces():
            raise ProjectError("The project has no outline to plan a scan for. Give one with `damsight outline`.")
        centre = _present_station(opened) if station is None else opened.grid.to_project(station)
        windows = [one for view in opened.each_face() for one in _windows(view, centre, spacing, defect_spacing)]
    if not windows:
        raise ProjectError("That station is behind the face. Check its East and North.")
    return windows


def _windows(face: Project, centre: Array, spacing: float, defect_spacing: float) -> list[ScanWindow]:
    """None from behind."""
    rings = [np.array(ring) for ring in outline.rings] if (outline := face.outline()) else []
    if frame := face_frame_of(face):
        outwards = replace(frame, curvature=0.0).unroll(np.vstack([centre, rings[0]]))[:, 2]
        if not frame.goes_round(rings[0]) and outwards[0] < outwards[1:].min():
            return []
    edge = np.vstack(rings[:2]) if fit_outline_frame(rings, centre).goes_round(rings[0]) else rings[0]
    windows = [_window(None, edge, centre, spacing, _FACE_MARGIN_M)] + [
        _window(seen.defect_id, np.array(seen.outline), centre, defect_spacing, _DEFECT_MARGIN_M)
        for defect in face.defects()
        if (seen := defect.observations[-1]).status == Status.ACCEPTED
    ]
    return [replace(window, face=face.face.name) for window in windows]


def _present_station(project: Project) -> Array:
    setup = project.last_setup()
    if setup is None or setup.abandoned or setup.epoch != len(project.epochs()):
        raise ProjectError(
            "No set-up is in force, so the station is not known. Run `damsight setup`, or give the instrument's centre "
            "as --from EAST,NORTH,HEIGHT."
        )
    return np.array(setup.centre)


def _window(defect: int | None, ring: Array, centre: Array, spacing: float, margin: float) -> ScanWindow:
    # The middle of a level edge is nearer than its ends, and so is seen more steeply.
    edge = np.linspace(ring, np.roll(ring, -1, axis=0), _STEPS_AN_EDGE, endpoint=False, axis=1).reshape(-1, 3)
    distances = np.linalg.norm(edge - centre, axis=1)
    mode = next((rate for rate, reach in _RANGES_M.items() if distances.max() <= reach), None)
    if mode is None or distances.min() < 2 * margin:
        raise ProjectError(
            f"The face is {distances.min():,.0f} to {distances.max():,.0f} m from the station, and cannot be scanned "
            f"from there: the scanner reaches {max(_RANGES_M.values())} m. Check the station's East, North and Height."
        )
    hz, zenith = np.array([direction_to(centre, point) for point in edge]).T
    hz = hz[0] + np.append(0, np.cumsum(wrap_signed(np.diff(hz))))  # on through north
    down = margin / distances
    across = down / np.maximum(np.sin(zenith), 0.1)
    left, right = float((hz - across).min()), float((hz + across).max())
    top, bottom = max(float((zenith - down).min()), 0.0), float((zenith + down).max())
    distance = round(float(np.median(distances)), 1)
    columns, rows = (math.ceil(span * distance / spacing) for span in (right - left, bottom - top))
    corners = (round(angle / GON, 3) for angle in (wrap_positive(left), top, wrap_positive(right), bottom))
    hz_left, v_top, hz_right, v_bottom = corners
    seconds = round(columns * (rows / mode + _SECONDS_A_COLUMN))
    return ScanWindow(defect, hz_left, v_top, hz_right, v_bottom, mode, distance, spacing, columns * rows, seconds)
