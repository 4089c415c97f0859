"""Processor time, peak memory and queries of the office steps, at ten times the images, the defects or the epochs.

The larger projects are made from a survey of two epochs, by copying rows and linking files. A copied defect keeps its
original's place, shots and close-ups, so it is as much work; only for the matching is it moved elsewhere. Each step
runs in a process of its own, after the imports. It needs Linux. `--arch` measures the project of large_arch.py instead.
"""

import argparse
import contextlib
import multiprocessing
import os
import resource
import shutil
import sqlite3
import subprocess
import sys
import tempfile
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import shapely
from sqlalchemy import Engine, event

from benchmarks.large_arch import large_arch
from damsight.analysis.face.model import face_model, view_of
from damsight.analysis.register.agreement import SearchedFrame
from damsight.analysis.register.entries import set_outline, update_register
from damsight.analysis.register.frames import FaceDetection
from damsight.model.epochs import begin_epoch
from damsight.workflows.export import export_project
from damsight.workflows.field.status import project_status
from damsight.workflows.history import compare_epochs, defect_history
from damsight.workflows.planning import plan_stations
from damsight.workflows.report import write_report
from damsight.workflows.review.decisions import list_defects, review_defects
from damsight.workflows.review.review_sheet import review_sheet
from damsight.workflows.verify import verify_project
from db.models import ImagePurpose
from db.project import DATABASE, open_project
from imaging.detection.appearance import Appearance
from tests.field_day import field_day

RAW = ("images", "clouds", "attachments", "wire")


class Copier:
    """Copies rows, and points the references among the copies at each other."""

    def __init__(self, database: sqlite3.Connection, folder: Path, suffix: str) -> None:
        self.database, self.folder, self.suffix = database, folder, suffix
        self.new_ids: dict[str, dict[int, int]] = {}

    def copy(self, table: str, where: str, key: str | None = None) -> None:
        """`key` is the name by which other tables refer to this one."""
        for row in map(dict, self.database.execute(f"SELECT * FROM {table} WHERE {where}").fetchall()):
            old = row.pop("number" if table == "epoch" else "id", None)
            row |= {name: ids.get(row[name], row[name]) for name, ids in self.new_ids.items() if name in row}
            if "card_name" in row:
                row["card_name"] = f"{self.suffix}-{row['card_name']}"
            for name in ("file", "wire_log"):
                if row.get(name):
                    file = Path(row[name])
                    row[name] = file.with_name(f"{self.suffix}-{file.name}").as_posix()
                    os.link(self.folder / file, self.folder / row[name])
            insert = f"INSERT INTO {table} ({', '.join(row)}) VALUES ({', '.join('?' * len(row))})"
            new = self.database.execute(insert, list(row.values())).lastrowid
            if key:
                self.new_ids.setdefault(key, {})[old] = new

    def among(self, key: str) -> str:
        return f"{key} IN ({', '.join(map(str, self.new_ids.get(key, ())))})"


def more_images(copier: Copier, last: dict[str, int]) -> None:
    copier.copy("image", f"id <= {last['image']}", "image_id")
    copier.copy("close_up", copier.among("image_id"))


def more_defects(copier: Copier, last: dict[str, int]) -> None:
    copier.copy("defect", f"id <= {last['defect']}", "defect_id")
    copier.copy("observation", copier.among("defect_id"), "observation_id")
    copier.copy("shot", copier.among("defect_id"))
    copier.copy("close_up", copier.among("observation_id"))


def more_epochs(copier: Copier, last: dict[str, int]) -> None:
    """As many again as the survey had, each like its last."""
    for number in range(last["epoch"]):
        copier = Copier(copier.database, copier.folder, f"{copier.suffix}.{number}")
        copier.copy("epoch", f"number = {last['epoch']}", "epoch")
        for table in ("run", "setup", "observation", "cloud"):
            copier.copy(table, copier.among("epoch"), f"{table}_id")
        for table in ("backsight_check", "shot", "image"):
            copier.copy(table, copier.among("setup_id"), f"{table}_id")
        copier.copy("close_up", copier.among("observation_id"))


AXES = {"images": more_images, "defects": more_defects, "epochs": more_epochs}


def enlarged(source: Path, folder: Path, axis: str | None, factor: int) -> Path:
    for name in RAW:
        if (source / name).is_dir():
            shutil.copytree(source / name, folder / name, copy_function=os.link)
    shutil.copyfile(source / DATABASE, folder / DATABASE)
    with contextlib.closing(sqlite3.connect(folder / DATABASE)) as database, database:
        database.row_factory = sqlite3.Row
        tables = ("image", "defect", "epoch")
        last = {name: database.execute(f"SELECT max(rowid) FROM {name}").fetchone()[0] for name in tables}
        for number in range(1, factor) if axis else ():
            AXES[axis](Copier(database, folder, str(number)), last)
    return folder


