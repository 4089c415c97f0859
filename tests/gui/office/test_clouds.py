import re

import pytest

import damsight
from gui.office.clouds_form import place_in
from simulator.exports import scan_shell, write_scan
from simulator.shells import ShellSite


def test_a_tank_in_a_file_is_measured_shown_and_withdrawn(visit, settle, problems, tmp_path):
    site = ShellSite("tank", 3)
    site.write_site(tmp_path)
    damsight.init_project(tmp_path / "new", tmp_path / "control.csv")
    page = visit("clouds", tmp_path / "new")
    assert not page.start.isEnabled() and page.view.extent.isEmpty()

    file = write_scan(scan_shell(site, 0.2), tmp_path / "Tank ü.e57")
    for box in (page.form.cloud, page.form.earlier):
        box.add_file(file)
    for name in ("compare", "tank"):
        page.form.analysis.setCurrentIndex(page.form.analysis.findData(name))
        page.start.click()
        settle()
    assert len(problems) == 1 and "the same" in problems[0]
    diameter = float(re.search(r"Diameter: ([0-9.]+)", page.figures.text())[1])
    assert diameter == pytest.approx(site.truth()["diameter_m"], abs=0.002)
    assert "Simulated" in page.figures.text() and not page.view.extent.isEmpty()
    page.tabs.setCurrentIndex(page.tabs.count() - 1)
    assert (
        page.table.isVisible()
        and page.table.rowCount() == sum(row[1] != "not classified" for row in page.shown.sheet.table.rows) > 0
    )

    page.form.reading.box.setText("1,1,1, 2,2,2")
    page.start.click()
    settle()
    assert "inside the crop" in problems[1]

    page.withdraw.click()
    settle()
    assert page.shown is None and not page.figures.text()


@pytest.mark.parametrize("text", ["100.5,200,-3", "100.5, 200, -3", "100,5 200 -3", "100,5; 200,0; -3"])
def test_a_place_is_read_however_it_is_typed(text):
    assert place_in(text) == (100.5, 200, -3)


@pytest.mark.parametrize("text", ["100,5 200", "100,5,200,-3", "1 2 nan"])
def test_what_is_no_place_is_refused(text):
    with pytest.raises(damsight.DamsightError, match="not a place"):
        place_in(text)


def test_what_only_scans_show_can_be_reviewed(visit, settle, problems, tmp_path):
    site, project = ShellSite("tank", 3), tmp_path / "tank"
    site.write_site(tmp_path)
    damsight.init_project(project, tmp_path / "control.csv", outline=tmp_path / "outline.csv")
    importing = visit("import", project)
    importing.add([write_scan(scan_shell(site, 0.15), tmp_path / "scan.e57")])
    importing.start.click()
    settle()
    assert re.match(r"✓ Imported 4 scans \(.* points\) into epoch 1", importing.outcome.text()) and not importing.paths
    importing.session.go("clouds")
    settle()
    page = importing.window().pages["clouds"]
    page.start.click()
    settle()
    page.session.go("review")
    settle()
    review = page.window().pages["review"]
    assert len(review.table.ids) == sum(row[1] != "not classified" for row in page.shown.sheet.table.rows) > 0
    review.accept.click()
    settle()
    assert "accepted" in {entry.status for entry in damsight.list_defects(page.session.folder)} and not problems
