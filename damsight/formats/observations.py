"""One station's sightings from a table with a header, one pointing a row."""

import math
from dataclasses import dataclass
from pathlib import Path

from damsight.formats import axes
from damsight.formats.dialect import SPACES, Row
from damsight.formats.headings import Vocabulary, compounds, roles_of
from damsight.formats.table import MISSING_BETWEEN_SPACES, Table, read_table
from damsight.formats.text import listing, read_text
from damsight.formats.units import DEGREE, GONS, GRAD, METRE, Unit
from geometry.errors import GeometryError
from geometry.resection import Sighting

MAX_TARGETS = 100
MAX_SIGHTINGS = 2000

_SD, _GERMAN_SD = "sd sigma std stddev standarddeviation", "sd sigma stdabw standardabweichung"
_VOCABULARY = Vocabulary(
    {
        "target": f"target {compounds('target targetpoint', 'id name number no')} targetpoint "
        "id pointid pointname pointnumber pointno ptid point name to",
        "direction": "direction dir hz hzangle horizontalangle horizontaldirection",
        "zenith": "zenith zenithangle zenithdistance v vz vangle verticalangle",
        "slope": "slope slopedistance slopedist sdist sd",
        "horizontal": f"horizontal {compounds('horizontal horiz', 'distance dist')} hdist hd",
        "instrument_height": f"{compounds('instrument instr inst', 'height ht hgt')} hi ih",
        "target_height": f"{axes.ENGLISH['target_height']} ht",
        "sd_direction": compounds(_SD, "direction dir hz"),
        "sd_zenith": compounds(_SD, "zenith zenithangle v"),
        "sd_distance": compounds(_SD, "distance dist slope"),
        "station": "station stationid setupid from",
    },
    {
        "target": f"ziel zielpunkt zielpunktnummer zielpunktnr zielnr zielpkt zielpktnr {axes.GERMAN['id']} nach",
        "direction": "richtung hzrichtung hzwinkel horizontalrichtung horizontalwinkel",
        "zenith": "zenit zenitwinkel zenitdistanz vertikalwinkel vwinkel",
        "slope": f"{compounds('schräg', 'distanz dist strecke str entfernung entf')} ds",
        "horizontal": compounds("horizontal horiz", "distanz strecke entfernung entf"),
        "instrument_height": compounds("instrumenten instrument instr inst geräte kippachs", "höhe"),
        "target_height": f"{axes.GERMAN['target_height']} zh",
        "sd_direction": f"{compounds(_GERMAN_SD, 'richtung')} stdabwhz standardabweichunghz",
        "sd_zenith": f"{compounds(_GERMAN_SD, 'zenit zenitwinkel')} stdabwv standardabweichungv",
        "sd_distance": compounds(_GERMAN_SD, "distanz strecke"),
        "station": "standpunkt standpunktnr standpkt von",
    },
    lambda headings: roles_of(headings) >= {"target", "direction"},
)
_ANGLES = ("direction", "zenith", "sd_direction", "sd_zenith")
_LENGTHS = ("slope", "horizontal", "instrument_height", "target_height", "sd_distance")
_POLES = ("instrument_height", "target_height")
_DEVIATIONS = {"direction": "sd_direction", "zenith": "sd_zenith", "slope": "sd_distance", "horizontal": "sd_distance"}


@dataclass(frozen=True)
class ObservationFile:
    sightings: tuple[Sighting, ...]
    notes: tuple[str, ...]


def read_observations(path: str | Path, *, degrees: bool = False) -> ObservationFile:
    """Angles are gon, or with `degrees` decimal degrees, unless the file says."""
    file = read_text(path)
    table = read_table(file, _VOCABULARY)
    if table.header is None:
        raise file.error(
            "No header names the target and the direction. Begin the file with a line such as "
            "target,direction_gon,zenith_gon,slope_m,instrument_height_m,target_height_m."
        )
    if not table.rows:
        raise file.error("The file holds a header and no sightings. Give one line for each pointing.")
    target = table.column("target", unique=False) or 0
    if len(table.rows) > MAX_SIGHTINGS or len({row.cell(target) for row in table.rows}) > MAX_TARGETS:
        raise file.error(
            f"The file is over the limit of {MAX_TARGETS} targets or {MAX_SIGHTINGS:,} sightings. "
            "Keep only the sightings of control points."
        )
    columns = {role: column for role in _ANGLES + _LENGTHS if (column := table.column(role)) is not None}
    _check_layout(table, target, list(columns.values()))

    units = _units(table, columns, degrees)
    records = [_values(table, row, columns, units) for row in table.rows]
    if any(kind in values and sd not in values for values in records for kind, sd in _DEVIATIONS.items()):
        file.note(
            f"Where no standard deviation is given, {Sighting.sd_direction / GONS.size * 1000:g} mgon and "
            f"{Sighting.sd_distance * 1000:g} mm were assumed."
        )
    _check_heights(table, records)
    sightings = (_sighting(table, row, target, values) for row, values in zip(table.rows, records, strict=True))
    return ObservationFile(tuple(sightings), tuple(file.notes))


