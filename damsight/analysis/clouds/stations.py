"""Registering the scans of an epoch's stations to each other, as they are imported."""

from collections.abc import Sequence

import numpy as np

from damsight.analysis.clouds.offset import RigidOffset, doubts_of, figures_of, rigid_offset
from damsight.analysis.imports.scans import CheckedCloud
from damsight.analysis.stored_clouds import load_clouds
from damsight.progress import Reporter
from db.models import Epoch
from db.project import Project
from geometry.cloud.neighbours import PointIndex
from geometry.cloud.registration import register
from geometry.errors import GeometryError
from geometry.rigid import transformed


def register_scans(
    project: Project, epoch: Epoch | None, clouds: Sequence[CheckedCloud], reporter: Reporter
) -> list[RigidOffset]:
    """Each to the epoch's scans before it. Never to another epoch's, since that would hide the structure's movement."""
    earlier, offsets = [cloud.points for cloud in load_clouds(project, epoch.number)] if epoch else [], []
    for cloud in clouds:
        for scan in cloud.scans:
            if not earlier:
                reporter.say(f"{scan.name} is the epoch's first scan. It stays, and the others are registered to it.")
                earlier.append(scan.points)
                continue
            try:
                found = register(PointIndex(np.vstack(earlier)), PointIndex(scan.points), reporter.checkpoint)
            except GeometryError as error:
                reporter.warn(f"{scan.name} is imported as it is. {error}")
                earlier.append(scan.points)
                continue
            offsets.append(offset := rigid_offset(found, scan.name, project.grid, removed=True))
            reporter.say(f"{scan.name}: " + " ".join(f"{name}: {value}." for name, value in figures_of(offset)))
            for doubt in doubts_of(offset, found):
                reporter.warn(doubt)
            cloud.registrations[scan] = found
            earlier.append(transformed(scan.points, found.correction))
    return offsets
