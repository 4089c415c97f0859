"""Tables of known content, saved in the ways that people and their programs save them."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from damsight.formats.clouds import read_cloud
from damsight.formats.observations import read_observations
from damsight.formats.outline import read_outline
from damsight.formats.points import read_points

NAME = ("id", "Point ID", "Name", "Punkt", "Pkt.-Nr.", "Punktnummer")
EAST = ("east", "Easting", "E", "Rechtswert", "Ost", "Y (Rechtswert)", "Rechtswert GK M31", "Rechtsw.")
NORTH = ("north", "Northing", "N", "Hochwert", "Nord", "X (Hochwert)", "Hochwert GK M31", "Hochw.")
HEIGHT = ("height", "Elevation", "Z", "Höhe", "Hoehe", "Höhe ü. NN", "Höhe ü. A.", "Seehöhe", "Orthom. Höhe")
ENCODINGS = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252", "cp1250")
TITLES = ("Staumauer Süd", "Survey of 12.03.2024, epoch 2", "# exported 2024-03-12 10:15", "Block 12 13", "")
GRID = (512_300, 5_234_600, 800)


@dataclass(frozen=True)
class Kind:
    columns: tuple[tuple[tuple[str, ...], str], ...]  # the headings that each may have, and its unit
    rows: list[tuple]
    read: Callable  # gives rows and notes


def _control(path):
    file = read_points(path)
    return [(point.id, point.east, point.north, point.height) for point in file.points], file.notes


def _outline(path):
    file = read_outline(path)
    labels = ("outer", *(f"hole{number}" for number in range(1, len(file.rings))))
    return [(*corner, label) for label, ring in zip(labels, file.rings, strict=True) for corner in ring], file.notes


def _observations(path):
    file = read_observations(path)

    def gon(angle):
        return angle and round(angle * 200 / math.pi, 9)

    return [(s.target, gon(s.direction), gon(s.zenith), s.slope, s.target_height) for s in file.sightings], file.notes


def _cloud(path):
    file = read_cloud(path)
    return list(map(tuple, file.points.tolist())), file.notes


def _near(origin, count):
    return (np.random.default_rng(count).uniform(0, 90, (count, 3)) + origin).round(3).tolist()


_PLACE = ((EAST, "m"), (NORTH, "m"), (HEIGHT, "m"))
_CORNERS = [(0, 0, 0), (60.5, 1, 0.25), (60, 2, 30.125), (0.5, 2, 31.5), (9, 1, 9.5), (19.25, 1, 9), (19, 1, 15.375)]
KINDS = {
    "control": Kind(
        ((NAME, ""), *_PLACE),
        [(name, *place) for name, place in zip(("P1", "Süd2", "17", "4a"), _near((150, 950, -40), 4), strict=True)],
        _control,
    ),
    "outline": Kind(
        (*_PLACE, (("ring", "Ring"), "")),
        [(*np.add(GRID, corner).tolist(), "outer" if n < 4 else "hole1") for n, corner in enumerate(_CORNERS)],
        _outline,
    ),
    "observations": Kind(
        (
            (("target", "Point ID", "Ziel", "Zielpunkt"), ""),
            (("direction", "Hz", "Richtung", "Horizontalwinkel", "Hz-Winkel"), "gon"),
            (("zenith", "Zenith angle", "V", "Zenitwinkel", "Zenitdistanz"), "gon"),
            (("slope", "Slope distance", "Schrägdistanz", "Schrägstrecke"), "m"),
            (("target_height", "Prism height", "Zielhöhe", "Reflektorhöhe"), "m"),
        ),
        [("P1", 12.345, 98.765, 64.321, 0.1), ("Süd2", 112.3, 301.203, 1064.12, 0.0), ("17", 0.0, 95.5, 8.007, -0.125)],
        _observations,
    ),
    # Long enough for the bulk reader, which takes over after 300 lines.
    "cloud": Kind(_PLACE, list(map(tuple, _near(GRID, 380))), _cloud),
}


def saved(kind, rng):
    """The bytes of the table, with every choice made at random."""
    separator = rng.choice([",", ";", "\t", " ", "   "])
    is_spaced = not separator.strip(" ")
    quoting = rng.choice(["none", "none", "text", "all"])
    decimal_comma = rng.random() < 0.5 and (separator != "," or quoting == "all")
    grouping = rng.choice(["", "", "", "'", "." if decimal_comma else "," * (separator != ",")])
    keeps_zeros, case = rng.random() < 0.7, rng.choice([str, str.upper, str.lower])
    unit = rng.choice(["", " [{}]", " ({})", "[{}]", "_{}"])
    order = rng.sample(range(len(kind.columns)), len(kind.columns))
    gap, trailing = rng.choice(["", "", " "]), rng.choice(["", "", separator])

    def cell(value):
        if isinstance(value, str):
            return value if quoting == "none" else f'"{value}"'
        text = f"{value:_.3f}" if keeps_zeros else f"{value:_.3f}".rstrip("0").rstrip(".")
        text = text.replace(".", "," if decimal_comma else ".").replace("_", grouping if "." in text else "")
        return f'"{text}"' if quoting == "all" else text

    def line(cells):
        return (separator + gap).join(cell(cells[column]) for column in order) + trailing

    header = [case(rng.choice(names) + (unit.format(name) if name else "")) for names, name in kind.columns]
    lines = [line(header), *map(line, kind.rows)]
    for _ in range(rng.choice([0, 0, 3])):
        lines.insert(rng.randint(1, len(lines)), rng.choice(["", " ", separator * (len(order) - 1)]))
    titles = [title + trailing * (len(order) - 1) for title in rng.sample(TITLES, rng.choice([0, 1, 3]))]
    declared = [f"sep={separator}"] if not is_spaced and rng.random() < 0.2 else []
    end = rng.choice(["\n", "\r\n", "\r", "\r\r\n"])
    return (end.join([*declared, *titles, *lines]) + rng.choice([end, end, ""])).encode(rng.choice(ENCODINGS))
