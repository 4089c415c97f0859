"""E57, through libE57Format. pye57's own reader takes a scan whole, and fails on fields that are optional."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from damsight.formats.clouds.chunks import CHUNK_POINTS, Chunk, ScanHead, Source
from damsight.formats.units import METRE
from geometry.arrays import Array

_CARTESIAN = ("cartesianX", "cartesianY", "cartesianZ")
_SPHERICAL = ("sphericalRange", "sphericalAzimuth", "sphericalElevation")
_COLOUR = ("colorRed", "colorGreen", "colorBlue")


def read_e57(source: Source) -> Iterator[Chunk]:
    from pye57 import libe57

    source.plan_unit = source.height_unit = METRE
    try:
        file = libe57.ImageFile(str(source.path), "r")
        try:
            root = file.root()
            scans = [root["data3D"][index] for index in range(len(root["data3D"]))] if root.isDefined("data3D") else []
            total = sum(scan["points"].childCount() for scan in scans)
            source.check_room(total, least_bytes=1)
            source.check_limit(total)
            for scan in scans:
                if scan["points"].childCount():
                    yield from _read_scan(source, file, scan, total)
        finally:
            file.close()
    except libe57.E57Exception as error:
        cause = str(error).strip().partition("\n")[0]
        raise source.error(f"The E57 file is damaged or cut short: {cause}. Copy or export it again.") from None
    except (AttributeError, LookupError, TypeError, ValueError) as error:  # a part is missing, or of another kind
        raise source.error("The file does not describe its scans as E57 does. Export it again.") from error


def _read_scan(source: Source, file: Any, scan: Any, total: int) -> Iterator[Chunk]:
    from pye57 import libe57

    prototype = libe57.StructureNode(scan["points"].prototype())
    axes = next((names for names in (_CARTESIAN, _SPHERICAL) if all(map(prototype.isDefined, names))), None)
    if axes is None:
        raise source.error("A scan in the file has no coordinates. Export it again.")
    state = "cartesianInvalidState" if axes is _CARTESIAN else "sphericalInvalidState"
    names = (*axes, state, "intensity", *_COLOUR)
    fields = {name: np.empty(CHUNK_POINTS) for name in names if prototype.isDefined(name)}
    buffers = libe57.VectorSourceDestBuffer()
    for name, values in fields.items():
        buffers.append(libe57.SourceDestBuffer(file, name, values, CHUNK_POINTS, True, True))

    rotation, translation = _pose(source, scan)
    head = ScanHead(
        scan["name"].value() if scan.isDefined("name") else "",
        translation if translation.any() else None,
        _limits(scan, "intensityLimits", "intensity"),
        _limits(scan, "colorLimits", "colorRed"),
    )
    promised, has_colour = scan["points"].childCount(), all(name in fields for name in _COLOUR)
    reader, zeros, done = scan["points"].reader(buffers), 0, 0
    try:
        while count := reader.read():
            points = np.column_stack([fields[name][:count] for name in axes])
            points = points if axes is _CARTESIAN else _from_spherical(points)
            invalid = fields[state][:count] != 0 if state in fields else np.zeros(count, bool)
            # Some exporters write a missing return as zeros, with no flag. One point may really lie there.
            at_zero = ~points.any(axis=1) & ~invalid
            if (zeros := zeros + int(at_zero.sum())) > 1:
                invalid |= at_zero
            points[invalid] = np.nan
            source.share_read += count / total
            done += count
            yield Chunk(
                head,
                points @ rotation.T + translation,
                fields["intensity"][:count].astype(np.float32) if "intensity" in fields else None,
                np.stack([fields[name][:count] for name in _COLOUR], 1, dtype=np.float32) if has_colour else None,
            )
    finally:
        reader.close()
    if done < promised:
        raise source.cut_short(promised)


def _from_spherical(records: Array) -> Array:
    distance, azimuth, elevation = records.T
    level = distance * np.cos(elevation)
    return np.column_stack([level * np.cos(azimuth), level * np.sin(azimuth), distance * np.sin(elevation)])


def _pose(source: Source, scan: Any) -> tuple[Array, Array]:
    def part(name: str, keys: str, default: tuple[float, ...]) -> Array:
        given = scan.isDefined("pose") and scan["pose"].isDefined(name)
        return np.array([_number(scan["pose"][name][key]) for key in keys] if given else default, float)

    quaternion = part("rotation", "wxyz", (1, 0, 0, 0))
    translation, length = part("translation", "xyz", (0, 0, 0)), np.linalg.norm(quaternion)
    if not (abs(length - 1) <= 0.01 and np.isfinite(translation).all()):
        raise source.error("The pose of a scan holds no valid rotation or position. Export the file again.")
    w, x, y, z = quaternion / length
    cross = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]])
    return np.eye(3) + 2 * w * cross + 2 * cross @ cross, translation


def _limits(scan: Any, group: str, field: str) -> tuple[float, float] | None:
    names = (f"{field}Minimum", f"{field}Maximum")
    if not (scan.isDefined(group) and all(map(scan[group].isDefined, names))):
        return None
    low, high = (_number(scan[group][name]) for name in names)
    return (low, high) if 0 < high - low < 1e30 else None


def _number(node: Any) -> float:
    return float(node.scaledValue() if hasattr(node, "scaledValue") else node.value())
