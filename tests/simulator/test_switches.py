import math
import re
from pathlib import Path

import numpy as np
import pytest

from simulator import FaultKind, Switches
from tests.simulator.client import GON, Client

DOWNLOAD = '%R1Q,23313:4,173,"Tunnel00042.jpg",8'
NO_DISTANCE = ["%R1Q,9027:0,0.1", "%R1Q,2008:1,1", "%R1Q,2108:9000,1"]


@pytest.mark.parametrize(
    ("setting", "requests", "by_default", "when_set"),
    [
        ("values_only_with_ok", NO_DISTANCE, r".*:1292(,[\d.]+){3}", r".*:1292"),
        ("no_return_code=1285", NO_DISTANCE, r".*:1292,.*", r".*:1285,.*"),
        ("prism_constant_in_mm", ["%R1Q,17008:1", "%R1Q,2023:"], r".*:0,0\.0175", r".*:0,17\.5"),
        ("prism_constant_in_mm", ["%R1Q,2024:17.5"], r".*:2", r".*:0"),
        ("fine_adjust_two_arguments", ["%R1Q,9037:0.1,0.1"], r"%R1P,3080.*", r".*:8714"),
        ("fine_adjust_two_arguments", ["%R1Q,9037:0.1,0.1,0"], r".*:8714", r"%R1P,3080.*"),
        ("image_name_without_comma", ['%R1Q,23622:0,"A"7'], r"%R1P,3080.*", r"%R1P,0,0:0"),
        ("image_name_without_comma", ['%R1Q,23622:0,"A",7'], r"%R1P,0,0:0", r"%R1P,3080.*"),
        ("unit_viewing_direction", ["%R1Q,9027:0,0", "%R1Q,23613:0,50"], r".*,49\.9\d+", r".*,0\.99\d+"),
        ("integer_crosshair", ["%R1Q,23671:"], r".*:0,\d+\.\d+,\d+\.\d+", r".*:0,\d+,\d+"),
        ("any_file_type_is_zero", ['%R1Q,23306:4,0,"Data"'], r".*:2", r".*:0"),
        ("any_file_type_is_zero", ['%R1Q,23306:4,200,"Data"'], r".*:0", r".*:2"),
        ("block_reply=quoted", [DOWNLOAD, "%R1Q,23314:1"], r".*:0,ffd8ffe0", r'.*:0,"ffd8ffe0"'),
        ("block_reply=counted", [DOWNLOAD, "%R1Q,23314:1"], r".*:0,ffd8ffe0", r".*:0,'ffd8ffe0',4"),
        ("block_size_in_bytes", [DOWNLOAD, "%R1Q,23314:1"], r".*:0,\w{8}", r".*:0,\w{16}"),
        ("repeated_block_refused", [DOWNLOAD, "%R1Q,23314:1", "%R1Q,23314:1"], r".*:0,\w{8}", r".*:13059"),
        ("decimal_dates", ['%R1Q,23306:4,173,""', "%R1Q,23307:0"], r".*,'0c','0a','17'", r".*,14,30,0,0,12,10,23"),
        ("checksum=refused", ["%R1Q,0,11,28925:"], r"%R1P,0,11,22896:0", r"%R1P,3080,11:0"),
        ("checksum=ignored", ["%R1Q,0,11,1:"], r"%R1P,3101,11,\d+:0", r"%R1P,0,11:0"),
        ("exponent_doubles", ["%R1Q,2029:"], r".*:0,0\.000000658,.*", r".*:0,6\.580*e-07,.*"),
        ("sign_on", ["%R1Q,111,4:1"], r"%R1P,0,4:0", r"%N1,0,255,,0%T0,0,0,:%R1P,0,0:0\r\n%R1P,0,4:0"),
        (
            "camera_position_from_ground",
            ["%R1Q,2010:0,0,0,1.5", "%R1Q,23611:1"],
            r".*:0,0,0,0",
            r".*:0,0,0,1\.5",
        ),
        ("no_robotics_licence", ["%R1Q,9027:1,1"], r".*:0", r".*:27"),
        ("no_robotics_licence", ["%R1Q,5139:25"], r".*:0,1", r".*:0,0"),
        ("no_imaging_licence", ["%R1Q,23602:1"], r".*:0,.*", r".*:27"),
        ("no_imaging_licence", ["%R1Q,5139:26"], r".*:0,1", r".*:0,0"),
        ("no_card", [DOWNLOAD], r".*:0,\d+", r".*:2"),
        ("external_power", ["%R1Q,5039:"], r".*:0,95,2,2", r".*:0,100,1,1"),
        ("unknown_rpcs=5139,5011", ["%R1Q,5011:"], r"%R1P,0,.*", r"%R1P,3081,0:0"),
    ],
)
def test_switch_changes_the_reply(setting, requests, by_default, when_set):
    for switches, expected in ((Switches(), by_default), (Switches.parse([setting]), when_set)):
        client = Client(**vars(switches))
        assert re.fullmatch(expected + "\r\n", [client.send(request) for request in requests][-1])


