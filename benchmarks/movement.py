"""The movement of the face and of monitored prisms against the simulator's truth, and the speed of long histories."""

import argparse
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
from sqlalchemy import insert, select

import damsight
from damsight.model.rounds import DISPLACEMENT
from db.monitoring import LoadReading, Round
from db.project import open_project
from simulator import Deformation
from tests.field_day import field_day, position, world_for

AXES = ("east", "north", "height")
PRISMS = 5


def a_round(folder: Path, seed: int, epoch: int, deformation: Deformation, sets: int = 4, **world) -> dict:
    """In air that is misjudged by about 3 degrees. Gives the true places of the prisms."""
    with field_day(
        folder, "small", seed, epoch, outline=False, skip_waits=True, deformation=deformation, **world
    ) as day:
        weather = day.truth["weather"]
        told = weather["temperature_c"] + np.random.default_rng([seed, epoch]).normal(0, 3)
        settings = {"temperature_c": told, "pressure_hpa": weather["pressure_hpa"]}
        damsight.monitor(
            day.project, day.link, points=day.site / "points.csv", sets=sets, new_epoch=True, settings=settings
        )
    return {point["id"]: np.array(position(point)) for point in day.truth["points"]}


def two_rounds(seed: int, name: str, mm: float):
    """One prism moves in a random direction. The tripod is set up anew."""
    way = np.random.default_rng(seed).normal(size=3)
    moved = ((name, tuple(mm * way / np.linalg.norm(way))),)
    with tempfile.TemporaryDirectory() as scratch:
        first = a_round(Path(scratch), seed, 1, Deformation(prisms=PRISMS), distance=150.0)
        second = a_round(Path(scratch), seed, 2, Deformation(prisms=PRISMS, moved_mm=moved), distance=150.0)
        movement = damsight.measure_movement(Path(scratch, "project"))
    world_for.cache_clear()
    return movement, {key: 1000 * (second[key] - first[key]) for key in first}


def prisms(seeds: range) -> bool:
    found, alarms, held, named, widths = [], [], [], [], []
    for seed in seeds:
        movement, truth = two_rounds(seed, "M3", 3.0)
        named.append(bool(movement.moved_references))
        for point in movement.points:
            (found if point.id == "M3" else alarms).append(point.significant)
            widths.append([getattr(point, f"{axis}_interval_mm") for axis in AXES])
            held.append(np.abs([getattr(point, f"{axis}_mm") for axis in AXES] - truth[point.id]) <= widths[-1])
    print(
        f"3 mm at 150 m: found in {sum(found)} of {len(seeds)} runs; {sum(alarms)} of {len(alarms)} unmoved prisms "
        f"called moved; intervals hold {np.mean(held):.1%} (by axis {np.round(100 * np.mean(held, axis=0), 1)}), and "
        f"are ± {np.round(np.median(widths, axis=0), 1)} mm; a sound reference named in {sum(named)} runs"
    )
    return sum(found) >= 0.95 * len(seeds) and np.mean(alarms) <= 0.05 and 0.93 <= np.mean(held) <= 0.97


def references(seeds: range) -> bool:
    right, alarms = 0, []
    for seed in seeds:
        movement = two_rounds(seed, name := f"P{1 + seed % 5}", 5.0)[0]
        right += [point.id for point in movement.moved_references] == [name]
        alarms += [point.significant for point in movement.points]
    print(f"A reference moved by 5 mm: named alone in {right} of {len(seeds)}; {sum(alarms)} of {len(alarms)} alarms")
    return right == len(seeds)


def face(seeds: range) -> bool:
    passed = True
    for seed in seeds:
        with tempfile.TemporaryDirectory() as scratch:
            with field_day(Path(scratch, "first"), seed=seed) as day:
                day.survey()
            damsight.review_defects(day.project, mask=[1])
            registers = []
            for shift in (0, 5, 12, 60):
                folder = shutil.copytree(Path(scratch, "first"), Path(scratch, str(shift)))
                with field_day(folder, seed=seed, epoch=2, deformation=Deformation(shift_mm=shift)) as day:
                    day.survey()
                (seen,) = damsight.measure_movement(day.project).faces
                changes = [(one.defect, one.trend) for one in damsight.compare_epochs(day.project).defects]
                registers.append(([(entry.id, entry.status) for entry in day.register()], changes))
                is_kept = registers[-1] == registers[0]
                print(
                    f"seed {seed}, moved {shift} mm: {seen.outward_mm} ± {seen.interval_mm} mm, "
                    f"{'significant' if seen.significant else 'not significant'}; "
                    f"{'ids and verdicts kept' if is_kept else f'{registers[-1]} for {registers[0]}'}",
                    flush=True,
                )
                passed &= is_kept and abs(seen.outward_mm - shift) <= 2 and seen.significant == bool(shift)
    return passed


def history(_: range) -> bool:
    """One real round of 50 prisms, copied for every hour of five years. The command runs in a process of its own."""
    with tempfile.TemporaryDirectory() as scratch:
        a_round(Path(scratch), 1, 1, Deformation(prisms=50))
        times = [datetime(2020, 1, 1) + timedelta(hours=hour) for hour in range(5 * 8766)]
        with open_project(folder := Path(scratch, "project"), write=True) as project:
            first, rng = project.session.scalars(select(Round)).one(), np.random.default_rng(0)
            records = np.frombuffer(first.displacements, DISPLACEMENT).copy()
            same = {"setup_id": first.setup_id, "limits": first.limits, "pointings": first.pointings}
            for at in times:
                records["mm"], records["interval_mm"] = rng.normal(size=(50, 3)), rng.uniform(0.5, 1, (50, 3))
                row = same | {"started": at, "finished": at, "displacements": records.tobytes()}
                project.session.execute(insert(Round), row)
            project.session.execute(insert(LoadReading), [{"time": at, "reservoir_m": 1990.0} for at in times])
            project.save()
        start = time.perf_counter()
        command = [sys.executable, "-m", "damsight", "movement", folder, "--history", Path(scratch, "history.csv")]
        subprocess.run(command, check=True)
        seconds, gb = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1e6
        print(f"{seconds:.1f} s and {gb:.2f} GB, from {(folder / 'project.sqlite').stat().st_size / 1e9:.1f} GB")
    return seconds <= 10 and gb < 1


def main() -> None:
    parts = {"face": (face, 3), "prisms": (prisms, 200), "references": (references, 20), "history": (history, 1)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts), help=", ".join(parts))
    parser.add_argument("--first-seed", type=int, default=201)
    parser.add_argument("--runs", type=int)
    options = parser.parse_args()
    chosen = [parts[name] for name in options.parts]
    start = options.first_seed
    passed = [run(range(start, start + (options.runs or runs))) for run, runs in chosen]
    sys.exit(not all(passed))


if __name__ == "__main__":
    main()
