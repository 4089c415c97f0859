"""What a column heading means, in English or German and whatever its case, spacing or unit."""

import re
import unicodedata
from collections.abc import Mapping
from typing import NamedTuple

from damsight.formats.units import UNITS, Unit

_UMLAUTS = str.maketrans({"ä": "ae", "ö": "oe", "ü": "ue", "°": " deg "})
_BRACKETS = re.compile(r"[(\[][^()\[\]]*[)\]]")


class Heading(NamedTuple):
    role: str
    spelling: str
    rank: int  # where two headings could play one role, the lower takes it
    unit: Unit | None


class Vocabulary:
    """The roles of a kind of table, each with its spellings in order of preference."""

    def __init__(self, spellings: Mapping[str, str]) -> None:
        self._roles = {
            spelling: (role, rank) for role, words in spellings.items() for rank, spelling in enumerate(words.split())
        }

    def read(self, cell: str) -> Heading | None:
        words = _words(_BRACKETS.sub(" ", cell[:80]))
        bracketed = next(filter(None, map(unit_named, _BRACKETS.findall(cell[:80]))), None)
        for end in range(len(words), 0, -1):
            spelling, suffix = "".join(words[:end]), " ".join(words[end:])
            if spelling in self._roles and (not suffix or unit_named(suffix)):
                role, rank = self._roles[spelling]
                return Heading(role, spelling, rank, unit_named(suffix) or bracketed)
        return None

    def split_on_spaces(self, line: str) -> list[str]:
        """Headings that are set apart by spaces, though some, such as `Point ID` or `East (m)`, hold one."""
        cells: list[str] = []
        for word in re.findall(r"[(\[][^()\[\]]*[)\]]|\S+", line):
            if cells and (word[0] in "([" or self.read(f"{cells[-1]} {word}")):
                cells[-1] += f" {word}"
            else:
                cells.append(word)
        return cells


def unit_named(text: str) -> Unit | None:
    return UNITS.get("".join(_words(text)).removeprefix("in")) or UNITS.get("".join(_words(text)))


def _words(text: str) -> list[str]:
    spelled = unicodedata.normalize("NFC", text).casefold().translate(_UMLAUTS)
    return re.findall(r"[a-z0-9]+", unicodedata.normalize("NFKD", spelled).encode("ascii", "ignore").decode())
