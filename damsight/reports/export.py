"""Files for other programs. A new format is one function and one line in `FORMATS`."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from pathlib import Path

from damsight.analysis.stored_clouds import load_clouds
from damsight.arguments import checks_arguments
from damsight.outputs import check_folder
from damsight.progress import CancelToken, ProgressCallback, Reporter
from damsight.reports.cloud_file import surface_cloud, write_laz
from damsight.reports.model_files import write_gltf, write_obj
from damsight.reports.places import export_folder
from damsight.reports.plan import write_plans
from damsight.reports.register import earlier_epoch
from damsight.reports.register_files import write_csv, write_xlsx
from damsight.reports.sources import SIMULATED, Sources
from damsight.runs import chosen_epoch
from damsight.words import counted
from db.errors import ProjectError
from db.project import open_project

_BARE_SPACING_M = 0.05
_WITHOUT_SURFACE = ("csv", "xlsx")


@dataclass(frozen=True)
class ExportedFile:
    """One file of an export."""

    format: str
    file: Path
    note: str
    """What it holds, or how to place it; empty for a file that only accompanies another."""


@dataclass(frozen=True)
class Export:
    """The files that were written of one epoch."""

    epoch: int
    files: tuple[ExportedFile, ...]
    warnings: tuple[str, ...]


def _gltf(sources: Sources, folder: Path) -> tuple[list[Path], str]:
    return write_gltf(sources.model, folder / "model.glb", sources.title), _model_note(sources, "x, -z and y")


def _obj(sources: Sources, folder: Path) -> tuple[list[Path], str]:
    return write_obj(sources.model, folder / "model.obj", sources.title), _model_note(sources, "x, y and z")


def _model_note(sources: Sources, axes: str) -> str:
    _warn_if_bare(sources)
    model = sources.model
    east, north, height = model.offset
    return f"{len(model.triangles):,} triangles. Add East {east:.0f}, North {north:.0f}, Height {height:.0f} to {axes}."


def _laz(sources: Sources, folder: Path) -> tuple[list[Path], str]:
    path, scans = folder / "cloud.laz", load_clouds(sources.project, sources.epoch.number)
    clouds = scans or [surface_cloud(sources.mesh, sources.face[1].pixel_m if sources.face else _BARE_SPACING_M)]
    _warn_if_bare(sources)
    count, coloured = write_laz(
        clouds, sources.mesh, sources.project.grid, sources.face, path, sources.reporter,
        SIMULATED if sources.simulated else None,
    )  # fmt: skip
    note = f"{count:,} points, {coloured:,} of them coloured from the images."
    if not scans:
        note += " This epoch has no imported scan, so they are points of the fitted surface and not measurements."
    return [path], note


def _warn_if_bare(sources: Sources) -> None:
    if sources.face is None:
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
    return write_plans(sources, folder), "Unrolled, in metres. The 3D plan is in the grid."


FORMATS: dict[str, Callable[[Sources, Path], tuple[list[Path], str]]] = {
    "csv": _csv,
    "xlsx": _xlsx,
    "dxf": _dxf,
    "gltf": _gltf,
    "obj": _obj,
    "laz": _laz,
}
"""Each writes into a folder, and returns its files, the main one first, and a note on them."""


@checks_arguments
def export_project(
    project: str | Path,
    formats: str | Sequence[str] = (),
    *,
    epoch: int | None = None,
    since: int | None = None,
    out: str | Path | None = None,
    progress: ProgressCallback | None = None,
    cancel: CancelToken | None = None,
) -> Export:
    """Writes the register, the plan, the textured model and the coloured cloud for other programs.

    `formats` are any of `csv`, `xlsx`, `dxf`, `gltf`, `obj` and `laz`, and by default all. `epoch` is by default the
    latest, and `since` the last before it with images. `out` is a folder, by default the project's `exports/epoch-N`.
    """
    asked = formats if isinstance(formats, Collection) and not isinstance(formats, str) else [formats]
    names = list(dict.fromkeys(str(name).lower() for name in asked or FORMATS))
    if unknown := [name for name in names if name not in FORMATS]:
        raise ProjectError(f"There is no format {unknown[0]!r}. Choose from {', '.join(FORMATS)}.")
    reporter = Reporter(progress, cancel)
    with open_project(project, write=True, copy_if_read_only=out is not None) as opened:
        chosen = chosen_epoch(opened, epoch)
        sources = Sources(opened, chosen, earlier_epoch(opened, chosen, since), reporter)
        if not formats and not sources.has_surface:
            names = list(_WITHOUT_SURFACE)
            reporter.warn(
                f"Epoch {chosen.number} has no surface yet, so only the register is written. "
                "`damsight scan` or `import` adds one."
            )
        target = export_folder(opened.folder, chosen.number) if out is None else Path(out)
        check_folder(target)
        files = []
        for name in reporter.track("Export", names):
            (main, *others), note = FORMATS[name](sources, target)
            files += [ExportedFile(name, main, note), *(ExportedFile(name, other, "") for other in others)]
    return Export(sources.epoch.number, tuple(files), tuple(reporter.warnings))
