"""Surveys `gravity` from its three stations, and holds coverage, areas and the register against the truth.

Every candidate is accepted; with --review, those that are no defect are masked before the close-ups.
"""

import argparse
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import numpy as np

import damsight
from damsight.survey.timing import SHOT_SECONDS
from db.models import Shot
from db.project import open_project
from tests.field_day import POSITION_TOLERANCE_M, field_day, judge

MOST_SECONDS, AREA_ERROR, UNSEEN_ERROR, FOUND, PLACED = 480, 0.02, 0.2, 0.95, 0.95


def survey(folder: Path, seed: int, tally: Counter, review: bool) -> list[str]:
    failures, start = [], time.perf_counter()
    for station in (1, 2, 3):
        with field_day(folder, "gravity", seed, station=station, skip_waits=True) as day:
            summary = day.survey(next_station=station > 1, auto=not review)
            if review:
                false = [entry.id for entry in judge(day.register(), day.truth).false_entries]
                damsight.review_defects(day.project, mask=false)
                summary = day.survey(resume=True)
        said = sum(face.unseen_m2 for face in damsight.measure_coverage(day.project).faces)
        true = sum(day.truth["stations"][station - 1]["unseen_m2"].values())
        with open_project(day.project) as project:
            shots = project.session.query(Shot).filter_by(setup_id=project.last_setup().id).count()
        print(
            f"seed {seed}, station {station}: {said:.0f} m2 unseen for {true:.0f} ({said / true - 1:+.1%}); "
            f"{shots} shots ({shots * SHOT_SECONDS / 60:.0f} min); "
            f"so far {summary.overview_images} + {summary.detail_images} images",
            flush=True,
        )
        failures += [f"the unseen area after station {station}"] * (abs(said / true - 1) > UNSEEN_ERROR)
    seconds, truth = time.perf_counter() - start, day.truth
    areas = {face.name: face.area_m2 for face in damsight.measure_coverage(day.project).faces}
    worst = max(abs(areas[face["name"]] / face["area_m2"] - 1) for face in truth["faces"])
    judged, resolvable = judge(day.register(), truth), sum(defect["resolvable"] for defect in truth["defects"])
    masked = sum(entry.status == "masked" for entry in day.register())
    errors = np.array(list(judged.errors.values()))
    tally.update(resolvable=resolvable, found=len(errors), placed=int((errors <= POSITION_TOLERANCE_M).sum()))
    print(
        f"seed {seed}: {seconds:.0f} s, epoch {summary.epoch}; areas within {worst:.2%}; "
        f"{len(errors)} of {resolvable} found once, median {1000 * np.median(errors):.0f} mm off; "
        f"{len(judged.false_entries) + masked} false. {'; '.join(judged.failures)}",
        flush=True,
    )
    return failures + ["areas"] * (worst > AREA_ERROR) + ["time"] * (seconds > MOST_SECONDS)


def main() -> None:
    parser, tally = argparse.ArgumentParser(description=__doc__), Counter()
    parser.add_argument("seeds", type=int, nargs="*", default=range(101, 106))
    parser.add_argument("--keep", type=Path, help="A folder in which the projects stay.")
    parser.add_argument("--review", action="store_true")
    asked, failures = parser.parse_args(), []
    with tempfile.TemporaryDirectory() as scratch:
        for seed in asked.seeds:
            failures += survey((asked.keep or Path(scratch)) / str(seed), seed, tally, asked.review)
    print(f"{tally['found']} of {tally['resolvable']} found once, {tally['placed']} of them within 20 mm")
    failures += ["found"] * (tally["found"] < FOUND * tally["resolvable"])
    failures += ["placed"] * (tally["placed"] < PLACED * tally["found"])
    sys.exit(f"Short of the targets: {', '.join(failures)}" if failures else 0)


if __name__ == "__main__":
    main()
