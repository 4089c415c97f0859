"""Columns, the up axis, crops and invalid rows."""

import numpy as np
import pytest

import damsight
from damsight import CloudReadSettings, DamsightError, read_cloud
from damsight.analysis.clouds.source import load_source
from damsight.analysis.stored_clouds import load_clouds
from db.project import open_project
from simulator.exports import scan
from tests.cloud_pairs import wall
from tests.command_line import json_of, output_of
from tests.field_day import world_for
from tests.reference_data import reference
from tests.round_scenes import shaft

POINTS = np.random.default_rng(0).uniform(1, 9, (700, 3)).round(3)


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def saved(points, form="%.4f", name="a.xyz", **options):
    np.savetxt(name, points, form, **options)
    return name


def test_a_scanners_row_and_column_are_not_taken_for_coordinates():
    rows = np.column_stack([*np.divmod(np.arange(700), 50), POINTS, np.full((700, 3), 128)])
    file = saved(rows, "%d %d %.3f %.3f %.3f %d %d %d")
    with pytest.raises(DamsightError, match="--columns 3,4,5"):
        read_cloud(file)
    (found,) = read_cloud(file, reading=CloudReadSettings(columns=(4, 3, 5))).scans
    assert np.array_equal(found.points, POINTS[:, [1, 0, 2]]) and found.colour[0].tolist() == [128] * 3
    grid = saved(np.column_stack([rows[:, :3] + 1, np.tile((0.6, 0.1, 0.79), (700, 1))]), "%d %d %.3f %.2f %.2f %.2f")
    assert read_cloud(grid).points == pytest.approx(rows[:, :3] + 1)


def test_zeros_are_no_returns_unless_one_lies_among_the_points():
    late = np.vstack([(0, 0, 0), POINTS, (0, 0, 0)])
    assert [json_of("cloud", "info", saved(late))[key] for key in ("points", "invalid")] == [700, 2]
    assert np.array_equal(read_cloud(saved(late[:-1])).points, late[:-1])
    assert len(read_cloud(saved(np.vstack([POINTS + 5000, (0, 0, 0)]))).points) == 700


def test_a_real_scans_zeros_are_counted():
    info = json_of("cloud", "info", reference("data/clouds/real-scans/box_full.pcd"))
    assert (info["points"], info["invalid"]) == (360_270 - 243_517, 243_517)


@pytest.mark.parametrize("header", ["", "X Y Z\n"])
@pytest.mark.parametrize("bad", ["1.0 x 3.0", "1.0 2.0", "1.0 2.0 3.0 4.0 5.0", "1e30 1.0 2.0"])
def test_skipped_and_cropped_rows_keep_their_place_in_file_order(tmp_path, header, bad):
    lines = [" ".join(f"{value:.3f}" for value in point) for point in POINTS]
    lines[3] = lines[500] = bad
    (tmp_path / "a.xyz").write_text(header + "\n".join(lines)[:-2])
    with pytest.raises(DamsightError):
        read_cloud("a.xyz")
    source = load_source("a.xyz", reading=CloudReadSettings(skip_invalid=True, box=(9, 9, 9, 0, 0, 3)))
    wanted = (POINTS[:, 2] >= 3) & ~np.isin(np.arange(700), (3, 500, 699))
    assert source.grid.to_grid(source.points) == pytest.approx(POINTS[wanted])
    east = source.only(source.grid.to_grid(source.points)[:, 0] > 5.0005)
    assert np.array_equal(east.in_file_order(np.ones(len(east.points), bool)), wanted & (POINTS[:, 0] > 5.0005))


def test_labels_cover_every_record():
    points = wall(np.random.default_rng(0), hollow=0.04)
    in_hollow = np.hypot(points[:, 0] - 1, points[:, 2]) < 0.4
    points[::7], points[5] = 0, np.nan
    output_of("cloud", "damage", saved(points), "--box=-0.5,-1,-2,2,1,2", "--instrument=0,-5,0", "--labels", "l.npy")
    labels, valid = np.load("l.npy"), points[:, 0] ** 2 > 0
    assert not labels[~valid].any() and np.mean((labels == in_hollow)[valid]) > 0.99