def matching(folder: Path, stack: contextlib.ExitStack) -> Callable:
    """A new epoch in which every defect is found again, a little larger."""
    project, rng = stack.enter_context(open_project(folder, write=True)), np.random.default_rng(1)
    epoch, finds, taken = project.epochs()[-1], [], set()
    model = face_model(project, epoch)
    low, high = np.reshape(model.region.bounds, (2, 2))
    for seen in project.observations(epoch.number):
        places = model.surface.places(np.array(seen.outline))
        if tuple(seen.centre) in taken:
            places += rng.uniform(low, high - np.ptp(places, axis=0)) - places.min(axis=0)
            set_outline(seen, places, model)
        taken.add(tuple(seen.centre))
        finds.append(
            FaceDetection(
                seen.kind, model.region_of(seen.outline).convex_hull.buffer(0.01), 0.9, (0, 0, 0), Appearance()
            )
        )
    shown = [model.footprint(view_of(project, image)) for image in project.images(epoch.number, ImagePurpose.OVERVIEW)]
    frames = [SearchedFrame(part, [find for find in finds if shapely.intersects(part, find.region)]) for part in shown]
    return partial(update_register, project, begin_epoch(project), model, finds, frames)


STEPS = {
    "defects": list_defects,
    "status": project_status,
    "verify": verify_project,
    "review sheet": review_sheet,
    "review, one note": partial(review_defects, annotate={1: "Seen."}),
    "change, first time": compare_epochs,
    "history, first time": defect_history,
    "history, stored": defect_history,
    "export CSV, XLSX, DXF": partial(export_project, formats=["csv", "xlsx", "dxf"]),
    "report, first time": write_report,
    "report, all stored": write_report,
    "matching a new epoch": matching,
}


ARCH_STEPS = {
    **{name: STEPS[name] for name in ("defects", "status", "verify", "review sheet", "review, one note")},
    "plan": lambda folder: plan_stations(folder, folder.parent / "control.csv"),
    "export glTF": partial(export_project, formats="gltf"),
    **{name: STEPS[name] for name in ("export CSV, XLSX, DXF", "report, first time", "matching a new epoch")},
}


def measure(step: str, folder: Path) -> str:
    with contextlib.ExitStack() as stack:
        function = (STEPS | ARCH_STEPS)[step]
        work = matching(folder, stack) if function is matching else partial(function, folder)
        queries = []
        event.listen(Engine, "before_cursor_execute", lambda *arguments: queries.append(arguments[2][:6]))
        before = sum(os.times()[:4])
        work()
        seconds = sum(os.times()[:4]) - before
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return f"{seconds:.2f} s, {megabytes:.0f} MB, {queries.count('SELECT')} queries"


def survey(folder: Path, scene: str, epochs: tuple[int, ...] = (1, 2)) -> Path:
    for epoch in epochs:
        with field_day(folder, scene, epoch=epoch) as day:
            day.survey()
    return day.project


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scene", choices=("small", "dam"), default="small")
    parser.add_argument("--project", type=Path, help="Begin with a copy of this project of two epochs.")
    parser.add_argument("--factor", type=int, default=10)
    parser.add_argument("--axes", nargs="*", choices=AXES, default=list(AXES))
    parser.add_argument("--steps", nargs="+", default=[""], help="Only the steps that begin with these words.")
    parser.add_argument("--arch", action="store_true", help="A 600 x 200 m arch, 3,000 images and 1,000 defects.")
    parser.add_argument("--close-ups", type=int, default=20, help="How many of the arch's defects have any.")
    options = parser.parse_args()
    processes = multiprocessing.get_context("forkserver")
    processes.set_forkserver_preload([name for name in sys.modules if name.startswith("damsight.")])
    with tempfile.TemporaryDirectory() as name, ProcessPoolExecutor(1, processes, max_tasks_per_child=1) as pool:
        scratch = Path(name)
        if options.arch:
            folder = large_arch(survey(scratch, "small", (1,)), scratch / "arch", options.close_ups)
            subprocess.run([sys.executable, Path(__file__).with_name("open_window.py"), folder], check=True)
            for step in ARCH_STEPS:
                if step.startswith(tuple(options.steps)):
                    print(f"  {step:24}{pool.submit(measure, step, folder).result()}", flush=True)
            return
        if options.project:
            source = shutil.copytree(options.project, scratch / "project", ignore=shutil.ignore_patterns("*.tif"))
        else:
            source = survey(scratch, options.scene)
        for axis in (None, *options.axes):
            print(f"{options.factor} times the {axis}" if axis else "As surveyed", flush=True)
            folder = enlarged(source, scratch / (axis or "surveyed"), axis, options.factor)
            for step in STEPS:
                if step.startswith(tuple(options.steps)):
                    print(f"  {step:24}{pool.submit(measure, step, folder).result()}", flush=True)


if __name__ == "__main__":
    main()
