"""The PDF, read back with another library."""

import json
import re
import unicodedata
from pathlib import Path
from types import SimpleNamespace

import cv2
import numpy as np
import pypdf
import pytest
import shapely
from sqlalchemy import select

import damsight
from damsight.analysis.face.model import face_model, view_of
from damsight.analysis.register.frames import BORDER_PX
from damsight.progress import Reporter
from damsight.reports.pdf import blocks, chapters, defects, face, typesetting
from damsight.reports.sources import Sources
from damsight.workflows.blocks import divide_face
from damsight.workflows.report import write_report
from db.files import write_atomically
from db.models import Attachment, ImagePurpose, Setup, Status, Trust, Verdict
from db.project import open_project
from simulator.exports import scan, write_scan
from tests.command_line import invoke
from tests.damsight.reports.conftest import copy_of
from tests.field_day import field_day, world_for

NAME = "#pagebreak() *Süd* <b> @x"


def pages_of(file):
    texts = (page.extract_text().replace("\u200b", "") for page in pypdf.PdfReader(file).pages)
    return [" ".join(unicodedata.normalize("NFKC", text).split()) for text in texts]


def page_with(pages, words):
    return next(page for page in pages if words in page)


@pytest.fixture(scope="module")
def written(reviewed, tmp_path_factory):
    photograph = cv2.imencode(".png", np.full((60, 80, 3), (0, 0, 255), np.uint8))[1].tobytes()
    with open_project(reviewed, write=True) as project:
        checksum = write_atomically(reviewed / "attachments" / "a.png", photograph)
        project.save(
            Attachment(defect_id=1, epoch=2, name="from the crest", file="attachments/a.png", sha256=checksum),
            Attachment(defect_id=1, epoch=2, name="lost", file="attachments/b.png", sha256=checksum),
            Attachment(defect_id=1, epoch=2, name="../astray", file="../a.png", sha256=checksum),
        )
    (reviewed / "thresholds.toml").write_text("[spalling]\narea_m2 = 0.001")
    file = tmp_path_factory.mktemp("report") / "Bericht ü.pdf"
    options = ["--json", "--out", str(file), "--structure", NAME, "--engineer", "$E$ _1_"]
    run = invoke("report", reviewed, *options)
    return json.loads(run.stdout), pages_of(file)


def test_a_doubt_stands_until_later_close_ups_settle_it():
    def remarks(*verdicts):
        defect = SimpleNamespace()
        defect.observations = [
            SimpleNamespace(epoch=epoch, defect=defect, second_opinion={"verdict": each, "kind": None, "reason": "why"})
            for epoch, each in enumerate(verdicts, 1)
        ]
        return defects._second_look(SimpleNamespace(observation=defect.observations[-1]))

    assert remarks(Verdict.DOUBTS, Verdict.NO_OPINION) == [("Detector", "Second look in epoch 1: why.")]
    assert remarks(Verdict.DOUBTS, Verdict.CONFIRMS) == remarks(Verdict.RECLASSIFIES, Verdict.NO_OPINION) == []


def test_every_page_says_that_it_is_simulated(written):
    result, pages = written
    assert result["simulated"] and all("SIMULATED DATA" in page for page in pages)


def test_the_summary_follows_the_owners_thresholds(written, reviewed):
    result, pages = written
    spall = next(entry.id for entry in damsight.list_defects(reviewed) if entry.kind == "spalling")
    assert (result["epoch"], result["since"]) == (2, 1)
    assert (result["attention"][0]["defect"], result["attention"][0]["verdict"]) == (spall, "over")
    assert "over the threshold of 0.001 m2" in pages[1]
    new = sum(change.trend == "new" for change in damsight.compare_epochs(reviewed).defects)
    assert new and f"over a threshold {new} new" in pages[1]
    assert f"Accepted by a person: 1. Accepted automatically: {result['defects'] - 1}." in pages[1]
    assert "area 0.001 m2*" in pages[-1] and "no standard" in pages[-1]


def test_names_and_notes_stay_text(written):
    result, pages = written
    assert NAME in pages[0] and "$E$ _1_" in pages[0]
    page = page_with(pages, "Note, epoch 2")
    assert '#panic("ran") *Riß* $x$' in page and "zweite Zeile[U+0007] [U+4E2D]" in page
    assert any("cannot print" in warning for warning in result["warnings"])


