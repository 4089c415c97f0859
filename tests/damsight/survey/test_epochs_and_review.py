import datetime
import json

import pytest

import damsight
from damsight.survey.steps import estimate_close_ups
from db.models import ShotPurpose
from db.project import open_project
from tests.field_day import damsight_command, field_day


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
        assert (opened.epochs()[1].surface_epoch, len(opened.shots(2, ShotPurpose.FACE))) == (1, 8)


def test_a_known_defect_is_photographed_again_when_the_detector_misses_it(surveyed, clean_day):
    with field_day(surveyed, epoch=2) as day:
        day.survey(method="thesis", segmentation="threshold", threshold=255)
    register = day.register()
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

        review = day.command("review", "--accept", "all", "--mask", "2", "--note", "3=Naß, a=b", "--json")
        assert [e["status"] for e in json.loads(review.stdout)["defects"]] == [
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


def test_detecting_again_keeps_decisions_and_drops_only_untouched_candidates(surveyed):
    project = surveyed / "project"
    before = damsight.review_defects(project, mask=[1], annotate={2: "seen"})
    flooded = damsight.detect_again(
        project, {"method": "thesis", "segmentation": "scharr", "gradient": 110, "eps": 15, "min_points": 30}
    )
    newcomer = flooded[4].id
    damsight.review_defects(project, mask=[newcomer])
    after = damsight.detect_again(project, damsight.DetectionSettings())
    assert len(flooded) > 5
    assert [(e.id, e.status, e.note) for e in after] == [
        *((e.id, e.status, e.note) for e in before),
        (newcomer, "masked", ""),
    ]
    assert [e.detail_images for e in after[1:4]] == [e.detail_images for e in before[1:]]
    assert [e.east for e in after[1:4]] == pytest.approx([e.east for e in before[1:]], abs=0.002)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--mask", "1,99"), "no defect 99"),
        (("--mask", "1", "--accept", "1"), "both accepted and masked"),
        (("--mask", "1", "--classify", "2=rust"), "not a kind"),
        (("--mask", "one"), "not an id"),
    ],
)
def test_a_wrong_decision_changes_nothing(surveyed, options, message):
    run = damsight_command("review", surveyed / "project", *options)
    assert run.returncode == 1 and message in run.stderr and "Traceback" not in run.stderr
    assert {entry.status for entry in damsight.list_defects(surveyed / "project")} == {"accepted"}


def test_review_draws_the_face_and_each_defect(surveyed):
    assert [
        path.name for path in damsight.draw_review_pictures(surveyed / "project") if path.stat().st_size > 20_000
    ] == [
        "face-epoch-1.jpg",
        "review-epoch-1-1.jpg",
    ]


def test_verify_names_what_is_missing_or_changed(surveyed):
    project = surveyed / "project"
    gone, changed, *_ = sorted(project.glob("images/*/detail/*.jpg"))
    gone.unlink()
    changed.write_bytes(changed.read_bytes()[:-1] + b"\0")
    run = damsight_command("verify", project, "--json")
    verdict = json.loads(run.stdout)
    assert (run.returncode, verdict["ok"], len(verdict["problems"])) == (1, False, 2)
    assert (
        f"{gone.name} is missing" in verdict["problems"][0] and f"{changed.name} has changed" in verdict["problems"][1]
    )


def test_a_survey_that_cannot_connect_leaves_the_last_epoch_in_view(surveyed, clean_day):
    with pytest.raises(damsight.DamsightError, match="Cannot open"):
        damsight.run_survey(surveyed / "project", f"serial:{surveyed / 'no-port'}")
    assert estimate_close_ups(surveyed / "project", clean_day.link) == []
    assert damsight.list_defects(surveyed / "project") == clean_day.register()


def test_an_epoch_of_long_ago_takes_no_more_field_work(surveyed, clean_day):
    with open_project(surveyed / "project", write=True) as project:
        project.epochs()[0].started -= datetime.timedelta(days=400)
        project.save()
    with pytest.raises(damsight.DamsightError, match="--new-epoch"):
        damsight.acquire(surveyed / "project", clean_day.link)


def test_a_detector_that_floods_the_face_changes_no_settled_entry(surveyed, clean_day):
    flooded = damsight.detect_again(surveyed / "project", {"method": "thesis", "segmentation": "otsu"})
    for entry, before in zip(flooded, clean_day.register(), strict=False):
        assert (entry.id, entry.kind, entry.detail_images) == (before.id, before.kind, before.detail_images)
        assert (entry.east, entry.height, entry.size_m) == pytest.approx(
            (before.east, before.height, before.size_m), abs=0.001
        )
    assert max(entry.size_m for entry in flooded) > 3
