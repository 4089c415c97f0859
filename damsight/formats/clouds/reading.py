"""Picks the reader for a file, and gathers or counts what it gives."""

import codecs
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path

import numpy as np

from damsight.arguments import checks_arguments
from damsight.formats.clouds.chunks import Chunk, ScanHead, Source
from damsight.formats.clouds.e57 import read_e57
from damsight.formats.clouds.las import read_las
from damsight.formats.clouds.pcd import read_pcd
from damsight.formats.clouds.ply import read_ply
from damsight.formats.clouds.ptx import read_ptx
from damsight.formats.clouds.xyz import read_xyz
from damsight.formats.text import EMPTY, first_bytes
from damsight.formats.units import Unit
from damsight.progress import CancelToken, ProgressCallback, Reporter
from geometry.arrays import Array

SUFFIXES = (".e57", ".las", ".laz", ".ply", ".pcd", ".ptx", ".pts", ".xyz")
"""Those that always mean a cloud. A .csv, .txt or .asc file is read too, but may hold anything."""
MOST_POINTS = 100_000_000
_FARTHEST = 1e11
_PROGRESS_STEPS = 100
_LEICA_INTENSITY = (-2048, 2047)

_Reader = Callable[[Source], Iterator[Chunk]]
_SIGNED: dict[str, tuple[tuple[bytes, ...], _Reader]] = {
    "E57": ((b"ASTM-E57",), read_e57),
    "LAS": ((b"LASF",), read_las),
    "PLY": ((b"ply\n", b"ply\r"), read_ply),
    "PCD": ((b"# .PCD", b"VERSION .7", b"VERSION 0.7"), read_pcd),
}


@dataclass(frozen=True, eq=False)
class Scan:
    """The valid points of one scan, in the order of the file."""

    name: str
    """Empty where the file gives none."""
    points: Array
    """(n, 3) float64, in the file's own unit, with the scan's pose applied."""
    intensity: Array | None
    """(n,) float32, from 0 to 1 where the format has a range."""
    colour: Array | None
    """(n, 3) uint8 RGB."""
    scanner: Array | None
    """Where the instrument stood, in the frame of `points`, if the file says so."""


@dataclass(frozen=True, eq=False)
class CloudFile:
    """The scans of a point-cloud file."""

    scans: tuple[Scan, ...]
    notes: tuple[str, ...]
    """What was assumed or left out."""
    unit: str | None
    """Of East and North, such as "metre" or "foot"; None where the file states none. It is not applied."""
    height_unit: str | None
    unit_m: float | None
    """The length of `unit`."""
    height_unit_m: float | None

    @property
    def points(self) -> Array:
        """Of all scans, in file order."""
        return self.scans[0].points if len(self.scans) == 1 else np.vstack([scan.points for scan in self.scans])


@dataclass(frozen=True)
class CloudInfo:
    """What a point-cloud file holds. Coordinates are East, North and Height, in the file's own unit."""

    format: str
    """E57, LAS (also for LAZ), PLY, PCD, PTX, PTS or text."""
    points: int
    min: tuple[float, ...] | None
    """None, like `max`, if there is no point."""
    max: tuple[float, ...] | None
    scans: int
    scanners: tuple[tuple[float, ...], ...]
    """Where the instrument stood, for those scans that say so."""
    intensity: bool
    colour: bool
    invalid: int
    """Records that hold no point, and are not counted in `points`."""
    unit: str | None
    """Of East and North, such as "metre" or "foot"; None where the file states none."""
    height_unit: str | None
    notes: tuple[str, ...]
    """What was assumed or left out."""


@checks_arguments
def read_cloud(
    path: str | Path, *, progress: ProgressCallback | None = None, cancel: CancelToken | None = None
) -> CloudFile:
    """Reads an E57, LAS, LAZ, PLY, PCD, PTX, PTS, XYZ or CSV point cloud into memory.

    Valid points come in the order of the file and in its own unit, with poses applied. A file without points is
    refused, and so is one with over 100 million.
    """
    source = Source(Path(path), most_points=MOST_POINTS)

    def limited(chunks: Iterator[Chunk]) -> Iterator[Chunk]:
        count = 0
        for chunk in chunks:
            source.check_limit(count := count + len(chunk.points))  # text has no header to say so
            yield chunk

    chunks = limited(_valid_chunks(source, _reader_for(source)[1], Reporter(progress, cancel)))
    scans = tuple(_joined(head, list(group)) for head, group in groupby(chunks, lambda chunk: chunk.head))
    if not scans:
        raise source.error("The file holds no points. Export it again, with its scans.")
    (unit, unit_m), (height_unit, height_unit_m) = map(_name_and_size, (source.plan_unit, source.height_unit))
    return CloudFile(scans, tuple(source.notes), unit, height_unit, unit_m, height_unit_m)


def cloud_info(
    path: str | Path, *, progress: ProgressCallback | None = None, cancel: CancelToken | None = None
) -> CloudInfo:
    """Counts the points of a cloud file and gives their bounds, in the file's own unit.

    Every point is read, but only a few are held at a time, so the file may have any size.
    """
    source = Source(Path(path))
    name, reader = _reader_for(source)
    count, low, high, intensity, colour = 0, np.full(3, np.inf), np.full(3, -np.inf), False, False
    heads: dict[ScanHead, None] = {}
    for chunk in _valid_chunks(source, reader, Reporter(progress, cancel)):
        count, heads[chunk.head] = count + len(chunk.points), None
        low, high = np.minimum(low, chunk.points.min(axis=0)), np.maximum(high, chunk.points.max(axis=0))
        intensity, colour = intensity or chunk.intensity is not None, colour or chunk.colour is not None
    return CloudInfo(
        format=name,
        points=count,
        min=tuple(low.tolist()) if count else None,
        max=tuple(high.tolist()) if count else None,
        scans=len(heads),
        scanners=tuple(tuple(head.scanner.tolist()) for head in heads if head.scanner is not None),
        intensity=intensity,
        colour=colour,
        invalid=source.invalid,
        unit=_name_and_size(source.plan_unit)[0],
        height_unit=_name_and_size(source.height_unit)[0],
        notes=tuple(source.notes),
    )


