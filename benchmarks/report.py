"""The report on 200 defects: its time and size, and apart from those what the comparison costs before it is stored.

The simulated dam has about a dozen defects. Copies of their entries are strewn over the face, and are really compared,
stored and read back. They have no close-ups, though, so their pages would be light. For the report, each copy is
therefore given the results of its original, with pictures of its own.
"""

import argparse
import shutil
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from unittest import mock

import numpy as np
import shapely

import damsight
from damsight.analysis.change import epochs as steps
from damsight.analysis.face.model import face_model
from damsight.reports import register
from damsight.reports.picture_file import write_picture
from damsight.workflows.blocks import EvenBlocks, divide_face
from damsight.workflows.report import write_report
from db.models import Defect, Observation
from db.project import open_project
from imaging.image_files import read_image
from tests.field_day import field_day

_COPIED = ("epoch", "kind", "status", "score", "overview_kind", "seen_from", "area", "size", "depth")


def timed(what: str, work: Callable):
    wall, cpu = time.perf_counter(), time.process_time()
    result = work()
    print(f"{what}: {time.perf_counter() - wall:.1f} s, {time.process_time() - cpu:.1f} s of processor time")
    return result


def survey(folder: Path) -> None:
    for epoch in (1, 2):
        with field_day(folder, "dam", epoch=epoch) as day:
            day.survey()
    damsight.make_orthophotos(folder / "project", defects=())


def strew_copies(folder: Path, originals: list[int], total: int) -> None:
    """Half of them crowd round one spot, as defects do."""
    rng = np.random.default_rng(1)
    with open_project(folder, write=True) as project:
        model, defects = face_model(project, project.epochs()[-1]), project.defects()
        surface, inner = model.surface, model.region.buffer(-2)
        low, high = np.reshape(inner.bounds, (2, 2))
        for index in range(len(defects), total):
            while True:
                place = rng.uniform(low, high) if index % 2 else rng.normal((low + high) / 2, 8)
                if shapely.contains_xy(inner, *place):
                    break
            seen = defects[index % len(originals)].observations
            shift, copies = place - surface.places(np.array(seen[0].centre)), []
            for one in seen:
                outline, centre = (
                    surface.points(surface.places(np.array(p)) + shift) for p in (one.outline, one.centre)
                )
                fields = {name: getattr(one, name) for name in _COPIED}
                copies.append(Observation(**fields, outline=outline.tolist(), centre=centre.tolist(), note="A copy."))
            project.session.add(Defect(face_id=project.face.id, observations=copies))
        project.save()


def with_close_ups(real: Callable, originals: int, redraw: Callable) -> Callable:
    def stand_in(*arguments):
        result = real(*arguments)
        found = result.defects
        return replace(result, defects=tuple(redraw(found[i % originals], one.defect) for i, one in enumerate(found)))

    return stand_in


def measure(project: Path, total: int, scratch: Path) -> None:
    originals = [entry.id for entry in damsight.list_defects(project) if entry.note != "A copy."]
    if len(damsight.list_defects(project)) < total:
        timed(f"Comparing {len(originals)} defects with close-ups", lambda: steps.compare_epochs(project))
        strew_copies(project, originals, total)
        divide_face(project, blocks=EvenBlocks(-60, 12))
        timed(f"Comparing {total - len(originals)} more, without close-ups", lambda: steps.compare_epochs(project))
    changes = timed(f"Reading the stored comparison of {total}", lambda: steps.compare_epochs(project)).defects

    def own_file(number: int, epoch: int) -> Path:
        return scratch / f"{number}-{epoch}.jpg"

    for index, change in enumerate(changes):  # shifted, since a PDF holds equal pictures only once
        for state in (changes[index % len(originals)].before, changes[index % len(originals)].after):
            if state.picture:
                write_picture(
                    own_file(change.defect, state.epoch),
                    np.roll(read_image(state.picture.file), index // len(originals), 1),
                )

    def state_of(state, number):
        return replace(state, picture=state.picture and replace(state.picture, file=own_file(number, state.epoch)))

    def change_of(change, number):
        return replace(
            change, defect=number, before=state_of(change.before, number), after=state_of(change.after, number)
        )

    def history_of(history, number):
        return replace(history, defect=number, states=tuple(state_of(state, number) for state in history.states))

    with (
        mock.patch.object(register, "comparison_in", with_close_ups(steps.comparison_in, len(originals), change_of)),
        mock.patch.object(register, "history_in", with_close_ups(steps.history_in, len(originals), history_of)),
    ):
        report = timed(f"The report on {total} defects", lambda: write_report(project))
    print(f"{report.file}: {report.file.stat().st_size / 1e6:.1f} MB")
    timed("CSV, XLSX and DXF", lambda: damsight.export_project(project, ["csv", "xlsx", "dxf"]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--defects", type=int, default=200)
    parser.add_argument("--keep", type=Path, help="A folder for the project, which a later run uses again.")
    parser.add_argument("--project", type=Path, help="Begin with a copy of this project of two epochs.")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = options.keep or Path(scratch)
        if not (folder / "project").exists():
            shutil.copytree(options.project, folder / "project") if options.project else survey(folder)
        measure(folder / "project", options.defects, Path(scratch))


if __name__ == "__main__":
    main()