def test_the_empty_cells_of_a_ptx_keep_their_place(tmp_path):
    pose = "0 0 0\n1 0 0\n0 1 0\n0 0 1\n1 0 0 0\n0 1 0 0\n0 0 1 0\n5 0 0 1\n"
    (tmp_path / "a.ptx").write_text(f"1\n3\n{pose}1 2 3 0.5 9 9 9\n0 0 0 0.5\n4 5 6 0.5 9 9 9\n")
    assert read_cloud("a.ptx").kept.tolist() == [True, False, True]


def test_a_polygon_crops_in_plan_or_on_a_wall(tmp_path):
    (tmp_path / "wall.csv").write_text("name,East,North,Height\n1,0,5,0\n2,10.0005,5,0\n3,0,5,10.0005\n")
    for polygon, other in (("0,0 10.0005,0 0,10.0005", 1), ("wall.csv", 2)):
        info = json_of("cloud", "info", saved(POINTS), "--polygon", polygon)
        assert (info["points"], info["invalid"]) == ((POINTS[:, 0] + POINTS[:, other] < 10.0005).sum(), 0)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--columns", "1,2,9"], "no column 9"),
        (["--columns", "1,1,2"], "three different"),
        (["--columns", "a,b,c"], "as numbers"),
        (["--up", "w"], "no up axis"),
        (["--box", "1,2,3"], "opposite corners"),
        (["--box", "20,20,20,30,30,30"], "No point lies inside .* reach from 1.0"),
        (["--polygon", "0,0 1,1"], "three corners"),
        (["--polygon", "0,0 9,9 9,0 0,9"], "crosses itself"),
    ],
)
def test_refusals_name_the_cause(options, message):
    with pytest.raises(DamsightError, match=message):
        output_of("cloud", "info", saved(POINTS), *options)


def test_a_tank_on_its_side_or_in_degrees_is_recognised():
    tank = shaft(6000, 6, lambda bearing, height: 5)
    lying = saved(tank[:, [0, 2, 1]] * (1, 1, -1))
    degrees = saved(tank / (75_900, 111_200, 1) + (8, 47, 400), "%.9f", "degrees.xyz")
    for command in ("axis", "tank"):
        with pytest.raises(DamsightError, match=r"up axis. Give --up y"):
            output_of("cloud", command, lying)
        with pytest.raises(DamsightError, match="in degrees"):
            output_of("cloud", command, degrees)
    assert read_cloud(lying, reading=CloudReadSettings(up="y")).points == pytest.approx(tank, abs=1e-4)


def test_a_y_up_scan_is_imported_and_its_analysis_withdrawn(clean_day):
    damsight.init_project("dam", clean_day.site / "control.csv", outline=clean_day.site / "outline.csv")
    points = scan(world_for("small", 1, 1), 0.06).points
    file = saved(points[:, [0, 2, 1]] * (1, 1, -1))
    with pytest.raises(DamsightError, match="fits with --up y"):
        output_of("import", "dam", file)
    output_of("import", "dam", file, "--up", "y")
    with open_project("dam") as project:
        (stored,) = load_clouds(project, 1)
        assert stored.source == "a.xyz --up=y"
        assert np.abs(project.grid.to_grid(stored.points) - points).max() < 1e-4
    low, high = points.min(axis=0) - 1, np.append(points[:, :2].max(axis=0) + 1, points[:, 2].mean())
    lower = load_source("dam", reading=CloudReadSettings(box=(*low, *high)))
    assert np.array_equal(lower.kept, points[:, 2].round(4) <= high[2])

    output_of("cloud", "compare", file, file, "--up", "y", "--out", "dam/shape/trial")
    assert "shape/trial" in output_of("cloud", "withdraw", "dam")
    with pytest.raises(DamsightError, match=r"no analysis named tank. Choose from shape/trial"):
        output_of("cloud", "withdraw", "dam", "tank")
    output_of("cloud", "withdraw", "dam", "trial")
    assert "no analysis" in output_of("cloud", "withdraw", "dam")
