"""Rigid offsets, volumes against walls, and galleries."""

import numpy as np
import pytest

import damsight
from damsight.analysis.clouds.source import load_source
from damsight.analysis.clouds.unrolling import UNROLLED, unrolling
from damsight.analysis.stored_clouds import cloud_rows, load_clouds
from db.project import open_project
from geometry.cloud.neighbours import PointIndex
from geometry.cloud.registration import register
from geometry.rigid import transformed
from simulator.exports import scan
from tests import cloud_pairs as scenes
from tests.command_line import json_of
from tests.field_day import world_for
from tests.reference_data import reference

FAR = np.array([500_000.0, 5_000_000.0, 800.0])


@pytest.fixture(autouse=True)
def in_a_scratch_folder_without_maps(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("damsight.reports.clouds.compare_sheet.draw_map", lambda *values, **options: None)
    monkeypatch.setattr("damsight.reports.clouds.files.encode_figure", lambda figure, kind: b"")


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def saved(name, points):
    np.savetxt(name, points, "%.5f")
    return name


def compare(before, after, instrument, *options):
    first = before if isinstance(before, str) else saved("a.xyz", before + FAR)
    place = ",".join(map(str, FAR + instrument))
    return json_of("cloud", "compare", first, saved("b.xyz", after + FAR), "--instrument", place, *options)


@pytest.mark.parametrize("against_a_mesh", [False, True])
def test_an_offset_is_named_and_removed_only_on_request(rng, tmp_path, against_a_mesh):
    corners = np.array([(-2, 0, -1.5), (2, 0, -1.5), (2, 0, 1.5), (-2, 0, 1.5)]) + FAR
    (tmp_path / "a.obj").write_text("".join(f"v {e} {n} {h}\n" for e, n, h in corners) + "f 1 2 3\nf 1 3 4\n")
    before = "a.obj" if against_a_mesh else scenes.wall(rng)
    after = scenes.moved(scenes.wall(rng, hollow=0.03), (0.01, 0.005, 0), (0, 0, 0.001))
    plain, registered = (compare(before, after, (0, -5, 0), *options) for options in ((), ("--register",)))
    assert plain["median_m"] == pytest.approx(-0.005, abs=0.0003) and not plain["offset"]["removed"]
    assert "look like a rigid offset of 5.0 mm" in plain["findings"][0] and "1 region" in plain["findings"][1]
    offset, (change,) = registered["offset"], registered["changes"]
    assert offset["removed"] and offset["shift_mm"] == pytest.approx([0, 5, 0], abs=0.15)
    assert offset["turn_mm_per_m"] == pytest.approx([0, 0, 1], abs=0.1)
    assert offset["undetermined"] == ["shift along East", "shift along Height", "turn about North"]
    assert change["volume_m3"] == pytest.approx(-np.pi * 0.4**2 * 0.03 / 2, rel=0.06)
    assert 0 < registered["settings"]["registration_error_m"] <= offset["error_mm"] / 1000 < 0.0003


def test_a_local_change_is_not_called_an_offset(rng):
    found = compare(scenes.wall(rng), scenes.wall(rng, hollow=0.03), (0, -5, 0))
    assert found["offset"] is None and len(found["changes"]) == 1


def test_relief_fixes_a_slide_although_a_third_has_changed(rng):
    before, later = scenes.wall(rng, relief=0.04), scenes.wall(rng, relief=0.04)
    later[later[:, 0] > 0.7, 1] += 0.02
    after = scenes.moved(later, (0.05, -0.03, 0.02), (0.002, 0.005, -0.001))
    found = register(PointIndex(before), PointIndex(after))
    assert np.abs(transformed(after, found.correction) - later).max() < 0.002
    assert len(found.free_shifts) == len(found.free_turns) == 0 and 0.55 < found.stable_share < 0.7


def test_a_round_tunnel_can_slide_and_turn_unseen(rng):
    found = register(PointIndex(scenes.tunnel(rng, length=4)), PointIndex(scenes.tunnel(rng, length=4) + 0.01))
    assert found.shift == pytest.approx((0.01, 0, 0.01), abs=0.0002)
    assert np.abs([*found.free_shifts, *found.free_turns]) == pytest.approx(np.array([(0, 1, 0)] * 2), abs=0.01)


def test_clouds_that_do_not_overlap_are_not_registered(rng):
    with pytest.raises(damsight.DamsightError, match="must overlap"):
        compare(scenes.wall(rng), scenes.moved(scenes.wall(rng), (5, 0, 0)), (0, -5, 0), "--register")


@pytest.mark.parametrize("sign", [1, -1])
def test_silt_between_walls_counts_once(rng, sign):
    pair = scenes.basin(scenes.bare, rng, spacing=0.007), scenes.basin(scenes.lumpy, rng, spacing=0.007)
    found = compare(*pair[::sign], (0, 0, 2))
    totals = [sum(change[key] for change in found["changes"]) for key in ("volume_m3", "area_m2")]
    assert totals == pytest.approx([sign * 0.24 * 0.08, 0.24], rel=0.06) and found["offset"] is None
    assert max(abs(change["extreme_m"]) for change in found["changes"]) == pytest.approx(0.11, rel=0.1)


def test_silt_in_a_round_invert_counts_once(rng):
    (change,) = compare(scenes.tunnel(rng, length=4), scenes.tunnel(rng, 0.7, length=4), (0, 0, 0))["changes"]
    assert change["volume_m3"] == pytest.approx(4 * scenes.segment_area(1.5, 0.7), rel=0.04)


def test_a_real_box_of_balls_has_the_volume_of_its_median_heights():
    empty, full = (reference(f"data/clouds/real-scans/box_{name}.pcd") for name in ("empty", "full"))
    found = json_of("cloud", "compare", empty, full, "--instrument", "0,0,0")
    assert [found["changes"][0][key] for key in ("volume_m3", "area_m2")] == pytest.approx([0.0109, 0.161], rel=0.1)
    assert found["offset"] is None


@pytest.mark.parametrize(("bend", "slope"), [(0, 0), (0.03, 0.4)])
def test_a_gallery_is_unrolled_about_its_axis(bend, slope):
    def tunnel(**shape):
        return scenes.tunnel(np.random.default_rng(0), length=30, spacing=0.12, **shape)

    across, along, up = tunnel().T
    points = tunnel(bend=bend, slope=slope)
    places = unrolling(points)[0](points)
    assert np.quantile(np.abs(places[:, 0] - along - 15), 0.95) < 0.4
    assert np.quantile(np.abs(places[:, 1] + 1.5 * np.arctan2(across, up)), 0.95) < 0.15


def test_a_wall_with_its_ground_is_no_gallery(rng):
    wall = scenes.wall(rng)
    assert unrolling(np.vstack([wall, wall[:, [0, 2, 1]] - (0, 1.5, 1.5)]))[1] == UNROLLED


def test_a_second_station_is_registered_and_its_points_are_stored_as_measured(clean_day):
    damsight.init_project("dam", clean_day.site / "control.csv", outline=clean_day.site / "outline.csv")
    first, second = (scan(world_for("small", 1, 1), 0.05, seed, noise_m=0.001).points for seed in (1, 2))
    off = second + np.array([0, 0.008, 0])
    (offset,) = json_of("import", "dam", saved("1.xyz", first), saved("2.xyz", off), "--register")["offsets"]
    assert offset["name"] == "2.xyz" and offset["shift_mm"][1] == pytest.approx(8, abs=0.3)
    with open_project("dam") as project:
        fixed, corrected = (project.grid.to_grid(cloud.points) for cloud in load_clouds(project, 1))
        with np.load(project.path_of(cloud_rows(project, 1)[1].file)) as stored:
            assert np.abs(project.grid.to_grid(stored["points"]) - off).max() < 1e-5
    assert np.abs(fixed - first).max() < 1e-5 and np.abs(corrected - second)[:, 1].max() < 0.001
    assert 0 < load_source("dam").registration_error < 0.001
    later = json_of("import", "dam", saved("3.xyz", first + np.array([0, 0.005, 0])), "--register", "--new-epoch")
    assert later["offsets"] == []
