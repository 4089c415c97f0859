"""A few of each kind. `python run.py bench field_faults` runs 200 schedules and 50 kills."""

import errno
import json
import os
import signal
import subprocess
import sys

import pytest

import damsight
from db.models import Image, Run, Setup
from db.project import open_project
from simulator import Fault, Replay, random_schedule
from tests.field_day import differences, field_day
from tests.skipped_waits import skipped_waits


def assert_as_clean(day, clean_day):
    assert differences(day.register(), clean_day.register()) == []
    assert day.judge().failures == []
    assert day.untidiness() == []
    assert damsight.verify_project(day.project).problems == ()


def test_faults_of_the_link_are_ridden_out_without_a_stop_and_their_recording_replays(tmp_path, clean_day):
    faults = [
        Fault("late_reply", 2167, 3), Fault("lost_reply", 9027, 20), Fault("lost_request", 23314, 50),
        Fault("doubled_reply", 2003, 9), Fault("split_reply", 23602), Fault("garbled_reply", 23314, 900),
        Fault("garbled_reply", 2167, 20), Fault("unsolicited_line", 2008, 30), Fault("empty_reply", 2167, 25),
        Fault("closed_link", 23623, 2), Fault("silent_link", 23309, 2), Fault("power_loss", 23314, 4000),
        Fault("sleeping_camera", 23622, 5), Fault("no_return", 2008, 50), Fault("hidden_prism", 9037, 8),
        Fault("wrong_zenith", 23622, 1), Fault("low_battery", 9027, 40),
    ]  # fmt: skip
    with field_day(tmp_path, faults=faults, skip_waits=True) as day:
        summary, stops = day.survey_to_the_end()
    assert (stops, set(day.simulator.fired)) == ([], set(faults))
    assert any("battery" in warning for warning in summary.warnings)
    assert_as_clean(day, clean_day)

    replay, again = Replay(day.project / "wire"), tmp_path / "again"
    damsight.init_project(again, day.site / "control.csv", outline=day.site / "outline.csv")
    with skipped_waits(replay), replay.serve_tcp() as link:
        damsight.run_survey(again, link, settings={"auto": True})
    assert (replay.departure, damsight.list_defects(again)) == (None, day.register())


def test_a_knocked_tripod_is_noticed_and_its_data_marked_and_taken_again(tmp_path, clean_day):
    with field_day(
        tmp_path, faults=[Fault("knocked_tripod", 23623, 2), Fault("turned_tripod", 23623, 8)], skip_waits=True
    ) as day:
        summary, stops = day.survey_to_the_end()
    assert stops == [] and sum("has moved" in warning for warning in summary.warnings) == 2
    with open_project(day.project) as project:
        images = {image.card_name: image for image in project.session.query(Image)}
        assert [images[day.simulator.shots[index].name].trust for index in (1, 7)] == ["suspect", "suspect"]
        assert project.session.query(Setup).count() == 3
    assert "marked as suspect" in " ".join(damsight.verify_project(day.project).notes)
    assert_as_clean(day, clean_day)


def test_what_needs_the_operator_is_a_clear_stop_that_resumes(tmp_path, clean_day):
    faults = [
        Fault("missing_licence", 9027, 30, target="robotics"), Fault("full_card", 23623, 2),
        Fault("silent_link", 23314, 2500, length=12), Fault("power_loss_with_setup", 23623, 6),
    ]  # fmt: skip
    with field_day(tmp_path, faults=faults, skip_waits=True) as day:
        _, stops = day.survey_to_the_end()
    for stop, cause in zip(stops, ("Robotics licence", "SD card is full", "cable and the battery"), strict=False):
        assert cause in stop
    assert len(stops) >= 3
    assert_as_clean(day, clean_day)


@pytest.mark.parametrize("seed", range(2))
def test_random_faults(tmp_path, clean_day, seed):
    with field_day(tmp_path, faults=random_schedule(seed), skip_waits=True) as day:
        day.survey_to_the_end()
    assert day.simulator.fired
    assert_as_clean(day, clean_day)


def test_a_cancel_and_a_full_disk_leave_things_tidy_and_resume(tmp_path, clean_day, monkeypatch):
    class CancelInMidDownload(damsight.CancelToken):
        def raise_if_cancelled(self):
            if day.simulator.transfer_open and day.simulator.shots:
                self.cancel()
            super().raise_if_cancelled()

    def no_space(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    with field_day(tmp_path) as day:
        with pytest.raises(damsight.Cancelled):
            day.survey(cancel=CancelInMidDownload())
        assert day.untidiness() == []
        with monkeypatch.context() as patch, pytest.raises(damsight.DamsightError, match=r"disk .* is full"):
            patch.setattr(os, "fsync", no_space)
            day.survey(resume=True)
        assert day.untidiness() == [] and day.simulator.shots[0].name in day.simulator.card
        day.survey(resume=True)
    with open_project(day.project) as project:
        assert [run.outcome for run in project.session.query(Run)] == ["cancelled", "failed", "finished"]
    assert_as_clean(day, clean_day)


def test_ctrl_c_a_kill_and_a_second_writer(tmp_path, clean_day):
    def start_until(line):
        command = [sys.executable, "-m", "damsight", "survey", day.project, "--link", day.link, "--auto", "--resume"]
        process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)
        assert any(said.startswith(line) for said in process.stderr)
        return process

    with field_day(tmp_path) as day:
        if os.name != "nt":
            with start_until("Overview:") as process:
                with pytest.raises(damsight.DamsightError, match="another Damsight is writing"):
                    day.survey(resume=True)
                process.send_signal(signal.SIGINT)
                assert "--resume" in process.stderr.read()
            assert (process.returncode, day.untidiness()) == (130, [])
        with start_until("  Close-ups 1/") as process:
            process.kill()
        taken = len(day.simulator.shots)
        run = day.command("survey", "--link", day.link, "--resume", "--json", "--timeout", 30)
    assert json.loads(run.stdout)["finished"], run.stderr
    assert len(day.simulator.shots) - taken < clean_day.summary.detail_images
    assert_as_clean(day, clean_day)


def test_an_instrument_without_a_licence_is_refused_before_it_moves(tmp_path):
    with field_day(tmp_path, switches={"no_imaging_licence": True}) as day:
        run = day.command("survey", "--link", day.link, "--auto", "--json")
    assert (run.returncode, run.stdout) == (1, "")
    assert "Imaging licence" in run.stderr and "turn" not in day.simulator.clock.breakdown