def test_a_warning_comes_with_a_good_distance():
    code, values = Client(measurement_warning=1284).face_wall().measure()
    assert code == 1284
    assert values[2] == Client().face_wall().distance()


def test_sign_on_comes_once_for_each_connection():
    client = Client(sign_on=True)
    client.simulator.on_connect(serial=False)
    assert [client.send("%R1Q,0,1:").count("\n") for _ in range(2)] == [2, 1]


def calibration_errors(**switches):
    """The true overview camera against the reported one."""
    client = Client(**switches)
    true = client.simulator.true_camera
    x0, y0, focal, pixel = client.numbers(23602, 1)
    return {
        "line of sight": math.dist(true.principal, (x0, y0)),
        "focal length": abs(true.focal_px * pixel / focal - 1) * 100,
        "roll": true.roll / client.numbers(23603, 1)[5],
        "distortion": abs(true.k1) * 1600**3 / true.focal_px**2,
        "telescope": 1 / client.simulator.true_telescope_camera.focal_px / (0.6059e-3 * GON),
    }


@pytest.mark.parametrize(
    ("switches", "changed"),
    [
        ({}, {}),
        ({"line_of_sight_error_gon": 0.2}, {"line of sight": 30.07}),
        ({"flipped_roll": True}, {"roll": -1}),
        ({"focal_length_error": 0.02}, {"focal length": 2}),
        ({"distortion_px": 40}, {"distortion": 40}),
        ({"telescope_scale_error": 0.25 / 4}, {"telescope": 16 / 17}),
    ],
)
def test_factory_calibration_errors(switches, changed):
    slight = {"line of sight": 0.3, "focal length": 0.01, "roll": 1, "distortion": 0.3, "telescope": 1}
    assert calibration_errors(**switches) == pytest.approx(slight | changed, rel=0.01)


def test_calibration_errors_reach_the_picture():
    views = [Client(line_of_sight_error_gon=error).face_wall().wake().shoot()[0].view for error in (0, 0.2)]
    assert np.linalg.norm(np.subtract(views[0].principal, views[1].principal)) == pytest.approx(29.8 / 8, abs=0.05)


@pytest.mark.parametrize("setting", ["nonsense", "baud", "baud=123", "no_card=perhaps", "focal_length_error=nan"])
def test_a_bad_setting_is_named(setting):
    with pytest.raises(ValueError, match=setting.partition("=")[0]):
        Switches.parse([setting])


def test_every_switch_and_fault_is_documented():
    manual = (Path(__file__).parents[2] / "docs" / "simulator.md").read_text(encoding="utf-8")
    assert [name for name in (*Switches.describe(), *FaultKind) if f"`{name}`" not in manual] == []
