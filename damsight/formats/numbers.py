"""Numbers as people write them, with a decimal point or a decimal comma and perhaps grouped in thousands."""

import math
import re
from typing import NamedTuple

_PLAIN = re.compile(r"[+-]?(?:[0-9]+(?:([.,])([0-9]*))?|([.,])([0-9]+))(?:[eE][+-]?[0-9]+)?")
# Grouping by point or comma counts only where the other mark, or a second group, shows that it is grouping.
_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2}([.,' ])[0-9]{3}(?:\1[0-9]{3})*(?:(?!\1)[.,][0-9]+)?")
_TYPOGRAPHY = str.maketrans({"\u2212": "-", "\u2019": "'", "\xa0": " ", "\u202f": " ", "\u2009": " "})
_LONGEST = 40


class Number(NamedTuple):
    value: float
    mark: str  # the decimal mark; empty for a whole number
    decimals: int


def parse_number(cell: str) -> Number | None:
    """None for anything else, nan and inf included."""
    if len(cell) > _LONGEST:
        return None
    cell = cell if cell.isascii() else cell.translate(_TYPOGRAPHY)
    plain = _PLAIN.fullmatch(cell)
    if plain is None and (grouped := _GROUPED.fullmatch(cell)):
        cell = cell.replace(grouped[1], "")
        plain = _PLAIN.fullmatch(cell)
    if plain is None or not math.isfinite(value := float(cell.replace(",", "."))):
        return None
    return Number(value, plain[1] or plain[3] or "", len(plain[2] or plain[4] or ""))


def is_blank(cell: str) -> bool:
    """Empty, or the dashes that instruments print for a missing value."""
    return not cell.strip("-. \u2013\u2014")
