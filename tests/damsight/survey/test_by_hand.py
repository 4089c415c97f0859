"""Aiming from the laptop, dropping a point, the status and the unit of the control."""

import math

import numpy as np
import pytest

import damsight
from damsight.survey.manual_control import open_manual_control
from damsight.workflows.field.status import project_status
from damsight.workflows.field.steps import drop_from_setup
from damsight.workflows.site import read_control
from geometry.angles import GON, other_face
from simulator import FOREIGN_FILES
from tests.command_line import json_of
from tests.field_day import field_day, position


@pytest.fixture(scope="module")
def day(tmp_path_factory):
    with field_day(tmp_path_factory.mktemp("by-hand")) as day:
        damsight.set_up(day.project, day.link)
        yield day


@pytest.mark.parametrize("face_two", [False, True])
def test_a_click_in_the_overview_camera_lands_on_the_spot_despite_parallax(day, face_two):
    first, target = (position(defect) for defect in day.truth["defects"][:2])
    day.simulator.aim_at(first)
    with open_manual_control(day.link, day.project) as manual:
        if face_two:
            now = manual.instrument.telescope.angles()
            manual.turn_to(other_face(now.hz, now.zenith))
        still = manual.look("overview")
        manual.turn_to_pixel(still, tuple(day.simulator.shots[-1].project(target) + 0.5))
        spot = manual.measure()
    across_the_sight = np.delete(np.subtract(spot.point, target), 1)  # the wall lies to the north
    assert np.linalg.norm(across_the_sight) < 0.005  # a tenth of the camera's offset
    assert set(day.simulator.card) == set(FOREIGN_FILES)


def test_a_stopped_look_leaves_the_card_tidy(day):
    taken = len(day.simulator.shots)

    def stop_in_the_download():
        if len(day.simulator.shots) > taken and day.simulator.transfer_open:
            raise damsight.Cancelled("Stopped.")

    with open_manual_control(day.link, checkpoint=stop_in_the_download) as manual, pytest.raises(damsight.Cancelled):
        manual.look("telescope")
    assert set(day.simulator.card) == set(FOREIGN_FILES)


def test_aim_turns_and_measures(day):
    target = position(day.truth["defects"][0])
    day.simulator.aim_at(target)
    found = json_of("aim", "--link", day.link, "--project", day.project, "--measure")
    assert math.dist(position(found), target) < 0.05
    turned = json_of("aim", "--link", day.link, "--by", "1,0.5")
    assert (turned["hz_gon"] - found["hz_gon"]) % 400 == pytest.approx(1, abs=0.005)
    before, after = (math.asin(math.cos(angles["v_gon"] * GON)) / GON for angles in (found, turned))  # in either face
    assert after - before == pytest.approx(0.5, abs=0.005)


def test_the_status_names_the_next_step_and_what_the_others_wait_for(day, clean_day):
    status = json_of("status", day.project)
    assert (status["next"], status["interrupted"], status["simulated"]) == ("scan", None, True)
    assert {"name": "overview", "state": "waiting", "detail": "Needs the scan"} in status["steps"]
    assert project_status(clean_day.project).next == "report"


def test_a_point_is_dropped_without_measuring_the_others_again(day):
    before = day.simulator.clock.seconds
    setup = json_of("setup", day.project, "--link", day.link, "--drop", "P2")["setup"]
    assert {residual["target"] for residual in setup["residuals"]} == {"P1", "P3", "P4", "P5", "P6"}
    assert day.simulator.clock.seconds - before < 25
    assert abs((setup["orientation_gon"] + 200) % 400 - 200) < 0.001
    true_station = np.add(day.simulator.world.station, day.simulator.world.origin)
    assert math.dist((setup["east_m"], setup["north_m"]), true_station[:2]) < 0.002
    with pytest.raises(damsight.DamsightError, match="P2 is not in the set-up"):
        drop_from_setup(day.project, day.link, ["P2"])


def test_a_knocked_tripod_gives_no_coordinates(tmp_path):
    with field_day(tmp_path) as day:
        damsight.set_up(day.project, day.link)
        day.simulator.knock((0, 0, 0), 0.05, (0, 0))
        day.simulator.aim_at(position(day.truth["defects"][0]))
        with open_manual_control(day.link, day.project) as manual:
            spot = manual.measure()
    assert spot.point is None
    assert spot.distance > 30
    assert "Set up again" in spot.remark


def test_a_unit_can_be_given_only_where_the_file_states_none(tmp_path):
    (bare := tmp_path / "bare.csv").write_text("id,east,north,height\nA,3937,7874,100\nB,0,10,0\n")
    (stated := tmp_path / "stated.csv").write_text("id,east [m],north [m],height [m]\nA,1,2,3\nB,4,5,6\n")
    point = read_control(bare, unit="usft").points[0]
    assert (point.east, point.north) == pytest.approx((1200, 2400))
    with pytest.raises(damsight.DamsightError, match="states its own unit"):
        read_control(stated, unit="ft")
