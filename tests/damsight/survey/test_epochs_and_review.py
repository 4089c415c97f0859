import pytest

import damsight
from damsight.workflows.field.steps import estimate_close_ups
from db.models import ShotPurpose
from db.project import open_project
from tests.command_line import json_of
from tests.field_day import age, field_day


def test_a_second_epoch_from_another_station_keeps_ids_masks_and_notes(surveyed, clean_day):
    project, before = surveyed / "project", clean_day.judge().entries
    masked, noted = before["D01"].id, before["D02"].id
    damsight.review_defects(project, mask=[masked], classify={noted: "unclassified"}, annotate={noted: "watch"})
    with field_day(surveyed, epoch=2) as day:
        assert day.survey().epoch == 2
    judgement, register = day.judge(), {entry.id: entry for entry in day.register()}

    assert judgement.failures == [f"D01 ({before['D01'].kind}) was found 0 times"]
    assert {name: entry.id for name, entry in judgement.entries.items()} == {
        **{name: entry.id for name, entry in before.items() if name != "D01"},
        "D05": 5,
    }
    assert (register[masked].status, register[masked].detail_images, len(register)) == ("masked", 0, 5)
    assert (register[noted].kind, register[noted].note, register[noted].first_epoch) == ("unclassified", "watch", 1)
    with open_project(project) as opened:
        assert (opened.scan(2).measured_in, len(opened.shots(2, ShotPurpose.FACE))) == (1, 8)


def test_a_known_defect_is_photographed_again_when_the_detector_misses_it(surveyed, clean_day):
    with field_day(surveyed, epoch=2) as day:
        day.survey(method="thesis", segmentation="threshold", threshold=255)
    *register, new = day.register()
    assert (new.first_epoch, day.judge().false_entries) == (2, [])  # the comparison of the whole face has found it
    assert [entry.id for entry in register] == [entry.id for entry in clean_day.register()]
    assert all(entry.epoch == 2 and entry.detail_images and not entry.detected for entry in register)


def test_a_survey_stops_for_review_and_goes_on_with_what_was_accepted(tmp_path):
    with field_day(tmp_path) as day:
        stopped = day.survey(auto=False)
        assert (stopped.finished, stopped.candidates, stopped.detail_images) == (False, 4, 0)
        with pytest.raises(damsight.DamsightError, match=r"--resume.*--new-epoch"):
            day.survey(auto=False)
        with pytest.raises(damsight.DamsightError, match="No defect has been accepted"):
            damsight.acquire(day.project, day.link)

        review = json_of("review", day.project, "--accept", "all", "--mask", "2", "--note", "3=Naß, a=b")
        assert [e["status"] for e in review["defects"]] == [
            "accepted",
            "masked",
            "accepted",
            "accepted",
        ]
        assert [ids for ids, seconds in estimate_close_ups(day.project, day.link) if seconds > 30] == [
            [1],
            [3],
            [4],
        ]

        damsight.acquire(day.project, day.link, first=[4], only=True)
        assert [bool(entry.detail_images) for entry in day.register()] == [False, False, False, True]
        taken = len(day.simulator.shots)
        assert day.survey(auto=False, resume=True, first=[3]).finished
    assert day.simulator.shots[taken] in day.close_ups()[3]
    assert [bool(entry.detail_images) for entry in day.register()] == [True, False, True, True]
    assert day.register()[2].note == "Naß, a=b"


def test_a_survey_that_cannot_connect_leaves_the_last_epoch_in_view(surveyed, clean_day):
    with pytest.raises(damsight.DamsightError, match="Cannot open"):
        damsight.run_survey(surveyed / "project", f"serial:{surveyed / 'no-port'}")
    assert estimate_close_ups(surveyed / "project", clean_day.link) == []
    assert damsight.list_defects(surveyed / "project") == clean_day.register()


def test_an_epoch_of_long_ago_takes_no_more_field_work(surveyed, clean_day):
    with open_project(surveyed / "project", write=True) as project:
        age(project, 400)
        project.save()
    with pytest.raises(damsight.DamsightError, match="--new-epoch"):
        damsight.acquire(surveyed / "project", clean_day.link)
