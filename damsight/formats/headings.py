"""What a column heading means, in English or German and whatever its case, spacing or unit."""

import re
import unicodedata
from collections.abc import Callable, Collection, Mapping, Sequence
from itertools import product
from typing import NamedTuple

from damsight.formats.units import GONS, UNITS, Unit

_LONGEST = 80
_SPELT_OUT = str.maketrans({"ä": "ae", "ö": "oe", "ü": "ue", "°": " deg ", "\u03c3": " sigma "})
# An umlaut may also be typed without its dots, or be lost with its code page.
_UMLAUTS = (_SPELT_OUT, str.maketrans("äöü", "aou"), str.maketrans("", "", "äöü"))
_BRACKETS = re.compile(r"[(\[][^()\[\]]*[)\]]")
_WIDE_GAP = re.compile(r"\s{2,}|\t")
_MINUTES = re.compile("°\\W*['\u2032\u2019]")
# Words that only name a grid or a datum, as in `Höhe ü. NN`, `Höhe ü. A.`, `Rechtswert GK M31` or `UTM 33N East`.
_DATUM = re.compile(
    r"\b(ue(ber)?( ?(a|adria|nh?n|meer))?|adria|nh?n|a?msl|asl|gauss|krueger|m(28|31|34)|l[vn]\d+|[ck]oord[a-z]*"
    r"|(utm|gk|bmn|mgi|etrs|dhhn|navd|evrf)( ?\d+n?)?|(epsg|zone) ?\d+n?)\b"
)


class Heading(NamedTuple):
    role: str
    spelling: str
    rank: int  # where two headings could play one role, the lower takes it
    german: bool
    unit: Unit | None = None
    unknown: str = ""  # what stands in brackets, where the unit would, and is not understood


class Vocabulary:
    """The roles of a kind of table, each with its spellings in order of preference, and which make a header."""

    def __init__(
        self, english: Mapping[str, str], german: Mapping[str, str], is_header: Callable[[Collection[Heading]], bool]
    ) -> None:
        self._is_header = is_header
        self._known: dict[str, Heading] = {}
        for role, words in english.items():
            in_german = german.get(role, "").split()
            # An abbreviation is more likely to mean something else than a word is.
            for rank, word in enumerate(sorted(words.split() + in_german, key=lambda word: len(word) == 1)):
                for spelling in (word.translate(umlauts) for umlauts in _UMLAUTS):
                    self._known[spelling] = Heading(role, word, rank, word in in_german)

    def header(self, cells: Sequence[str]) -> dict[int, Heading]:
        """The headings that are understood, by column; none unless they make a header."""
        headings = {column: heading for column, cell in enumerate(cells) if (heading := self.read(cell))}
        return headings if self._is_header(headings.values()) else {}

    def read(self, cell: str) -> Heading | None:
        heading = self._named(_BRACKETS.sub(" ", cell[:_LONGEST]))
        if heading is None:
            return None
        unit, unknown = heading.unit, ""
        for aside in _BRACKETS.findall(cell[:_LONGEST]):
            if stated := unit_named(aside):
                unit = unit or stated
            elif other := self._named(aside):
                if len(heading.spelling) == 1 and other.spelling not in ("x", "y", "z"):  # as in `Y (Rechtswert)`
                    heading = other
            elif aside[1:-1].strip("- ") and (not _words(aside) or _without_datum(_words(aside))):
                unknown = aside
        return heading._replace(unit=unit, unknown="" if unit else unknown)

    def split_on_spaces(self, line: str, width: int) -> list[str]:
        """Headings that are set apart by spaces, though some, such as `Point ID` or `East (m)`, hold one.

        `SD Hz` may be one heading or two; the `width` of the lines below decides, and wider gaps if they fit it.
        """
        wide = _WIDE_GAP.split(line.strip())
        if len(wide) == width and self.header(wide) and not any(map(self._is_several, wide)):
            return wide
        single: list[str] = []
        joined: list[str] = []
        for gap, word in re.findall(rf"(\s*)({_BRACKETS.pattern}|\S+)", line.strip()):
            is_unit = word[0] in "([" or unit_named(word) is not None
            for cells in (single, joined):
                if cells and (is_unit or (cells is joined and gap == " " and self._goes_on(cells[-1], word))):
                    cells[-1] += f" {word}"
                else:
                    cells.append(word)
        roles = {heading.role for cell in single if (heading := self.read(cell))}
        return single if len(single) == len(roles) == width else joined

    def _is_several(self, cell: str) -> bool:
        return self.read(cell) is None and all(map(self.read, cell.split()))

    def _goes_on(self, cell: str, word: str) -> bool:
        is_finished = cell[-1] in ")]" or len(cell) == len(word) == 1  # `H R` is not `hr`
        return not is_finished and self.read(f"{cell} {word}") is not None

    def _named(self, text: str) -> Heading | None:
        every = _words(text)
        for words in (every, _without_datum(every)):
            for end in range(len(words), 0, -1):
                if heading := self._known.get("".join(words[:end])):
                    unit = unit_named(" ".join(words[end:]))
                    if unit or end == len(words):
                        return heading._replace(unit=unit)
        return None


def compounds(firsts: str, seconds: str) -> str:
    """Spellings made of any of the first words and any of the second."""
    return " ".join(map("".join, product(firsts.split(), seconds.split())))


def roles_of(headings: Collection[Heading]) -> set[str]:
    return {heading.role for heading in headings}


def unit_named(text: str) -> Unit | None:
    if text in ("[g]", "(g)"):  # without brackets it is green
        return GONS
    every = _words(text)
    spellings = ("".join(words) for words in (every, _without_datum(every)))
    return next((unit for name in spellings if (unit := UNITS.get(name) or UNITS.get(name.removeprefix("in")))), None)


def _without_datum(words: list[str]) -> list[str]:
    return _DATUM.sub("", " ".join(words)).split()


def _words(text: str) -> list[str]:
    spelt = _MINUTES.sub(" dms ", unicodedata.normalize("NFC", text)).casefold().translate(_SPELT_OUT)
    return re.findall(r"[a-z0-9]+", unicodedata.normalize("NFKD", spelt).encode("ascii", "ignore").decode())
