"""What a script meets: arguments of the wrong sort, the classes of results, and the database by its manual."""

import dataclasses
import pickle
import re
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

import damsight
from damsight import results
from docs.generator.python_names import result_types


@pytest.fixture
def dam(two_epochs, tmp_path):
    damsight.compare_epochs(two_epochs / "project")
    return shutil.copytree(two_epochs / "project", tmp_path / "dam", ignore=shutil.ignore_patterns("*.lock"))


@pytest.mark.parametrize(
    ("name", "arguments", "keywords", "words"),
    [
        ("compare_epochs", ["absent"], {"before": "1"}, "before cannot be '1'. Give a whole number"),
        ("compare_epochs", ["absent"], {"after": True}, "a whole number"),
        ("verify_project", ["absent"], {"progress": 3}, "a function"),
        ("verify_project", ["absent"], {"cancel": True}, "damsight.CancelToken"),
        ("defect_history", ["absent"], {"defects": 3}, "a list of whole numbers"),
        ("build_surface", ["absent"], {"without": "12"}, "a list of whole numbers"),
        ("import_files", ["absent", ["a.e57"]], {}, "One of the paths cannot be"),
        ("import_files", ["absent", "a.e57"], {"swap_axes": "no"}, "True or False"),
        ("write_report", ["absent"], {"out": 3}, "a path"),
        ("cloud_tank", ["a\0.xyz"], {}, "a path"),
        ("compare_images", ["a.png", "b.png"], {"settings": {"min_area_mm2": 3}}, "damsight.ChangeSettings"),
        ("cloud_damage", ["a.xyz"], {"settings": damsight.ChangeSettings()}, "damsight.DamageSettings"),
    ],
)
def test_an_argument_of_the_wrong_sort_is_refused_by_name(name, arguments, keywords, words):
    with pytest.raises(damsight.DamsightError, match=words):
        getattr(damsight, name)(*arguments, **keywords)


def test_the_database_is_not_taken_for_a_folder_without_a_project(dam):
    with pytest.raises(damsight.DamsightError, match="Give the folder"):
        damsight.list_defects(dam / "project.sqlite")


def test_numpy_integers_are_ordinary_ones(dam):
    found = damsight.compare_epochs(dam, before=np.int64(1), after=np.int32(2))
    assert found == damsight.compare_epochs(str(dam)) and type(found.before) is int
    assert [one.defect for one in damsight.defect_history(dam, defects=np.array([1, 2])).defects] == [1, 2]


def test_a_note_in_a_foreign_encoding_is_stored(dam):
    assert damsight.review_defects(dam, annotate={1: "S\udcfcd"})[0].note == "S?d"


@pytest.mark.parametrize("lost", ["epoch-1.json", "epoch-2.jpg", "epoch-1-to-2.jpg"])
def test_any_one_stored_result_may_be_lost(dam, lost):
    whole = damsight.compare_epochs(dam)
    stain = next(one.defect for one in whole.defects if (one.kind, one.trend) == ("seepage", "grown"))
    (dam / "changes" / f"defect-{stain}" / lost).unlink()
    assert damsight.compare_epochs(dam) == whole


@pytest.mark.parametrize("contents", [b"", bytes(500)], ids=["empty", "zeros"])
def test_damaged_thresholds_are_not_taken_for_the_defaults(dam, contents):
    (dam / "thresholds.toml").write_bytes(contents)
    with pytest.raises(damsight.DamsightError, match="Restore it from a copy"):
        damsight.write_report(dam)


def test_results_pickle_and_print_briefly(dam):
    comparison, register = damsight.compare_epochs(dam), damsight.list_defects(dam)
    assert pickle.loads(pickle.dumps((comparison, register, damsight.list_defects)))[:2] == (comparison, register)
    assert max(len(repr(one)) for one in comparison.defects) < 4000 and max(len(repr(one)) for one in register) < 1000
    assert dataclasses.asdict(register[0])["outline"]


def test_every_class_of_a_result_can_be_imported():
    assert [getattr(results, name) for name in results.__all__] == result_types()


def test_the_manuals_query_gives_the_register(dam):
    page = (Path(__file__).parents[2] / "docs" / "project.md").read_text(encoding="utf-8")
    with closing(sqlite3.connect(dam / "project.sqlite")) as database:
        rows = database.execute(re.search(r"```sql\n(.*?)```", page, re.DOTALL)[1]).fetchall()
    for row, entry in zip(rows, damsight.list_defects(dam), strict=True):
        assert row[:3] == (entry.id, entry.kind, entry.status)
        assert row[3:] == pytest.approx((entry.east, entry.north, entry.height), abs=1e-4)
