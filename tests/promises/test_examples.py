"""The examples of docs/api.md, run as they are printed."""

import re
import shutil
from pathlib import Path

import pytest

import damsight
from tests.field_day import field_day

PAGE = (Path(__file__).parents[2] / "docs" / "api.md").read_text(encoding="utf-8")
EXAMPLES = dict(re.findall(r"^## ([^\n]*)\n(?:(?!^## ).)*?```python\n(.*?)```", PAGE, re.DOTALL | re.MULTILINE))


def run(heading, link=""):
    names = {}
    exec(EXAMPLES[heading].replace("tcp://127.0.0.1:1212", link), names)
    return names


def test_no_example_is_left_out():
    assert PAGE.count("```python") == len(EXAMPLES) == 5


def test_a_survey(here):
    with field_day(here / "day") as day:
        shutil.copytree(day.site, here, dirs_exist_ok=True)
        summary = run("A survey", day.link)["summary"]
    assert (summary.finished, summary.defects) == (True, 4)
    assert damsight.verify_project("wall").ok


def test_what_changed(here, dam, capsys):
    assert run("What changed, and the report")["report"].attention
    assert "grown" in capsys.readouterr().out
    assert (here / "inspection.pdf").read_bytes().startswith(b"%PDF") and list(here.glob("for the owner/*.csv"))


def test_pictures(pictures, capsys):
    names = run("Pictures")
    assert names["comparison"].total_area_mm2 == pytest.approx(400, rel=0.02)
    assert "5.0 mm wide (measured)" in capsys.readouterr().out


def test_point_clouds(clouds):
    names = run("Point clouds")
    assert [defect.depth_m for defect in names["damage"].defects] == [pytest.approx(0.03, abs=0.002)]
    assert names["tank"].diameter_m == pytest.approx(12, abs=0.001)


def test_stopping(dam, capsys):
    run("Errors, progress and stopping")
    assert capsys.readouterr().out.endswith("stopped\n")