def test_each_defect_has_its_page(written, reviewed):
    result, pages = written
    for entry in damsight.list_defects(reviewed):
        page = page_with(pages, f"Defect {entry.id}: {entry.kind}")
        assert all(words in page for words in ("Before: epoch 1", "After: epoch 2", "±", f"{entry.north:.3f}"))
    assert "Width (mm)" in page_with(pages, "Defect 1: crack")
    assert page_with(pages, "from the crest, epoch 2") and page_with(pages, "lost of defect 1 is left out")
    assert "outside the project" in page_with(pages, "../astray of defect 1 is left out")
    fonts = {font.get_object()["/BaseFont"] for page in pypdf.PdfReader(result["file"]).pages
             for font in page["/Resources"]["/Font"].values()}  # fmt: skip
    assert all(re.search("Libertinus|DejaVu", font) for font in fonts)


def test_the_quality_of_both_epochs_is_given(written, reviewed):
    text = " ".join(written[1])
    with open_project(reviewed) as project:
        stations = [setup.result["north_m"] for setup in project.session.scalars(select(Setup))]
    assert len(stations) == 2 and all(f"{north:.4f}" in text for north in stations)
    assert "hPa (assumed)" in text and "serial number 880001" in text and "Give --temperature" in text


def test_many_defects_get_sheets_and_many_epochs_a_chart(written, reviewed, tmp_path, monkeypatch):
    monkeypatch.setattr(face, "_MOST_LABELS", 2)
    monkeypatch.setattr(defects, "_FEWEST_FOR_A_CHART", 2)
    pages = pages_of(write_report(reviewed, out=tmp_path / "sheets.pdf").file)
    labels = [
        re.findall(r"(\d) ?[CESWU]\b", page.split("on A4")[-1].split("comparable")[-1])
        for page in pages
        if "Sheet " in page
    ]
    assert max(map(len, labels)) <= 2
    assert sorted(int(label) for some in labels for label in some) == [e.id for e in damsight.list_defects(reviewed)]
    assert page_with(pages, ": seepage").count("Area (m2)") == 1  # the chart's axis


def test_a_moved_project_needs_nothing_of_its_old_place_and_names_lead_nowhere(written, reviewed, tmp_path):
    moved = copy_of(reviewed, tmp_path / "neuer Ort ä")
    with open_project(moved, write=True) as project:
        project.site.name = "../../out"
        project.save()
    divide_face(moved, levels={"../../../out": 1334.0})
    steps = set()
    result = write_report(moved, progress=lambda event: steps.add(event.step))
    export = damsight.export_project(moved, ["csv", "dxf", "obj"])
    assert "Orthophoto of the face" not in steps and len(export.files) == 8
    files = [file for file in tmp_path.rglob("*") if file.is_file()]
    assert all(file.is_relative_to(moved) for file in files) and not list(tmp_path.parent.glob("out*"))
    places = [tmp_path.name, reviewed.parent.name, "pytest-"]
    written_here = (file for file in files if not file.is_relative_to(moved / "images"))
    assert not [file for file in written_here if any(map(file.read_bytes().count, map(str.encode, places)))]
    assert not any(place in page.replace(" ", "") for page in pages_of(result.file) for place in places)


def test_the_templates_fetch_no_package():
    templates = list(Path(typesetting.__file__).parent.glob("*.typ"))
    imported = {
        name for file in templates for name in re.findall(r'(?:import|include) "(.*?)"', file.read_text("utf-8"))
    }
    assert imported and imported <= {file.name for file in templates}


def test_an_imported_scan_alone_counts_as_not_covered(tmp_path):
    world = world_for("small", 1, 1)
    world.write_site(tmp_path)
    write_scan(scan(world, 0.1, 1), tmp_path / "scan.laz")
    damsight.init_project(tmp_path / "project", tmp_path / "control.csv", outline=tmp_path / "outline.csv")
    damsight.import_files(tmp_path / "project", tmp_path / "scan.laz")
    result = write_report(tmp_path / "project")
    assert any("100.0 % of the face is in no image" in caution for caution in result.reservations)
    pages = pages_of(result.file)
    assert "scan.laz" in page_with(pages, "Dense scans") and "Data imported on" in pages[0] and "0 new" not in pages[1]


