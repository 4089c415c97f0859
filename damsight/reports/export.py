"""Files for other programs. A new format is one function and one line in `FORMATS`."""

from collections.abc import Callable
from pathlib import Path

from damsight.analysis.face.model import face_models
from damsight.analysis.stored_clouds import load_clouds
from damsight.model.rounds import rounds_of
from damsight.outputs import write_outputs
from damsight.reports.cloud_file import surface_cloud, write_laz
from damsight.reports.model_files import write_gltf, write_obj
from damsight.reports.movement.gama import NOTE, gama_xml
from damsight.reports.plan import write_plans
from damsight.reports.register_files import write_csv, write_xlsx
from damsight.reports.sources import SIMULATED, Sources
from damsight.words import counted
from db.errors import ProjectError

_BARE_SPACING_M = 0.05


def _gltf(sources: Sources, folder: Path) -> tuple[list[Path], str]:
    note = _model_note(sources, "x, -z and y")
    return write_gltf(sources.model, folder / "model.glb", sources.title), note


def _obj(sources: Sources, folder: Path) -> tuple[list[Path], str]:
    note = _model_note(sources, "x, y and z")
    return write_obj(sources.model, folder / "model.obj", sources.title), note


def _faces(sources: Sources) -> list[Sources]:
    if not sources.faces:
        face_models(sources.project, sources.epoch)  # which refuses, and says why
    return sources.faces


def _model_note(sources: Sources, axes: str) -> str:
    _faces(sources)
    _warn_if_bare(sources)
    east, north, height = sources.model.offset
    count = sum(len(skin.triangles) for skin in sources.model.skins)
    return f"{count:,} triangles. Add East {east:.0f}, North {north:.0f}, Height {height:.0f} to {axes}."


def _laz(sources: Sources, folder: Path) -> tuple[list[Path], str]:
    path, scans = folder / "cloud.laz", load_clouds(sources.project, sources.epoch.number)
    faces = [(face.mesh, face.face) for face in _faces(sources)]
    clouds = scans or [surface_cloud(mesh, face[1].pixel_m if face else _BARE_SPACING_M) for mesh, face in faces]
    _warn_if_bare(sources)
    count, coloured = write_laz(
        clouds, faces, sources.project.grid, path, sources.reporter,
        SIMULATED if sources.simulated else None,
    )  # fmt: skip
    note = f"{count:,} points, {coloured:,} of them coloured from the images."
    if not scans:
        note += " This epoch has no imported scan, so they are points of the fitted surface and not measurements."
    return [path], note


def _warn_if_bare(sources: Sources) -> None:
    if not any(face.face for face in sources.faces):
        sources.reporter.warn(
            f"Epoch {sources.epoch.number} has no overview images, so the model is grey and the cloud has only its "
            "own colours. `damsight overview` or `import` adds images."
        )


def _csv(sources: Sources, folder: Path) -> tuple[list[Path], str]:
    return write_csv(sources, folder), _register_note(sources)


def _xlsx(sources: Sources, folder: Path) -> tuple[list[Path], str]:
    return write_xlsx(sources, folder), _register_note(sources)


def _register_note(sources: Sources) -> str:
    register = sources.register
    since = f", compared with epoch {sources.since}" if sources.since else ""
    return f"{counted(len(register.defects), 'defect')}{since}; {len(register.masked)} masked."


def _dxf(sources: Sources, folder: Path) -> tuple[list[Path], str]:
    files = [file for face in _faces(sources) for file in write_plans(face, folder)]
    return files, "Unrolled, in metres. The 3D plan is in the grid."


def _gama(sources: Sources, folder: Path) -> tuple[list[Path], str]:
    if not rounds_of(sources.project, sources.epoch):
        raise ProjectError(f"Epoch {sources.epoch.number} has no round of prisms. Run `damsight monitor` first.")
    write_outputs({(path := folder / "observations.gkf"): gama_xml(sources.project, sources.epoch)})
    return [path], NOTE


FORMATS: dict[str, Callable[[Sources, Path], tuple[list[Path], str]]] = {
    "csv": _csv,
    "xlsx": _xlsx,
    "dxf": _dxf,
    "gltf": _gltf,
    "obj": _obj,
    "laz": _laz,
    "gama": _gama,
}
"""Each writes into a folder, and returns its files, the main one first, and a note on them."""
