import errno
import os
import re
from pathlib import Path

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory

from db import schema
from db.errors import DamagedDatabase, ProjectError
from db.files import sha256_of, write_atomically
from db.models import Base, CameraCorrection, Epoch
from db.project import DATABASE, create_project, open_project


def test_the_migrations_build_exactly_the_models(folder):
    with open_project(folder) as project:
        assert compare_metadata(MigrationContext.configure(project.session.connection()), Base.metadata) == []
    scripts = ScriptDirectory.from_config(schema.alembic_config()).walk_revisions()
    assert tuple(script.revision for script in scripts)[::-1] == schema.REVISIONS


def test_an_existing_project_is_never_overwritten(folder):
    with pytest.raises(ProjectError, match="exists already"):
        create_project(folder, [])


def test_a_second_writer_is_refused_but_a_reader_is_not(folder):
    with open_project(folder, write=True) as writer:
        writer.save(Epoch(number=1))
        with pytest.raises(ProjectError, match="another Damsight is writing"), open_project(folder, write=True):
            pass
        with open_project(folder) as reader:
            assert len(reader.epochs()) == 1
    with open_project(folder, write=True) as writer:
        assert writer.site.name == "dam"


@pytest.mark.parametrize(
    ("ruin", "message"),
    [
        (lambda data: b"", "is empty"),
        (lambda data: b"junk" * 99, "damaged or cut short"),
        (lambda data: data[:50], "cut short"),
        (lambda data: data[:8192], "cut short"),
        (lambda data: data[:-1], "cut short"),
        (lambda data: data.replace(b"alembic_version", b"another_program"), "not a Damsight database"),
        (lambda data: data.replace(b"[1.0, 2.0", b"[1.0; 2.0"), "cannot be read"),
    ],
)
def test_a_ruined_database_is_explained_and_left_as_it_is(folder, ruin, message):
    (folder / DATABASE).write_bytes(ruined := ruin((folder / DATABASE).read_bytes()))
    with pytest.raises(DamagedDatabase, match=f"{message}.*Restore"), open_project(folder, write=True) as project:
        assert project.site
    assert (folder / DATABASE).read_bytes() == ruined


def test_a_new_calibration_is_seen_at_once(folder):
    with open_project(folder, write=True) as project:
        project.save(Epoch(number=1))
        for count in (1, 2):
            assert len(project.camera_corrections()) == count - 1
            project.save(CameraCorrection(epoch=1, serial=1, camera="overview", correction={}, ties=count, rms_px=0))
            assert project.camera_corrections()[0].ties == count


def test_a_folder_without_a_project_is_explained_and_left_empty(tmp_path):
    with pytest.raises(ProjectError, match="damsight init"), open_project(tmp_path, write=True):
        pass
    assert not any(tmp_path.iterdir())


def test_no_stored_name_leads_outside_the_project(folder):
    with pytest.raises(ProjectError, match="outside the project"), open_project(folder) as project:
        project.path_of("../elsewhere.jpg")


def test_a_full_disk_leaves_the_old_file_whole(folder, monkeypatch):
    def no_space(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    checksum = write_atomically(folder / "images" / "a.jpg", b"old")
    monkeypatch.setattr(os, "fsync", no_space)
    with pytest.raises(ProjectError, match="is full"), open_project(folder):
        write_atomically(folder / "images" / "a.jpg", b"new")
    assert [sha256_of(path) for path in (folder / "images").iterdir()] == [checksum]


def test_the_manual_names_every_table_and_column():
    page = (Path(__file__).parents[2] / "docs" / "project.md").read_text(encoding="utf-8")
    parts = dict(re.findall(r"^### `(\w+)`$(.*?)(?=^##|\Z)", page, re.M | re.S))
    assert parts.keys() == Base.metadata.tables.keys()
    for name, table in Base.metadata.tables.items():
        assert {column.name for column in table.columns} - set(re.findall(r"`(\w+)`", parts[name])) == set(), name
