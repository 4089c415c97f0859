"""Whether the defects of one cloud are smooth in later ones."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from damsight.analysis.clouds.damage import ShapeDefect, damage_in, depth_map, described
from damsight.analysis.clouds.outputs import CloudResult, Sheet, Table, write_results
from damsight.analysis.clouds.source import INSTRUMENT, check_coordinates, load_source
from damsight.arguments import checks_arguments
from damsight.progress import CancelToken, ProgressCallback, Reporter
from geometry.cloud.damage import DamageSettings
from geometry.cloud.damage.repair import SMOOTH, UNSEEN, RepairCheck, check_repairs
from geometry.errors import DamsightError

_OF_THE_DEFECT = ("id", "kind", "east", "north", "height", "area_m2")


@dataclass(frozen=True, kw_only=True)
class Repair:
    """A defect of the first cloud, and what became of it."""

    id: int
    kind: str
    east: float
    north: float
    height: float
    area_m2: float
    verdict: str
    """`repaired`, `failed` (smooth once, but not in the last cloud), `not repaired` or `not seen`."""
    checks: tuple[RepairCheck, ...]
    """One for each later cloud."""


@dataclass(frozen=True, eq=False, kw_only=True)
class CloudRepairs(CloudResult):
    """Whether the defects of one cloud are smooth in later ones."""

    repairs: tuple[Repair, ...]
    """In the order, and with the ids, that `cloud_damage` gives the defects."""


@checks_arguments
def cloud_repair(
    before: str | Path,
    after: str | Path | Sequence[str | Path] = (),
    *,
    settings: DamageSettings | None = None,
    epochs: Sequence[int] = (),
    instrument: tuple[float, float, float] | None = None,
    unit: str | None = None,
    out: str | Path | None = None,
    progress: ProgressCallback | None = None,
    cancel: CancelToken | None = None,
) -> CloudRepairs:
    """Checks that the defects of one point cloud are smooth in later ones.

    `after` is one later cloud file, or several in their order in time. Or give a project alone with its `epochs`, the
    one with the damage first. `instrument`, `unit` and `out` are as in `cloud_damage`.
    """
    check_coordinates(instrument, INSTRUMENT)
    after = [after] if isinstance(after, str | Path) else after
    clouds: list[tuple[str | Path, int | None]] = [(before, epoch) for epoch in epochs]
    clouds = clouds or [(path, None) for path in (before, *after)]
    if len(clouds) < 2 or (after and epochs):
        raise DamsightError("A repair needs a cloud before and one after. Give two files, or a project and two epochs.")
    reporter = Reporter(progress, cancel)
    first = load_source(before, epoch=clouds[0][1], unit=unit, progress=progress, cancel=cancel)
    old = damage_in(first, settings, instrument, reporter)
    names, rounds = [], []
    for path, epoch in clouds[1:]:
        source = load_source(path, epoch=epoch, unit=unit, grid=first.grid, progress=progress, cancel=cancel)
        damage = damage_in(source, settings, instrument, reporter)
        names.append(source.name)
        rounds.append(check_repairs(old.defects, source.points, damage, reporter.checkpoint))

    repairs = tuple(
        _repair(described(number, defect, first.grid), checks)
        for number, (defect, *checks) in enumerate(zip(old.defects, *rounds, strict=True), 1)
    )
    sheet = _sheet(repairs, first.name, names, old.notes)
    pictures, fields = [depth_map(source, damage, old.defects)], {"depth_mm": 1000 * damage.depth}
    result = CloudRepairs(repairs=repairs)
    return write_results(result, source, sheet, pictures, fields, out=out, also_from=first, reporter=reporter)


def _repair(defect: ShapeDefect, checks: Sequence[RepairCheck]) -> Repair:
    same = {name: getattr(defect, name) for name in _OF_THE_DEFECT}
    return Repair(**same, verdict=_verdict(checks), checks=tuple(checks))


def _sheet(repairs: Sequence[Repair], first: str, later: Sequence[str], notes: Sequence[str]) -> Sheet:
    verdicts, headings = [each.verdict for each in repairs], (*_OF_THE_DEFECT, "verdict")
    rows = [[*(getattr(each, name) for name in headings), *(one.verdict for one in each.checks)] for each in repairs]
    if set(verdicts) == {UNSEEN}:
        notes = [*notes, f"{later[-1]} covers none of the defects. Check that the clouds are in the same coordinates."]
    return Sheet(
        "repair",
        "Check of the repairs",
        [(f"Defects in {first}", str(len(repairs))), ("Repaired", str(verdicts.count("repaired")))],
        Table((*headings, *later), rows),
        notes,
        [f"The repair of defect {each.id} has failed." for each in repairs if each.verdict == "failed"],
    )


def _verdict(checks: Sequence[RepairCheck]) -> str:
    """The last cloud decides. A repair has failed if its place was smooth before that."""
    *earlier, last = (check.verdict for check in checks)
    if last in (SMOOTH, UNSEEN):
        return "repaired" if last == SMOOTH else UNSEEN
    return "failed" if SMOOTH in earlier else "not repaired"
