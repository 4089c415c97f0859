"""The pictures, table, cloud and summary that every analysis of a cloud writes."""

import csv
import io
import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from damsight.analysis.clouds.results import SUMMARY, SUMMARY_VERSION, CloudResult, ResultTable, Sheet
from damsight.analysis.clouds.source import CloudSource
from damsight.analysis.stored_clouds import has_simulated_scans
from damsight.formats.clouds.provenance import made_by_simulator
from damsight.outputs import OutputError, replacing_all
from damsight.progress import Reporter
from damsight.reports.clouds.scalar_cloud import write_scalar_cloud
from damsight.reports.pictures import encode_figure
from db.errors import ProjectError
from db.models import now
from db.project import open_project
from geometry.arrays import Array

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class CloudFigure:
    name: str
    caption: str
    figure: "Figure"


Result = TypeVar("Result", bound=CloudResult)


def write_results(
    result: Result,
    source: CloudSource,
    sheet: Sheet,
    pictures: Sequence[CloudFigure],
    fields: Mapping[str, Array],
    *,
    reporter: Reporter,
    out: str | Path | None = None,
    points: Array | None = None,
    others: Mapping[str, bytes] | None = None,
    also_from: CloudSource | None = None,
) -> Result:
    """Returns `result` with its words and files filled in.

    `fields` hold a value for each of the source's points, or of `points` in its frame; NaN where there is none.
    `others` are further files by name, and `also_from` is the second cloud of a comparison.
    """
    folder = Path(out) if out is not None else _default_folder(source, sheet.analysis)
    sources = [each for each in (source, also_from) if each]
    sheet = replace(sheet, notes=[*dict.fromkeys([*(note for each in sources for note in each.notes), *sheet.notes])])
    summary = {
        "version": SUMMARY_VERSION,
        **asdict(sheet),
        "pictures": [{"file": f"{picture.name}.png", "caption": picture.caption} for picture in pictures],
        "sources": [_described(each, folder) for each in sources],
        "written": now().isoformat(),
    }
    files = {f"{picture.name}.png": encode_figure(picture.figure, "png") for picture in pictures}
    files |= {f"{sheet.analysis}.csv": _csv(sheet.table), **(others or {})}
    cloud = folder / f"{sheet.analysis}.las"
    written: tuple[Path, ...] = (*(folder / name for name in files), cloud, folder / SUMMARY)
    if clash := {path.resolve() for path in written} & {each.path.resolve() for each in sources}:
        raise ProjectError(f"The results would replace {min(clash)}, which they are made from. Choose another folder.")
    colours = source.colours if points is None else None
    try:
        with replacing_all(written) as (*unfinished, new_cloud, new_summary):  # the last vouches for the rest
            for path, data in zip(unfinished, files.values(), strict=True):
                path.write_bytes(data)
            places = source.points if points is None else points
            write_scalar_cloud(new_cloud, places, source.grid, colours, fields, reporter)
            new_summary.write_bytes(json.dumps(summary, indent=1, allow_nan=False).encode())
    except OutputError as error:
        if out is not None or source.epoch is not None:
            raise
        reporter.warn(str(error))  # nobody asked for files here, and the figures are still of use
        written = ()
    warnings = tuple(reporter.warnings)
    notes = tuple(note for note in sheet.notes if note not in warnings)
    return replace(result, findings=tuple(sheet.attention), notes=notes, warnings=warnings, files=written, _sheet=sheet)


def _described(source: CloudSource, folder: Path) -> dict[str, object]:
    in_project = source.epoch is not None and folder.resolve().is_relative_to(source.path.resolve())
    name = source.name if in_project or source.epoch is None else f"{source.name} of {source.path.resolve().name}"
    if source.epoch is None:
        simulated = made_by_simulator(source.path)
    else:
        with open_project(source.path) as project:
            simulated = has_simulated_scans(project, source.epoch)
    record = {"name": name, "epoch": source.epoch, "fingerprint": source.fingerprint}
    return record | {"in_project": in_project, "simulated": simulated}


def _default_folder(source: CloudSource, analysis: str) -> Path:
    if source.epoch is None:
        return Path(f"{source.path.stem}-{analysis}")
    return source.path / "shape" / f"epoch-{source.epoch}" / analysis


def _csv(table: ResultTable) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerows([table.headings, *table.rows])
    return text.getvalue().encode("utf-8-sig")
