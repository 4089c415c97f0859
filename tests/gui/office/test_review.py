import numpy as np
import pytest
from PySide6.QtCore import QPoint, Qt
from PySide6.QtWidgets import QFileDialog, QInputDialog

import damsight
from damsight.reports.picture_file import write_picture
from gui.office.assessment import AssessmentDialog
from gui.office.scene import point_at
from tests.damsight.analysis.register.test_inspection import forget


def register(page):
    return {entry.id: entry for entry in damsight.list_defects(page.session.folder)}


def ring_of(page, kind):
    return next((number, shape.rings[0]) for number, shape in page.sheet.shapes.items() if shape.kind == kind)


def test_keys_decide_and_move_on_without_waiting_and_are_undone(visit, clean_day, press, settle, problems):
    page = visit("review", clean_day.project, lambda copy: damsight.review_defects(copy, reset=[1, 2, 3, 4]))
    order = [entry.id for entry in sorted(register(page).values(), key=lambda entry: entry.rank)]
    assert page.table.ids == order and page.table.selected == order[:1]
    press("a", "m", " ", "u")
    settle()
    decided = register(page)
    assert [decided[number].status for number in order] == ["accepted", "masked", "candidate", "accepted"]
    assert decided[order[3]].kind == "unclassified" and page.table.selected == [order[2]]
    assert "1 candidate left" in page.status.text()
    press("z", "z")
    settle()
    assert page.table.selected == [order[1]]
    press("y")
    settle()
    assert [register(page)[n].status for n in order] == ["accepted", "masked", "candidate", "candidate"]
    assert not problems


def test_drawing_reshaping_splitting_and_merging(visit, clean_day, press, click, settle, qtbot, problems):
    page = visit("review", clean_day.project)
    spall, ring = ring_of(page, "spalling")
    click(page.view, middle := ring.mean(axis=0))
    settle()
    assert page.table.selected == [spall] and page.card.close_up and "Confirmed" in page.card.facts.text()
    assert page.times.text() == "All their close-ups are taken."

    press("x")
    click(page.view, np.add(middle, (-0.6, 0)), np.add(middle, (0.6, 0)))
    press(Qt.Key.Key_Return)
    settle()
    assert page.table.selected == [spall, 5]
    press("j")
    settle()
    assert page.table.selected == [spall] and len(register(page)) == 4

    corners = np.add(middle, [(0.5, 0), (0.8, 0), (0.8, 0.3), (0.5, 0.3)])
    press("d")
    assert not page.table.selected
    click(page.view, *corners[[0, 2, 1, 3]])
    press("w")
    settle()
    assert "crosses itself" in problems.pop() and len(page.view.sketch.points) == 4
    press(*[Qt.Key.Key_Backspace] * 3)
    click(page.view, *corners[1:])
    press("w")
    settle()
    drawn = register(page)[6]
    assert not page.window().banner.isVisible()
    assert "Report" in page.window().heading.next_button.text()
    assert (drawn.kind, drawn.drawn, drawn.area_m2) == ("seepage", True, pytest.approx(0.09, rel=0.1))
    assert "selection ≈" in page.times.text()

    press("r")
    grip, goal = (page.view.mapFromScene(point_at(place)) for place in (corners[2], np.add(corners[2], (0, 0.3))))
    qtbot.mousePress(page.view.viewport(), Qt.MouseButton.LeftButton, pos=grip + QPoint(2, 2))
    qtbot.mouseMove(page.view.viewport(), goal)
    qtbot.mouseRelease(page.view.viewport(), Qt.MouseButton.LeftButton, pos=goal)
    press(Qt.Key.Key_Return)
    settle()
    assert register(page)[6].area_m2 == pytest.approx(0.135, rel=0.1) and not problems


def test_a_note_is_text_and_stays_with_its_defect(visit, clean_day, press, settle, monkeypatch, tmp_path):
    page = visit("review", clean_day.project)
    write_picture(photo := tmp_path / "phone.jpg", np.zeros((8, 8, 3), np.uint8))
    monkeypatch.setattr(QFileDialog, "getOpenFileNames", lambda *_: ([str(photo)], ""))
    press(Qt.Key.Key_Down, "p", "n", *"damp mark", Qt.Key.Key_Down)
    settle()
    first, second = (register(page)[number] for number in page.table.ids[:2])
    assert (first.note, first.status, len(first.attachments), second.note) == ("damp mark", "accepted", 1, "")
    assert page.table.selected == [second.id] and page.card.note.text() == ""
    press(*"dry", Qt.Key.Key_Return, "m")
    settle()
    assert (register(page)[second.id].note, register(page)[second.id].status) == ("dry", "masked")
    press("n", *"unfinished")
    page.window().close()
    assert register(page)[second.id].note.endswith("unfinished")


def test_every_page_of_an_empty_project_says_what_to_do(window, session, settle, new_project, problems):
    session.open(new_project)
    settle()
    for name in ("analyse", "review", "import", "compare", "report"):
        session.go(name)
        settle()
        page = window.pages[name]
        assert name == "import" or " yet. " in (page.outcome.text() if name == "report" else page.view.placeholder)
    assert not problems


def test_assessing_more_kinds_and_one_click_outlines(visit, clean_day, press, click, settle, problems, monkeypatch):
    stain, places = next(e.id for e in clean_day.register() if e.kind == "efflorescence"), []
    page = visit("review", clean_day.project, lambda copy: places.append(forget(copy, stain)))
    press("k")
    click(page.view, *places)
    settle()
    (picked,) = page.table.selected
    assert register(page)[picked].kind == "efflorescence" and not page.tools.tool

    page.card.assess.click()
    dialog = page.findChild(AssessmentDialog)
    dialog.severity.setCurrentText("Medium")
    dialog.action.setText("clean")
    dialog.accept()
    settle()
    assert "Severity medium\nAction: clean" in page.card.facts.text()

    monkeypatch.setattr(QInputDialog, "getText", lambda *_: ("lichen", True))
    page.more_kinds.menu().aboutToShow.emit()
    for text, kind in (("Rust\tI", "rust"), ("New kind…", "lichen")):
        next(action for action in page.more_kinds.menu().actions() if action.text() == text).trigger()
        settle()
        assert register(page)[picked].kind == kind
    assert not problems
