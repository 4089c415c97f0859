"""An instrument that differs from the default simulator: `check`, the switches, and calibration."""

import json
import os
import socket
import zipfile

import pytest

import damsight
from simulator import Fault
from tests.field_day import camera_error_px, damsight_command, differences, field_day

needs_pty = pytest.mark.skipif(os.name == "nt", reason="Windows has no pseudo-terminal")
EVERY_DISAGREEMENT = {
    "measurement_warning": 1283, "prism_constant_in_mm": True, "fine_adjust_two_arguments": True,
    "image_name_without_comma": True, "unit_viewing_direction": True, "integer_crosshair": True,
    "any_file_type_is_zero": True, "block_reply": "counted", "block_size_in_bytes": True, "decimal_dates": True,
    "checksum": "refused", "exponent_doubles": True, "sign_on": True, "camera_position_from_ground": True,
}  # fmt: skip
THE_REST = {
    "values_only_with_ok": True, "block_reply": "quoted", "checksum": "ignored", "no_return_code": 1285,
    "repeated_block_refused": True, "unknown_rpcs": (5011, 5034, 5039, 5139, 2151, 23313, 23619, 23626, 23652, 23669),
}  # fmt: skip


@pytest.mark.parametrize("switches", [EVERY_DISAGREEMENT, THE_REST])
def test_the_survey_passes_whichever_source_is_right(tmp_path, clean_day, switches):
    faults = [Fault("no_return", 2008, 60), Fault("lost_reply", (23304, 23314), 300)]
    with field_day(tmp_path, switches=switches, faults=faults) as day:
        day.survey(timeout_s=1)
    assert differences(day.register(), clean_day.register()) == day.judge().failures == day.untidiness() == []


def test_check_measures_a_download_and_saves_a_bundle(tmp_path):
    with field_day(tmp_path) as day:
        card = day.simulator.card
        run = damsight_command("check", "--link", day.link, "--json", "--bundle", tmp_path / "bug.zip")
    report = json.loads(run.stdout)
    assert (run.returncode, report["model"], report["problems"]) == (0, "MS60 (simulated)", [])
    assert report["serial"] > 0 and report["bytes_per_second"] > 0 and day.simulator.card == card
    assert sorted(zipfile.ZipFile(tmp_path / "bug.zip").namelist()) == [
        "DSCHECK00001.jpg",
        "diagnosis.json",
        "wire-1.log",
    ]


@pytest.mark.parametrize(
    ("switches", "causes"),
    [
        ({"no_robotics_licence": True, "no_card": True}, ["Robotics licence", "SD card"]),
        ({"no_imaging_licence": True, "unknown_rpcs": (5139,)}, ["Imaging licence", "Imaging licence"]),
        pytest.param({"baud": 19200}, ["answers at 19200 baud"], marks=needs_pty),
    ],
)
def test_check_names_each_problem(tmp_path, switches, causes):
    with field_day(tmp_path, switches=switches, serial="baud" in switches) as day:
        problems = damsight.check_instrument(day.link).problems
    assert all(cause in problem for cause, problem in zip(causes, problems, strict=True))


def test_check_explains_a_port_where_nothing_listens():
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        run = damsight_command("check", "--link", f"tcp://127.0.0.1:{unused.getsockname()[1]}", "--json")
    assert run.returncode == 1 and "GeoCOM switched on" in json.loads(run.stdout)["problems"][0]


def test_calibration_mends_wrong_factory_values(tmp_path):
    wrong = {
        "line_of_sight_error_gon": 0.2, "flipped_roll": True, "focal_length_error": 0.004, "distortion_px": 5,
        "telescope_scale_error": 0.01,
    }  # fmt: skip
    with field_day(tmp_path, switches=wrong) as day:
        overview, telescope = damsight.calibrate(day.project, day.link, settings=day.truth["weather"]).cameras
    assert overview.factory_error_px > 30 and telescope.factory_error_px > 10
    assert camera_error_px(day, "overview") < 0.3
    assert camera_error_px(day, "telescope") < 1.5


@pytest.mark.parametrize("wrong", [{"line_of_sight_error_gon": 0.2}, {"flipped_roll": True}])
def test_every_survey_checks_the_camera_warns_and_is_right_all_the_same(tmp_path, clean_day, wrong):
    with field_day(tmp_path, switches=wrong) as day:
        summary = day.survey()
    assert any("calibration failed its check" in warning for warning in summary.warnings)
    assert not any("calibration" in warning for warning in clean_day.summary.warnings)
    assert differences(day.register(), clean_day.register()) == day.judge().failures == []
