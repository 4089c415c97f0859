"""Coordinates from Leica GSI-8 and GSI-16.

A word is a two-digit index, four characters of information that end in the unit, a sign, and 8 or 16 characters.
"""

import re
from typing import NamedTuple

from damsight.formats.cuts import may_be_cut
from damsight.formats.numbers import is_blank
from damsight.formats.survey_point import PointFile, SurveyPoint, plan_unit
from damsight.formats.text import TextFile, listing
from damsight.formats.units import FOOT, METRE, Unit
from damsight.words import counted

_WORD_START = re.compile(r"\s*\*?[0-9]{2}[0-9.]{4}[+-]\S{4}")
_WORDS = {width: re.compile(rf"([0-9]{{2}})([0-9.]{{4}})([+-])(.{{{width}}})(?:\s+|$)") for width in (8, 16)}
_STEPS = {"0": (METRE, 1000), "1": (FOOT, 1000), "6": (METRE, 10_000), "7": (FOOT, 10_000), "8": (METRE, 100_000)}
_NAME, _CODE, _CODE_BLOCK = "11", "71", "41"
_TARGET, _STATION = ("81", "82", "83"), ("84", "85", "86")
_OBSERVATIONS = {"21", "22", "31", "32", "33"}
_DISTANCES = ("31", "32")
_SAMPLE_CHARACTERS = 5000


class _Word(NamedTuple):
    unit: str
    sign: str
    data: str


def is_gsi(file: TextFile) -> bool:
    return any(_WORD_START.match(line) for line in file.text[:_SAMPLE_CHARACTERS].split("\n"))


def read_gsi(file: TextFile, chosen_unit: Unit | None) -> PointFile:
    points, remarks, bare = [], [], []
    units: dict[Unit, None] = {}
    for number, line in file.lines():
        if not re.search(r"[0-9.]{4}[+-]|^\s*\*?[14]1", line):
            remarks.append(number)
            continue
        words = _words(file, number, line)
        if point := _point(file, number, words, units):
            points.append(point)
        else:
            bare.append(words)
        if not line.endswith("\n") and (point is None or point.height is None):  # a cut within a word is refused
            file.note(may_be_cut(number))
    if not points:
        raise file.error(
            f"This GSI file holds no coordinates (words 81 to 86), only {_contents(bare)}. Export it with coordinates."
        )
    for unit in units:
        plan_unit(file, unit, chosen_unit)
    if bare:
        file.notes.append(f"Passed over, for they hold no coordinates: {_contents(bare)}.")
    if remarks:
        file.notes.append(f"Lines that are not GSI were passed over: {listing(remarks)}.")
    if FOOT in units:
        file.notes.append("GSI does not say which foot it means; the international foot of 0.3048 m was assumed.")
    return PointFile(tuple(points), "GSI", " and ".join(unit.name for unit in units), tuple(file.notes), file.path)


def _words(file: TextFile, number: int, line: str) -> dict[str, _Word]:
    line = line.strip()
    # People remove the star that marks GSI-16, so a line without one may be of either width.
    for width in (16,) if line.startswith("*") else (8, 16):
        words, position = {}, int(line.startswith("*"))
        while match := _WORDS[width].match(line, position):
            index, information, sign, data = match.groups()
            if index in words and index in (_NAME, *_TARGET, *_STATION):
                raise file.error(f"Word {index} occurs twice. Put each record on a line of its own.", number)
            words[index], position = _Word(information[-1], sign, data), match.end()
        if words and position == len(line):
            return words
    raise file.error("A GSI word is damaged or cut short. Export the file again, or remove the line.", number)


def _point(file: TextFile, number: int, words: dict[str, _Word], units: dict[Unit, None]) -> SurveyPoint | None:
    def length(index: str) -> float | None:
        word = words.get(index)
        if word is None or ("-" in word.data and is_blank(word.data.lstrip("0"))):
            return None
        if word.unit not in _STEPS or not re.fullmatch(r" *[0-9]+", word.data):
            problem = f"Word {index} is not a length (value {word.data!r}, unit {word.unit!r}). Export the file again."
            raise file.error(problem, number)
        unit, steps = _STEPS[word.unit]
        units[unit] = None
        return int(word.sign + word.data.strip()) / steps * unit.size

    # On a measurement's line the station words describe another point than the one that is named.
    measured = words.keys() & {*_TARGET, *_DISTANCES}
    east, north, height = map(length, _TARGET if measured else _STATION)
    if east is None and north is None:
        return None
    if east is None or north is None or _NAME not in words:
        raise file.error("The record lacks its name, East or North. Export the file again, or remove the line.", number)
    code = words[_CODE].data.strip().lstrip("0") if _CODE in words else ""
    return SurveyPoint(
        words[_NAME].data.strip().lstrip("0") or "0", east, north, height, "" if is_blank(code) else code
    )


def _contents(records: list[dict[str, _Word]]) -> str:
    observations = sum(bool(words.keys() & _OBSERVATIONS) for words in records)
    codes = sum(_CODE_BLOCK in words and not words.keys() & _OBSERVATIONS for words in records)
    counts = {
        "of observations (angles and distances)": observations,
        "of code blocks": codes,
        "of other records": len(records) - observations - codes,
    }
    return " and ".join(f"{counted(n, 'line')} {kind}" for kind, n in counts.items() if n) or "text"
