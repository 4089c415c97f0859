"""Every released format opens whole. When a migration renames something, translate the expected values here."""

import json
import os
import shutil
import subprocess
import sys
import zipfile
from datetime import datetime
from importlib.metadata import version

import pytest
from sqlalchemy import JSON, DateTime, select, text

import damsight
from damsight.analysis.register.journal import undo_review
from damsight.model.epochs import settings_of
from damsight.reports.thresholds import project_thresholds
from db import schema
from db.files import sha256_of
from db.models import Base
from db.project import DATABASE, open_project
from tests.command_line import json_of
from tests.db.released import AWKWARD_NAME, archive_of, checksums, expected_of, unpack

RELEASED = {
    "0001": (
        "c1d84dedfac9c429ef5a41559ebe1c1b3ebe1ce9adc7968136c5a55047def275",
        "337e3be223bd9f8c84ed5a600e111f31411787688d9e4882525710b25b97d1ab",
    ),
}
"""The SHA-256 of each format's migration and project. Lines are added here, and never changed."""

READ_EVERYTHING = """
import sys
import damsight
from damsight.workflows.review.review_sheet import review_sheet
from damsight.workflows.field.status import project_status

project, out = sys.argv[1:]
print(len(damsight.list_defects(project)), damsight.verify_project(project).ok, project_status(project).epoch)
print(review_sheet(project).epoch, damsight.write_report(project, out=f"{out}/report.pdf").warnings)
print(len(damsight.export_project(project, formats=["csv", "dxf", "gltf"], out=out).files) >= 3)
try:
    damsight.review_defects(project, accept=[1])
except damsight.DamsightError as error:
    print(error)
"""


@pytest.fixture(params=RELEASED)
def released(request, tmp_path):
    return unpack(request.param, tmp_path / AWKWARD_NAME), expected_of(request.param)


def test_every_format_has_its_project_and_nothing_released_is_edited():
    in_the_making = schema.REVISIONS[-1:] if ".dev" in version("damsight") else ()
    assert schema.REVISIONS in (tuple(RELEASED), (*RELEASED, *in_the_making)), (
        "Run `python -m tests.db.released.make`, and add the checksums."
    )
    for revision, released in RELEASED.items():
        migration = schema.MIGRATIONS / "versions" / f"format_{revision}.py"
        assert (sha256_of(migration), sha256_of(archive_of(revision))) == released


def typed(column, value):
    if value is not None and isinstance(column.type, JSON | DateTime):
        return json.loads(value) if isinstance(column.type, JSON) else datetime.fromisoformat(value)
    return value


def holds(found, expected):
    """Later versions may add keys."""
    if isinstance(expected, dict):
        return isinstance(found, dict) and all(key in found and holds(found[key], expected[key]) for key in expected)
    if isinstance(expected, list):
        return isinstance(found, list) and len(found) == len(expected) and all(map(holds, found, expected))
    return found == expected


def in_todays_tables(rows):
    """Format 0001 kept the one face's frame with the site, and its surface with the epoch."""
    if "face" not in rows:
        rows["face"] = [{"id": 1, "name": "face", "frame": rows["site"][0].pop("face_frame")}]
        moved = {"outline_id": "outline_id", "surface_epoch": "measured_in", "surface_rms": "rms"}
        rows["face_scan"] = [
            {"epoch": row["number"], "face_id": 1} | {new: row.pop(old) for old, new in moved.items()}
            for row in rows["epoch"]
        ]
    return rows


def test_every_row_file_and_entry_is_there(released):
    folder, expected = released
    with open_project(folder) as project:
        for name, rows in in_todays_tables(expected["rows"]).items():
            table = Base.metadata.tables[name]
            found = project.session.execute(select(table).order_by(text("rowid"))).mappings()
            rows = [{key: typed(table.c[key], value) for key, value in row.items()} for row in rows]
            assert rows and holds(list(map(dict, found)), rows), name
        assert "AUTOINCREMENT" in project.session.scalar(text("SELECT sql FROM sqlite_master WHERE name = 'defect'"))
        assert [settings_of(project, epoch).temperature_c for epoch in project.epochs()] == [11.0, 11.0]
    assert (checksums(folder) | {DATABASE: expected["files"][DATABASE]}).items() >= expected["files"].items()
    assert project_thresholds(folder).values["crack"]["width_mm"] == 0.7
    assert holds(json_of("defects", folder, "--outlines"), expected["register"])
    raw = [name for name in expected["files"] if name.startswith(("images/", "clouds/", "wire/", "attachments/"))]
    assert holds(json_of("verify", folder), {"ok": True, "problems": [], "notes": [], "files": len(raw)})


def test_the_office_steps_run_on_it_without_its_derived_files(released):
    folder, expected = released
    entries = expected["register"]["defects"]
    for derived in ("changes", "derived", "orthophotos", "shape"):
        shutil.rmtree(folder / derived)
    assert json_of("status", folder)["finished"] and json_of("surface", folder)["epoch"] == 2
    made = damsight.make_orthophotos(folder, pixel_mm=80, defects=[])
    assert made.face and made.warnings == ()
    (history,) = damsight.defect_history(folder, defects=[1]).defects
    assert [state.epoch for state in history.states if state.picture] == [1, 2]
    damsight.review_defects(folder, mask=[1])
    undo_review(folder)
    assert holds(json_of("defects", folder, "--outlines")["defects"], entries)


def test_it_is_read_reported_and_exported_from_a_read_only_folder(released, tmp_path):
    folder, expected = released
    command = [sys.executable, "-c", READ_EVERYTHING, folder, tmp_path / "out"]
    if os.name == "nt" or (os.geteuid() == 0 and not shutil.which("setpriv")):
        pytest.skip("A folder cannot be made read-only for this user.")
    if os.geteuid() == 0:  # root may write anywhere, unless it gives that right up
        command = ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override", *command]
    for path in (folder, *folder.rglob("*")):
        path.chmod(0o555 if path.is_dir() else 0o444)
    result = subprocess.run(command, capture_output=True, text=True, check=False)
    assert result.returncode == 0, result.stderr
    *read, refusal = result.stdout.splitlines()
    assert read == [f"{len(expected['register']['defects'])} True 2", "2 ()", "True"] and "is read-only" in refusal
    assert (tmp_path / "out" / "report.pdf").read_bytes().startswith(b"%PDF")
    assert checksums(folder) == expected["files"]


@pytest.mark.parametrize("revision", RELEASED)
def test_nothing_in_it_tells_where_it_was_made(revision):
    with zipfile.ZipFile(archive_of(revision)) as archive:
        for name in archive.namelist():
            data = archive.read(name)
            assert not any(place in data for place in (b"/tmp/", b"/home/", b"/var/", b"/Users/", b"\\Users\\")), name
