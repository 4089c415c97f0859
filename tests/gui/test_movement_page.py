import damsight
from simulator import Deformation
from tests.field_day import field_day
from tests.gui.surveyor import Surveyor


def test_a_round_is_measured_the_load_entered_and_the_movement_shown(window, session, tmp_path):
    user, page = Surveyor(window), window.pages["movement"]
    with field_day(tmp_path, deformation=Deformation(prisms=4)) as day:
        damsight.monitor(day.project, day.link, points=day.site / "points.csv", sets=1)
    with field_day(tmp_path, epoch=2, deformation=Deformation(prisms=4, moved_mm=(("M2", (9, 0, 0)),))) as day:
        session.open(day.project)
        user.settle()
        session.remember("aim by hand", False)
        user.survey.connect_to(day.link)
        user.settle()
        user.do(window.steps.buttons["movement"])
        assert "needs two epochs" in page.sheet.text[0]
        page.sets.setValue(2)
        page.new_epoch.setChecked(True)
        user.do(page.start_button)
        assert page.sheet.text[0].startswith("Prism M2 has moved by")
        assert "Round: 4 prisms" in page.log.toPlainText()
        assert [page.tabs.tabText(index) for index in range(page.tabs.count())] == ["Plan", "History", "Prisms"]
        page.loads["reservoir_m"].insert("1990,5")
        user.do(page.save_button)
    assert [load.reservoir_m for load in damsight.record_load(day.project)] == [None, 1990.5]
    session.go("setup")
