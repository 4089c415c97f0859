"""A scan in the formats that Leica's office software exports."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from simulator.exports.scanner import Scan

SCAN_FORMATS = ("e57", "laz", "pts")
_HEADING = 0.7  # of the scanner's own frame in an E57 file, so that a reader which drops the rotation is found out
_LAS_STEP_M = 0.0001
_MAKER = "Damsight simulator"


def write_scan(scans: Scan | Sequence[Scan], path: Path | str) -> Path:
    """The suffix chooses the format. Only E57 holds the scanners' positions, and PTS cannot say who made it."""
    path = Path(path)
    writer = {".e57": _write_e57, ".laz": _write_las, ".las": _write_las, ".pts": _write_pts}.get(path.suffix.lower())
    if writer is None:
        raise ValueError(f"a scan cannot be written as {path.suffix!r}: choose {', '.join(SCAN_FORMATS)}")
    path.parent.mkdir(parents=True, exist_ok=True)
    writer([scans] if isinstance(scans, Scan) else scans, path)
    return path


def _write_e57(scans: Sequence[Scan], path: Path) -> None:
    import pye57

    rotation = np.array([math.cos(_HEADING / 2), 0.0, 0.0, math.sin(_HEADING / 2)])
    path.touch()  # fails with a plain OSError, where the library would not
    with pye57.E57(str(path), mode="w") as file:
        for number, scan in enumerate(scans, 1):
            # It writes single precision, which is enough in the scanner's own frame.
            name = f"{_MAKER}, station {number}"
            file.write_scan_raw(_e57_fields(scan), name=name, rotation=rotation, translation=scan.scanner)


def _e57_fields(scan: Scan) -> dict[str, np.ndarray]:
    east, north, up = (scan.points - scan.scanner).T
    cos, sin = math.cos(_HEADING), math.sin(_HEADING)
    return {
        "cartesianX": cos * east + sin * north,
        "cartesianY": cos * north - sin * east,
        "cartesianZ": np.ascontiguousarray(up),
        "intensity": scan.intensity,
    }


def _write_las(scans: Sequence[Scan], path: Path) -> None:
    import laspy

    header = laspy.LasHeader(point_format=0, version="1.2")
    header.offsets, header.scales = np.round(scans[0].scanner), np.full(3, _LAS_STEP_M)
    header.generating_software = _MAKER
    cloud = laspy.LasData(header)
    cloud.x, cloud.y, cloud.z = np.vstack([scan.points for scan in scans]).T
    cloud.intensity = np.round(np.concatenate([scan.intensity for scan in scans]) * 65535).astype(np.uint16)
    cloud.write(str(path))


def _write_pts(scans: Sequence[Scan], path: Path) -> None:
    with path.open("w", encoding="ascii", newline="\r\n") as file:
        for scan in scans:
            file.write(f"{len(scan.points)}\n")
            rows = np.column_stack([scan.points, np.round(scan.intensity * 4095) - 2048])
            np.savetxt(file, rows, "%.4f %.4f %.4f %d")
