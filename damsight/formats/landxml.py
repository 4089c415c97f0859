"""Points from LandXML, with or without Leica's HeXML extension."""

import re
from collections import Counter
from itertools import islice
from typing import cast

from lxml import etree

from damsight.formats.headings import unit_named
from damsight.formats.numbers import LARGEST, numbers_in
from damsight.formats.survey_point import Order, PointFile, SurveyPoint, plan_unit
from damsight.formats.text import MAX_RECORDS, TextFile, listing
from damsight.formats.units import METRE, Unit

MAX_TAGS = 3_000_000
"""The parsed tree takes many times the room of the file."""

_SAME_VALUE = 0.001
_HEXML = "{http://xml.hexagon.com/schema/HeXML"
_OTHER_CONTENT = ("Surface", "Alignment", "Parcel", "PlanFeature", "PipeNetwork", "RawObservation", "TPSImage")

_Values = tuple[float, float, float | None]  # north, east, height


def is_xml(file: TextFile) -> bool:
    return re.match(r"\s*<[?!A-Za-z]", file.text) is not None


def read_landxml(file: TextFile, order: Order | None, chosen_unit: Unit | None) -> PointFile:
    root = parse_landxml(file)
    if any(next(islice(root.iter(tag), MAX_RECORDS, None), None) is not None for tag in ("{*}CgPoint", "{*}Grid")):
        raise file.error(f"The file is over the limit of {MAX_RECORDS:,} points. Export only what is needed.")
    stated_unit, height_unit = _units(file, root)
    unit = plan_unit(file, stated_unit, chosen_unit)
    grids = _hexml_grids(file, root)
    records: list[tuple[str, _Values, str]] = []
    empty, overruled = [], []
    for element in root.iter("{*}CgPoint"):
        name = element.get("name") or element.get("oID") or ""
        values = _values(file, element, (element.text or "").split())
        if values and order == "PENZD":
            values = (values[1], values[0], values[2])
        if twins := grids.get(element.get("oID") or "") or grids.get(name):
            grid = twins.pop(0)
            if values and max(abs(grid[0] - values[0]), abs(grid[1] - values[1])) > _SAME_VALUE:
                overruled.append(name)
            values = (grid[0], grid[1], values[2] if values and grid[2] is None else grid[2])
        if values and not name:
            raise file.error("A CgPoint has no name. Give it one.", line_of(element))
        if values:
            records.append((name, values, element.get("code") or element.get("desc") or ""))
        elif element.get("pntRef") is None:  # a reference only puts a point in a group
            empty.append(name)
    records += [(name, values, "") for name, unlisted in grids.items() for values in unlisted]
    if not records:
        raise file.error(f"This LandXML file holds no CgPoint coordinates, {_contents(root)}. Export it with points.")

    if order == "PENZD":
        file.notes.append("CgPoints were read East first, as --order asks, although LandXML puts North first.")
    if overruled:
        file.notes.append(f"CgPoint and HeXML Grid differ, and Grid was taken: {listing(overruled)}.")
    if empty:
        file.notes.append(f"Points without grid coordinates were passed over: {listing(empty)}.")
    plan, rise = (unit or METRE).size, (height_unit or unit or METRE).size
    points = tuple(SurveyPoint(name, e * plan, n * plan, h and h * rise, code) for name, (n, e, h), code in records)
    return PointFile(points, "LandXML", unit.name if unit else None, tuple(file.notes), file.path)


def parse_landxml(file: TextFile) -> etree._Element:
    """The one way in for XML. Without a DTD there are no entities, and nothing is ever fetched."""
    if "<!DOCTYPE" in file.text:
        raise file.error("The file declares a DTD or XML entities, which are not read. Export it as plain LandXML.")
    if file.text.count("<") > MAX_TAGS:
        raise file.error(f"The file is over the limit of {MAX_TAGS:,} XML tags. Export only what is needed.")
    # The text is already decoded, so its declaration of an encoding no longer holds.
    text = re.sub(r"\A(\s*)<\?xml\s[^>]*\?>", r"\1", file.text)
    parser = etree.XMLParser(
        encoding="utf-8", resolve_entities=False, load_dtd=False, no_network=True, remove_comments=True, remove_pis=True
    )
    try:
        root = etree.fromstring(text.encode(errors="replace"), parser)
    except etree.XMLSyntaxError as error:
        raise file.error(f"The XML is damaged or cut short ({error.msg}). Export it again.", error.lineno) from None
    if (kind := etree.QName(root).localname) != "LandXML":
        raise file.error(f"This XML file holds <{kind}>, not LandXML. Export the points as LandXML, GSI or CSV.")
    return root


def _units(file: TextFile, root: etree._Element) -> tuple[Unit | None, Unit | None]:
    system = root.find("{*}Units/*[@linearUnit]")
    if system is None:
        return None, None
    names = (system.get("linearUnit", ""), system.get("elevationUnit") or system.get("linearUnit", ""))
    plan, height = map(unit_named, names)
    if plan is None or height is None or plan.is_angle or height.is_angle:
        raise file.error(f"The unit {listing(dict.fromkeys(names))} is unknown. Export in metres.", line_of(system))
    if height != plan:
        file.notes.append(f"Heights have a unit of their own, the {height.name}.")
    return plan, height


def _hexml_grids(file: TextFile, root: etree._Element) -> dict[str, list[_Values]]:
    """HeXML names its axes, so it is right even in the exports whose CgPoints are swapped."""
    grids: dict[str, list[_Values]] = {}
    for point in root.iter("{*}Point"):
        grid, name = point.find("{*}Coordinates/{*}Local/{*}Grid"), point.get("uniqueID")
        if point.tag.startswith(_HEXML) and grid is not None and name and grid.get("n") and grid.get("e"):
            words = [word for axis in ("n", "e", "hghthO") if (word := grid.get(axis))]
            if values := _values(file, grid, words):
                grids.setdefault(name, []).append(values)
    return grids


def _values(file: TextFile, element: etree._Element, words: list[str]) -> _Values | None:
    if not words:
        return None
    values = [number.value for number in numbers_in(words) if abs(number.value) <= LARGEST]
    if len(values) != len(words) or len(values) not in (2, 3):
        problem = f"{' '.join(words)[:60]!r} is not North, East and height. Correct or remove the point."
        raise file.error(problem, line_of(element))
    return values[0], values[1], values[2] if len(values) == 3 else None


def _contents(root: etree._Element) -> str:
    counts = Counter(etree.QName(element).localname for element in root.iter(*(f"{{*}}{n}" for n in _OTHER_CONTENT)))
    return (
        "only " + ", ".join(f"{count} {name}" for name, count in counts.items())
        if counts
        else "and no other survey data"
    )


def line_of(element: etree._Element) -> int | None:
    return cast("int | None", element.sourceline)  # the stubs give it the wrong type
