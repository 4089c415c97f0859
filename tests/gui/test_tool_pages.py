"""Blocks, Sweep, Verify and Plan, as someone at the window uses them."""

from db.models import ImagePurpose
from db.project import open_project
from tests.field_day import field_day
from tests.gui.surveyor import Surveyor


def test_blocks_are_named_and_a_joint_is_swept(window, session, surveyed):
    user, blocks, sweep = Surveyor(window), window.pages["blocks"], window.pages["sweep"]
    with field_day(surveyed) as day:
        session.open(day.project)
        user.settle()
        user.do(window.steps.buttons["blocks"])
        user.press(blocks.name_blocks)
        assert "not described" in window.banner.problem.cause
        blocks.first_joint.setText("-3")
        blocks.block_width.setText("20")
        user.do(blocks.name_blocks)
        assert [blocks.blocks.cell(0, place).text() for place in range(3)] == ["1", "-3.00", "17.00"]
        blocks.level_lines.setPlainText(f"Foot = {day.truth['station']['height']:.0f}")
        user.do(blocks.name_levels)
        assert blocks.levels.cell(0, 0).text() == "Foot"

        session.remember("aim by hand", False)
        user.survey.connect_to(day.link)
        user.settle()
        user.do(window.steps.buttons["sweep"])
        sweep.joint_width.setText("0,2")
        user.do(sweep.start_button)
    with open_project(day.project) as project:
        images = project.images(1, ImagePurpose.SWEEP)
        assert 5 <= len(images) <= 12 and all(image.left_for_import for image in images)


def test_verify_names_a_file_that_is_missing(window, session, surveyed):
    user, page = Surveyor(window), window.pages["verify"]
    session.open(surveyed / "project")
    user.settle()
    user.do(window.steps.buttons["verify"])
    user.do(page.start)
    assert "are whole" in page.outcome.text()
    (lost := next(surveyed.glob("project/images/*/detail/*"))).unlink()
    user.do(page.start)
    assert f"{lost.name} is missing" in page.outcome.text()


def test_the_plan_prefers_the_nearer_station(window, session, surveyed, clean_day):
    user, page, here = Surveyor(window), window.pages["plan"], clean_day.truth["station"]
    rows = [f"{name},{here['east']},{here['north'] - back},{here['height']}" for name, back in (("A", 40), ("B", 0))]
    (stations := surveyed / "stations.csv").write_text("\n".join(["id,east,north,height", *rows]))
    session.open(surveyed / "project")
    user.settle()
    user.do(window.steps.buttons["plan"])
    page.stations.path.setText(str(stations))
    user.do(page.start)
    assert [page.each.cell(line, 1).text() for line in range(2)] == ["", "✓"]
    assert float(page.faces.cell(0, 2).text()) > 99
