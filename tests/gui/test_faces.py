"""The pages follow the chosen face, and the Coverage and Control pages change the project."""

import numpy as np

import damsight
from db.project import open_project
from gui.office.scene import point_at
from gui.office.sketch import MapSketch


def test_a_second_face_is_added_chosen_and_shown_as_unseen(window, session, settle, surveyed, tmp_path):
    project = surveyed / "project"
    with open_project(project) as opened:
        corners = opened.grid.to_grid(np.add(opened.outline().rings[0], (0, 0, 20)))
    (file := tmp_path / "top.csv").write_text(
        "id,east,north,height\n" + "".join(f"O{n},{e},{y},{h}\n" for n, (e, y, h) in enumerate(corners))
    )
    session.open(project)
    settle()
    session.go("outline")
    assert not window.heading.face.isVisible()
    outline = window.pages["outline"]
    outline.face_name.setText("top")
    outline.chooser.path.setText(str(file))
    outline.import_button.click()
    settle()
    assert session.faces == ["face", "top"] and window.heading.face.isVisible() and outline.plan.isVisible()

    session.go("review")
    settle()
    assert len(window.pages["review"].sheet.entries) == 4
    window.heading.face.textActivated.emit("top")
    settle()
    assert window.pages["review"].sheet is None
    session.go("coverage")
    settle()
    page = window.pages["coverage"]
    assert page.table.cell(1, 1).text() == page.table.cell(1, 2).text() and not page.mark.isEnabled()

    session.choose_face("face")
    settle()
    page.mark.click()
    middle = page.sheet.rings[0].mean(axis=0)
    page.view.set_sketch(MapSketch(map(point_at, middle + np.array([(0, 0), (1, 0), (1, 1), (0, 1)])), closed=True))
    page.view.sketched.emit()
    page.save.click()
    settle()
    assert page.table.cell(0, 2).text() == "1.0"
    page.unmark.click()
    settle()
    assert page.table.cell(0, 2).text() == "0.0"


def test_a_control_point_is_retired_from_its_page(window, session, settle, surveyed):
    session.open(surveyed / "project")
    settle()
    session.go("control")
    page = window.pages["control"]
    page.point.setCurrentText("P2")
    page.retire_button.click()
    settle()
    assert [point.id for point in damsight.change_control(surveyed / "project").points if point.retired] == ["P2"]
    assert page.preview.table.cell(1, 0).text() == "P3"
