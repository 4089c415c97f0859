"""Projects of another version than this. The later format that is migrated to exists only here."""

import contextlib
import shutil
import sqlite3
import subprocess
import sys

import pytest
import typer.main
from typer.testing import CliRunner

from damsight.cli.app import app
from db import schema
from db.errors import ProjectError
from db.models import Defect
from db.project import DATABASE, open_project
from tests.db.released import checksums

BACKUP = f"{DATABASE}.format-{schema.REVISIONS[-1]}"
LATER = f"""
import os

import sqlalchemy as sa
from alembic import op

revision = "9000"
down_revision = "{schema.REVISIONS[-1]}"


def upgrade():
    with op.batch_alter_table("defect", recreate="always", table_kwargs=dict(sqlite_autoincrement=True)) as table:
        table.add_column(sa.Column("owner", sa.String()))
"""
MIGRATE = """
import sys
from db import project, schema
schema.MIGRATIONS, schema.REVISIONS = sys.argv[2], (*schema.REVISIONS, "9000")
with project.open_project(sys.argv[1]):
    pass
"""
DIE_WHILE_WRITING = """
import os, sqlite3, sys
database = sqlite3.connect(sys.argv[1], isolation_level=None)
database.executescript(f"PRAGMA journal_mode = {sys.argv[2]}; PRAGMA cache_size = 1; BEGIN; DELETE FROM observation")
database.execute("UPDATE setup SET result = zeroblob(500000)")
os._exit(0)
"""


def execute(database, statement):
    with contextlib.closing(sqlite3.connect(database)) as connection, connection:
        return connection.execute(statement).fetchall()


def dump(database):
    with contextlib.closing(sqlite3.connect(database)) as connection:
        return list(connection.iterdump())


def without_lock(folder):
    return {name: checksum for name, checksum in checksums(folder).items() if name != "writer.lock"}


@pytest.fixture
def current(full):
    with open_project(full):
        for backup in full.glob(f"{DATABASE}.format-*"):
            backup.unlink()
    return full


@pytest.fixture
def later_format(current, tmp_path, monkeypatch):
    """Installs it, with one more line at the end of its migration."""
    scripts = shutil.copytree(schema.MIGRATIONS, tmp_path / "100% later", ignore=shutil.ignore_patterns("__pycache__"))
    monkeypatch.setattr(schema, "MIGRATIONS", scripts)
    monkeypatch.setattr(schema, "REVISIONS", (*schema.REVISIONS, "9000"))
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def install(last_line="pass"):
        (scripts / "versions" / "later.py").write_text(f"{LATER}    {last_line}\n", encoding="utf-8")
        return scripts

    return install


def project_commands():
    """Each that has a project among its arguments, with what else it cannot do without."""
    needed = {"link": "tcp://127.0.0.1:1", "places": "0,0 1,1"}
    for name, command in typer.main.get_command(app).commands.items():
        if name != "init" and any(one.name == "project" and one.required for one in command.params):
            options = [one for one in command.params if one.required and one.name in needed]
            yield [name], [word for one in options for word in (one.opts[0], needed[one.name])]


def test_every_command_refuses_a_newer_project_and_leaves_it_untouched(current, tmp_path):
    execute(current / DATABASE, "UPDATE alembic_version SET version_num = '9999'")
    (current / "thresholds.toml").unlink()
    (current / "writer.lock").unlink(missing_ok=True)
    (file := tmp_path / "points.csv").write_text("id,east,north,height\nA,1,2,3\nB,2,3,4\nC,5,1,5\n", encoding="utf-8")
    more = {"import": [file], "scan": ["--plan"], "outline": ["--file", file], "sweep": ["--region", file]}
    more["plan"] = ["--stations", file]
    commands = [(words, [*options, *more.get(words[0], ())]) for words, options in project_commands()]
    commands += [(["cloud", name], []) for name in ("damage", "tank", "axis", "compare")] + [(["change"], [])]
    commands += [(["review"], options) for options in (["--undo"], ["--accept", "1"], ["--detect"])]
    before, modified = checksums(current), current.stat().st_mtime_ns
    assert len(commands) > 20
    for words, options in commands:
        result = CliRunner().invoke(app, [*words, str(current), *map(str, options)])
        assert "newer Damsight (format 9999)" in str(result.exception), (words, result.output)
    assert (checksums(current), current.stat().st_mtime_ns) == (before, modified)


