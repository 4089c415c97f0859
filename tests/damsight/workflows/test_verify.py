import contextlib
import sqlite3

import pytest

from damsight import verify_project
from db.project import DATABASE
from tests.db.released import unpack


def verified_after(tmp_path, script):
    project = unpack("0001", tmp_path / "dam")
    with contextlib.closing(sqlite3.connect(project / DATABASE)) as database:
        database.executescript(script)
    return verify_project(project)


@pytest.mark.parametrize(
    ("script", "problem"),
    [
        ("UPDATE observation SET outline = '[[1, 2' WHERE id = 1", "the table observation cannot be read"),
        ("UPDATE epoch SET started = 'one day'", "the table epoch cannot be read"),
        ("DROP TABLE division", "the table division cannot be read"),
        ("DELETE FROM outline", "refers to a missing outline"),
        ("UPDATE attachment SET file = '../other.png'", "outside the project"),
        ("DELETE FROM alembic_version", "not a Damsight database"),
    ],
)
def test_damage_inside_the_database_is_reported(tmp_path, script, problem):
    found = verified_after(tmp_path, script)
    assert not found.ok and problem in found.problems[0]


def test_only_field_work_can_be_unfinished(tmp_path):
    script = "UPDATE epoch SET finished = NULL; UPDATE setup SET prism = 'on board' WHERE epoch = 2"
    assert verified_after(tmp_path, script).notes == ("Epoch 1 is not finished.",)