def _check_layout(table: Table, target: int, numeric: list[int]) -> None:
    station = table.column("station")
    table.check_numbers(numeric, [target])
    table.note_unused((target, station, *numeric))
    stations = dict.fromkeys(filter(None, (row.cell(station) for row in table.rows)))
    if len(stations) > 1:
        raise table.file.error(f"The sightings are from several stations, {listing(stations)}. Keep one in a file.")
    for row in table.rows:
        if table.separator == SPACES and len(row.cells) <= max(numeric):
            raise table.file.error(MISSING_BETWEEN_SPACES, row.line)


def _units(table: Table, columns: dict[str, int], degrees: bool) -> dict[str, Unit]:
    units = {role: table.unit(column, angle=role in _ANGLES) for role, column in columns.items()}
    if GRAD in units.values():
        meant = DEGREE if degrees or any(heading.german for heading in table.headings.values()) else GONS
        table.file.note(f"Grad is a degree in German and a gon in English; the {meant.name} was assumed.")
        units = {role: meant if unit == GRAD else unit for role, unit in units.items()}
    angle_unit = units["direction"] or units.get("zenith") or (DEGREE if degrees else GONS)
    for roles, assumed in ((_ANGLES, angle_unit), (_LENGTHS, METRE)):
        if unstated := [role.replace("_", " ") for role in roles if role in units and units[role] is None]:
            table.file.note(f"No unit is stated for {listing(unstated)}; the {assumed.name} was assumed.")
    return {role: unit or (angle_unit if role in _ANGLES else METRE) for role, unit in units.items()}


def _values(table: Table, row: Row, columns: dict[str, int], units: dict[str, Unit]) -> dict[str, float]:
    numbers = {role: table.number(row, column, role.replace("_", " ")) for role, column in columns.items()}
    values = {role: number * units[role].size for role, number in numbers.items() if number is not None}
    for role in _POLES:
        table.check_pole(row, columns.get(role), role.replace("_", " "), values.get(role))
    return values


def _check_heights(table: Table, records: list[dict[str, float]]) -> None:
    """People write the instrument height in the first row only, and zero for the others would be wrong."""
    with_zenith = [(row.line, values) for row, values in zip(table.rows, records, strict=True) if "zenith" in values]
    for role in _POLES:
        if lines := [line for line, values in with_zenith if role not in values]:
            if role == "instrument_height" and any(values.get(role) for values in records):
                raise table.file.error("The instrument height is missing here. Give it in every line.", lines[0])
            unread = " Only its column counts, not a title." if table.remarks else ""
            table.file.note(f"Where no {role.replace('_', ' ')} is given, 0 was assumed.{unread}")


def _sighting(table: Table, row: Row, target_column: int, values: dict[str, float]) -> Sighting:
    target = row.cell(target_column)
    if not target or not values.keys() & _DEVIATIONS.keys():
        problem = "The line lacks a target or a measurement, or has another separator. Complete or remove it."
        raise table.file.error(problem, row.line)
    if abs(values.get("direction", 0)) > math.tau + 1e-9:
        raise table.file.error("The direction is more than a full turn. Check it and its unit.", row.line)
    rest = {role: value for role, value in values.items() if role not in ("direction", "zenith", "slope")}
    sighting = Sighting(target, values.get("direction"), values.get("zenith"), values.get("slope"), **rest)
    try:
        sighting.check()
    except GeometryError as error:
        raise table.file.error(str(error), row.line) from None
    return sighting
