from tests.damsight.survey.test_any_station import spoil_frame
from tests.field_day import field_day
from tests.gui.surveyor import Surveyor
from tests.sight_lines import judge_scan


def test_the_scan_page_fits_the_frame_anew(window, session, surveyed):
    user, page = Surveyor(window), window.pages["scan"]
    with field_day(surveyed) as day:
        spoil_frame(day.project, 30)
        session.open(day.project)
        user.settle()
        session.remember("aim by hand", False)
        user.survey.connect_to(day.link)
        user.settle()
        user.do(window.steps.buttons["scan"])
        page.refit.setChecked(True)
        user.do(page.start_button)
    assert abs(judge_scan(day).radius_error) < 0.1
    assert not page.refit.isChecked()
