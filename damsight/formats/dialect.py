"""From lines to cells: which separator a table has, and its quotation marks."""

import csv
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from damsight.formats.headings import Vocabulary
from damsight.formats.numbers import numbers_in
from damsight.formats.text import MAX_LINE, Line, TextFile

SPACES = " "
SEPARATORS = ("\t", ";", "|", ",", SPACES)  # the first wins a tie
SAMPLE_LINES = 300
_MOST_HEADINGS = 250
REMARK = re.compile(r"\s*\"?(#|//)")
# Any white space, but not the no-break space that groups thousands.
_GAP = re.compile(r"(?!(?<=[0-9])[\xa0\u202f\u2009][0-9]{3}(?![0-9]))\s")
_DECLARED = re.compile(r'\s*"?sep=([^\w"\n.+-])"?[,;\s]*', re.IGNORECASE)


class Row(NamedTuple):
    line: int
    cells: list[str]

    def cell(self, column: int | None) -> str:
        return self.cells[column] if column is not None and column < len(self.cells) else ""


class Dialect(NamedTuple):
    separator: str
    width: int  # the usual number of cells in a line of numbers

    def header_cells(self, line: str, vocabulary: Vocabulary) -> list[str]:
        cells = split_cells(line, self.separator)
        if sum(map(bool, cells)) > _MOST_HEADINGS:
            return []
        if '"' in line:
            return cells
        line = line.lstrip("#/ ") if REMARK.match(line) else line
        if self.separator == SPACES:
            return vocabulary.split_on_spaces(line, self.width)
        return split_cells(line, self.separator)


def find_dialect(lines: Sequence[Line], vocabulary: Vocabulary) -> Dialect:
    sample = [text for _, text in lines[:SAMPLE_LINES]]
    if declared := declared_separator(sample[0]):
        return _tried(declared, sample, vocabulary).dialect
    trials = {separator: _tried(separator, sample, vocabulary) for separator in SEPARATORS}
    best = max(trials.values(), key=lambda trial: trial.merit)
    spaced = trials[SPACES]
    # People line columns up with as many tabs as it takes.
    if best.dialect.separator == "\t" and spaced.merit == best.merit and len(spaced.widths) == 1 < len(best.widths):
        return spaced.dialect
    return best.dialect


def declared_separator(line: str) -> str | None:
    """Spreadsheets understand a first line such as `sep=;`."""
    declared = _DECLARED.fullmatch(line)
    return declared[1] if declared else None


def split_cells(line: str, separator: str) -> list[str]:
    if separator == SPACES:
        line = line.replace("\t", " ").strip()
    if '"' in line:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    elif separator == SPACES:
        cells = line.split() if line.isascii() else [cell for cell in _GAP.split(line) if cell]
    else:
        cells = line.split(separator)
    return [" ".join(cell.split()) for cell in cells]


def joined_lines(file: TextFile, lines: Sequence[Line], separator: str) -> Iterator[Line]:
    """A quoted cell may run over several lines, but is not allowed to swallow one that could be data."""
    start_of_cell = r"\s" if separator == SPACES else f"{re.escape(separator)} *"
    opening = re.compile(rf'(?:^ *|{start_of_cell})"(?:[^"]|"")*\Z')
    start, before = 0, ""
    for number, line in lines:
        if before:
            if len(numbers_in(split_cells(line.partition('"')[0], separator))) > 1 or len(before) > MAX_LINE:
                raise file.error("A quotation mark is never closed. Close or remove it.", start)
            number, line = start, f"{before.rstrip()} {line}"
        if line.count('"') % 2 == 1 and opening.search(line):
            start, before = number, line
        else:
            before = ""
            yield number, line
    if before:
        raise file.error("A quotation mark is never closed; the file may be cut short. Close it.", start)


class _Trial(NamedTuple):
    dialect: Dialect
    merit: tuple[bool, int, int]  # whether there is a header, the lines of numbers, and the numbers with decimals
    widths: set[int]  # of the header and the lines of numbers


def _tried(separator: str, lines: list[str], vocabulary: Vocabulary) -> _Trial:
    rows = [split_cells(line.rstrip(), separator) for line in lines]
    numbers = [numbers_in(cell for cell in cells if not cell.endswith(",")) for cells in rows]
    widths = Counter(len(cells) for cells, found in zip(rows, numbers, strict=True) if len(found) >= 2)
    dialect = Dialect(separator, max(widths, key=widths.__getitem__, default=0))
    worded = (line.rstrip() for line, found in zip(lines, numbers, strict=True) if not found)
    headers = [cells for line in worded if vocabulary.header(cells := dialect.header_cells(line, vocabulary))]
    has_header = bool(headers) and (any(numbers) or len(lines) == 1)
    # Decimal commas between spaces look like whole numbers between commas; the decimals tell the two apart.
    decimals = sum(number.decimals > 0 for found in numbers if len(found) >= 2 for number in found)
    return _Trial(dialect, (has_header, widths.total(), decimals), {*widths, *map(len, headers[-1:])})
