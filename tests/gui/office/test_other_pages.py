import re

import numpy as np
import pytest
from PySide6.QtCore import Qt
from PySide6.QtGui import QDesktopServices

import damsight
from damsight.reports.thresholds import project_thresholds
from damsight.workflows.review.review_sheet import overview_of


def test_analyse_shows_a_trial_at_once_and_stores_it_only_on_request(visit, clean_day, settle, problems):
    page = visit("analyse", clean_day.project)
    for name, value in (("method", "thesis"), ("segmentation", "threshold")):
        page.form.boxes[name].setCurrentIndex(page.form.boxes[name].findData(value))
    for level, finds in ((90, True), (255, False)):
        page.form.sliders["threshold"].setValue(level)
        settle()
        assert bool(page.search.clusters) == finds
    assert overview_of(page.session.folder).settings.method == "network"
    page.compute.click()
    settle()
    assert overview_of(page.session.folder).settings.threshold == 255
    assert len(damsight.list_defects(page.session.folder)) == 4 and not problems


def test_compare_swipes_measures_and_tells_the_history(visit, two_epochs, press, click, settle, problems):
    damsight.compare_epochs(two_epochs / "project")  # stored, and so shared with other tests
    page = visit("compare", two_epochs / "project")
    changes = page.sheet.changes
    assert changes[page.table.ids[0]].trend == "grown" and changes[page.table.ids[-1]].trend == "stable"
    crack = next(change for change in changes.values() if change.kind == "crack")
    click(page.view, page.sheet.outlines[crack.defect][0][0])
    settle()
    assert "±" in page.history.text() and page.plot.isVisible()

    pictures = []
    for _ in range(2):
        press(" ")
        page.view.grab()
        settle()
        pictures.append(page.view.grab().toImage())
    assert pictures[0] != pictures[1]

    path = np.array(crack.before.cracks[0].path) / 1000
    ends = path[[len(path) // 3, len(path) // 2]]
    press("r")
    click(page.view, *ends)
    settle()
    length = float(re.search(r"Length (\d+) mm", page.tools.result.text())[1])
    assert length == pytest.approx(1000 * np.linalg.norm(ends[1] - ends[0]), abs=2 / page.view.zoom)
    page.view.show_rect(page.view.visible_rect().intersected(page.view.extent))
    press("c")
    click(page.view, *ends)
    settle()
    widths = [width for width in crack.before.cracks[0].widths_mm[len(path) // 3 : len(path) // 2] if width]
    assert page.tools.reading.cracks[1].median_width_mm == pytest.approx(np.median(widths), rel=0.15)
    assert [profile.name for profile in page.plot.profiles] == ["Epoch 1", "Epoch 2"]
    assert page.sheet.changes is changes and not problems

    press("f")
    assert (
        "Crack widths are not calibrated" in page.history.text() and "was compared with epoch 1" in page.history.text()
    )
    page.view.sides = [("Epoch 1", None), page.view.sides[1]]  # as it is until the first has been stitched
    page.view.grab()
    assert "Epoch 1 is loading…" in page.view.notices


def test_report_keeps_thresholds_and_exports(visit, clean_day, qtbot, settle, problems, monkeypatch):
    def with_a_comment(copy):
        (copy / "thresholds.toml").write_bytes(b"[crack] # f\xfcr uns\nwidth_mm = 2.0 # agreed\n")

    page, opened = visit("report", clean_day.project, with_a_comment), []
    monkeypatch.setattr(QDesktopServices, "openUrl", lambda url: opened.append(url.toLocalFile()) or True)
    for key, text in ((("crack", "width_mm"), "0,4"), (("crack", "length_m"), "1,000"), (("seepage", "area_m2"), " ")):
        page.thresholds.fields[key].selectAll()
        qtbot.keyClicks(page.thresholds.fields[key], text)
        qtbot.keyClick(page.thresholds.fields[key], Qt.Key.Key_Return)
    page.formats["dxf"].setChecked(False)
    page.export.click()
    settle()
    values = project_thresholds(page.session.folder).values
    assert (values["crack"]["width_mm"], values["crack"]["length_m"], values["seepage"]["area_m2"]) == (0.4, 3, False)
    assert b"f\xfcr uns\nwidth_mm = 0.4 # agreed" in (page.session.folder / "thresholds.toml").read_bytes()
    assert problems == ["The length cannot be '1,000'."] and page.thresholds.fields["crack", "length_m"].text() == "3"
    page.open_exports.click()
    assert [file.suffix for file in page.exports.iterdir()] == [".xlsx"] and opened == [page.exports.as_posix()]


def test_a_refused_import_keeps_its_files_listed(visit, clean_day, settle, problems, tmp_path):
    page = visit("import", clean_day.project)
    np.savetxt(tmp_path / "elsewhere.xyz", np.random.default_rng(0).random((500, 3)))
    page.add([tmp_path / "elsewhere.xyz"])
    page.start.click()
    settle()
    assert "does not lie on" in problems[0] and page.start.isEnabled()
    page.date.setText("last May")
    page.start.click()
    settle()
    assert "The date cannot be 'last May'" in problems[1]
