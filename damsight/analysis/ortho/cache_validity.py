"""Whether a stored orthophoto still shows what the project holds."""

import hashlib
from collections.abc import Sequence
from pathlib import Path

from damsight.analysis.face.model import surface_inputs
from db.models import Epoch, Image, Trust
from db.project import Project
from geometry.mesh import FaceMesh
from imaging.ortho.geotiff import read_description

METHOD = 1
"""Raise this when the same sources give other pixels, so that stored orthophotos are made again."""


def fingerprint(*sources: object) -> str:
    return hashlib.sha256(repr((METHOD, sources)).encode()).hexdigest()


def mesh_digest(mesh: FaceMesh) -> str:
    shape = (repr((mesh.frame, mesh.lattice)).encode(), mesh.region.wkb, mesh.offsets.round(6).tobytes())
    profiles = repr(mesh.profiled.profiles).encode() if mesh.profiled else b""
    return hashlib.sha256(b"".join((*shape, profiles, mesh.hidden_digest))).hexdigest()


def record_stamp(project: Project, images: Sequence[Image]) -> str:
    """Of the database's rows behind an orthophoto. Unlike that of its sources, it needs no mesh, and so no time."""
    epoch = project.session.get_one(Epoch, images[0].setup.epoch)
    return fingerprint(
        surface_inputs(project, epoch),
        [row.correction for row in project.camera_corrections() if row.epoch <= epoch.number],
        [
            (image.sha256, image.setup.centre, image.hz, image.zenith, image.trust == Trust.SUSPECT)
            for image in sorted(images, key=lambda image: image.id)
        ],
    )


def is_current(project: Project, path: Path, images: Sequence[Image]) -> bool:
    """For a viewer. `images` are the overview's, or a defect's own close-ups."""
    return (read_description(path) or {}).get("records") == record_stamp(project, images)
