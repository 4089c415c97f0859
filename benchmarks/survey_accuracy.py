"""Whole surveys of the simulated dam against its truth: found once, located, covered; then a second epoch."""

import argparse
import math
import sys
import tempfile
from pathlib import Path

import numpy as np

import damsight
from damsight.analysis.face.model import face_model
from db.models import ShotPurpose
from db.project import open_project
from geometry.sampling import grid_in
from tests.field_day import FieldDay, Judgement, field_day, position


def report(day: FieldDay, title: str, summary: damsight.SurveySummary, judgement: Judgement) -> None:
    with open_project(day.project) as project:
        model = face_model(project, project.epochs()[-1])
        offsets = day.simulator.world.offset_from_face(
            project.grid.to_grid(model.surface.points(grid_in(model.region, 1)))
        )
        shots = len(project.shots(summary.epoch, ShotPurpose.FACE))
    station = day.truth["station"]
    centre = np.add(position(station), (0, 0, station["instrument_height"]))
    miss = math.dist([(summary.setup or {})[key] for key in ("east_m", "north_m", "height_m")], centre)
    errors = 1000 * np.array(list(judgement.errors.values()))
    kinds = {defect["id"]: defect["kind"] for defect in day.truth["defects"]}
    wrong_kind = sum(entry.kind != kinds[name] for name, entry in judgement.entries.items())
    print(
        f"{title}, {day.truth['light']}: station {miss * 1000:.1f} mm; "
        f"surface {1000 * np.sqrt(np.mean(offsets**2)):.1f} mm RMS from "
        f"{shots} shots; {summary.overview_images} + {summary.detail_images} images; {len(errors)} found once, "
        f"median {np.median(errors):.1f} mm, worst {errors.max():.1f} mm; {len(judgement.false_entries)} false, "
        f"{wrong_kind} of the wrong kind",
        *judgement.failures,
        sep="\n    FAILS: ",
        flush=True,
    )


def survey_twice(folder: Path, scene: str, seed: int, second_epoch: bool) -> list[str]:
    with field_day(folder, scene, seed) as day:
        summary, first = day.survey(), day.judge()
    report(day, f"seed {seed}, epoch 1", summary, first)
    if not second_epoch:
        return first.failures
    # One true defect is masked too, since there may be no false entry to try the masks on.
    masked_name = min(first.entries)
    masked = {entry.id for entry in (*first.false_entries, first.entries[masked_name])}
    damsight.review_defects(day.project, mask=masked)
    with field_day(folder, scene, seed, 2) as day:
        summary, second = day.survey(), day.judge()
    second.failures = [failure for failure in second.failures if not failure.startswith(masked_name)]
    if masked_name in second.entries or masked != {entry.id for entry in day.register() if entry.status == "masked"}:
        second.failures.append("a mask did not hold")
    second.failures += [
        f"{name} changed its id"
        for name, entry in second.entries.items()
        if first.entries.get(name, entry).id != entry.id
    ]
    report(day, f"seed {seed}, epoch 2", summary, second)
    return first.failures + second.failures


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scene", default="dam")
    parser.add_argument("--seeds", type=int, nargs="+", default=[101, 102, 103, 104, 105])
    parser.add_argument("--second-epochs", type=int, default=5, help="how many of the seeds get one")
    options = parser.parse_args()
    failures = []
    for index, seed in enumerate(options.seeds):
        with tempfile.TemporaryDirectory() as folder:
            failures += survey_twice(Path(folder), options.scene, seed, index < options.second_epochs)
    print(f"{len(failures)} failures")
    sys.exit(bool(failures))


if __name__ == "__main__":
    main()
