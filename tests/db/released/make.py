"""Makes the project of the current format, once, when that format is released: python -m tests.db.released.make

It is a survey of the simulator's small scene. To keep it small, its photographs are compressed very hard afterwards,
and the wire logs keep only their first lines.
"""

import contextlib
import json
import shutil
import sqlite3
import sys
import tempfile
import zipfile
from pathlib import Path

import cv2
import numpy as np
from sqlalchemy import select

import damsight
from damsight.reports.threshold_edits import set_threshold
from damsight.workflows.blocks import EvenBlocks, divide_face
from damsight.workflows.review.attachments import attach_photograph
from damsight.workflows.review.edits import draw_defect
from damsight.workflows.review.review_sheet import review_sheet
from db import schema
from db.files import sha256_of, write_atomically
from db.models import Base, Image, Run
from db.project import DATABASE, open_project
from imaging.image_files import read_image
from simulator.exports import scan, write_scan
from tests.command_line import json_of
from tests.db.released import archive_of, checksums
from tests.field_day import field_day

JPEG_QUALITY = {"overview": 18, "detail": 15, "calibration": 3}
LOG_LINES = 400
SCAN_SPACING_M = 0.05
THRESHOLD = ("crack", "width_mm", "0.7")
FACTORY_ERROR = {"line_of_sight_error_gon": 0.03}  # so that the survey calibrates the camera
WEATHER = {"temperature_c": 11.0, "pressure_hpa": 870.0}


def outline_with_hole(site, file):
    """The hole lies near the top left corner, clear of the defects."""
    text = (site / "outline.csv").read_text(encoding="utf-8")
    corners = np.array([line.split(",")[1:4] for line in text.splitlines()[1:]], float)
    first, along = corners[0], corners[-1] - corners[0]
    hole = [first + share * along - (0, 0, down) for share, down in ((0.2, 0.1), (0.3, 0.1), (0.3, 0.3), (0.2, 0.3))]
    rows = "".join(f"H{n},{east:.4f},{north:.4f},{height:.4f},hole1\n" for n, (east, north, height) in enumerate(hole))
    file.write_text(text + rows, encoding="utf-8")
    return file


def survey(folder):
    for epoch in (1, 2):
        with field_day(folder, epoch=epoch, outline=False, switches=FACTORY_ERROR) as day:
            if epoch == 1:
                damsight.import_outline(day.project, outline_with_hole(day.site, folder / "outline.csv"))
            day.survey(**WEATHER)
    damsight.import_files(day.project, write_scan(scan(day.simulator.world, SCAN_SPACING_M), folder / "scan.e57"))
    return day.project


def work_in_the_office(project):
    divide_face(project, blocks=EvenBlocks(0, 3), levels={"Fuß": 1332, "Krone": 1335})
    damsight.cloud_damage(project)
    ids = {entry.kind: entry.id for entry in reversed(damsight.list_defects(project))}
    damsight.review_defects(
        project, accept=[ids["spalling"]], classify={ids["crack"]: "crack"}, annotate={ids["seepage"]: "Naß nach Regen"}
    )
    corner = review_sheet(project).face[0].max(axis=0) - (1.5, 0.8)
    draw_defect(project, corner + np.array([(0, 0), (0.2, 0.1), (0.3, 0.4)]), "crack")
    damsight.review_defects(project, mask=[draw_defect(project, corner - np.array([(1, 0), (1.2, 0), (1.2, 0.2)]))])
    (photo := project.with_name("Riß.png")).write_bytes(cv2.imencode(".png", np.full((48, 64, 3), 128, np.uint8))[1])
    attach_photograph(project, ids["crack"], photo)
    set_threshold(project, *THRESHOLD)
    shrink(project)
    damsight.make_orthophotos(project, pixel_mm=80, defects=[])
    damsight.compare_epochs(project)
    for results in sorted(project.glob("changes/*"))[1:]:  # one defect's are enough to stand for their kind
        shutil.rmtree(results)


def shrink(folder):
    with open_project(folder, write=True) as project:
        for image in project.session.scalars(select(Image)):
            picture = cv2.GaussianBlur(read_image(project.path_of(image.file)), (0, 0), 1.0)
            options = [cv2.IMWRITE_JPEG_QUALITY, JPEG_QUALITY[image.purpose], cv2.IMWRITE_JPEG_OPTIMIZE, 1]
            data = cv2.imencode(".jpg", picture, options)[1].tobytes()
            image.sha256, image.size_bytes = write_atomically(project.path_of(image.file), data), len(data)
        for run in project.session.scalars(select(Run).where(Run.wire_log.is_not(None))):
            lines = project.path_of(run.wire_log).read_bytes().splitlines(keepends=True)
            run.wire_log_sha256 = write_atomically(project.path_of(run.wire_log), b"".join(lines[:LOG_LINES]))
        project.save()
    shutil.rmtree(folder / "pictures", ignore_errors=True)
    for bulky in folder.glob("shape/*/*/*.las"):
        bulky.unlink()


def contents(project):
    """The rows as SQLite itself gives them."""
    with contextlib.closing(sqlite3.connect(project / DATABASE)) as database:
        database.row_factory = sqlite3.Row
        rows = {name: list(map(dict, database.execute(f"SELECT * FROM {name}"))) for name in Base.metadata.tables}
    if empty := [name for name in rows if not rows[name]]:
        sys.exit(f"There is no row in {', '.join(empty)}.")
    return {"rows": rows, "files": checksums(project), "register": json_of("defects", project, "--outlines")}


def pack(project, target):
    (project / "writer.lock").unlink()
    with contextlib.closing(sqlite3.connect(project / DATABASE)) as database:
        database.execute("VACUUM")
    expected = contents(project)
    with zipfile.ZipFile(target, "x", zipfile.ZIP_DEFLATED, compresslevel=9) as archive:
        archive.writestr("expected.json", json.dumps(expected))
        for name in expected["files"]:
            archive.writestr(f"project/{name}", (project / name).read_bytes())


def main():
    if (target := archive_of(schema.REVISIONS[-1])).exists():
        sys.exit(f"{target.name} is released, and must stay as it is.")
    with tempfile.TemporaryDirectory() as scratch:
        work_in_the_office(project := survey(Path(scratch)))
        pack(project, target)
    print(f"{target.name}: {target.stat().st_size / 1e6:.2f} MB, SHA-256 {sha256_of(target)}")


if __name__ == "__main__":
    main()
