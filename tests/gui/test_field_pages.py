"""A project of one's own, with the simulator in the place of an instrument on the network."""

import math
import re
import sqlite3
from contextlib import closing

import numpy as np
import pytest
from PySide6.QtCore import QPointF, Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QFileDialog

from db.project import open_project
from simulator import FOREIGN_FILES, Fault
from tests.field_day import field_day, position
from tests.gui.surveyor import Surveyor


def type_into(field, text):
    field.setText(str(text))
    field.editingFinished.emit()


def test_a_new_project_shows_its_control_before_it_is_made(window, tmp_path):
    user, screen = Surveyor(window), window.new_project
    (control := tmp_path / "control.txt").write_text("A,1000,2000,10\nB,1100,2050,12\n")
    user.do(window.start.new_button)
    type_into(screen.chooser.path, tmp_path / "missing.csv")
    user.settle()
    assert "missing.csv" in screen.notes.toPlainText() and not screen.create_button.isEnabled()

    type_into(screen.chooser.path, control)
    screen.chooser.order.setCurrentText("North first")
    screen.chooser.unit.setCurrentText("Foot")
    user.settle()
    assert [screen.preview.table.cell(0, place).text() for place in (1, 2)] == ["609.6000", "304.8000"]
    type_into(screen.folder, tmp_path)
    user.press(screen.create_button)
    assert "needs a name" in window.banner.cause.text()
    type_into(screen.name, "Mauer Süd")
    user.do(screen.create_button)
    assert (window.current, user.session.link) == ("connect", "")
    assert user.survey.remote.process is None  # it connects to nothing by itself
    assert user.survey.snapshot.control[0].east == pytest.approx(609.6)
    assert user.session.recent_projects() == [(tmp_path / "Mauer Süd").resolve()]


def test_a_folder_that_is_no_project_leads_back_to_the_start(window, session, settle, tmp_path):
    session.open(tmp_path)
    settle()
    assert (window.current, session.project) == ("start", None)
    assert window.banner.remedy.text() == "Choose another folder, or make a new project."
    assert session.recent_projects() == []


def test_a_recent_project_that_has_moved_is_looked_for(window, session, settle, new_project, monkeypatch):
    for folder in (new_project, None):
        session.open(folder)
        settle()
    moved = new_project.rename(new_project.with_name("Mauer Süd")).resolve()
    session.open(None)
    recent = window.start.recent
    assert "Not found" in recent.item(0).text()
    monkeypatch.setattr(QFileDialog, "getExistingDirectory", lambda *_: str(moved))
    QTest.mouseClick(recent.viewport(), Qt.LeftButton, pos=recent.visualItemRect(recent.item(0)).center())
    settle()
    assert (window.current, session.recent_projects()) == ("connect", [moved])


def test_a_project_of_a_newer_version_is_refused(window, session, settle, new_project):
    with closing(sqlite3.connect(new_project / "project.sqlite")) as database, database:
        database.execute("UPDATE alembic_version SET version_num = '9999'")
    session.open(new_project)
    settle()
    assert window.current == "start" and "newer" in window.banner.cause.text()


def test_an_outline_by_camera_then_a_crash_and_a_closed_window(window, session, tmp_path):
    user, pages, camera = Surveyor(window), window.pages, window.pages["camera"]
    with field_day(tmp_path, outline=False) as day:
        session.open(day.project)
        user.settle()
        type_into(pages["connect"].host, "127.0.0.1")
        pages["connect"].port.setValue(int(day.link.rpartition(":")[2]))
        user.do(pages["connect"].connect_button)
        assert window.top_bar.badge.isVisible()

        setup = user.go_on("setup")
        setup.finding.setCurrentText("Automatic search")
        type_into(setup.pressure, "86,8")
        user.press(setup.start_button)
        user.settle()
        assert "pressure cannot be 86.8" in window.banner.cause.text()
        type_into(setup.pressure, "868")
        user.do(setup.start_button)
        QTest.mouseClick(
            setup.table.viewport(), Qt.LeftButton, pos=setup.table.visualItemRect(setup.table.cell(2, 0)).center()
        )
        user.do(setup.drop_button)
        assert sorted(setup.sketch.drawing.used) == ["P1", "P2", "P4", "P5", "P6"]

        corners = np.array([position(defect) for defect in day.truth["defects"]])
        corners = corners[np.argsort(np.arctan2(*(corners - corners.mean(axis=0)).T[[2, 0]]))]
        day.simulator.aim_at(corners.mean(axis=0))
        user.press(user.go_on("outline").measure_button)
        for corner in corners:
            user.until(
                lambda: user.survey.question and camera.view.still and camera.question.measure_button.isEnabled()
            )
            pixel = QPointF(*day.simulator.shots[-1].project(corner) + 0.5)
            QTest.mouseClick(camera.view.viewport(), Qt.LeftButton, pos=camera.view.mapFromScene(pixel))
            user.until(camera.question.measure_button.isEnabled)
            QTest.keyClick(camera.view, Qt.Key_M)
        user.until(lambda: user.survey.question)
        user.do(camera.question.done_button)
        with open_project(day.project) as project:
            measured = project.grid.to_grid(np.array(project.outline().rings[0]))
        assert np.abs(measured - corners)[:, [0, 2]].max() < 0.03  # two pixels of the screen

        user.do(window.steps.buttons["camera"])
        polled = []
        user.survey.heard.connect(lambda: polled.append(user.survey.vitals.direction))
        user.until(lambda: len(polled) > 3)  # a step's last reading may have been held back
        before = polled[-1]
        for _ in range(3):
            QTest.keyClick(camera.view, Qt.Key_Right)
        user.do(window.steps.buttons["camera"])
        user.until(lambda: math.isclose(user.survey.vitals.direction[0] - before[0], 0.3 * math.pi / 200, abs_tol=1e-4))
        user.do(camera.measure_button)
        assert re.search(r"East 4406\d\d\.\d{4} m", camera.spot.text())
        assert set(day.simulator.card) == set(FOREIGN_FILES)

        day.simulator.inject(Fault("lost_reply", 9027, 5))  # holds the scan up
        user.press(user.go_on("scan").start_button)
        user.until(lambda: day.simulator.fired)
        user.survey.remote.process.kill()
        user.settle()
        assert "ended unexpectedly" in window.banner.cause.text()
        session.open(day.project)
        user.settle()
        assert window.banner.offer.text() == f"Continue on {day.link}"
        pages["scan"].carry_on.setChecked(True)
        user.press(window.banner.offer)

        user.until(lambda: window.panorama.work.frames)
        window.close()
        assert window.isVisible()
        user.until(lambda: not window.isVisible())
        assert user.survey.remote.process.exitcode == 0
        assert not day.simulator.laser_on and not day.simulator.transfer_open
    with open_project(day.project, write=True) as project:
        assert project.scan(1).rms < 0.01
