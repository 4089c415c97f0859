import laspy
import numpy as np
import pytest

from damsight.formats.clouds import read_cloud
from geometry.cloud.round.axis import measure_axis
from geometry.cloud.round.sample import Selection
from geometry.cloud.round.tank import measure_tank
from geometry.errors import DamsightError
from tests.command_line import json_of
from tests.reference_data import reference
from tests.round_scenes import bent, shaft


def test_the_real_tank(tmp_path):
    found = json_of(
        "cloud", "tank", reference("data/clouds/round/tank_scan.csv"), "--out", tmp_path, "--lean-limit", 0.5
    )
    assert found["diameter_m"] == pytest.approx(15.169, abs=0.003)
    assert found["lean_mm_per_m"] == pytest.approx(np.hypot(1.1, 1.4), abs=0.3)
    assert found["lean_towards_gon"] == pytest.approx(242, abs=8)
    assert (found["east"], found["north"]) == pytest.approx((37.340, 25.701), abs=0.003)
    assert found["wall_points"] == pytest.approx(1111, abs=10)
    assert "exceeds its limit of 0.50" in found["findings"][0]
    cloud = laspy.read(tmp_path / "tank.las")
    assert len(cloud) == 1229 and np.nanstd(cloud["deviation_mm"]) == pytest.approx(9.5, abs=0.5)
    assert {path.stem for path in tmp_path.glob("*.png")} == {"best-fit", "upright", "rings"}


def test_an_axis_in_a_national_grid_with_a_section_missing(tmp_path):
    points, origin = shaft(1800, 6, lambda b, z: 2 - 0.02 * z, bent), np.array([500_000, 5_000_000, 300])
    np.savetxt(tmp_path / "Schlot-é.xyz", points[points[:, 2] // 1 != 2] + origin, "%.4f")
    found = json_of("cloud", "axis", tmp_path / "Schlot-é.xyz", "--step", 1, "--out", tmp_path, "--heights", "300,305")
    assert [section["height"] for section in found["sections"]] == [300.5, 301.5, 303.5, 304.5]
    assert found["gaps"] == [{"height": 302.5, "reason": "too few points"}]
    for section in found["sections"]:
        assert (section["east"], section["north"]) - origin[:2] == pytest.approx(
            bent(section["height"] - 300), abs=0.001
        )
        assert section["alpha_east"] == pytest.approx(section["circle_east"], abs=0.003)
    assert "none: too few points" in (tmp_path / "axis.csv").read_text("utf-8-sig")


def test_real_pipes_seen_from_one_side_and_a_real_stem():
    room = read_cloud(reference("data/clouds/round/pumpAVisualReferenceImage.e57")).points
    for place, diameter in (((0.590, -3.251), 0.175), ((-1.099, -1.951), 0.176)):
        pipe = measure_tank(room, selection=Selection(tuple(np.round(place, 1)), (0.4, 1)))
        assert (*pipe.cylinder.centre[:2], pipe.diameter) == pytest.approx((*place, diameter), abs=0.002)
    tree = read_cloud(reference("data/clouds/round/pc_tree.ply")).points
    east, north, height, radius = measure_axis(tree, 0.2, Selection(heights=(-10.6, -10))).centres.T[:4]
    stem = [np.interp(-10.35, height, values) for values in (east, north, 2 * radius)]
    assert stem == pytest.approx((22.189, 112.188, 0.152), abs=0.002)


@pytest.mark.parametrize(
    ("options", "message"),
    [("--near 5", "EAST,NORTH"), ("--standard din", "no standard"), ("--base-limit 0", "cannot be 0")],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(DamsightError, match=message):
        json_of("cloud", "tank", "unread.las", *options.split())


@pytest.mark.parametrize("command", ["tank", "axis"])
def test_millimetres_taken_for_metres_are_refused(command, tmp_path):
    np.savetxt(tmp_path / "tank.xyz", 1000 * shaft(1000, 6, lambda b, z: 4))
    with pytest.raises(DamsightError, match="--unit mm"):
        json_of("cloud", command, tmp_path / "tank.xyz", "--out", tmp_path)
