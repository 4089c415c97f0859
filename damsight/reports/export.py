"""Files for other programs. A new format is one function and one line in `FORMATS`."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from damsight.analysis.frames import Raster
from damsight.analysis.ortho.face import face_raster
from damsight.analysis.ortho.steps import current_face
from damsight.analysis.stored_clouds import load_clouds
from damsight.analysis.surface_model import surface_mesh
from damsight.progress import CancelToken, ProgressCallback, Reporter
from damsight.reports.cloud_file import surface_cloud, write_laz
from damsight.reports.model_files import TexturedModel, textured_model, write_gltf, write_obj
from damsight.runs import chosen_epoch
from db.errors import ProjectError
from db.models import Epoch, ImagePurpose
from db.project import Project, open_project
from geometry.mesh import FaceMesh

_BARE_SPACING_M = 0.05


@dataclass(frozen=True)
class ExportedFile:
    format: str
    path: Path
    note: str


@dataclass(frozen=True)
class Export:
    epoch: int
    files: tuple[ExportedFile, ...]
    warnings: tuple[str, ...]


@dataclass
class Sources:
    """What formats are made from. Each is worked out once, and only if a format asks for it."""

    project: Project
    epoch: Epoch
    reporter: Reporter

    @cached_property
    def mesh(self) -> FaceMesh:
        return surface_mesh(self.project, self.epoch, self.reporter)

    @cached_property
    def face(self) -> tuple[Path, Raster] | None:
        if not self.project.images(self.epoch.number, ImagePurpose.OVERVIEW):
            self.reporter.warn(
                f"Epoch {self.epoch.number} has no overview images, so the model is grey and the cloud has only its "
                "own colours. `damsight overview` or `import` adds images."
            )
            return None
        path, pixel_m = current_face(self.project, self.epoch, self.mesh, self.reporter)
        return path, face_raster(self.project, self.mesh.region, pixel_m)

    @cached_property
    def model(self) -> TexturedModel:
        return textured_model(self.mesh, self.project.grid, self.face)

    @property
    def title(self) -> str:
        images = self.project.images(self.epoch.number, ImagePurpose.OVERVIEW)
        instruments = sorted({image.setup.instrument["model"] for image in images})
        return ", ".join([self.project.site.name, f"epoch {self.epoch.number}", *instruments])


def _gltf(sources: Sources, folder: Path) -> tuple[list[Path], str]:
    return write_gltf(sources.model, folder / "model.glb", sources.title), _model_note(sources.model, "x, -z and y")


def _obj(sources: Sources, folder: Path) -> tuple[list[Path], str]:
    return write_obj(sources.model, folder / "model.obj", sources.title), _model_note(sources.model, "x, y and z")


def _model_note(model: TexturedModel, axes: str) -> str:
    east, north, height = model.offset
    return f"{len(model.triangles):,} triangles. Add East {east:.0f}, North {north:.0f}, Height {height:.0f} to {axes}."


def _laz(sources: Sources, folder: Path) -> tuple[list[Path], str]:
    path, scans = folder / "cloud.laz", load_clouds(sources.project, sources.epoch.number)
    clouds = scans or [surface_cloud(sources.mesh, sources.face[1].pixel_m if sources.face else _BARE_SPACING_M)]
    count, coloured = write_laz(clouds, sources.mesh, sources.project.grid, sources.face, path, sources.reporter)
    note = f"{count:,} points, {coloured:,} of them coloured from the images."
    if not scans:
        note += " This epoch has no imported scan, so they are points of the fitted surface and not measurements."
    return [path], note


FORMATS: dict[str, Callable[[Sources, Path], tuple[list[Path], str]]] = {"gltf": _gltf, "obj": _obj, "laz": _laz}
"""Each writes into a folder, and returns its files, the main one first, and a note on them."""


def export_project(
    project: str | Path,
    formats: Sequence[str] = (),
    *,
    epoch: int | None = None,
    folder: str | Path | None = None,
    progress: ProgressCallback | None = None,
    cancel: CancelToken | None = None,
) -> Export:
    """Every format of the latest epoch, into the project's `exports` folder, unless told otherwise."""
    names = list(dict.fromkeys(name.lower() for name in formats or FORMATS))
    if unknown := [name for name in names if name not in FORMATS]:
        raise ProjectError(f"There is no format {unknown[0]!r}. Choose from {', '.join(FORMATS)}.")
    reporter = Reporter(progress, cancel)
    with open_project(project, write=True) as opened:
        sources = Sources(opened, chosen_epoch(opened, epoch), reporter)
        target = opened.folder / "exports" / f"epoch-{sources.epoch.number}" if folder is None else Path(folder)
        files = []
        for name in reporter.track("Export", names):
            (main, *others), note = FORMATS[name](sources, target)
            files += [ExportedFile(name, main, note), *(ExportedFile(name, other, "") for other in others)]
    return Export(sources.epoch.number, tuple(files), tuple(reporter.warnings))
