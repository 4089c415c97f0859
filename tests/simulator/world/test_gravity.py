"""The scene gravity: its truth, distances and pictures must tell one story."""

import csv
import json

import cv2
import numpy as np
import pytest
import shapely
import trimesh

from simulator import Deformation
from simulator.exports import scan
from simulator.world import build_world
from tests.simulator.world.sighting import (
    OVERVIEW,
    TELESCOPE,
    aim,
    eye,
    linear,
    outline_mask,
    place,
    project,
    reach,
    shared_world,
    shoot,
    sight,
)


@pytest.fixture(scope="module")
def world():
    return shared_world("gravity", 1, light="cloud")


def eyes(world):
    return [place(world, s) + np.array([0, 0, s["instrument_height"]]) for s in world.truth()["stations"]]


def test_the_outline_files_enclose_the_true_areas(world, tmp_path):
    world.write_site(tmp_path)
    faces = json.loads((tmp_path / "truth.json").read_text())["faces"]
    assert len(faces) == 6
    for face in faces:
        with (tmp_path / f"outline-{face['name']}.csv").open() as file:
            ring = np.array([[float(row[key]) for key in ("east", "north", "height")] for row in csv.DictReader(file)])
        ring -= ring.mean(axis=0)
        axes = np.linalg.svd(ring)[2]
        assert np.abs(ring @ axes[2]).max() < 1e-3
        assert shapely.Polygon(ring @ axes[:2].T).area == pytest.approx(face["area_m2"], abs=0.05)
        rise = {"apron": 1, "wall": 0}.get(face["name"].split("-")[-1], 0.8 / np.hypot(1, 0.8))
        assert abs(axes[2, 2]) == pytest.approx(rise, abs=1e-4)


def test_each_station_sees_more_and_the_water_keeps_some(world):
    left = [sum(station["unseen_m2"].values()) for station in world.truth()["stations"]]
    assert left[0] > left[1] + 100 > left[2] + 200 > 300
    distances = [np.linalg.norm(world.outline() - centre, axis=1).mean() for centre in eyes(world)]
    assert 60 < distances[0] < distances[1] < distances[2] < 250
    points = world.points_on_face("left-flank", 0.5)
    drowned = points[:, 2] < world.truth()["tailwater_m"] - 0.01
    assert drowned.any()
    assert not any(world.sees(points[drowned], station).any() for station in (1, 2, 3))


def test_treads_are_seen_only_from_above(world):
    points = world.points_on_face("spillway", 0.2)
    heights, counts = np.unique(points[:, 2].round(6), return_counts=True)
    treads = np.isin(points[:, 2].round(6), heights[counts > 20])
    assert treads.mean() == pytest.approx(0.64 / 1.64, abs=0.02)
    assert world.sees(points[treads], 1).mean() < 0.005  # their very edges
    assert world.sees(points[treads], 2).mean() > 0.2


def test_what_a_station_sees_agrees_with_the_mesh(world):
    vertices, triangles = world.mesh()
    mesh = trimesh.Trimesh(vertices - world.origin, triangles, process=False)
    points = world.points_on_face("right-flank", 0.5) - world.origin
    _, rays, ends = mesh.ray.intersects_id(
        np.tile(eye(world), (len(points), 1)), points - eye(world), multiple_hits=False, return_locations=True
    )
    blocked = np.linalg.norm(ends[np.argsort(rays)] - points, axis=1) > 0.01
    beyond = ~world.sees(points + world.origin)
    assert 0.1 < beyond.mean() < 0.6
    assert np.mean(blocked != beyond) < 0.01


def test_defects_lie_on_the_concrete_of_their_stations(world):
    defects = world.truth()["defects"]
    for defect in defects:
        centre = eyes(world)[defect["seen_from"][0] - 1]
        distance, direction = sight(centre, np.array(defect["outline"]) - world.origin)
        misses = world.cast_many(centre, direction).distance - distance
        assert np.median(np.abs(misses)) < 0.01
    widths = [defect["width_mm"] for defect in defects if defect["kind"] == "crack"]
    assert 2 * sum(width < 2 for width in widths) == len(widths)
    assert {"spillway", "left-wall", "right-wall", "apron"} < {defect["face"] for defect in defects}


