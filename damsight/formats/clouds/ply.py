"""The vertices of a PLY file, in text or in binary of either byte order."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from damsight.formats.clouds.chunks import Chunk, ScanHead, Source
from damsight.formats.clouds.records import binary_records, coordinates, read_header, text_records

_ORDERS = {"ascii": "", "binary_little_endian": "<", "binary_big_endian": ">"}
_TYPES = {
    name: code
    for code, names in {
        "i1": "char int8", "u1": "uchar uint8", "i2": "short int16", "u2": "ushort uint16", "i4": "int int32",
        "u4": "uint uint32", "i8": "int64", "u8": "uint64", "f4": "float float32", "f8": "double float64", "": "list",
    }.items()
    for name in names.split()
}  # fmt: skip
_COLOURS = (("red", "green", "blue"), ("diffuse_red", "diffuse_green", "diffuse_blue"), ("r", "g", "b"))
_MOST_DIGITS = 30
_INTENSITIES = ("intensity", "scalar_intensity")


@dataclass
class _Element:
    name: str
    count: int
    types: dict[str, str] = field(default_factory=dict)  # empty for a list

    def record(self, order: str) -> np.dtype:
        return np.dtype([(name, order + code) for name, code in self.types.items()])


def read_ply(source: Source) -> Iterator[Chunk]:
    with source.path.open("rb") as file:
        header = read_header(source, file, "end_header")
        order, (*before, vertex), is_last = _layout(source, header)
        if any("" in element.types.values() for element in ([*before, vertex] if order else [vertex])):
            raise source.error("Lists in or before the vertices are not read. Export the points alone.")
        if order:
            start = file.tell() + sum(element.count * element.record(order).itemsize for element in before)
            source.check_room(vertex.count, vertex.record(order).itemsize, start)
            file.seek(start)
            blocks = binary_records(source, file, vertex.record(order), vertex.count, is_last)
        else:
            skip = sum(element.count for element in before)
            blocks = text_records(source, file, list(vertex.types), vertex.count, is_last, len(header) + 1, skip)
        colour = next((names for names in _COLOURS if vertex.types.keys() >= set(names)), None)
        head = ScanHead(colour_range=(0, 255) if colour and vertex.types[colour[0]] == "u1" else None)
        for fields in blocks:
            yield Chunk(
                head,
                coordinates(source, fields),
                next((fields[name] for name in _INTENSITIES if name in fields), None),
                np.column_stack([fields[name] for name in colour]) if colour else None,
            )


def _layout(source: Source, header: list[list[str]]) -> tuple[str, list[_Element], bool]:
    """The byte order, empty for text; the elements up to the vertices; and whether nothing follows those."""
    order = None
    elements: list[_Element] = []
    for number, words in enumerate(header, 1):
        match words:
            case ["format", name, *_] if name in _ORDERS:
                order = _ORDERS[name]
            case ["element", name, count] if count.isdecimal() and len(count) <= _MOST_DIGITS:
                elements.append(_Element(name, int(count)))
            case ["property", kind, *_, name] if elements and kind in _TYPES and name.lower() not in elements[-1].types:
                elements[-1].types[name.lower()] = _TYPES[kind]
            case ["format" | "element" | "property", *_]:
                raise source.error(f"{' '.join(words)[:60]!r} is not valid PLY. Export the file again.", number)
    last = next((index for index, element in enumerate(elements) if element.name == "vertex" and element.types), None)
    if order is None or last is None:
        raise source.error("The header names no format or no vertices. Export the file again, with points.")
    return order, elements[: last + 1], not any(element.count for element in elements[last + 1 :])
