"""The public functions: what they return, and how they meet clouds and arguments that make no sense."""

from dataclasses import is_dataclass
from pathlib import Path

import numpy as np
import pytest

import damsight
from tests.damaged_clouds import GRID, Pit, pitted
from tests.round_scenes import shaft

ANALYSES = {
    "damage": damsight.cloud_damage,
    "tank": damsight.cloud_tank,
    "axis": damsight.cloud_axis,
    "repair": lambda path, **more: damsight.cloud_repair(path, path, **more),
    "compare": lambda path, **more: damsight.compare_clouds(path, path, **more),
}
WALL = pitted([Pit((0, 0), 0.25, 0.2, 0.02)], (0.6, 0.5), 0.01, 0.0005, np.random.default_rng(0))[0]
TANK = shaft(600, 6, lambda b, z: 4)
STRAYS = [[np.nan, 0, 0], [0, 0, 0], [9e10, 0, -9e10]]


@pytest.fixture(autouse=True)
def scratch_folder_without_drawing(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("damsight.reports.clouds.files.encode_figure", lambda figure, kind: b"")


def saved(points):
    np.savetxt("cloud.xyz", points, "%.5f")
    return "cloud.xyz"


def is_plain(value):
    if is_dataclass(value):
        return all(is_plain(each) for name, each in vars(value).items() if not name.startswith("_"))
    if isinstance(value, tuple):
        return all(map(is_plain, value))
    return value is None or type(value) in (bool, int, float, str, np.ndarray) or isinstance(value, Path)


@pytest.mark.parametrize(
    ("name", "points", "figure", "true"),
    [
        ("damage", WALL, lambda result: result.defects[0].depth_m, 0.02),
        ("repair", WALL, lambda result: result.repairs[0].checks[0].depth_m, 0.02),
        ("compare", WALL, lambda result: result.median_m, 0),
        ("tank", TANK, lambda result: result.diameter_m, 8),
        ("axis", TANK, lambda result: result.sections[3].east, GRID[0]),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_cloud_in_a_national_grid_with_strays_gives_a_plain_result(name, points, figure, true):
    result = ANALYSES[name](saved(np.vstack([points + GRID, STRAYS])))
    assert figure(result) == pytest.approx(true, abs=0.002)
    assert is_plain(result) and "metres were assumed" in " ".join(result.notes)
    assert sorted(result.files) == sorted(Path(f"cloud-{name}").iterdir())


@pytest.mark.parametrize("name", ["damage", "tank", "axis", "compare"])
def test_a_cloud_without_a_surface_is_refused(name):
    line = np.outer(np.arange(300), (0.01, 0.02, 0.005))
    for points in (np.ones((1, 3)), np.ones((300, 3)), line, TANK * (1000, 1000, 100)):
        with pytest.raises(damsight.DamsightError):
            ANALYSES[name](saved(points))
    assert [path.name for path in Path().iterdir()] == ["cloud.xyz"]


@pytest.mark.parametrize(
    ("name", "wrong"),
    [
        ("damage", {"instrument": (1, 2)}),
        ("repair", {"instrument": (1, 2, np.nan)}),
        ("compare", {"epochs": (1,)}),
        ("tank", {"near": "here"}),
        ("axis", {"heights": (0, 1e300)}),
        ("axis", {"step_m": 0}),
    ],
)
def test_a_bad_argument_is_refused_before_the_file_is_read(name, wrong):
    with pytest.raises(damsight.DamsightError) as refusal:
        ANALYSES[name]("missing.las", **wrong)
    assert "missing" not in str(refusal.value)
