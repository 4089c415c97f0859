"""What an inspector adds to the register, and what the detector learns from it."""

import csv
import json
from contextlib import closing

import ezdxf
import numpy as np
import pytest
import shapely
from pypdf import PdfReader
from sqlalchemy import delete

import damsight
from damsight.analysis.face.model import face_model
from damsight.analysis.register.detection import Detector
from damsight.analysis.register.journal import undo_review
from damsight.model.crack_classes import direction_class, direction_of_outline, width_class
from damsight.progress import Reporter
from damsight.workflows.review.review_sheet import review_sheet
from db.models import Defect, Shot
from db.project import open_project
from tests.command_line import invoke


def ids_by_kind(project):
    return {entry.kind: entry.id for entry in damsight.list_defects(project)}


def forget(project, number):
    """As if the detector had missed it. Returns a place well inside it."""
    ring = shapely.Polygon(review_sheet(project).shapes[number].rings[0])
    with open_project(project, write=True) as opened:
        opened.session.execute(delete(Shot).where(Shot.defect_id == number))
        opened.session.delete(opened.session.get_one(Defect, number))
        opened.save()
    return shapely.get_coordinates(shapely.maximum_inscribed_circle(ring))[0]


def test_kinds_and_assessments_reach_the_listing_the_report_and_the_exports(surveyed):
    project = surveyed / "project"
    ids = ids_by_kind(project)
    crack, stain, spall = ids["crack"], ids["seepage"], ids["spalling"]
    options = [
        "--add-kind", "AAR gel", "--classify", f"{stain}=AAR gel", "--classify", f"{spall}=reinforcement",
        "--severity", f"{crack}=high", "--action", f"{crack}=inject", "--repaired", f"{spall}=2020-05-31",
    ]  # fmt: skip
    result = invoke("review", project, *options, "--json")
    assert result.exit_code == 0, result.stderr
    listed = {entry["id"]: entry for entry in json.loads(result.stdout)["defects"]}
    assert (listed[crack]["severity"], listed[crack]["action"], listed[crack]["repaired"]) == ("high", "inject", None)
    assert (listed[stain]["kind"], listed[stain]["direction"]) == ("AAR gel", None)

    report = damsight.write_report(project)
    text = " ".join(" ".join(page.extract_text().split()) for page in PdfReader(report.file).pages)
    for words in (f"Defect {stain}: AAR gel", "B reinforcement", "Action inject", "Repaired on 2020-05-31"):
        assert words in text
    assert any("severity as high" in " ".join(one.findings) for one in report.attention if one.defect == crack)
    table = damsight.export_project(project, "csv").files[0].file
    rows = {int(row["id"]): row for row in csv.DictReader(table.read_text("utf-8-sig").splitlines())}
    assert (rows[crack]["severity"], rows[spall]["repaired"]) == ("high", "2020-05-31")
    assert rows[crack]["direction_class"] == listed[crack]["direction"]
    assert rows[crack]["width_class"] == width_class(float(rows[crack]["max_width_mm"]))
    plan = ezdxf.readfile(damsight.export_project(project, "dxf").files[0].file)
    assert {"DEFECT_AAR GEL", "DEFECT_REINFORCEMENT"} <= {layer.dxf.name for layer in plan.layers}

    assert damsight.review_defects(project, severity={crack: ""})[crack - 1].severity is None
    undo_review(project)
    assert damsight.list_defects(project)[crack - 1].severity == "high"


@pytest.mark.parametrize(
    ("option", "value", "message"),
    [
        ("--severity", "1=awful", "low, medium, high"),
        ("--repaired", "1=31.5.2020", "2026-05-31"),
        ("--repaired", "1=2999-01-01", "up to today"),
        ("--classify", "1=moss", "--add-kind"),
        ("--add-kind", "Crack", "already"),
        ("--add-kind", "a/b", "letters"),
        ("--pick", "900,0", "not on the face"),
    ],
)
def test_a_wrong_entry_is_refused_with_a_remedy(surveyed, option, value, message):
    with pytest.raises(damsight.DamsightError, match=message):
        invoke("review", surveyed / "project", option, value)


def test_cracks_are_classed_by_direction_and_width():
    assert [direction_class(gon) for gon in (10, 50, 100, 150, 190)] == [
        "horizontal", "diagonal", "vertical", "diagonal", "horizontal",
    ]  # fmt: skip
    strip = np.array([(0, 0, 0), (0.6, 0.8, 1), (0.6, 0.8, 1.02), (0, 0, 0.02)]) + 5e6
    assert direction_of_outline(strip) == pytest.approx(50, abs=1)
    assert [width_class(mm) for mm in (0.3, 1.5, 4)] == ["fine", "medium", "wide"]
    assert width_class(4, is_upper_bound=True) == "at most wide"


@pytest.mark.parametrize("kind", ["efflorescence", "crack"])
def test_one_place_outlines_the_defect_there(surveyed, kind):
    project = surveyed / "project"
    before = damsight.list_defects(project)[ids_by_kind(project)[kind] - 1]
    place = forget(project, before.id)
    number = damsight.pick_defect(project, place)
    (picked,) = (entry for entry in damsight.list_defects(project) if entry.id == number)
    assert (picked.kind, picked.status, picked.drawn) == (kind, "accepted", True)
    assert (picked.east, picked.height, picked.size_m) == pytest.approx(
        (before.east, before.height, before.size_m), abs=0.06
    )
    with pytest.raises(damsight.DamsightError, match=f"defect {number} already"):
        damsight.pick_defect(project, place)


def test_decisions_teach_the_detector_unless_that_is_switched_off(surveyed):
    project = surveyed / "project"
    stain = ids_by_kind(project)["seepage"]
    damsight.review_defects(project, classify={stain: "rust"})

    events = []
    for learn, kind in ((True, "rust"), (False, "seepage")):
        with open_project(project) as opened:
            model, settings = face_model(opened, epoch := opened.epochs()[-1]), damsight.DetectionSettings(learn=learn)
            with closing(Detector(opened, epoch, settings, Reporter(events.append))) as detector:
                jobs = [detector.start(image, model) for image in opened.images(1, "overview")]
                kinds = {find.kind for job in jobs for find in job.result()}
        assert kinds == {"crack", "efflorescence", "spalling", kind}
    assert sum("has learnt from 1 decision" in str(event) for event in events) == 1
