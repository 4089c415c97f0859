"""Putting a dense scan into the project, and getting it out again."""

import hashlib
import io
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from sqlalchemy import select

from damsight.formats.clouds.provenance import SIMULATED_SCAN
from db.errors import ProjectError
from db.files import sha256_of, write_atomically
from db.models import Cloud, Epoch
from db.project import Project
from geometry.arrays import Array
from geometry.rigid import transformed


@dataclass(frozen=True, eq=False)
class StoredCloud:
    """One scan from one station, in the order of its file. It is not cleaned, and cropped only on request."""

    id: int
    source: str
    points: Array
    """(n, 3) float64, in the project frame."""
    intensity: Array | None
    """(n,) float32. It runs from 0 to 1 where the file's format has a range, and is as written otherwise."""
    colour: Array | None
    """(n, 3) uint8 RGB."""
    scanner: Array | None
    """The instrument's centre in the project frame, where the file gives it."""
    registration_error: float = 0.0
    """Where it was registered to the epoch's other scans. `points` and `scanner` then have the correction applied."""


def store_cloud(
    project: Project,
    epoch: Epoch,
    points: Array,
    *,
    source: str,
    source_sha256: str | None = None,
    intensity: Array | None = None,
    colour: Array | None = None,
    scanner: ArrayLike | None = None,
    correction: Array | None = None,
    registration_error: float = 0.0,
    commit: bool = True,
) -> Cloud:
    """`points` and `scanner` are in the project frame. Without `commit`, the row waits for the next `project.save`.

    The points are stored as they were measured, and a `correction` (4 x 4) beside them. It is in the same file, so that
    whatever is derived from a scan notices it by the checksum.
    """
    arrays = {"points": np.asarray(points, np.float64)}
    if intensity is not None:
        arrays["intensity"] = np.asarray(intensity, np.float32)
    if colour is not None:
        arrays["colour"] = np.asarray(colour, np.uint8)
    shapes = {"points": (len(points), 3), "intensity": (len(points),), "colour": (len(points), 3)}
    if not len(points) or any(array.shape != shapes[name] for name, array in arrays.items()):
        raise ProjectError(f"{source} needs points, and one intensity and colour for each or none. Export it again.")
    if not np.isfinite(arrays["points"]).all():
        raise ProjectError(f"{source} has coordinates that are not numbers. Export it again.")

    if correction is not None:
        arrays |= {"correction": correction, "registration_error": np.array(registration_error)}
    packed = io.BytesIO()
    np.savez(packed, allow_pickle=False, **arrays)
    data = packed.getvalue()
    # Named by content, so that an interrupted import can never overwrite the file of another row.
    file = f"clouds/epoch-{epoch.number}/{hashlib.sha256(data).hexdigest()[:16]}.npz"
    checksum = write_atomically(project.path_of(file), data)
    row = Cloud(
        epoch=epoch.number,
        source=source,
        source_sha256=source_sha256 or checksum,
        scanner=None if scanner is None else np.asarray(scanner, float).tolist(),
        points=len(points),
        file=file,
        sha256=checksum,
    )
    project.session.add(row)
    if commit:
        project.save()
    return row


def cloud_rows(project: Project, epoch_number: int, without: Collection[int] | None = None) -> list[Cloud]:
    """The epoch's scans, less those that were left out or else those named. No file is read."""
    ids = left_out(project, epoch_number) if without is None else without
    query = select(Cloud).where(Cloud.epoch == epoch_number, Cloud.id.not_in(ids)).order_by(Cloud.id)
    return list(project.session.scalars(query))


def left_out(project: Project, epoch_number: int) -> tuple[int, ...]:
    query = select(Cloud.id).where(Cloud.epoch == epoch_number, Cloud.left_out).order_by(Cloud.id)
    return tuple(project.session.scalars(query))


def has_simulated_scans(project: Project, epoch_number: int) -> bool:
    return any(SIMULATED_SCAN in row.source for row in cloud_rows(project, epoch_number))


def load_clouds(project: Project, epoch_number: int, without: Collection[int] | None = None) -> list[StoredCloud]:
    """In the order of import; empty if the epoch has none."""
    return [_load(project, row) for row in cloud_rows(project, epoch_number, without)]


def _load(project: Project, row: Cloud) -> StoredCloud:
    path = project.path_of(row.file)
    if not path.is_file() or sha256_of(path) != row.sha256:
        raise ProjectError(f"{path} is missing or has changed since it was stored. Restore it from a copy.")
    with np.load(path) as arrays:
        points, scanner = arrays["points"], None if row.scanner is None else np.array(row.scanner)
        if (matrix := arrays.get("correction")) is not None:
            points, scanner = transformed(points, matrix), None if scanner is None else transformed(scanner, matrix)
        error = float(arrays.get("registration_error", 0))
        return StoredCloud(row.id, row.source, points, arrays.get("intensity"), arrays.get("colour"), scanner, error)
