"""What every reader of points returns."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

Order = Literal["PNEZD", "PENZD"]


@dataclass(frozen=True)
class SurveyPoint:
    id: str
    east: float
    north: float
    height: float | None
    code: str = ""
    target_height: float | None = None  # of the prism above the point, where the file has a column for it


@dataclass(frozen=True)
class PointFile:
    points: tuple[SurveyPoint, ...]  # in file order, repeated names included
    format: str
    unit: str | None  # the file's own, from which the points were converted to metres; None: they are as written
    notes: tuple[str, ...]  # what was assumed or passed over
    path: Path = Path()
