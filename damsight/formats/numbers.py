"""Numbers as people write them, with a decimal point or a decimal comma and perhaps grouped in thousands."""

import math
import re
from collections.abc import Iterable
from typing import NamedTuple

LARGEST = 1e11
"""Of a coordinate or a measurement, even in millimetres."""

_PLAIN = re.compile(r"[+-]?(?:[0-9]+(?:([.,])([0-9]*))?|([.,])([0-9]+))(?:[eE][+-]?[0-9]+)?")
# Grouping by point or comma counts only where the other mark, or a second group, shows that it is grouping.
_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2}([.,' ])[0-9]{3}(?:\1[0-9]{3})*(?:(?!\1)[.,][0-9]+)?")
_TYPOGRAPHY = str.maketrans({"\u2212": "-", "\u2019": "'", "\xa0": " ", "\u202f": " ", "\u2009": " "})
_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_EXPONENT = re.compile(r"[+-]?[0-9][.,]([0-9]+)[eE]\+?([0-9]{1,3})")
_OTHER_MARK = {".": ",", ",": "."}
_LONGEST = 40


class Number(NamedTuple):
    value: float
    mark: str  # the decimal mark; empty for a whole number
    decimals: int
    implied_mark: str  # the same, but 1.234.567 too shows that it is a comma


def parse_number(cell: str) -> Number | None:
    """None for anything else, nan and inf included."""
    if len(cell) > _LONGEST:
        return None
    cell = cell if cell.isascii() else cell.translate(_TYPOGRAPHY)
    plain, implied = _PLAIN.fullmatch(cell), ""
    if plain is None and (grouped := _GROUPED.fullmatch(cell)):
        cell, implied = cell.replace(grouped[1], ""), _OTHER_MARK.get(grouped[1], "")
        plain = _PLAIN.fullmatch(cell)
    if plain is None or not math.isfinite(value := float(cell.replace(",", "."))):
        return None
    mark = plain[1] or plain[3] or ""
    return Number(value, mark, len(plain[2] or plain[4] or ""), mark or implied)


def numbers_in(cells: Iterable[str]) -> list[Number]:
    return [number for cell in cells if (number := parse_number(cell))]


def could_be_thousands(cell: str) -> bool:
    """True for 1,234, which is read as a decimal."""
    return _THOUSANDS.fullmatch(cell) is not None


def looks_rounded(cell: str) -> bool:
    """True for 5,01E+06, which a spreadsheet saves from a narrow column: its digits stop before the units."""
    parts = _EXPONENT.fullmatch(cell)
    return parts is not None and len(parts[1]) < int(parts[2])


def is_blank(cell: str) -> bool:
    """Empty, or the dashes that instruments print for a missing value."""
    return not cell.strip("-. \u2013\u2014")
