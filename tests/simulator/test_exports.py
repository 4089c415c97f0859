import numpy as np
import pye57
import pytest

from simulator.exports import scan, write_scan
from simulator.exports.window import instrument_centre
from tests.command_line import damsight_command
from tests.field_day import world_for


@pytest.fixture(scope="module")
def world():
    return world_for("small", 1, 1)


def test_many_rays_end_where_single_ones_do(world):
    centre = instrument_centre(world)
    cloud = scan(world, 0.03)
    chosen = np.concatenate([np.flatnonzero(cloud.surface == kind)[:15] for kind in np.unique(cloud.surface)])
    rays = np.vstack([cloud.points[chosen] - cloud.scanner, (0, 0, 1)])
    rays /= np.linalg.norm(rays, axis=1, keepdims=True)
    single = [hit.distance if (hit := world.cast(centre, ray)) else np.nan for ray in rays]
    assert world.cast_many(centre, rays).distance == pytest.approx(single, abs=1e-6, nan_ok=True)


def test_the_scan_has_the_faults_of_a_real_one(world):
    cloud = scan(world, 0.015, 3)
    offsets = {kind: world.offset_from_face(cloud.points[cloud.surface == kind][:9000]) for kind in set(cloud.surface)}
    assert offsets["concrete"].std() == pytest.approx(0.00072, rel=0.1)  # at 37 m
    assert abs(offsets["concrete"].mean()) < 5e-5
    assert 0.003 < offsets["seepage"].std() < 0.008
    assert (
        offsets["vegetation"].mean() > 0.03 and offsets["spalling"].mean() < -0.01 and offsets["joint"].min() < -0.015
    )
    assert np.mean(cloud.surface == "outlier") == pytest.approx(0.0005, rel=0.3)
    wet = next(defect for defect in world.truth()["defects"] if defect["kind"] == "seepage")
    assert len(offsets["seepage"]) < 0.85 * wet["area_m2"] / 0.015**2
    assert len(offsets["rock"]) > 1000


def test_noise_grows_with_distance_or_is_set(world):
    def noise(**options):
        cloud = scan(world, 0.1, **options)
        return world.offset_from_face(cloud.points[cloud.surface == "concrete"]).std()

    middle, centre = world.outline().mean(axis=0), instrument_centre(world)
    far = world.origin + middle + 80 * (centre - middle) / np.linalg.norm(centre - middle)
    assert noise(station=far) == pytest.approx(0.002, rel=0.1)
    assert noise(noise_m=0.005) == pytest.approx(0.005, rel=0.1)
    assert noise(seed=1) == noise(seed=1) != noise(seed=2)


def test_another_reader_finds_the_points_in_the_e57(world, tmp_path):
    cloud = scan(world, 0.2)
    with pye57.E57(str(write_scan(cloud, tmp_path / "scan.e57"))) as file:
        fields = file.read_scan(0, ignore_missing_fields=True)
    assert np.column_stack([fields[f"cartesian{axis}"] for axis in "XYZ"]) == pytest.approx(cloud.points, abs=1e-5)


def test_the_command_writes_and_stops(tmp_path):
    options = ("--export", tmp_path, "--export-spacing", 0.2, "--export-format", "pts", "--no-serve")
    result = damsight_command("simulate", "--scene", "small", *options)
    count, *lines = (tmp_path / "scan.pts").read_text().splitlines()
    assert (result.returncode, result.stdout) == (0, "") and int(count) == len(lines) > 1000
