"""Whether the defects of one cloud are smooth in later ones."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from damsight.analysis.clouds.damage import Place, damage_in, depth_map, described
from damsight.analysis.clouds.outputs import Sheet, Table, write_outputs
from damsight.analysis.clouds.source import load_source
from damsight.progress import CancelToken, ProgressCallback, Reporter
from geometry.cloud.damage import DamageSettings
from geometry.cloud.damage.repair import SMOOTH, UNSEEN, RepairCheck, check_repairs
from geometry.errors import DamsightError


@dataclass(frozen=True, eq=False)
class RepairResult:
    values: dict[str, Any]
    """What `--json` prints."""
    sheet: Sheet
    files: tuple[Path, ...]


def cloud_repair(
    before: str | Path,
    after: Sequence[str | Path] = (),
    settings: DamageSettings | None = None,
    *,
    epochs: Sequence[int] = (),
    instrument: Place | None = None,
    unit: str | None = None,
    out: str | Path | None = None,
    progress: ProgressCallback | None = None,
    cancel: CancelToken | None = None,
) -> RepairResult:
    """Give the later clouds in their order in time, or a project and its `epochs`, the one with the damage first."""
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

    repairs: list[dict[str, Any]] = [
        described(number, defect, first.grid) | {"verdict": _verdict(checks), "checks": list(map(asdict, checks))}
        for number, (defect, *checks) in enumerate(zip(old.defects, *rounds, strict=True), 1)
    ]
    keys = ("id", "kind", "east", "north", "height", "area_m2", "verdict")
    rows = [[*(each[key] for key in keys), *(check["verdict"] for check in each["checks"])] for each in repairs]
    notes = list(old.notes)
    if repairs and all(each["verdict"] == UNSEEN for each in repairs):
        notes.append(f"{names[-1]} covers none of the defects. Check that the clouds are in the same coordinates.")
    sheet = Sheet(
        "repair",
        "Check of the repairs",
        [
            (f"Defects in {first.name}", str(len(repairs))),
            ("Repaired", str(sum(r["verdict"] == "repaired" for r in repairs))),
        ],
        Table((*keys, *names), rows),
        notes,
        [f"The repair of defect {each['id']} has failed." for each in repairs if each["verdict"] == "failed"],
    )
    picture, fields = depth_map(source, damage, old.defects), {"depth_mm": 1000 * damage.depth}
    files = write_outputs(source, sheet, [picture], fields, out=out, also_from=first, reporter=reporter)
    return RepairResult(
        {"repairs": repairs, "notes": [*first.notes, *notes], "warnings": reporter.warnings}, sheet, files
    )


def _verdict(checks: Sequence[RepairCheck]) -> str:
    """The last cloud decides. A repair has failed if its place was smooth before that."""
    *earlier, last = (check.verdict for check in checks)
    if last in (SMOOTH, UNSEEN):
        return "repaired" if last == SMOOTH else UNSEEN
    return "failed" if SMOOTH in earlier else "not repaired"
