"""Whether the defects of one cloud are smooth in later ones."""

from collections.abc import Sequence
from pathlib import Path

from damsight.analysis.clouds.damage import damage_in, described
from damsight.analysis.clouds.repair import CloudRepairs, repair_of
from damsight.analysis.clouds.source import INSTRUMENT, check_coordinates, load_source
from damsight.arguments import checks_arguments
from damsight.formats.clouds import CloudReadSettings
from damsight.progress import CancelToken, ProgressCallback, Reporter
from damsight.reports.clouds.damage_sheet import depth_map
from damsight.reports.clouds.files import write_results
from damsight.reports.clouds.repair_sheet import repair_sheet
from geometry.cloud.damage import DamageSettings
from geometry.cloud.damage.repair import check_repairs
from geometry.errors import DamsightError


@checks_arguments
def cloud_repair(
    before: str | Path,
    after: str | Path | Sequence[str | Path] = (),
    *,
    settings: DamageSettings | None = None,
    epochs: Sequence[int] = (),
    instrument: tuple[float, float, float] | None = None,
    unit: str | None = None,
    reading: CloudReadSettings | None = None,
    out: str | Path | None = None,
    progress: ProgressCallback | None = None,
    cancel: CancelToken | None = None,
) -> CloudRepairs:
    """Checks that the defects of one point cloud are filled and smooth in later ones.

    `after` is one later cloud file, or several in their order in time. Or give a project alone with its `epochs`, the
    one with the damage first. `instrument`, `unit`, `reading` and `out` are as in `cloud_damage`.
    """
    check_coordinates(instrument, INSTRUMENT)
    after = [after] if isinstance(after, str | Path) else after
    clouds: list[tuple[str | Path, int | None]] = [(before, epoch) for epoch in epochs]
    clouds = clouds or [(path, None) for path in (before, *after)]
    if len(clouds) < 2 or (after and epochs):
        raise DamsightError("A repair needs a cloud before and one after. Give two files, or a project and two epochs.")
    reporter = Reporter(progress, cancel)
    first = load_source(before, epoch=clouds[0][1], unit=unit, reading=reading, progress=progress, cancel=cancel)
    old = damage_in(first, settings, instrument, reporter)
    names, rounds = [], []
    for path, epoch in clouds[1:]:
        source = load_source(
            path, epoch=epoch, unit=unit, reading=reading, grid=first.grid, progress=progress, cancel=cancel
        )
        damage = damage_in(source, settings, instrument, reporter)
        names.append(source.name)
        rounds.append(check_repairs(first.points, old, source.points, damage, reporter.checkpoint))

    repairs = tuple(
        repair_of(described(number, defect, first.grid), checks)
        for number, (defect, *checks) in enumerate(zip(old.defects, *rounds, strict=True), 1)
    )
    sheet = repair_sheet(repairs, first.name, names, old)
    pictures, fields = [depth_map(source, damage, old.defects)], {"depth_mm": 1000 * damage.depth}
    result = CloudRepairs(repairs=repairs)
    return write_results(result, source, sheet, pictures, fields, out=out, also_from=first, reporter=reporter)
