"""What the report and the exports are made from."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Self

from sqlalchemy import select

from damsight.analysis.clouds.stored import Shelf, StoredAnalysis, analyses_in
from damsight.analysis.face.model import FaceModel, face_model
from damsight.analysis.face.surface_model import surface_mesh
from damsight.analysis.ortho.face import face_raster
from damsight.analysis.ortho.stitching import current_face
from damsight.analysis.stored_clouds import has_simulated_scans
from damsight.model.epochs import has_given_date
from damsight.model.faces import Divisions, divisions_of
from damsight.model.records import instrument_of
from damsight.progress import Reporter
from damsight.reports.close_up_textures import close_up_skins, current_close_ups
from damsight.reports.coverage import Coverage, coverage_of
from damsight.reports.model_files import TexturedModel, face_skin, textured_model
from damsight.reports.register import Entry, Register, register_of
from db.models import Epoch, ImagePurpose, Setup
from db.project import Project
from geometry.mesh import FaceMesh
from imaging.raster import Raster

SIMULATED = "SIMULATED DATA"


@dataclass
class Sources:
    """Each is worked out once, and only if a format or a chapter asks for it. What is geometry, ask of `faces`."""

    project: Project
    epoch: Epoch
    since: int | None
    """The epoch to compare with."""
    reporter: Reporter
    whole: "Sources | None" = field(default=None, kw_only=True)
    """Of the structure, where this is one of its `faces`."""

    @cached_property
    def faces(self) -> list[Self]:
        """The same for each face that has a surface in the epoch."""
        scanned = self.project.each_face(scanned_in=self.epoch.number)
        return [replace(self, project=face, whole=self) for face in scanned]

    def face_of(self, entry: Entry) -> Self | None:
        return next((face for face in self.faces if face.project.face.name == entry.face), None)

    @property
    def has_surface(self) -> bool:
        """Without one there is only the register."""
        return bool(self.faces)

    @cached_property
    def smooth(self) -> FaceModel:
        return face_model(self.project, self.epoch)

    @cached_property
    def mesh(self) -> FaceMesh:
        return surface_mesh(self.project, self.epoch, self.reporter)

    @cached_property
    def face(self) -> tuple[Path, Raster] | None:
        if not self.project.images(self.epoch.number, ImagePurpose.OVERVIEW):
            return None
        path, pixel_m = current_face(self.project, self.epoch, self.mesh, self.reporter)
        return path, face_raster(self.project, self.mesh.region, pixel_m)

    @cached_property
    def model(self) -> TexturedModel:
        """Of all faces, with their close-ups."""
        skins = []
        for face in self.faces:
            close_ups = current_close_ups(face.project, self.epoch, face.mesh, self.reporter)
            skins += [face_skin(face.project.face.name, face.mesh, face.face), *close_up_skins(close_ups, face.mesh)]
        return textured_model(skins, self.project.grid)

    @cached_property
    def coverage(self) -> Coverage:
        return coverage_of(self.project, self.epoch, self.smooth)

    @cached_property
    def register(self) -> Register:
        if self.whole is None:
            return register_of(self.project, self.epoch, self.since, self.reporter)
        whole, name = self.whole.register, self.project.face.name
        defects, masked = (tuple(e for e in entries if e.face == name) for entries in (whole.defects, whole.masked))
        return replace(whole, defects=defects, masked=masked)

    @cached_property
    def shelf(self) -> Shelf:
        return analyses_in(self.project)

    @property
    def analyses(self) -> list[StoredAnalysis]:
        """Of point clouds, in this epoch."""
        return [one for one in self.shelf.analyses if one.epoch == self.epoch.number]

    @cached_property
    def divisions(self) -> Divisions:
        return divisions_of(self.project)

    @cached_property
    def setups(self) -> list[Setup]:
        """Up to this epoch."""
        return list(
            self.project.session.scalars(select(Setup).where(Setup.epoch <= self.epoch.number).order_by(Setup.id))
        )

    def is_surveyed(self, epoch: Epoch) -> bool:
        """With Damsight in the field, and not only imported."""
        return epoch.number in self.project.epochs_in_the_field()

    def is_dated(self, epoch: Epoch) -> bool:
        """Its date is that of the survey, and not merely that of an import."""
        return self.is_surveyed(epoch) or has_given_date(epoch)

    @property
    def instruments(self) -> list[str]:
        return sorted({instrument_of(setup).model for setup in self.setups if setup.epoch == self.epoch.number})

    @cached_property
    def simulated(self) -> bool:
        """Also where only an earlier epoch is, since the surface, the history and the trends may rest on that."""
        return (
            any("simulated" in instrument_of(setup).model for setup in self.setups)
            or any(has_simulated_scans(self.project, number) for number in range(1, self.epoch.number + 1))
            or any(one.simulated for one in self.analyses)
        )

    @property
    def title(self) -> str:
        parts = [self.project.site.name, f"epoch {self.epoch.number}", *self.instruments]
        return ", ".join(parts + [SIMULATED] * self.simulated)
