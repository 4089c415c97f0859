"""The register and the plan, read back as other programs would."""

import csv
import json
import zipfile

import ezdxf
import numpy as np
import openpyxl
import pytest
import shapely
from openpyxl.utils.escape import unescape

import damsight
from damsight.reports.labels import place_labels
from damsight.reports.register_files import _inert
from damsight.workflows.history import compare_epochs
from db.project import open_project
from tests.damsight.reports.conftest import NOTE, copy_of


@pytest.fixture(scope="module")
def folder(reviewed):
    return damsight.export_project(reviewed, ["csv", "xlsx", "dxf"]).files[0].file.parent


def rows_of(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_the_csv_holds_the_register_and_the_comparison(reviewed, folder):
    rows, changes = rows_of(folder / "register.csv"), compare_epochs(reviewed).defects
    for row, entry, change in zip(rows, damsight.list_defects(reviewed), changes, strict=True):
        assert (int(row["id"]), float(row["north"]), row["location"]) == (entry.id, entry.north, entry.location)
        assert (row["trend"], row["simulated"]) == (change.trend, "yes")
        for column, measure in (("area_mm2", change.after.area_mm2), ("area_change_mm2", change.area_mm2)):
            assert float(row[column]) == pytest.approx(measure.value, abs=1e-3) if measure else row[column] == ""
    assert all(bool(row["depth_mm"]) == (row["kind"] == "spalling") for row in rows)
    assert [row["status"] for row in rows[:2]] == ["accepted by a person", "accepted automatically"]
    assert rows[0]["note"] == "'" + NOTE.replace(";=", ";'=")
    assert [row["epoch"] for row in rows_of(folder / "history.csv") if row["id"] == "1"] == ["1", "2"]


@pytest.mark.parametrize("text", ["=1", "+1", "-1", "@a", "\t=1", "\r=1", "  =1", "a\n=1", 'a;"=1'])
def test_no_csv_cell_begins_a_formula_whatever_the_separator(text):
    parts = _inert(text).replace(";", "\n").replace("\t", "\n").splitlines()
    assert not any(part.lstrip(' "').startswith(tuple("=+-@")) for part in parts)
    assert _inert(text).replace("'", "") == text and _inert(-1.5) == -1.5


def test_the_workbook_keeps_notes_as_text_and_numbers_as_numbers(folder):
    book = openpyxl.load_workbook(folder / "register.xlsx")
    assert all("simulated" in name for name in book.sheetnames)
    headings, first, *_ = book.worksheets[0].values
    row = dict(zip(headings, first, strict=True))
    assert unescape(row["note"]) == NOTE
    assert row["east"] == float(rows_of(folder / "register.csv")[0]["east"])
    with zipfile.ZipFile(folder / "register.xlsx") as packed:
        assert not any(b"<f>" in packed.read(name) for name in packed.namelist())


@pytest.mark.parametrize("name", ["plan.dxf", "plan-3d.dxf"])
def test_the_plan_is_sound_and_its_notes_are_no_codes(folder, name):
    document = ezdxf.readfile(folder / name)
    audit, layers = document.audit(), document.modelspace().groupby("layer")
    assert not audit.errors and not audit.fixes and not document.modelspace().query("MTEXT")
    assert {"OUTLINE", "BLOCKS", "LEVELS", "DEFECT_CRACK", "CRACK_LINES", "CHANGE_GAINED", "LABELS"} <= layers.keys()
    assert all(layer in document.layers for layer in layers)
    assert "SIMULATED" in layers["TITLE"][0].dxf.text
    shown = "".join(text.plain_text() for text in layers["NOTES"])
    assert shown.replace(" ", "") == "".join(NOTE.replace("\x07", "").split())


def test_the_plans_put_defects_where_they_are(two_epochs, reviewed, folder):
    truth = json.loads((two_epochs / "site-2" / "truth.json").read_text())["defects"]
    spall = next(defect for defect in truth if defect["kind"] == "spalling")
    (line,) = ezdxf.readfile(folder / "plan-3d.dxf").modelspace().query('*[layer=="DEFECT_SPALLING"]')
    points = np.array(list(line.points()))
    assert (points.min(axis=0) + points.max(axis=0)) / 2 == pytest.approx(
        [spall["east"], spall["north"], spall["height"]], abs=0.02
    )
    (label,) = (text for text in line.doc.modelspace().query("TEXT") if "spalling" in text.dxf.text)
    spot = np.array(label.ocs().to_wcs(label.dxf.align_point))
    assert np.linalg.norm(spot - points.mean(axis=0)) < 0.5
    assert label.dxf.extrusion.y < -0.9 and abs(label.dxf.rotation) < 1e-3  # upright, and facing the station
    (flat,) = ezdxf.readfile(folder / "plan.dxf").modelspace().query('*[layer=="DEFECT_SPALLING"]')
    entry = next(entry for entry in damsight.list_defects(reviewed) if entry.kind == "spalling")
    ring = shapely.Polygon(flat.get_points("xy"))
    assert ring.area == pytest.approx(entry.area_m2, rel=0.03) and abs(ring.centroid.y - entry.height) < 0.05


def test_the_register_needs_neither_surface_nor_images(clean_day, tmp_path):
    project = copy_of(clean_day.project, tmp_path)
    damsight.review_defects(project, mask=[2])
    with open_project(project, write=True) as opened:
        opened.session.delete(opened.scan(1))
        opened.save()
    export = damsight.export_project(project)
    rows = rows_of(export.files[0].file)
    assert {file.format for file in export.files} == {"csv", "xlsx"}
    assert len(rows) == 4 and rows[1]["status"] == "masked"
    assert rows[0]["area_mm2"] == "" and "not been scanned" in rows[0]["remark"]
    with pytest.raises(damsight.DamsightError, match="not been scanned"):
        damsight.export_project(project, ["dxf"])


def test_crowded_labels_cover_no_other():
    marks = list(shapely.buffer(shapely.points(np.random.default_rng(1).normal((100, 50), 6, (60, 2))), 0.7))
    placed = place_labels(marks, np.tile((11, 3.4), (60, 1)), (0, 0, 200, 100))
    boxes = shapely.box(*np.array([box for box, _ in placed]).T)
    assert shapely.union_all(boxes).area == pytest.approx(60 * 11 * 3.4)
    assert all(mark.distance(shapely.Point(leader[0])) < 1e-6 for mark, (_, leader) in zip(marks, placed, strict=True))
