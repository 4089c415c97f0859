"""One station's sightings from a table with a header, one pointing a row."""

import math
from pathlib import Path

from damsight.formats.headings import Vocabulary
from damsight.formats.table import SPACES, Row, Table, read_table
from damsight.formats.text import listing, read_text
from damsight.formats.units import DEGREE, GONS, METRE, Unit
from geometry.errors import GeometryError
from geometry.resection import Sighting

MAX_TARGETS = 100

_VOCABULARY = Vocabulary(
    {
        "target": "target targetid ziel zielpunkt id pointid point name punktnummer punktnr punkt nr",
        "direction": "direction dir hz horizontalangle horizontaldirection richtung horizontalrichtung "
        "horizontalwinkel",
        "zenith": "zenith zenithangle v vz zenit zenitwinkel zenitdistanz vertikalwinkel",
        "slope": "slope slopedistance slopedist sd schraegdistanz schraegstrecke schraegentfernung schragdistanz "
        "schragstrecke schrgdistanz schrgstrecke",
        "horizontal": "horizontal horizontaldistance hd horizontaldistanz horizontalstrecke",
        "instrument_height": "instrumentheight hi ih instrumentenhoehe instrumentenhohe instrumentenhhe",
        "target_height": "targetheight prismheight reflectorheight ht th hr zielhoehe zielhohe zielhhe "
        "reflektorhoehe reflektorhohe reflektorhhe prismenhoehe",
        "sd_direction": "sddirection sdhz sigmadirection sdrichtung sigmarichtung",
        "sd_zenith": "sdzenith sdv sigmazenith sdzenit sdzenitwinkel sigmazenit",
        "sd_distance": "sddistance sigmadistance sddistanz sdstrecke sigmadistanz sigmastrecke",
        "station": "station stationid standpunkt",
    }
)
_ANGLES = ("direction", "zenith", "sd_direction", "sd_zenith")
_LENGTHS = ("slope", "horizontal", "instrument_height", "target_height", "sd_distance")
_DEVIATIONS = {"direction": "sd_direction", "zenith": "sd_zenith", "slope": "sd_distance", "horizontal": "sd_distance"}


def read_observations(path: str | Path, *, degrees: bool = False, notes: list[str] | None = None) -> list[Sighting]:
    """Angles are gon, or with `degrees` decimal degrees, unless a heading says. Assumptions are added to `notes`."""
    file = read_text(path)
    table = read_table(file, _VOCABULARY, lambda roles: roles >= {"target", "direction"})
    if table.header is None:
        raise file.error(
            "No header names the target and the direction. Begin the file with a line such as "
            "target,direction_gon,zenith_gon,slope_m,instrument_height_m,target_height_m."
        )
    if not table.rows:
        raise file.error("The file holds a header and no sightings. Give one line for each pointing.")
    columns = {role: column for role in _ANGLES + _LENGTHS if (column := table.column(role)) is not None}
    _refuse_unclear_layout(table, table.header, columns)

    units = {role: table.unit(column, angle=role in _ANGLES) for role, column in columns.items()}
    angle_unit = units["direction"] or units.get("zenith") or (DEGREE if degrees else GONS)
    if unstated := [role for role, unit in units.items() if unit is None]:
        file.notes.append(f"No unit is stated for {listing(unstated)}; {angle_unit.name}s and metres were assumed.")
    assumed = {role: unit or (angle_unit if role in _ANGLES else METRE) for role, unit in units.items()}
    records = [_values(table, row, columns, assumed) for row in table.rows]
    if any(kind in values and sd not in values for values in records for kind, sd in _DEVIATIONS.items()):
        file.notes.append(
            f"Where no standard deviation is given, {Sighting.sd_direction / GONS.size * 1000:g} mgon and "
            f"{Sighting.sd_distance * 1000:g} mm were assumed."
        )
    _refuse_patchy_instrument_height(table, records)

    sightings = [_sighting(table, row, values) for row, values in zip(table.rows, records, strict=True)]
    if len({sighting.target for sighting in sightings}) > MAX_TARGETS:
        raise file.error(f"There are over {MAX_TARGETS} targets. Keep only the sightings of control points.")
    if notes is not None:
        notes += file.notes
    return sightings


def _refuse_unclear_layout(table: Table, header: Row, columns: dict[str, int]) -> None:
    table.refuse_if_cut_short(list(columns.values()))
    if unused := [cell for column, cell in enumerate(header.cells) if cell and column not in table.headings]:
        table.file.notes.append(f"Columns not used: {listing(unused)}.")
    stations = dict.fromkeys(filter(None, (row.cell(table.column("station")) for row in table.rows)))
    if len(stations) > 1:
        raise table.file.error(f"The sightings are from several stations, {listing(stations)}. Keep one in a file.")
    for row in table.rows:
        if table.separator == SPACES and len(row.cells) <= max(columns.values()):
            problem = "A value is missing, and spaces do not show which. Write - in its place, or use semicolons."
            raise table.file.error(problem, row.line)


def _values(table: Table, row: Row, columns: dict[str, int], units: dict[str, Unit]) -> dict[str, float]:
    numbers = {role: table.number(row, column, role.replace("_", " ")) for role, column in columns.items()}
    return {role: number * units[role].size for role, number in numbers.items() if number is not None}


def _refuse_patchy_instrument_height(table: Table, records: list[dict[str, float]]) -> None:
    """People write it in the first row only, and zero for the others would be wrong."""
    if any(values.get("instrument_height") for values in records):
        for row, values in zip(table.rows, records, strict=True):
            if "zenith" in values and "instrument_height" not in values:
                raise table.file.error("The instrument height is missing here. Give it in every line.", row.line)


def _sighting(table: Table, row: Row, values: dict[str, float]) -> Sighting:
    target = row.cell(table.column("target", unique=False))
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
