"""What every analysis of a cloud hands over."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    pass

SUMMARY = "summary.json"
SUMMARY_VERSION = 1


@dataclass(frozen=True)
class ResultTable:
    headings: Sequence[str]
    """With their units, such as `depth_mm`."""
    rows: Sequence[Sequence[str | float | None]]

    @classmethod
    def of(cls, records: Sequence[object], names: Sequence[str]) -> "ResultTable":
        return cls(names, [[getattr(record, name) for name in names] for record in records])


@dataclass(frozen=True)
class Sheet:
    """A result in words and numbers, as the terminal, the report and the application show it."""

    analysis: str
    """Names its folder: damage, repair, tank, axis or compare."""
    title: str
    figures: Sequence[tuple[str, str]]
    """A name, and a value with its unit."""
    table: ResultTable
    notes: Sequence[str] = ()
    attention: Sequence[str] = ()
    """What belongs in the report's summary, such as a tolerance that is exceeded."""


@dataclass(frozen=True, eq=False, kw_only=True)
class CloudResult:
    """What the results of all analyses of clouds have."""

    findings: tuple[str, ...] = ()
    """Sentences on what needs attention, such as a tolerance that is exceeded. The report's summary has the same."""
    notes: tuple[str, ...] = ()
    """What was assumed or left out."""
    warnings: tuple[str, ...] = ()
    files: tuple[Path, ...] = ()
    """The pictures, the table and the cloud that were written, all in one folder."""
    _sheet: Sheet = field(default=Sheet("", "", (), ResultTable((), ())), repr=False)