def test_gaps_candidates_and_masks_are_told(clean_day, tmp_path):
    folder = copy_of(clean_day.project, tmp_path)
    with open_project(folder, write=True) as project:
        epoch = project.epochs()[0]
        model, (kept, *lost) = face_model(project, epoch), project.images(1, ImagePurpose.OVERVIEW)
        for image in (*lost, *project.images(1, ImagePurpose.DETAIL)):
            image.trust = Trust.SUSPECT
        first, second, *_ = project.observations(1)
        first.status, second.status, epoch.finished = Status.CANDIDATE, Status.MASKED, None
        project.save()
        expected = model.region.difference(model.footprint(view_of(project, kept), BORDER_PX))  # it is not searched
        unseen = Sources(project, epoch, None, Reporter()).coverage.unseen
    assert expected.area > 1 and shapely.symmetric_difference(unseen.region, expected).area < 0.03 * expected.area
    result = write_report(folder)
    text = " ".join(pages_of(result.file))
    assert result.since is None and result.defects == 3 and "Defect 2:" not in text
    assert "not finished" in result.reservations[0] and "in no image or hidden, over the threshold" in text
    assert f"{unseen.area_m2:.1f} m2" in text and "without close-ups in this epoch (3): 1, 3, 4." in text
    assert "Unreviewed candidate: 1. Masked, and not counted above: 1." in text


def test_a_set_up_alone_gives_a_report_to_which_a_chapter_can_be_added(tmp_path, monkeypatch):
    with field_day(tmp_path) as day:
        damsight.set_up(day.project, day.link)
    with open_project(day.project, write=True) as project:
        project.last_setup().instrument = {"model": "MS60", "serial": 1, "firmware": ""}
        project.save()
    png = cv2.imencode(".png", np.zeros((9, 9), np.uint8))[1].tobytes()
    chapter = blocks.Chapter("Lean", [blocks.picture(png, "From above"), blocks.key_figures([("3 mm/m", "lean")])])
    monkeypatch.setattr(chapters, "CHAPTERS", (*chapters.CHAPTERS, lambda contents: chapter))
    pages = pages_of(write_report(day.project).file)
    assert "register is empty" in pages[1] and "none of it counts as covered" in pages[1]
    assert "From above" in pages[-1] and "Lean" in pages[0] and "SIMULATED" not in " ".join(pages)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"since": 2}, "Give 1"),
        ({"epoch": 1, "since": 1}, "leave out --since"),
        ({"epoch": 7}, "no epoch 7"),
        ({"out": "project.sqlite"}, "not the name of a PDF"),
        ({"thresholds": "nowhere.toml"}, "no such file"),
        ({"owner": "x" * 200}, "does not fit"),
        ({"out": f"{__file__}/report.pdf"}, "a file stands where a folder should be"),
    ],
)
def test_wrong_requests_are_refused_before_any_work(reviewed, options, message, monkeypatch):
    monkeypatch.delattr(chapters, "CHAPTERS")
    with pytest.raises(damsight.DamsightError, match=message):
        write_report(reviewed, **options)


def test_it_says_what_was_compared_and_that_widths_are_not_calibrated(written):
    assert page_with(written[1], "The face was compared with epoch 1 on")
    assert page_with(written[1], "Crack widths were not calibrated")


def test_of_many_defects_the_stable_minor_ones_have_no_page(reviewed, tmp_path, monkeypatch):
    project = copy_of(reviewed, tmp_path)
    (project / "thresholds.toml").write_text("[spalling]\ndepth_mm = 200")
    monkeypatch.setattr("damsight.reports.pdf.contents.MOST_PAGES", 2)
    report, changes = write_report(project), damsight.compare_epochs(project).defects
    pages = pages_of(report.file)
    with_page = {one.defect for one in changes if any(f"Defect {one.defect}: {one.kind}" in page for page in pages)}
    noted, urgent = {1}, {one.defect for one in report.attention}
    assert with_page == noted | urgent | {one.defect for one in changes if one.trend != "stable"}
    assert len(with_page) < len(changes)
    assert page_with(pages, "A defect without a page is stable")