def test_a_pier_hides_a_resolvable_defect_from_the_first_station(world):
    hidden = world.truth()["defects"][0]
    assert hidden["resolvable"]
    assert 1 not in hidden["seen_from"]
    assert world.cast_many(eye(world), sight(eye(world), place(world, hidden)[None])[1]).surface[0] == "pier"


def test_a_defect_is_drawn_where_the_truth_has_it(world):
    white = next(d for d in world.truth()["defects"] if d["kind"] == "efflorescence" and d["face"] == "spillway")
    view = aim(eyes(world)[white["seen_from"][0] - 1], place(world, white), TELESCOPE / 3, k1=0.3)
    picture, inside = linear(shoot(world, view)), outline_mask(world, view, white) > 0
    rim = cv2.dilate(inside.astype(np.uint8), np.ones((7, 7), np.uint8)).astype(bool) & ~inside
    bright = (inside | rim) & (picture > (np.median(picture[inside]) + np.median(picture[rim])) / 2)
    assert np.mean(bright[inside]) > 0.8
    assert np.abs(np.argwhere(bright).mean(axis=0) - np.argwhere(inside).mean(axis=0)).max() < 2


def test_the_picture_and_the_distance_meter_agree_on_a_railing(world):
    centre, top = eye(world), world.outline()[world.outline()[:, 2].argmax()]
    view = aim(centre, top, OVERVIEW, size=(960, 720))
    x, y = np.meshgrid(np.arange(0, 960, 2), np.arange(0, 720, 2))
    rays = view.forward * OVERVIEW + (x - 479.5)[..., None] * view.right + (y - 359.5)[..., None] * view.down
    rays = (rays / np.linalg.norm(rays, axis=-1, keepdims=True)).reshape(-1, 3)
    hits = world.cast_many(centre, rays)
    on = np.flatnonzero(hits.surface == "railing")
    pixels = project(view, np.array([reach(centre, rays[i], hits.distance[i]) for i in on])).round().astype(int)
    blue, _, red = shoot(world, view)[pixels[:, 1], pixels[:, 0]].astype(float).T
    assert len(on) > 100
    assert np.median(red / blue) > 1.12


def test_water_and_grazed_or_wet_concrete_return_less(world):
    centre = eyes(world)[2]
    points = np.concatenate([world.points_on_face(face["name"], 0.3) for face in world.truth()["faces"]])
    hits = world.cast_many(centre, sight(centre, points - world.origin)[1])
    returned, concrete = hits.distance < hits.reach, hits.surface == "concrete"
    assert 0 < returned[hits.surface == "water"].mean() < 0.15
    assert returned[concrete & (hits.squareness > 0.3) & (hits.wetness == 0)].all()
    assert not returned[concrete & (hits.squareness < 0.04)].any()
    square_on = concrete & (hits.squareness > 0.6)
    assert hits.reach[square_on & (hits.wetness > 0.89)].max() < 300 < hits.reach[square_on & (hits.wetness == 0)].min()


def test_a_scan_takes_in_what_stands_before_the_faces(world):
    assert {"concrete", "pier", "railing", "pipe", "rock"} < set(scan(world, 0.2).surface)


def test_another_station_and_epoch_keep_the_world(world):
    later = build_world("gravity", 1, 2, station=3)
    first, second = world.truth(), later.truth()
    assert second["station"].items() < second["stations"][2].items()
    assert all(2 < np.linalg.norm(a - b) < 6 for a, b in zip(eyes(world), eyes(later), strict=True))
    assert len(second["defects"]) == len(first["defects"]) + 1
    pairs = list(zip(first["defects"], second["defects"], strict=False))
    assert all(np.linalg.norm(place(world, a) - place(later, b)) < 0.3 for a, b in pairs)
    assert sum(b["area_m2"] > a["area_m2"] for a, b in pairs) == 10


@pytest.mark.parametrize(
    ("scene", "options", "message"),
    [
        ("gravity", {"station": 4}, "stations 1 to 3"),
        ("gravity", {"piers": 0.2}, "leave those out"),
        ("gravity", {"deformation": Deformation(shift_mm=3)}, "leave those out"),
        ("small", {"station": 2}, "one station"),
    ],
)
def test_options_that_cannot_apply_are_refused(scene, options, message):
    with pytest.raises(ValueError, match=message):
        build_world(scene, 1, **options)
