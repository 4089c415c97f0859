"""Hollows, bulges and cracks, from a cloud file or a project."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from damsight.analysis.clouds.damage import CloudDamage, damage_in, described
from damsight.analysis.clouds.registering import enter_damage
from damsight.analysis.clouds.source import INSTRUMENT, check_coordinates, load_source
from damsight.arguments import checks_arguments
from damsight.formats.clouds import CloudReadSettings
from damsight.formats.outline import read_outline
from damsight.outputs import replacing
from damsight.progress import CancelToken, ProgressCallback, Reporter
from damsight.reports.clouds.damage_sheet import damage_sheet, depth_map, outlines_dxf
from damsight.reports.clouds.files import write_results
from db.errors import ProjectError
from geometry.arrays import Array
from geometry.cloud.damage import DamageSettings


@checks_arguments
def cloud_damage(
    path: str | Path,
    *,
    settings: DamageSettings | None = None,
    instrument: tuple[float, float, float] | None = None,
    labels: str | Path | None = None,
    outlines: Sequence[str | Path] = (),
    epoch: int | None = None,
    unit: str | None = None,
    reading: CloudReadSettings | None = None,
    out: str | Path | None = None,
    progress: ProgressCallback | None = None,
    cancel: CancelToken | None = None,
) -> CloudDamage:
    """Finds hollows, bulges and cracks in a point cloud by their shape, and measures them.

    `path` is a cloud file, or a project, whose register then gets the defects. `epoch` is by default a project's
    latest. `unit` (m, ft, usft, cm or mm) overrides that of a file; results are always in metres. `reading` chooses
    columns, the up axis and a crop. `instrument` is East, North and Height of any place in front of the surface, for
    scans that do not say where they were taken. `labels` names a .npy file for a boolean for each record of the input,
    False where it is invalid or cropped away. Pictures, a table and a cloud go to the folder `out`: by default into the
    project, or to NAME-damage in the current folder. Each of `outlines` is a file of corners round a defect, in the
    cloud's coordinates and in metres unless it states a unit. What lies inside is measured and listed as a defect.
    """
    check_coordinates(instrument, INSTRUMENT)
    if labels is not None and Path(labels).resolve() == Path(path).resolve():
        raise ProjectError(f"The labels would replace {path}, which they are made from. Choose another file.")
    reporter = Reporter(progress, cancel)
    rings = [read_outline(file).rings[0] for file in outlines]
    source = load_source(path, epoch=epoch, unit=unit, reading=reading, progress=progress, cancel=cancel)
    damage = damage_in(source, settings, instrument, reporter, [source.grid.to_project(ring) for ring in rings])
    if labels is not None:
        _write_labels(Path(labels), source.in_file_order(damage.labels))
    entered = enter_damage(source, damage, reporter)
    entries = entered.ids or [None] * len(damage.defects)
    result = CloudDamage(
        defects=tuple(
            described(number, defect, source.grid, entry)
            for number, (defect, entry) in enumerate(zip(damage.defects, entries, strict=True), 1)
        ),
        unclassified=tuple(
            described(number, one, source.grid) for number, one in enumerate(damage.unclassified, len(entries) + 1)
        ),
        detection_limits=tuple((round(width, 3), round(depth, 4)) for width, depth in damage.limits),
        points=len(damage.labels),
        damaged_points=int(damage.labels.sum()),
        spacing_m=round(damage.spacing_m, 5),
        noise_m=round(damage.noise_m, 5),
        smallest_width_m=round(damage.smallest_width_m, 5),
        smallest_depth_m=round(damage.smallest_depth_m, 5),
        outside_known=damage.outside_known,
        settings=damage.settings,
        labels=damage.labels,
        depths_m=damage.depth,
    )
    sheet, pictures = damage_sheet(result, damage.notes, entered), [depth_map(source, damage)]
    fields = {"depth_mm": 1000 * damage.depth, "defect": damage.numbers, "confidence": damage.confidence}
    others = {"outlines.dxf": outlines_dxf((*damage.defects, *damage.unclassified), source.grid)}
    return write_results(result, source, sheet, pictures, fields, out=out, others=others, reporter=reporter)


def _write_labels(path: Path, labels: Array) -> None:
    with replacing(path) as unfinished, unfinished.open("wb") as file:
        np.save(file, labels)
