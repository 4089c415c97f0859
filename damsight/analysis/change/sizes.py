"""A defect's sizes in one epoch, with what each rests on."""

import math
from dataclasses import replace

import numpy as np
import shapely
from scipy.spatial.distance import pdist, squareform

from damsight.analysis.change.measurement import DefectMeasurement
from damsight.analysis.change.results import Basis, CrackLine, DefectState, GridPoint, Place, Size
from damsight.analysis.change.time_series import DefectImage, EpochRecord
from damsight.model.kinds import Kind
from geometry.arrays import Array
from imaging.cracks import Crack
from imaging.cracks.results import BOUND, ESTIMATE
from imaging.measurement.presence import Presence
from imaging.raster import polygons

_REGISTER_EDGE_M = 0.005  # the detector's outline, in or out
_PLACES_OF_A_PROFILE = 400
_OVERVIEW_WIDTH_PX = 0.3
_RAGGED = 0.03  # of a crack's area, for its kinks and chipped walls
_DRAWN_TO_M = 0.0003
_WHOLLY_TRACED = 0.8

_REMARKS = {
    Presence.ABSENT: "The {source} of epoch {epoch} show its place without it.",
    Presence.FAINT: "The {source} of epoch {epoch} show no more than a trace of it.",
    Presence.TOO_FINE: "It is too fine or too faint for the {source} of epoch {epoch}. {lack}",
    Presence.UNSEEN: "Epoch {epoch} has no picture of the whole place. {lack}",
    Presence.ONLY_DRAWN: "The {source} of epoch {epoch} show nothing that can be measured where it was drawn.",
    Presence.ONLY_SCANNED: "In epoch {epoch} it is known from dense scans alone, and is not measured in images.",
    Presence.UNRECOGNISED: "The {source} of epoch {epoch} show neither it nor the concrete that was round it.",
}


def state_of(measurement: DefectMeasurement, kind: Kind) -> DefectState:
    record, image = measurement.record, measurement.image
    state = DefectState(record.epoch, record.date, remark=remark_on(measurement))
    if measurement.presence is not Presence.THERE and record.outline is None:
        return state
    state = replace(
        state, outlines=tuple(places_in_mm(corners_of(part.exterior)) for part in polygons(measurement.region))
    )
    if measurement.presence is Presence.ONLY_SCANNED:
        return state
    if image and measurement.cracks:
        return _of_cracks(state, measurement, image)
    area, perimeter = measurement.region.area, measurement.region.length
    length, width = _extents(measurement.region)
    if image and measurement.outline:
        return replace(
            state,
            area_mm2=size(1e6 * area, 1e6 * measurement.outline.uncertainty_m2, image.basis),
            length_mm=size(1e3 * length, 1e3 * measurement.outline.uncertainty_across(length), image.basis),
            width_mm=size(1e3 * width, 1e3 * measurement.outline.uncertainty_across(width), image.basis),
        )
    if record.outline is None:  # a carried outline would pass for a measurement
        return state
    basis = Basis.DRAWN if record.drawn else Basis.OVERVIEW
    if kind.is_linear:
        strip = 2 * area / max(perimeter, 1e-9)
        state = replace(state, length_mm=size(1e3 * (perimeter / 2 - strip), 100 * perimeter, basis))
        if record.drawn:  # the strip round a drawn line says nothing of the crack's width
            return state
        return replace(
            state,
            area_mm2=size(1e6 * area, None, Basis.UPPER_BOUND),
            width_mm=size(1e3 * strip, None, Basis.UPPER_BOUND),
        )
    return replace(
        state,
        area_mm2=size(1e6 * area, 1e6 * math.hypot(_REGISTER_EDGE_M * perimeter, 0.1 * area), basis),
        length_mm=size(1e3 * length, 1e3 * math.hypot(4 * _REGISTER_EDGE_M, 0.05 * length), basis),
        width_mm=size(1e3 * width, 1e3 * math.hypot(4 * _REGISTER_EDGE_M, 0.05 * width), basis),
    )


