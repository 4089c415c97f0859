import json
import math
import os

import numpy as np
import pytest

import damsight
from damsight.analysis.face.model import face_model, view_of
from damsight.analysis.stored_images import image_loader
from db.models import BacksightCheck, Image, ImagePurpose, Shot
from db.project import open_project
from geometry.sampling import grid_in
from imaging.image_files import read_image
from tests.command_line import json_of
from tests.field_day import field_day, position


def test_every_defect_is_found_once_located_and_covered(clean_day):
    judgement = clean_day.judge()
    assert (len(judgement.errors), judgement.failures, judgement.false_entries) == (4, [], [])
    kinds = {defect["id"]: defect["kind"] for defect in clean_day.truth["defects"]}
    assert {name: entry.kind for name, entry in judgement.entries.items()} == kinds
    assert all(entry.measured for entry in clean_day.register())


def test_the_station_is_found_from_an_unknown_start(clean_day):
    truth, setup = clean_day.truth["station"], clean_day.summary.setup
    found = (setup["east_m"], setup["north_m"], setup["height_m"] - truth["instrument_height"])
    assert math.dist(found, position(truth)) < 0.002


def test_surface_and_poses_agree_with_the_simulators_own_model(clean_day):
    shots = {shot.name: shot for shot in clean_day.simulator.shots}
    with open_project(clean_day.project) as project:
        model = face_model(project, project.epochs()[0])
        points = model.surface.points(grid_in(model.region, 0.1))
        assert np.sqrt(np.mean(clean_day.simulator.world.offset_from_face(project.grid.to_grid(points)) ** 2)) < 0.004
        covered = np.zeros(len(points), bool)
        for image in project.images(1, *ImagePurpose):
            view = view_of(project, image)
            shown = view.shows(points)
            covered |= shown & (image.purpose == ImagePurpose.OVERVIEW)
            misses = view.project(points[shown]) - shots[image.card_name].project(project.grid.to_grid(points[shown]))
            assert np.abs(misses).max() * 40 / view.calibration.focal_px < 0.005
        assert covered.all()


def test_close_ups_are_in_focus(clean_day):
    assert all(shot.view.blur_px < 1.5 for shots in clean_day.close_ups().values() for shot in shots)


def test_a_spalls_depth_is_measured(clean_day):
    spall = next(defect for defect in clean_day.truth["defects"] if defect["kind"] == "spalling")
    assert clean_day.judge().entries[spall["id"]].depth_m == pytest.approx(spall["depth_m"], rel=0.35)


def test_the_last_backsight_comes_after_the_last_image_and_confirms_everything(clean_day):
    with open_project(clean_day.project) as project:
        images, shots, checks = (project.session.query(table).all() for table in (Image, Shot, BacksightCheck))
        assert checks[-1].passed and checks[-1].created > images[-1].taken
        assert {row.trust for row in images + shots} == {"confirmed"}
        assert image_loader(project, images[0])().shape == (1920, 2560, 3)


def test_the_instrument_is_left_tidy_and_the_project_whole(clean_day):
    assert clean_day.untidiness() == []
    assert not any(name.startswith("DS") for name in clean_day.simulator.card)
    assert damsight.verify_project(clean_day.project).problems == ()
    assert read_image(clean_day.summary.picture).std() > 10


def test_each_step_announces_its_time(clean_day):
    announced = [event.message.split(":")[0] for event in clean_day.events if ", about " in event.message]
    assert {"Set-up", "Scan", "Overview", "Close-ups of 4 defects"} <= set(announced)


def test_resuming_a_finished_survey_needs_no_instrument(surveyed, clean_day):
    summary = damsight.run_survey(surveyed / "project", clean_day.link, resume=True)
    assert (summary.epoch, summary.detail_images) == (1, clean_day.summary.detail_images)


@pytest.mark.skipif(os.name == "nt", reason="Windows has no pseudo-terminal")
def test_the_commands_survey_over_a_serial_link(tmp_path):
    with field_day(tmp_path, seed=2, serial=True) as day:
        run = day.command("survey", "--link", day.link, "--auto", "--json")
    assert run.returncode == 0, run.stderr
    summary, register = json.loads(run.stdout), json_of("defects", day.project)["defects"]
    assert summary["defects"] == len(register) == 4 <= summary["detail_images"]
    assert register[0].keys() >= {"id", "kind", "status", "east", "north", "height", "area_m2", "detail_images"}
    assert day.judge().failures == []
