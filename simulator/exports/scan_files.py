"""A scan in the formats that Leica's office software exports."""

import math
from pathlib import Path

import numpy as np

from simulator.exports.scanner import Scan

SCAN_FORMATS = ("e57", "laz", "pts")
_HEADING = 0.7  # of the scanner's own frame in an E57 file, so that a reader which drops the rotation is found out
_LAS_STEP_M = 0.0001


def write_scan(scan: Scan, path: Path | str) -> Path:
    """The suffix chooses the format. Only E57 holds the scanner's position."""
    path = Path(path)
    writer = {".e57": _write_e57, ".laz": _write_las, ".las": _write_las, ".pts": _write_pts}.get(path.suffix.lower())
    if writer is None:
        raise ValueError(f"a scan cannot be written as {path.suffix!r}: choose {', '.join(SCAN_FORMATS)}")
    path.parent.mkdir(parents=True, exist_ok=True)
    writer(scan, path)
    return path


def _write_e57(scan: Scan, path: Path) -> None:
    import pye57

    east, north, up = (scan.points - scan.scanner).T
    cos, sin = math.cos(_HEADING), math.sin(_HEADING)
    fields = {
        "cartesianX": cos * east + sin * north,
        "cartesianY": cos * north - sin * east,
        "cartesianZ": np.ascontiguousarray(up),
        "intensity": scan.intensity,
    }
    rotation = np.array([math.cos(_HEADING / 2), 0.0, 0.0, math.sin(_HEADING / 2)])
    path.touch()  # fails with a plain OSError, where the library would not
    with pye57.E57(str(path), mode="w") as file:
        # It writes single precision, which is enough in the scanner's own frame.
        file.write_scan_raw(fields, name=path.stem, rotation=rotation, translation=scan.scanner)


def _write_las(scan: Scan, path: Path) -> None:
    import laspy

    header = laspy.LasHeader(point_format=0, version="1.2")
    header.offsets, header.scales = np.round(scan.scanner), np.full(3, _LAS_STEP_M)
    cloud = laspy.LasData(header)
    cloud.x, cloud.y, cloud.z = scan.points.T
    cloud.intensity = np.round(scan.intensity * 65535).astype(np.uint16)
    cloud.write(str(path))


def _write_pts(scan: Scan, path: Path) -> None:
    with path.open("w", encoding="ascii", newline="\r\n") as file:
        file.write(f"{len(scan.points)}\n")
        np.savetxt(file, np.column_stack([scan.points, np.round(scan.intensity * 4095) - 2048]), "%.4f %.4f %.4f %d")
