"""Picks the reader for a file, and gathers or counts what it gives."""

import codecs
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from damsight.arguments import checks_arguments
from damsight.formats.clouds.chunks import Chunk, ScanHead, Source
from damsight.formats.clouds.e57 import read_e57
from damsight.formats.clouds.las import read_las
from damsight.formats.clouds.pcd import read_pcd
from damsight.formats.clouds.ply import read_ply
from damsight.formats.clouds.ptx import read_ptx
from damsight.formats.clouds.screening import Screen
from damsight.formats.clouds.settings import CloudReadSettings
from damsight.formats.clouds.xyz import read_xyz
from damsight.formats.text import EMPTY, first_bytes
from damsight.formats.units import Unit
from damsight.progress import CancelToken, ProgressCallback, Reporter
from geometry.arrays import Array

SUFFIXES = (".e57", ".las", ".laz", ".ply", ".pcd", ".ptx", ".pts", ".xyz")
"""Those that always mean a cloud. A .csv, .txt or .asc file is read too, but may hold anything."""
MOST_POINTS = 100_000_000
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
    kept: Array = field(repr=False)
    """For each record of the file, in its order: whether it is among `points`, and not invalid or cropped away."""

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
    path: str | Path,
    *,
    reading: CloudReadSettings | None = None,
    progress: ProgressCallback | None = None,
    cancel: CancelToken | None = None,
) -> CloudFile:
    """Reads an E57, LAS, LAZ, PLY, PCD, PTX, PTS, XYZ or CSV point cloud into memory.

    Valid points come in the order of the file and in its own unit, with poses applied. `reading` chooses columns, the
    up axis and a crop. A file without points is refused, and so is one with over 100 million.
    """
    _, screen = _screened(Path(path), reading, Reporter(progress, cancel), hold=True)
    source, kept = screen.source, screen.kept()
    scans = tuple(_joined(head, screen.scanner_of(head), chunks) for head, chunks in screen.scans.items())
    if not scans:
        raise source.error("The file holds no points. Export it again, with its scans.")
    (unit, unit_m), (height_unit, height_unit_m) = map(_name_and_size, (source.plan_unit, source.height_unit))
    return CloudFile(scans, tuple(source.notes), unit, height_unit, unit_m, height_unit_m, kept)


def cloud_info(
    path: str | Path,
    *,
    reading: CloudReadSettings | None = None,
    progress: ProgressCallback | None = None,
    cancel: CancelToken | None = None,
) -> CloudInfo:
    """Counts the points of a cloud file and gives their bounds, in the file's own unit.

    Every point is read, but only a few are held at a time, so the file may have any size.
    """
    name, screen = _screened(Path(path), reading, Reporter(progress, cancel), hold=False)
    source, (low, high) = screen.source, screen.bounds
    return CloudInfo(
        format=name,
        points=screen.count,
        min=tuple(low.tolist()) if screen.count else None,
        max=tuple(high.tolist()) if screen.count else None,
        scans=len(screen.scans),
        scanners=tuple(tuple(place.tolist()) for place in map(screen.scanner_of, screen.scans) if place is not None),
        intensity=screen.has_intensity,
        colour=screen.has_colour,
        invalid=screen.invalid,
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


def _screened(
    path: Path, reading: CloudReadSettings | None, reporter: Reporter, *, hold: bool, keep_origin: bool = False
) -> tuple[str, Screen]:
    """The name of the format, and what the file holds."""
    source = Source(path, reading or CloudReadSettings(), MOST_POINTS if hold else None)
    (name, reader), screen = _reader_for(source), Screen(source, hold=hold, keep_origin=keep_origin)
    if source.reading.columns and reader is not read_xyz:
        source.notes.append(f"{name} names its own coordinates, so --columns was not applied.")
    steps, done = reporter.track(f"Reading {path.name} (%)", range(_PROGRESS_STEPS)), -1
    for chunk in _quietly(reader(source)):
        reporter.checkpoint()
        while done < min(int(source.share_read * _PROGRESS_STEPS), _PROGRESS_STEPS - 1):
            done = next(steps)
        screen.take(chunk)
    list(steps)
    if screen.origin_is_a_point():  # which only the whole file can show
        del screen
        return _screened(path, reading, reporter, hold=hold, keep_origin=True)
    screen.finish()
    return name, screen


def _quietly(chunks: Iterator[Chunk]) -> Iterator[Chunk]:
    """Without numpy's warnings about damaged values, which are left out or refused afterwards."""
    return iter(np.errstate(all="ignore")(lambda: next(chunks, None)), None)


@np.errstate(all="ignore")
def _joined(head: ScanHead, scanner: Array | None, chunks: list[Chunk]) -> Scan:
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
        scanner=scanner,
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
