"""`plan` against what the stations of the scene gravity truly see."""

import numpy as np
import pytest
import trimesh

import damsight
from geometry.set_cover import fewest_covering
from simulator.exports import scan, write_scan
from tests.command_line import json_of
from tests.field_day import field_day, world_for
from tests.gravity_site import candidates_file, design_mesh, outlined_project, true_coverage


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    world, folder = world_for("gravity", 2), tmp_path_factory.mktemp("plan")
    return world, outlined_project(world, folder), candidates_file(world, folder), design_mesh(world, folder)


def percentages(faces):
    return {face.name: face.coverage_percent for face in faces}


def test_a_design_mesh_predicts_each_station_and_that_all_three_are_needed(site):
    world, project, stations, mesh = site
    plan = damsight.plan_stations(project, stations, model=mesh, water_level_m=world.truth()["tailwater_m"])
    for number, station in enumerate(plan.stations, 1):
        assert percentages(station.faces) == pytest.approx(true_coverage(world, [number]), abs=2)
    assert {"S2", "S3"} <= set(plan.chosen)
    chosen = true_coverage(world, [int(name[1]) for name in plan.chosen])
    assert percentages(plan.faces) == pytest.approx(chosen, abs=2)
    assert chosen == pytest.approx(true_coverage(world, [1, 2, 3]), abs=2.5)
    near, _, far = plan.stations
    assert 8 < near.gsd_mm < 15 and far.gsd_mm > 25
    assert near.overview_images > far.overview_images and near.sweep_hours > far.sweep_hours > 0


def test_a_limit_on_the_gsd_leaves_the_near_station(site):
    _, project, stations, mesh = site
    plan = json_of("plan", project, "--stations", stations, "--model", mesh, "--gsd", 12)
    assert plan["chosen"] == ["S1"]
    assert "less than half" in plan["warnings"][0]


def test_a_cloud_serves_as_the_model(site, tmp_path):
    world, project, stations, _ = site
    cloud = write_scan(scan(world, 0.1, margin_m=8), tmp_path / "scan.laz")
    plan = damsight.plan_stations(project, stations, model=cloud, face="right-flank")
    assert plan.stations[0].coverage_percent == pytest.approx(true_coverage(world, [1])["right-flank"], abs=5)
    assert "no surface on" in plan.warnings[0]


def test_the_last_epoch_knows_what_a_pier_hid(tmp_path):
    with field_day(tmp_path, piers=0.3) as day:
        damsight.set_up(day.project, day.link)
        damsight.scan(day.project, day.link)
    here = day.truth["station"]
    rows = [f"{name},{here['east']},{here['north'] + far},{here['height']}" for name, far in (("A", 0), ("B", 80))]
    (stations := tmp_path / "stations.csv").write_text("\n".join(["id,east,north,height", *rows]))
    plan = damsight.plan_stations(day.project, stations)
    assert [station.coverage_percent for station in plan.stations] == pytest.approx([70, 0], abs=5)
    assert (plan.chosen, plan.model) == (("A",), "epoch 1")


def test_what_cannot_be_planned_is_refused(site, tmp_path):
    _, project, stations, mesh = site
    trimesh.creation.box().export(elsewhere := tmp_path / "box.obj")
    (flat := tmp_path / "flat.csv").write_text("id,east,north\nA,1000,2000\nB,1100,2100\n")
    (far := tmp_path / "far.csv").write_text("id,east,north,height\nA,1000,2000,5\n")
    for file, options, message in (
        (stations, {}, "No face has been scanned"),
        (stations, {"model": elsewhere}, "no surface where the outlines are"),
        (flat, {"model": mesh}, "has no height"),
        (far, {"model": mesh}, "from the structure"),
        (stations, {"model": mesh, "gsd_mm": float("nan")}, "GSD cannot be"),
    ):
        with pytest.raises(damsight.DamsightError, match=message):
            damsight.plan_stations(project, file, **options)


def test_the_fewest_sets_are_found_where_taking_the_largest_first_fails():
    covers = np.array([[1, 1, 1, 0, 0, 0], [0, 0, 0, 1, 1, 1], [0, 1, 1, 1, 1, 0]], bool)
    groups, costs = np.zeros(6, int), np.ones(3)
    assert fewest_covering(covers, groups, np.array([6]), costs) == [0, 1]
    assert fewest_covering(covers, groups, np.array([4]), costs) == [2]
