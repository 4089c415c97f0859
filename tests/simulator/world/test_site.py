import csv
import itertools
import json

import numpy as np
import pytest
import shapely
from scipy.spatial import KDTree

from simulator.world import SCENES, build_world
from tests.simulator.world.sighting import eye, first, place, shared_world, sight


def read_rows(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def coordinates(rows):
    return np.array([[float(row[key]) for key in ("east", "north", "height")] for row in rows])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"scene": "bridge"}, "dam or small"),
        ({"seed": -1}, "seed"),
        ({"seed": 1.5}, "seed"),
        ({"epoch": -1}, "epoch"),
        ({"epoch": 200}, "earlier epoch"),
        ({"light": "moon"}, "sun or cloud"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        build_world(**{"scene": "small", "seed": 1} | arguments)


def test_the_seed_decides_the_truth_and_epoch_zero_is_the_first():
    assert build_world("small", 1, 0).truth() == shared_world("small", 1).truth()
    assert shared_world("small", 2).truth()["defects"] != shared_world("small", 1).truth()["defects"]


def test_site_files_hold_grid_coordinates(tmp_path):
    world, site = shared_world("dam", 1), tmp_path / "Kölnbrein"
    world.write_site(site, {"orientation_gon": 12.5})
    control, outline = read_rows(site / "control.csv"), read_rows(site / "outline.csv")

    assert json.loads((site / "truth.json").read_text()) == world.truth() | {"orientation_gon": 12.5}
    assert list(control[0]) == ["id", "east", "north", "height", "target_height"]
    assert np.abs(coordinates(control) - world.origin - [prism.mark for prism in world.prisms]).max() < 1e-6
    assert coordinates(control)[:, 1] == pytest.approx(5e6, rel=0.01)
    assert list(outline[0]) == ["id", "east", "north", "height", "ring"]
    assert [ring for ring, _ in itertools.groupby(row["ring"] for row in outline)] == ["outer", "hole1"]
    assert np.abs(world.offset_from_face(coordinates(outline))).max() < 2e-4


@pytest.mark.parametrize(
    ("scene", "extent", "near", "far"), [("dam", (95, 47), 40, 100), ("small", (9.5, 4.6), 35, 40)]
)
def test_the_outline_straddles_north_and_holds_the_defects(tmp_path, scene, extent, near, far):
    world = shared_world(scene, 1)
    world.write_site(tmp_path)
    outer = coordinates(row for row in read_rows(tmp_path / "outline.csv") if row["ring"] == "outer") - world.origin
    distances, directions = sight(eye(world), outer)

    assert np.ptp(outer[:, ::2], axis=0) == pytest.approx(extent, rel=0.1)
    assert near < distances.min() < distances.max() < far
    assert directions[:, 0].min() < 0 < directions[:, 0].max()
    assert {world.cast(eye(world), direction).material for direction in directions} == {"concrete"}
    for defect in world.truth()["defects"]:
        assert shapely.Polygon(outer[:, ::2]).contains(shapely.Polygon((defect["outline"] - world.origin)[:, ::2]))


@pytest.mark.parametrize(
    ("scene", "seed", "counts", "sizes", "gap"),
    [("dam", 1, (12, 16), (0.25, 2.5), 2.0), *[("small", seed, (4, 4), (0.2, 0.45), 1.2) for seed in range(5)]],
)
def test_defects_are_of_all_kinds_and_well_apart(scene, seed, counts, sizes, gap):
    world = shared_world(scene, seed)
    defects = world.truth()["defects"]

    assert counts[0] <= len(defects) <= counts[1]
    assert {d["kind"] for d in defects if d["resolvable"]} == {"crack", "efflorescence", "spalling", "seepage"}
    assert all(sizes[0] <= defect["size_m"] <= sizes[1] for defect in defects)
    for one, other in itertools.combinations(defects, 2):
        assert KDTree(one["outline"]).query(other["outline"])[0].min() >= gap
    for defect in defects:
        heights = np.array(defect["outline"])[:, 2]
        assert defect["height"] == pytest.approx((heights.min() + heights.max()) / 2, abs=2e-5)
        assert abs(world.offset_from_face(place(world, defect) + world.origin)) < 2e-5


def test_only_hairlines_are_unresolvable():
    cracks = [defect for defect in shared_world("dam", 1).truth()["defects"] if defect["kind"] == "crack"]
    assert {crack["resolvable"] for crack in cracks} == {True, False}
    for crack in cracks:
        assert 4 <= crack["width_mm"] <= 12 if crack["resolvable"] else 0.3 <= crack["width_mm"] <= 0.8


@pytest.mark.parametrize("scene", SCENES)
def test_a_later_epoch_grows_some_defects_adds_one_and_moves_the_station(scene):
    before, after = shared_world(scene, 1), shared_world(scene, 1, 2)
    old, new = before.truth()["defects"], after.truth()["defects"]
    pairs = list(zip(old, new[:-1], strict=True))

    assert all((one["id"], one["kind"]) == (other["id"], other["kind"]) for one, other in pairs)
    assert all(one == other or other["area_m2"] > one["area_m2"] for one, other in pairs)
    assert {one == other for one, other in pairs} == {True, False}
    assert 5 <= np.linalg.norm(after.station - before.station) <= 15
    assert after.weather != before.weather
    assert after.truth()["distractors"] == before.truth()["distractors"]
    assert np.array_equal([prism.mark for prism in after.prisms], [prism.mark for prism in before.prisms])


@pytest.mark.parametrize("epoch", [1, 2])
@pytest.mark.parametrize("scene", SCENES)
def test_prisms_stand_all_round_and_in_plain_sight(scene, epoch):
    world = shared_world(scene, 1, epoch)
    targets = np.array([prism.mark + np.array([0, 0, prism.target_height]) for prism in world.prisms])
    distances, directions = sight(eye(world), targets)
    azimuths = np.sort(np.arctan2(directions[:, 0], directions[:, 1]))

    assert 15 <= distances.min() < distances.max() <= 120
    assert np.diff(azimuths, append=azimuths[0] + 2 * np.pi).max() < np.radians(135)
    for distance, direction in zip(distances, directions, strict=True):
        hit = world.cast(eye(world), direction)
        assert hit is None or hit.distance > distance


def test_the_door_lies_in_the_hole_of_the_outline(tmp_path):
    world = shared_world("dam", 1)
    world.write_site(tmp_path)
    hole = coordinates(row for row in read_rows(tmp_path / "outline.csv") if row["ring"] == "hole1")
    door = first(world, "door")
    assert shapely.contains_xy(shapely.Polygon(hole[:, ::2]), door["east"], door["height"])


def test_a_sheet_and_a_chosen_distance_move_no_defect():
    plain, near = build_world("small", 1, 2), build_world("small", 1, 2, sheet=True, distance=25)
    assert near.truth()["defects"] == plain.truth()["defects"]
    (sheet,) = (feature for feature in near.truth()["distractors"] if feature["kind"] == "sheet")
    assert sheet["size_m"] == pytest.approx(np.hypot(0.297, 0.21), abs=1e-4)
    assert 24 < np.linalg.norm(near.station[:2]) < 28
    with pytest.raises(ValueError, match="20 to 450 m"):
        build_world("small", 1, distance=float("nan"))
