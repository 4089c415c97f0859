"""What every reader of points takes and returns."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from damsight.formats.text import TextFile
from damsight.formats.units import Unit

Order = Literal["PNEZD", "PENZD"]
HOLE = re.compile(r"hole|loch", re.IGNORECASE)
"""How the code of an outline's point begins if it belongs to a hole."""


@dataclass(frozen=True)
class SurveyPoint:
    """A named point. Lengths are metres, or as written where the unit of the file is not known."""

    id: str
    east: float
    north: float
    height: float | None
    code: str = ""
    target_height: float | None = None
    """Of the prism above the point, where the file has a column for it."""
    prism: str | None = None
    """Its type as written, or its constant with the unit, where the file has a column for either."""


@dataclass(frozen=True)
class PointFile:
    """The points of a control file."""

    points: tuple[SurveyPoint, ...]
    """In the order of the file, repeated names included."""
    format: str
    """One of table, GSI and LandXML."""
    unit: str | None
    """Such as "foot": that from which the points were converted to metres. None if they are as written."""
    notes: tuple[str, ...]
    """What was assumed or passed over."""
    path: Path


def plan_unit(file: TextFile, stated: Unit | None, chosen: Unit | None) -> Unit | None:
    """The unit that the file states, or else the one that the user has chosen for it."""
    if stated and chosen and stated != chosen:
        raise file.error(f"The file states its own unit, the {stated.name}. Leave out --unit, or correct the file.")
    if not stated and not chosen:
        file.note("The file states no unit for East and North; they are taken as written, as metres.")
    return stated or chosen
