"""Control points from any of the supported files, and the choice of those that can serve as control."""

import math
from dataclasses import replace
from pathlib import Path
from statistics import fmean, median

from damsight.arguments import checks_arguments
from damsight.formats.errors import FormatError
from damsight.formats.gsi import is_gsi, read_gsi
from damsight.formats.landxml import is_xml, read_landxml
from damsight.formats.point_table import read_point_table
from damsight.formats.survey_point import Order, PointFile, SurveyPoint
from damsight.formats.text import listing, read_text
from damsight.formats.units import UNITS

__all__ = ["Order", "PointFile", "SurveyPoint", "read_point_file", "read_points", "usable_control"]

_CHOSEN_UNITS = ("m", "ft", "usft")
_SAME_POINT_M = 0.005
_FILLER_VALUES = {0, 1, -1, 999, -999, 9999, -9999, 99999, -99999}
_FAR_FROM_SITE_M = 10_000


@checks_arguments
def read_points(path: str | Path, *, order: Order | None = None, unit: str | None = None) -> PointFile:
    """Reads the points of a CSV, TXT, GSI or LandXML file.

    The content tells the format, not the name. Points come in metres where the unit is known, and otherwise as
    written. For a file that does not say so itself, `order` is "PNEZD" (North first) or "PENZD" (East first), and
    `unit` is "m", "ft" or "usft". Whatever had to be assumed is in `notes`.
    """
    return read_point_file(Path(path), order, unit, outline=False)


def read_point_file(path: Path, order: Order | None, unit: str | None, *, outline: bool) -> PointFile:
    if order not in (None, "PNEZD", "PENZD"):
        raise FormatError(path, f"The order {order!r} is unknown. Give PNEZD (North first) or PENZD.")
    if unit not in (None, *_CHOSEN_UNITS):
        raise FormatError(path, f"There is no unit {unit!r}. Choose one of {', '.join(_CHOSEN_UNITS)}.")
    file, chosen_unit = read_text(path), UNITS[unit] if unit else None
    if is_xml(file):
        return read_landxml(file, order, chosen_unit)
    if not is_gsi(file):
        return read_point_table(file, order, chosen_unit, outline=outline)
    if order:
        file.note(f"GSI names East and North, so --order {order} was not applied.")
    return read_gsi(file, chosen_unit)


def usable_control(point_file: PointFile) -> tuple[dict[str, SurveyPoint], tuple[str, ...]]:
    """One point for each name, and notes on what was merged or left out (without the file's own notes)."""
    fillers = _fillers(point_file.points)
    records: dict[str, list[SurveyPoint]] = {}
    for point in point_file.points:
        if point not in fillers:
            records.setdefault(point.id, []).append(point)
    control = {name: _merge(same) for name, same in records.items() if _agree(same)}

    notes = []
    if fillers:
        names = dict.fromkeys(point.id for point in point_file.points if point in fillers)
        notes.append(f"Rows whose coordinates are mere fillers were left out: {listing(names)}.")
    if merged := [name for name in control if len(records[name]) > 1]:
        notes.append(f"Repeated names that agree within {_SAME_POINT_M * 1000:g} mm were averaged: {listing(merged)}.")
    if conflicts := [name for name in records if name not in control]:
        notes.append(f"Names given more than once with different values were left out: {listing(conflicts)}.")
    if not control:
        problem = f"No point is usable as control. {' '.join(notes)} Give each point one name and real coordinates."
        raise FormatError(point_file.path, problem)
    return control, tuple(notes)


def _fillers(points: tuple[SurveyPoint, ...]) -> set[SurveyPoint]:
    """One value for all coordinates. Such a point is real if it is alone there and on the site: a local origin."""
    by_value: dict[float, set[SurveyPoint]] = {}
    for point in points:
        if point.east == point.north and point.height in (None, point.east) and point.east in _FILLER_VALUES:
            by_value.setdefault(point.east, set()).add(point)
    suspects = {point for same in by_value.values() for point in same}
    real = [point for point in points if point not in suspects] or points
    site = (median(point.east for point in real), median(point.north for point in real)) if real else (0, 0)
    return {
        point
        for value, same in by_value.items()
        if len({point.id for point in same}) > 1 or math.dist(site, (value, value)) > _FAR_FROM_SITE_M
        for point in same
    }


def _agree(records: list[SurveyPoint]) -> bool:
    columns = zip(*((p.east, p.north, p.height, p.target_height) for p in records), strict=True)
    given = ([value for value in column if value is not None] for column in columns)
    one_prism = len({point.prism for point in records} - {None}) <= 1
    return one_prism and all(max(values) - min(values) <= _SAME_POINT_M + 1e-8 for values in given if values)


def _merge(records: list[SurveyPoint]) -> SurveyPoint:
    def mean(values: list[float | None]) -> float | None:
        given = [value for value in values if value is not None]
        return fmean(given) if given else None

    return replace(
        records[0],
        east=fmean(point.east for point in records),
        north=fmean(point.north for point in records),
        height=mean([point.height for point in records]),
        target_height=mean([point.target_height for point in records]),
        prism=next((point.prism for point in records if point.prism), None),
    )
