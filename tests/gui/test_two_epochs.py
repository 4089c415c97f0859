"""From the start screen to the report of the second epoch, by clicks alone."""

import json

from pypdf import PdfReader

import damsight
from tests.field_day import judge
from tests.gui.surveyor import Surveyor


def test_two_epochs_with_a_pulled_cable(window, session, tmp_path):
    user, pages, banner = Surveyor(window), window.pages, window.banner
    session.remember("projects folder", str(tmp_path))
    session.remember("simulated timeout", 1.0)  # so that it gives up on the cable in two seconds
    user.do(window.start.try_button)
    assert window.top_bar.badge.isVisible() and "SIMULATED" in window.windowTitle()
    assert (user.states()["setup"], user.states()["scan"]) == ("next", "waiting")

    user.go_on("setup")
    user.set_up_by_aiming()
    assert window.current == "setup" and "Enter the temperature" in banner.remedy.text() and banner.isVisible()
    user.do(user.go_on("scan").start_button)

    user.press(user.go_on("overview").start_button)
    user.until(lambda: window.panorama.work.frames)
    assert "left" in pages["overview"].time_left.text()
    user.press(window.activity.cable_button)
    user.settle()
    assert "Lost the instrument" in banner.cause.text() and "cable" in banner.remedy.text()
    assert "Lost" in window.top_bar.readouts["Link"].text()
    user.press(window.activity.cable_button)
    user.do(banner.offer)
    assert "Up" in window.top_bar.readouts["Link"].text()

    user.go_on("review")
    user.accept_all()
    close_ups = user.go_on("close-ups")
    assert close_ups.estimate.text().startswith("4 defects")
    user.press(close_ups.start_button)
    user.until(lambda: window.panorama.work.frames)
    user.do(close_ups.pause_button)
    assert (close_ups.start_button.text(), user.states()["close-ups"]) == ("Resume", "next")
    assert "Paused" in close_ups.log.toPlainText()
    user.do(close_ups.start_button)
    assert_register_is_true(session.folder)

    user.do(window.activity.epoch_button)
    assert (window.current, user.survey.snapshot.status.epoch) == ("setup", 2)
    assert not close_ups.log.toPlainText()
    pages["setup"].finding.setCurrentText("Automatic search")
    user.do(pages["setup"].start_button)
    scan = user.go_on("scan")
    scan.carry_on.setChecked(True)
    user.do(scan.start_button)
    assert user.states()["overview"] == "done"
    if user.states()["review"] == "next":
        user.go_on("review")
        user.accept_all()
    user.do(user.go_on("close-ups").start_button)
    assert_register_is_true(session.folder)

    assert user.go_on("compare").sheet.changes
    report = user.go_on("report")
    user.do(report.write)
    assert report.pdf.name == "report-epoch-2.pdf"
    assert "SIMULATED" in PdfReader(report.pdf).pages[0].extract_text()
    assert {user.states()[name] for name in user.survey.steps()} == {"done"}
    assert damsight.verify_project(session.folder).ok


def assert_register_is_true(project):
    register = damsight.list_defects(project)
    truth = json.loads((project / "simulated-site" / "truth.json").read_bytes())
    assert judge(register, truth).failures == []
    assert all(entry.detail_images for entry in register)
