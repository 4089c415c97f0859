"""Writes files for other programs."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path

from damsight.arguments import checks_arguments
from damsight.model.epochs import chosen_epoch
from damsight.model.rounds import rounds_of
from damsight.outputs import check_folder
from damsight.progress import CancelToken, ProgressCallback, Reporter
from damsight.reports.export import FORMATS
from damsight.reports.places import export_folder
from damsight.reports.register import earlier_epoch
from damsight.reports.sources import Sources
from db.errors import ProjectError
from db.project import open_project

_WITHOUT_SURFACE = ("csv", "xlsx", "gama")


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

    `formats` are any of `csv`, `xlsx`, `dxf`, `gltf`, `obj`, `laz` and `gama`, and by default all that there is data
    for. `epoch` is by default the latest, and `since` the last before it with images. `out` is a folder, by default
    the project's `exports/epoch-N`.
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
        if not formats and not rounds_of(opened, chosen):
            names.remove("gama")
        target = export_folder(opened.folder, chosen.number) if out is None else Path(out)
        check_folder(target)
        files = []
        for name in reporter.track("Export", names):
            (main, *others), note = FORMATS[name](sources, target)
            files += [ExportedFile(name, main, note), *(ExportedFile(name, other, "") for other in others)]
    return Export(sources.epoch.number, tuple(files), tuple(reporter.warnings))
