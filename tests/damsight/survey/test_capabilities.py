"""Instruments with fewer cameras than an MS60."""

import pytest

import damsight
from tests.command_line import json_of
from tests.field_day import field_day, judge, position


def test_with_only_an_overview_camera_an_epoch_finishes_without_close_ups(tmp_path):
    with field_day(tmp_path, switches={"cameras": "overview"}) as day:
        diagnosis = damsight.check_instrument(day.link)
        summary = day.survey()
        with pytest.raises(damsight.DamsightError, match="no telescope camera"):
            damsight.sweep(day.project, day.link, region=damsight.Rectangle(*position(day.register()[0]), 0.2, 0.2))
    assert diagnosis.problems == [] and any("no telescope camera" in note for note in diagnosis.notes)
    assert (summary.finished, summary.detail_images) == (True, 0)
    assert any("no close-ups" in warning for warning in summary.warnings)
    assert judge(day.register(), day.truth).failures == [] and all(entry.measured for entry in day.register())
    steps = {step["name"]: step["state"] for step in json_of("status", day.project)["steps"]}
    assert (steps["close-ups"], steps["report"]) == ("done", "next")


def test_without_a_camera_it_sets_up_and_scans(tmp_path):
    with field_day(tmp_path, switches={"cameras": "none"}) as day:
        with pytest.raises(damsight.DamsightError, match="no overview camera"):
            day.survey()
        damsight.set_up(day.project, day.link)
        assert damsight.scan(day.project, day.link).surface_rms_m < 0.01