def remark_on(measurement: DefectMeasurement) -> str:
    record, source = measurement.record, source_of(measurement)
    if measurement.presence is not Presence.THERE:
        remark = _REMARKS[measurement.presence].format(source=source, epoch=record.epoch, lack=record.lack).strip()
        return remark + " Its size is that of the drawing." * record.drawn
    remarks = [record.lack] if measurement.image and measurement.image.basis == Basis.OVERVIEW else []
    if record.outline is None:
        shown = "show it" if measurement.measured else "look much the same there, with no clear edge to measure"
        remarks.append(f"The detector did not report it in epoch {record.epoch}, but the {source} {shown}.")
    elif not measurement.measured:
        remarks.append(
            f"It has no clear edge in the {source} of epoch {record.epoch}, "
            "so the sizes are those of the register's outline."
        )
    if measurement.traced_share < _WHOLLY_TRACED:
        share = f"{100 * measurement.traced_share:.0f} %"
        remarks.append(f"The sizes of epoch {record.epoch} are of the {share} of the drawn line that could be traced.")
    return " ".join(remarks)


def source_of(measurement: DefectMeasurement) -> str:
    return "close-ups" if measurement.image and measurement.image.basis == Basis.CLOSE_UPS else "overview images"


def size(value: float, uncertainty: float | None, basis: Basis) -> Size:
    return Size(round(float(value), 3), None if uncertainty is None else round(float(uncertainty), 3), basis)


def corners_of(ring: shapely.Geometry) -> Array:
    return shapely.get_coordinates(ring.simplify(_DRAWN_TO_M))[:-1]


def places_in_mm(places: Array) -> tuple[Place, ...]:
    return tuple((right, up) for right, up in np.round(1000 * places, 2).tolist())


def in_grid(places: Array, record: EpochRecord) -> tuple[GridPoint, ...]:
    points = record.to_grid(places).round(4).tolist() if record.to_grid else []
    return tuple((east, north, height) for east, north, height in points)


def mean_width_mm(crack: Crack) -> float:
    known = crack.widths_mm[np.isfinite(crack.widths_mm)]
    return float(known.mean()) if len(known) else crack.median_width_mm


def _extents(region: shapely.Geometry) -> tuple[float, float]:
    """The largest distance across, and the extent at right angles to it."""
    hull = shapely.get_coordinates(region.convex_hull)
    if len(hull) < 3:
        return 0.0, 0.0
    apart = squareform(pdist(hull))
    first, second = np.unravel_index(apart.argmax(), apart.shape)
    right, up = (hull[second] - hull[first]) / apart.max()
    return float(apart.max()), float(np.ptp(hull @ (-up, right)))


def _of_cracks(state: DefectState, measurement: DefectMeasurement, image: DefectImage) -> DefectState:
    cracks = measurement.cracks
    lengths = [crack.length_mm for crack in cracks]
    length, length_uncertainty = sum(lengths), math.hypot(*(crack.length_uncertainty_mm for crack in cracks))
    width = float(np.average([mean_width_mm(crack) for crack in cracks], weights=lengths))
    width_uncertainty = float(np.average([crack.median_width_uncertainty_mm for crack in cracks], weights=lengths))
    widest = max(cracks, key=lambda crack: crack.max_width_mm)
    coarse = image.basis == Basis.OVERVIEW
    floor = 1000 * _OVERVIEW_WIDTH_PX * image.gsd_m * coarse

    def of_width(value: float, uncertainty: float, crack: Crack) -> Size:
        if crack.quality == BOUND:
            return size(value, None, Basis.UPPER_BOUND)
        return size(value, uncertainty, Basis.ESTIMATE if crack.quality == ESTIMATE and not coarse else image.basis)

    width_uncertainty = max(width_uncertainty, floor)
    return replace(
        state,
        area_mm2=of_width(
            length * width,
            math.hypot(length * width_uncertainty, length_uncertainty * width, _RAGGED * length * width),
            cracks[0],
        ),
        length_mm=size(length, math.hypot(length_uncertainty, 0.05 * length * coarse), image.basis),
        width_mm=of_width(width, width_uncertainty, cracks[0]),
        max_width_mm=of_width(widest.max_width_mm, max(widest.max_width_uncertainty_mm, floor), widest),
        direction_gon=round(cracks[0].direction_gon, 1) % 200,
        cracks=tuple(_line(crack, image, measurement.record) for crack in cracks),
    )


def _line(crack: Crack, image: DefectImage, record: EpochRecord) -> CrackLine:
    kept = np.unique(np.linspace(0, len(crack.path) - 1, _PLACES_OF_A_PROFILE).round().astype(int))

    def known(values: Array) -> tuple[float | None, ...]:
        return tuple(round(value, 3) if math.isfinite(value) else None for value in values[kept].tolist())

    path = image.raster.places(crack.path[kept])
    return CrackLine(
        places_in_mm(path), tuple(crack.along_mm[kept].round(2).tolist()),
        known(crack.widths_mm), known(crack.width_uncertainties_mm), in_grid(path, record),
    )  # fmt: skip
