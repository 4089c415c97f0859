"""An instrument that differs from the default simulator: `check`, the switches, and calibration."""

import json
import os
import socket
import zipfile
from dataclasses import replace

import pytest

import damsight
from simulator import Fault, card, optics, system
from tests.command_line import damsight_command, json_of
from tests.field_day import camera_error_px, differences, field_day

needs_pty = pytest.mark.skipif(os.name == "nt", reason="Windows has no pseudo-terminal")
EVERY_DISAGREEMENT = {
    "measurement_warning": 1283, "prism_constant_in_mm": True, "fine_adjust_two_arguments": True,
    "image_name_without_comma": True, "unit_viewing_direction": True, "integer_crosshair": True,
    "any_file_type_is_zero": True, "block_reply": "counted", "block_size_in_bytes": True, "decimal_dates": True,
    "checksum": "refused", "exponent_doubles": True, "sign_on": True, "camera_position_from_ground": True,
}  # fmt: skip
THE_REST = {
    "values_only_with_ok": True, "block_reply": "quoted", "checksum": "ignored", "no_return_code": 1285,
    "repeated_block_refused": True, "unknown_rpcs": (5011, 5034, 5039, 5139, 2151, 23619, 23626, 23652, 23669),
}  # fmt: skip


@pytest.mark.parametrize(
    ("switches", "causes"),
    [
        ({"no_robotics_licence": True, "no_card": True}, ["Robotics licence", "SD card"]),
        ({"no_imaging_licence": True, "unknown_rpcs": (5139,)}, ["Imaging licence"]),
        pytest.param({"baud": 19200}, ["answers at 19200 baud"], marks=needs_pty),
    ],
)
def test_check_names_each_problem(tmp_path, switches, causes):
    with field_day(tmp_path, switches=switches, serial="baud" in switches) as day:
        problems = damsight.check_instrument(day.link).problems
    assert all(cause in problem for cause, problem in zip(causes, problems, strict=True))


@pytest.mark.parametrize(
    "switches", [EVERY_DISAGREEMENT | {"flipped_roll": True}, THE_REST | {"line_of_sight_error_gon": 0.2}]
)
def test_the_survey_passes_whichever_source_is_right_and_checks_the_camera(tmp_path, clean_day, switches):
    faults = [Fault("no_return", 2008, 60), Fault("lost_reply", 23314, 300)]
    with field_day(tmp_path, switches=switches, faults=faults, skip_waits=True) as day:
        summary = day.survey()
    assert any("calibration failed its check" in warning for warning in summary.warnings)
    assert not any("calibration" in warning for warning in clean_day.summary.warnings)
    assert differences(day.register(), clean_day.register()) == day.judge().failures == day.untidiness() == []


def test_check_measures_a_download_and_saves_a_bundle(tmp_path):
    with field_day(tmp_path) as day:
        before = day.simulator.card
        report = json_of("check", "--link", day.link, "--bundle", tmp_path / "bug.zip")
    assert (report["model"], report["problems"], report["notes"]) == ("MS60 (simulated)", [], [])
    assert report["serial"] > 0 and report["bytes_per_second"] > 0 and day.simulator.card == before
    assert set(zipfile.ZipFile(tmp_path / "bug.zip").namelist()) == {
        "overview.jpg",
        "telescope.jpg",
        "diagnosis.json",
        "wire-1.log",
    }
    usual = ("with checksums, numbers without", "Other lines: none", "Calls missing: none", "fractions of a pixel",
             "set with a comma", "quoted bytes", "bare hex, 900 bytes for a block size of 1800")  # fmt: skip
    assert [words for words in usual if words not in "\n".join(report["findings"])] == []


@pytest.mark.parametrize(
    ("switches", "expected"),
    [
        (EVERY_DISAGREEMENT, ("without checksums, numbers with exponents", "such as %N1,0,255", "in whole pixels",
                              "without a comma", "dates as decimals", "with a length, 1800 bytes")),
        (THE_REST | {"unknown_rpcs": (23313, *THE_REST["unknown_rpcs"])},
         ("without checksums", "5139 CSV_CheckProperty, 23313 FTR", "23652", "the published figure",
          "quoted hex, 225 bytes for a block size of 450")),
    ],
)  # fmt: skip
def test_check_says_which_source_is_right(tmp_path, switches, expected):
    with field_day(tmp_path, switches=switches) as day:
        diagnosis = damsight.check_instrument(day.link)
    assert diagnosis.problems == []
    assert [words for words in expected if words not in "\n".join(diagnosis.findings)] == []


def test_check_doubts_a_camera_offset_in_another_order(tmp_path, monkeypatch):
    monkeypatch.setattr(optics, "NOMINAL_OVERVIEW", replace(optics.NOMINAL_OVERVIEW, offset=(0.061, 0.016, 0.055)))
    with field_day(tmp_path) as day:
        (note,) = damsight.check_instrument(day.link).notes
    assert "offset is not the published" in note


def test_check_explains_a_port_where_nothing_listens():
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        run = damsight_command("check", "--link", f"tcp://127.0.0.1:{unused.getsockname()[1]}", "--json")
    assert run.returncode == 1 and "GeoCOM switched on" in json.loads(run.stdout)["problems"][0]


def test_calibration_mends_wrong_factory_values_and_names_them(tmp_path):
    wrong = {
        "line_of_sight_error_gon": 0.2, "flipped_roll": True, "focal_length_error": 0.004, "distortion_px": 5,
        "telescope_scale_error": 0.01,
    }  # fmt: skip
    said = []
    with field_day(tmp_path, switches=wrong) as day:
        summary = damsight.calibrate(day.project, day.link, settings=day.truth["weather"], progress=said.append)
    overview, telescope = summary.cameras
    assert overview.factory_error_px > 30 and telescope.factory_error_px > 10
    assert overview.roll_gon == pytest.approx(-overview.factory_roll_gon, abs=0.01)
    assert camera_error_px(day, "overview") < 0.3
    assert camera_error_px(day, "telescope") < 1.5
    first, second = (event.message for event in said if event.message.startswith("Calibrated"))
    assert all(cause in first for cause in ("line of sight by 30", "other sign", "focal length by 6", "distortion"))
    assert "focal length by 1" in second and "line of sight" not in second


def test_names_from_the_instrument_lead_nowhere(tmp_path, monkeypatch):
    names = ("../../../../escaped.jpg", "..\\..\\escaped.jpg", "/escaped.jpg", "C:escaped.jpg")
    monkeypatch.setattr(card, "FOREIGN_FILES", dict.fromkeys(names, card.OVERVIEW_FOLDER))
    monkeypatch.setattr(system, "NAME", "../../escaped")
    with field_day(tmp_path / "a" / "b") as day:
        damsight.check_instrument(day.link, bundle=tmp_path / "bug.zip")
        day.survey(auto=False, method="thesis")
    assert set(day.simulator.card) == set(names)
    assert not [*tmp_path.rglob("*escaped*")] and "escaped" not in str(zipfile.ZipFile(tmp_path / "bug.zip").namelist())
