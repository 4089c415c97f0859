"""What tables of points and text clouds share: the headings of coordinates, and which of two columns is East."""

import re
from collections.abc import Collection
from statistics import median

from damsight.formats.dialect import SAMPLE_LINES, SPACES
from damsight.formats.headings import Heading, compounds, roles_of
from damsight.formats.numbers import is_blank, numbers_in
from damsight.formats.table import Table
from damsight.formats.text import listing

ENGLISH = {
    "id": "id pointid pointname pointnumber pointno pointnr ptid ptname ptno point pt pnt pid name number no p "
    "station target",
    "east": "east easting eastings e gride grideast grideasting localeast localeasting eastingx xeast xeasting",
    "north": "north northing northings n gridn gridnorth gridnorthing localnorth localnorthing northingy ynorth "
    "ynorthing",
    # The last two are German, but as in CAD, so they do not speak for the German order of X and Y.
    "height": "height elevation elev el ele z h ht hgt level rl altitude alt orthoheight orthometricheight "
    "zcoord zcoordinate elevationz heightz zkoordinate zwert",
    "x": "x xcoord xcoordinate",
    "y": "y ycoord ycoordinate",
    "code": "code pointcode featurecode description desc d rawdescription",
    "target_height": f"{compounds('target prism reflector refl', 'height ht hgt')} th hr",
    "prism": f"prism reflector {compounds('prism reflector target', 'type')}",
    "prism_constant": compounds("prism reflector leica additive", "constant const"),
    "ring": "ring",
}
GERMAN = {
    "id": "punktnummer punktnr punktname punktid punktbezeichnung punkt festpunkt pktnr pkt pnr nummer nr bezeichnung",
    "east": "rechtswert rechtsw rechts rw r ost ostwert o yrechts yrechtswert yost rechtswerty rechtsy osty",
    "north": "hochwert hochw hoch hw nord nordwert xhoch xhochwert xnord hochwertx hochx nordx",
    "height": f"höhe {compounds('orth ortho orthom orthometr orthometrische normal gebrauchs see meeres', 'höhe')} "
    "höhez höheh zhöhe höhenwert kote",
    "x": "xkoordinate xwert",
    "y": "ykoordinate ywert",
    "code": "punktcode punktart art beschreibung",
    "target_height": compounds("ziel reflektor refl prismen prisma tafel zieltafel signal", "höhe"),
    "prism": "prisma reflektor prismentyp reflektortyp",
    "prism_constant": "prismenkonstante reflektorkonstante additionskonstante",
}
_GEOGRAPHIC = re.compile(r"(lat|long?|latitude|longitude|breite|länge)(?![a-z])", re.IGNORECASE)
_RECHTS = {"r", "rw", "rechts", "rechtswert"}
# (east, north) ranges that are implausible the other way round.
_GRIDS = (
    ((-9e5, 9e5), (4e6, 1e7)),  # UTM and its like, and Austria's Gauss-Krueger with its five million
    ((2.8e7, 3.9e7), (4e6, 1e7)),  # UTM with the zone in front
    ((3.3e6, 4.7e6), (5.2e6, 6.2e6)),  # Germany's Gauss-Krueger
    ((2.48e6, 2.84e6), (1.07e6, 1.3e6)),  # Switzerland's LV95
)


def is_header(headings: Collection[Heading]) -> bool:
    roles, spellings = roles_of(headings), {heading.spelling for heading in headings}
    has_plan = roles >= {"east", "north"} or roles >= {"x", "y"} or ("h" in spellings and bool(spellings & _RECHTS))
    return has_plan or roles >= {"id", "east", "height"}  # the last, to say that North is missing


def plan_columns(table: Table) -> tuple[int, int, bool]:
    """East, North and True where the header names them, and otherwise X, Y and False."""
    spelt_h = [column for column, heading in table.headings.items() if heading.spelling == "h"]
    has_rechts = any(heading.role == "east" and heading.spelling in _RECHTS for heading in table.headings.values())
    if spelt_h and has_rechts and table.column("north") is None:  # Rechts and Hoch
        table.headings[spelt_h[0]] = table.headings[spelt_h[0]]._replace(role="north")
        if len(spelt_h) > 1:
            table.file.note("Two columns are named H; the first was taken for Hochwert. If not, name them in full.")
    for roles, named in ((("east", "north"), True), (("x", "y"), False)):
        first, second = map(table.column, roles)
        if first is not None and second is not None:
            return first, second, named
    problem = "The header has no column for North. Name it North or Hochwert."
    raise table.file.error(problem, table.header.line if table.header else None)


def refuse_unknown_header(table: Table, remedy: str, *, any_words: bool) -> None:
    """Words over the columns are a header that is not understood, and no ground for assuming an order.

    Without `any_words`, and between spaces, where every title has words, some of them must be known.
    """
    first = table.rows[0]
    width = len([cell for cell in first.cells if cell])
    for remark in (remark for remark in table.remarks if remark.line < first.line):
        words = [cell for cell in remark.cells if not is_blank(cell)]
        if len(words) < max(width, 3) or numbers_in(words):
            continue
        known = sum(bool(table.vocabulary.read(word) or _GEOGRAPHIC.match(word)) for word in words)
        if known > (1 if len(words) == width else 2) or (any_words and table.separator != SPACES):
            problem = f"The file holds the columns {listing(words)}, and no East and North."
            raise table.file.error(f"{problem} If they are grid coordinates, {remedy}.", remark.line)


def is_german(table: Table) -> bool:
    """X is East in CAD and GIS, and North in the surveying of German-speaking countries."""
    return any(heading.german and heading.role in ("id", "height") for heading in table.headings.values())


def east_by_size(table: Table, one: int, other: int) -> int | None:
    """The column that is East, where the values fit a national grid one way only."""

    def typical(column: int) -> float:
        cells = [row.cell(column) for row in table.rows[:SAMPLE_LINES]]
        return median([number.value for number in numbers_in(cells)] or [0])

    for east, north in ((one, other), (other, one)):
        easting, northing = typical(east), typical(north)
        if any(e[0] < easting < e[1] and n[0] < northing < n[1] for e, n in _GRIDS):
            return east
    return None