def _name_and_size(unit: Unit | None) -> tuple[str | None, float | None]:
    return (unit.name, unit.size) if unit else (None, None)


def _reader_for(source: Source) -> tuple[str, _Reader]:
    start, suffix = first_bytes(source.path, 16), source.path.suffix.lower()
    if not start:
        raise source.error(EMPTY)
    for name, (signatures, reader) in _SIGNED.items():
        if start.removeprefix(codecs.BOM_UTF8).startswith(signatures):
            return name, reader
    if suffix == ".sdb":
        raise source.error("Leica's own scan format is not published. Export the scan as E57, LAS or PTS.")
    if suffix in (".ply", ".pcd") and start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        raise source.error("The file was saved as UTF-16, which its format does not allow. Save it as UTF-8.")
    if suffix == ".pcd":
        return "PCD", read_pcd
    if suffix == ".ply" and start.split()[:1] == [b"ply"]:
        return "PLY", read_ply
    if suffix in (".e57", ".las", ".laz", ".ply"):
        raise source.error(f"The file does not begin as {suffix[1:].upper()} files do. Copy or export it again.")
    return ("PTX", read_ptx) if suffix == ".ptx" else ("PTS" if suffix == ".pts" else "text", read_xyz)


def _valid_chunks(source: Source, reader: _Reader, reporter: Reporter) -> Iterator[Chunk]:
    steps, done = reporter.track(f"Reading {source.path.name} (%)", range(_PROGRESS_STEPS)), -1
    for chunk in _quietly(reader(source)):
        reporter.checkpoint()
        while done < min(int(source.share_read * _PROGRESS_STEPS), _PROGRESS_STEPS - 1):
            done = next(steps)
        if not _is_sane(chunk.points):
            valid = chunk.only(np.asarray(np.isfinite(chunk.points).all(axis=1)))
            source.invalid += len(chunk.points) - len(valid.points)
            if not _is_sane((chunk := valid).points):
                raise source.error("The file holds impossibly large coordinates, so it is damaged. Export it again.")
        if len(chunk.points):
            yield chunk
    list(steps)
    if source.invalid:
        source.notes.append(f"Records that hold no point were left out: {source.invalid:,}.")


def _quietly(chunks: Iterator[Chunk]) -> Iterator[Chunk]:
    """Without numpy's warnings about damaged values, which are left out or refused afterwards."""
    return iter(np.errstate(all="ignore")(lambda: next(chunks, None)), None)


def _is_sane(points: Array) -> bool:
    """False for NaN too."""
    return bool(points.min(initial=0) >= -_FARTHEST and points.max(initial=0) <= _FARTHEST)


@np.errstate(all="ignore")
def _joined(head: ScanHead, chunks: list[Chunk]) -> Scan:
    """Empties `chunks`."""
    points = [chunk.points for chunk in chunks]
    intensities = [chunk.intensity for chunk in chunks if chunk.intensity is not None]
    colours = [chunk.colour for chunk in chunks if chunk.colour is not None]
    chunks.clear()
    return Scan(
        name=head.name,
        colour=_colour(colours, head) if colours else None,
        intensity=_intensity(_gathered(intensities, np.float32), head) if intensities else None,
        points=_gathered(points, np.float64),
        scanner=head.scanner,
    )


def _gathered(parts: list[Array], kind: type, convert: Callable[[Array], Array] = lambda part: part) -> Array:
    """Lets go of each part once it is copied, so that a large cloud is not held twice."""
    end = sum(map(len, parts))
    whole: Array = np.empty((end, *parts[0].shape[1:]), kind)
    while parts:
        part = parts.pop()
        whole[end - len(part) : end] = convert(part)
        end -= len(part)
    return whole


def _intensity(values: Array, head: ScanHead) -> Array:
    values, limits = np.nan_to_num(values, copy=False), head.intensity_range
    in_leica_range = _LEICA_INTENSITY[0] <= values.min() < 0 and values.max() <= _LEICA_INTENSITY[1] + 1
    if limits is None and in_leica_range and not (values % 1).any():
        limits = _LEICA_INTENSITY
    if limits is not None:
        values -= limits[0]
        values /= limits[1] - limits[0]
        np.clip(values, 0, 1, out=values)
    return values


def _colour(parts: list[Array], head: ScanHead) -> Array:
    """Where the depth is not stated, the brightest value shows it: LAS files, for one, come in 8 bits and in 16."""
    brightest = max(np.nan_to_num(part).max() for part in parts)
    low, high = head.colour_range or (0, next((top for top in (1, 255) if brightest <= top), 65535))

    def to_bytes(part: Array) -> Array:
        if part.dtype.kind == "u" and low == 0 and brightest <= high == 255:
            return part
        return np.clip(np.round((np.nan_to_num(part).astype(np.float32) - low) * (255 / (high - low))), 0, 255)

    return _gathered(parts, np.uint8, to_bytes)
