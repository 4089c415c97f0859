import contextlib
import errno
import os
import sqlite3

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory

from db import schema
from db.errors import ProjectError
from db.files import sha256_of, write_atomically
from db.models import Base, Epoch, Site
from db.project import DATABASE, create_project, open_project


@pytest.fixture
def folder(tmp_path):
    path = tmp_path / "Staumauer Süd 100%?".replace("?", "" if os.name == "nt" else "?")
    create_project(path, [Site(name="dam", origin=[1.0, 2.0, 3.0], grid_scale=1.0)])
    return path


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


def test_a_newer_format_is_refused_untouched(folder):
    with contextlib.closing(sqlite3.connect(folder / DATABASE)) as database, database:
        database.execute("UPDATE alembic_version SET version_num = '9999'")
    before = sha256_of(folder / DATABASE)
    with pytest.raises(ProjectError, match="newer Damsight"), open_project(folder, write=True):
        pass
    assert sha256_of(folder / DATABASE) == before


@pytest.mark.parametrize(("content", "message"), [(b"", "not a Damsight database"), (b"junk" * 99, "restore it")])
def test_a_ruined_database_is_explained(folder, content, message):
    (folder / DATABASE).write_bytes(content)
    with pytest.raises(ProjectError, match=message), open_project(folder):
        pass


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