@pytest.mark.parametrize("journal", ["DELETE", "WAL"])
def test_not_even_the_journal_of_a_newer_project_is_played_back(current, journal):
    execute(current / DATABASE, "UPDATE alembic_version SET version_num = '9999'")
    subprocess.run([sys.executable, "-c", DIE_WHILE_WRITING, current / DATABASE, journal], check=True)
    before = checksums(current)
    assert any(name.endswith(("-journal", "-wal")) for name in before)
    for write in (False, True):
        with pytest.raises(ProjectError, match="newer Damsight"), open_project(current, write=write):
            pass
    assert checksums(current) == before


def test_a_migration_makes_a_backup_and_keeps_rows_and_spent_ids(current, later_format):
    later_format()
    spent = execute(current / DATABASE, "INSERT INTO defect DEFAULT VALUES RETURNING id")[0][0]
    execute(current / DATABASE, f"DELETE FROM defect WHERE id = {spent}")
    before = dump(current / DATABASE)
    subprocess.run([sys.executable, "-c", DIE_WHILE_WRITING, current / DATABASE, "DELETE"], check=True)
    for stale in (BACKUP, f"{DATABASE}.part", f"{DATABASE}.part-journal"):
        (current / stale).write_bytes(b"half of something")

    with open_project(current), open_project(current, write=True) as project:  # the reader holds no lock afterwards
        kept = [line for line in dump(current / DATABASE) if line.startswith("INSERT")]
        project.save(new := Defect())
    assert new.id == spent + 1
    lost = {line.split('"')[1] for line in before if line.startswith("INSERT") and line not in kept}
    assert lost == {"alembic_version", "defect"}  # which has one more column
    assert execute(current / DATABASE, "PRAGMA foreign_key_check") == []
    assert dump(current / f"{BACKUP}-2") == before and (current / BACKUP).read_bytes() == b"half of something"
    assert sorted(path.name for path in current.glob(f"{DATABASE}*")) == [DATABASE, BACKUP, f"{BACKUP}-2"]


@pytest.mark.parametrize("fault", ["1 / 0", "op.execute('SELECT nothing')", "op.execute('DELETE FROM defect')"])
def test_a_failed_migration_leaves_the_project_as_it_was(current, later_format, fault):
    later_format(fault)
    before = without_lock(current)
    with pytest.raises(ProjectError, match="left as it was"), open_project(current):
        pass
    assert without_lock(current) == before


def test_a_killed_migration_changes_nothing_and_is_made_again(current, later_format):
    before, rows = checksums(current), dump(current / DATABASE)
    scripts = later_format("os._exit(9)")
    assert subprocess.run([sys.executable, "-B", "-c", MIGRATE, current, scripts], check=False).returncode == 9
    assert before.items() <= checksums(current).items() and dump(current / BACKUP) == rows
    later_format()
    with open_project(current) as project:
        assert project.defects()
    assert execute(current / DATABASE, "SELECT * FROM alembic_version") == [("9000",)]


def test_an_older_project_in_a_read_only_folder_is_read_from_a_migrated_copy(current, later_format, monkeypatch):
    later_format()
    monkeypatch.setattr("db.project._is_read_only", lambda folder: True)
    before = checksums(current)
    with open_project(current) as project:
        assert execute(project.folder / DATABASE, "SELECT DISTINCT owner FROM defect") == [(None,)]
        assert project.path_of(project.images(1, "overview")[0].file).is_file()
    assert checksums(current) == before and not project.folder.exists()
