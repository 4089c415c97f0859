import csv
import json
import shutil
from pathlib import Path

import laspy
import numpy as np
import pytest
import trimesh

from damsight.analysis.clouds.compare.inputs import Pair
from damsight.analysis.clouds.source import CloudSource
from damsight.analysis.stored_clouds import store_cloud
from damsight.formats.meshes import read_mesh
from damsight.model.epochs import begin_epoch
from damsight.model.faces import set_scan
from damsight.reports.close_up_textures import Skin
from damsight.reports.model_files import TexturedModel, write_gltf, write_obj
from db.project import open_project
from geometry.cloud.neighbours import PointIndex
from geometry.errors import DamsightError
from geometry.grid import Grid
from simulator.exports import scan
from tests.command_line import output_of
from tests.field_day import world_for
from tests.reference_data import reference
from tests.round_scenes import shaft

FAR = np.array([500_000.0, 5_000_000.0, 800.0])
NORTH_OF_THE_WALL = "500001,5000020,800"


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def no_map(monkeypatch):
    monkeypatch.setattr("damsight.reports.clouds.compare_sheet.draw_map", lambda *values, **options: None)
    monkeypatch.setattr("damsight.reports.clouds.files.encode_figure", lambda figure, kind: b"")


def run(*arguments):
    return output_of("cloud", "compare", *arguments)


def result(*arguments):
    return json.loads(run(*arguments, "--json"))


def wall(seed, hollow=0.0, forward=0.0):
    """2 x 1 m, and seen from the south. The hollow is a paraboloid 0.4 m wide."""
    rng = np.random.default_rng(seed)
    along, up = np.mgrid[:200, :100].reshape(2, -1) * 0.01 + rng.uniform(0, 0.01, (2, 20_000))
    depth = hollow * np.maximum(1 - ((along - 0.6) ** 2 + (up - 0.5) ** 2) / 0.2**2, 0) - forward
    return np.column_stack([along, depth + rng.normal(0, 0.001, len(up)), up]) + FAR


def saved(path, points):
    np.savetxt(path, points, "%.5f")
    return path


@pytest.fixture(scope="module")
def walls(tmp_path_factory):
    folder = tmp_path_factory.mktemp("Wände")
    clouds = {"before": wall(1), "same": wall(2), "spalled": wall(3, hollow=0.03), "moved": wall(4, forward=0.25)}
    sheet = trimesh.Trimesh(np.add(FAR, [[0, 0, 0], [2, 0, 0], [2, 0, 1], [0, 0, 1]]), [[0, 1, 2], [0, 2, 3]])
    sheet.export(folder / "design.obj")
    return {"design": folder / "design.obj"} | {name: saved(folder / f"{name}.xyz", clouds[name]) for name in clouds}


def track(cores, *lengths, unit=("--unit", "m")):
    first, second, chosen = (reference(f"data/clouds/epochs/autzen-bmx-{n}") for n in ("2010.las", "2023.las", cores))
    options = zip(("--normal-radius", "--cylinder-radius", "--max-distance"), lengths, strict=True)
    return result(first, second, "--cores", chosen, *unit, *(word for pair in options for word in pair))


def test_three_cores_give_pdals_distances_and_counts(no_map):
    found = track("cores.txt", 5.24414, 10.4882815, 2.763006)
    assert found["distances_m"] == pytest.approx([1.3967, 0.6699, 1.2462], abs=1e-4)
    with Path(found["files"][2]).open(encoding="utf-8-sig") as file:
        counts = [(int(row["points_before"]), int(row["points_after"])) for row in csv.DictReader(file)]
    assert counts == [(118, 166), (176, 125), (201, 148)]


def test_sparse_cores_give_pdals_distances_and_levels(no_map):
    found = track("largersample.txt", 1.390432, 2.890432, 5.5)
    assert (found["compared"], found["without_distance"]) == (91, 12)
    assert found["mean_m"] == pytest.approx(1.0820, abs=1e-4)
    pdal = np.loadtxt(reference("data/clouds/epochs/autzen-bmx-m3c2.txt"), delimiter=",", skiprows=1)[:, -7:]
    # PDAL divides its variances by n, and py4dgeo and Damsight by n - 1.
    pdal[:, 1] = 1.96 * np.sqrt((pdal[:, 3:5] ** 2 / np.maximum(pdal[:, 5:] - 1, 1)).sum(axis=1))
    ours = np.array([found["distances_m"], found["detection_levels_m"]], float).T
    assert (np.abs(ours - pdal[:, :2]) < (0.001, 0.002)).all(axis=1).sum() >= 90


def test_cores_in_another_unit_than_the_clouds_are_refused():
    with pytest.raises(DamsightError, match=r"No core lies on .* one --unit"):
        track("cores.txt", 5, 10, 3, unit=())


def test_the_planes_give_py4dgeos_distances(no_map):
    first, second = (reference(f"data/clouds/epochs/plane_horizontal_t{n}.xyz") for n in (1, 2))
    found = result(first, second, "--cores", first, "--normal-radius", 2, "--cylinder-radius", 2)["distances_m"]
    assert (np.mean(found), min(found), max(found)) == pytest.approx((-0.1002, -0.1036, -0.0959), abs=1e-4)


@pytest.mark.parametrize(("first", "method"), [("before", "m3c2"), ("before", "mesh"), ("design", "mesh")])
def test_a_spall_is_measured_and_a_sound_wall_gives_nothing(walls, first, method, no_map):
    assert result(walls[first], walls["same"], "--method", method)["changes"] == []
    found = result(walls[first], walls["spalled"], "--method", method)
    (change,) = found["changes"]
    assert [change["east"], change["height"]] == pytest.approx([FAR[0] + 0.6, FAR[2] + 0.5], abs=0.03)
    assert change["extreme_m"] == pytest.approx(-0.03, abs=0.001)
    assert change["volume_m3"] == pytest.approx(-np.pi * 0.2**2 * 0.03 / 2, rel=0.05)
    cloud = laspy.read(found["files"][-2])
    assert np.median(cloud["distance_mm"][cloud["region"] == 1]) < -10
    turned = result(walls[first], walls["spalled"], "--method", method, "--instrument", NORTH_OF_THE_WALL)
    assert turned["changes"][0]["extreme_m"] == pytest.approx(-change["extreme_m"])


def test_the_terminal_names_the_side_that_was_assumed(walls, tmp_path):
    assert "Positive: towards the south side" in run(walls["before"], walls["spalled"], "--out", "here")
    assert (tmp_path / "here" / "map.png").read_bytes().startswith(b"\x89PNG")
    assert "loss" in (tmp_path / "here" / "compare.csv").read_text(encoding="utf-8-sig")


def test_the_cylinder_grows_unless_its_length_is_given(walls, no_map):
    assert result(walls["before"], walls["moved"])["median_m"] == pytest.approx(0.25, abs=1e-4)
    with pytest.raises(DamsightError, match="larger --max-distance"):
        run(walls["before"], walls["moved"], "--max-distance", 0.1)


def test_the_back_of_a_pier_is_not_taken_for_its_hidden_front(no_map):
    before, after = (np.vstack([wall(seed), wall(seed + 1, forward=-0.4)]) for seed in (1, 3))
    hidden = (after[:, 0] < FAR[0] + 0.5) & (after[:, 1] < FAR[1] + 0.2)
    found = result(saved("a.xyz", before), saved("b.xyz", after[~hidden]))
    assert found["changes"] == [] and found["without_distance"] > 0.1 * found["compared"]


@pytest.mark.parametrize("method", ["m3c2", "mesh"])
def test_cores_closer_than_the_points_hide_no_change(walls, method, no_map):
    found = result(walls["before"], walls["spalled"], "--method", method, "--core-spacing", 0.001)
    assert [change["area_m2"] for change in found["changes"]] == [pytest.approx(np.pi * 0.2**2, rel=0.25)]


def test_a_radius_that_would_take_too_long_is_refused(walls, monkeypatch):
    monkeypatch.setattr("damsight.analysis.clouds.compare.by_m3c2._MOST_VISITS", 1e7)
    with pytest.raises(DamsightError, match=r"about 20,000 points .* smaller --normal-radius"):
        run(walls["before"], walls["same"], "--normal-radius", 50)


def test_a_mesh_that_lies_inside_its_curved_wall_says_so(no_map):
    sparse = saved("a.xyz", shaft(1500, 6, lambda b, z: 4))
    found = result(sparse, sparse, "--method", "mesh")
    assert f"lie {1000 * found['median_m']:+.1f} mm from their own mesh" in found["findings"][0]


def test_the_registration_error_hides_a_shift_within_it(walls, no_map):
    shifted = saved("shifted.xyz", wall(5, forward=0.002))
    assert result(walls["before"], shifted)["changes"][0]["area_m2"] == pytest.approx(2, rel=0.05)
    assert result(walls["before"], shifted, "--registration-error", 0.002)["changes"] == []


@pytest.mark.parametrize("suffix", ["stl", "ply", "off", "glb"])
def test_mesh_formats(suffix, no_map):
    box = trimesh.creation.box((2, 1, 0.5))
    points = trimesh.sample.sample_surface(trimesh.creation.box((2.02, 1.02, 0.52)), 3000, seed=0)[0]
    trimesh.Trimesh(box.vertices[:, [0, 2, 1]] * (1, 1, -1) if suffix == "glb" else box.vertices, box.faces).export(
        f"box.{suffix}"
    )
    found = result(f"box.{suffix}", saved("box.xyz", points))
    assert (found["method"], found["median_m"]) == ("mesh", pytest.approx(0.01, abs=1e-5))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["before"], "second cloud must follow"),
        (["before", "design"], "Give the mesh first"),
        (["before", "same", "--method", "icp"], "no method"),
        (["before", "same", "--normal-radius", "nan"], "normal radius cannot be"),
        (["before", "same", "--normal-radius", "0.0001"], "larger --normal-radius"),
        (["before", "same", "--instrument", "1,2"], "EAST,NORTH,HEIGHT"),
        (["design", "same", "--cylinder-radius", "1"], "belong to M3C2"),
        (["before", "elsewhere.xyz"], "one grid and one unit"),
        (["design", "elsewhere.xyz"], "one grid and one unit"),
        (["broken.glb", "same"], "cannot be read as GLB"),
        (["broken.obj", "same"], "no triangles"),
    ],
)
def test_refusals_name_the_cause(walls, tmp_path, arguments, message):
    saved("elsewhere.xyz", wall(1)[:500] + 300)
    for name in ("broken.glb", "broken.obj"):
        (tmp_path / name).write_text("not a mesh\n")
    with pytest.raises(DamsightError, match=message):
        run(*(walls.get(word, word) for word in arguments))


def test_a_projects_last_two_scanned_epochs_are_compared_from_its_station(clean_day, tmp_path, no_map):
    project = shutil.copytree(
        clean_day.project, tmp_path / "project", ignore=shutil.ignore_patterns("*.jpg", "*.tif", "*.lock")
    )
    with pytest.raises(DamsightError, match="dense scans of two epochs"):
        run(project)
    with open_project(project, write=True) as opened:
        first, second = opened.epochs()[0], begin_epoch(opened)
        set_scan(opened, second, opened.scan(first.number).outline, 1, None)
        for epoch, forward in ((first, 0), (second, 0.005)):
            points = scan(world_for("small", 1, 1), 0.06, epoch.number, noise_m=0.001).points - (0, forward, 0)
            hoarding = points[::5] - (0, 3 + 10 * forward, 0)  # off the face, and moved by far more
            store_cloud(opened, epoch, opened.grid.to_project(np.vstack([points, hoarding])), source="scan.e57")
    for method in ("m3c2", "mesh"):
        found = result(project, "--method", method)
        assert found["median_m"] == pytest.approx(0.005, abs=0.0005) and "side" not in found["facing"]
        assert max(abs(change["extreme_m"]) for change in found["changes"]) < 0.03
    assert (project / "shape" / "epoch-2" / "compare" / "summary.json").is_file()
    assert result(project, "--from-epoch", 2, "--to-epoch", 1)["median_m"] == pytest.approx(-0.005, abs=0.0005)


@pytest.mark.parametrize("method", ["m3c2", "mesh"])
def test_stray_points_move_no_figure(method, no_map):
    strays = np.random.default_rng(0).uniform((0, -0.1, 0), (2, 0.1, 1), (2, 150, 3)) + FAR
    first, second = np.vstack([wall(1), strays[0]]), np.vstack([wall(2, hollow=0.01), strays[1]])
    found = result(saved("a.xyz", first), saved("b.xyz", second), "--method", method)
    assert [change["extreme_m"] for change in found["changes"]] == [pytest.approx(-0.01, abs=0.0007)]
    assert found["rms_m"] < 0.0025


def test_repeated_points_do_not_lower_the_level_of_detection(no_map):
    first, second = (saved(f"{seed}.xyz", np.tile(wall(seed)[:5000], (4, 1))) for seed in (1, 2))
    found = result(first, second)
    assert found["changes"] == [] and found["significant_share"] < 0.08


def test_a_rail_that_hides_more_of_the_wall_from_one_station_is_no_change(no_map):
    def with_rail(seed, hidden):
        points = wall(seed)
        off_rail = np.abs(points[:, 2] - FAR[2] - 0.5)
        return np.vstack([points[off_rail > hidden], points[off_rail < 0.012] - (0, 0.07, 0)])

    assert result(saved("a.xyz", with_rail(1, 0)), saved("b.xyz", with_rail(2, 0.012)))["changes"] == []


def test_the_flanks_of_a_steep_hollow_are_not_taken_for_clutter(walls, no_map):
    points = wall(2)
    points[:, 1] += np.maximum(0.4 - 2 * np.hypot(*(points - FAR - (1, 0, 0.5))[:, ::2].T), 0)
    (change,) = result(walls["before"], saved("b.xyz", points))["changes"]
    assert change["volume_m3"] == pytest.approx(-np.pi * 0.2**2 * 0.4 / 3, rel=0.05)


def test_millimetres_taken_for_metres_are_refused():
    sparse = saved("a.xyz", 1000 * (wall(1)[::97] - FAR))
    with pytest.raises(DamsightError, match="--unit"):
        run(sparse, sparse)


def test_a_corner_that_the_mesh_cuts_is_no_change(no_map):
    ridges = [points + np.outer(np.abs(points[:, 0] - FAR[0] - 1), (0, 0.8, 0)) for points in (wall(1), wall(2))]
    assert result(saved("a.xyz", ridges[0]), saved("b.xyz", ridges[1]), "--method", "mesh")["changes"] == []


def test_scan_lines_on_the_ground_at_the_foot_of_a_wall_are_no_change(no_map):
    along = np.arange(0, 2, 0.004)
    lines = (np.column_stack([along, 0 * along - before, 0 * along - 0.025]) + FAR for before in (0.005, 0.02))
    first, second = (saved(f"{seed}.xyz", np.vstack([wall(seed), line])) for seed, line in enumerate(lines))
    assert result(first, second)["changes"] == []


@pytest.mark.parametrize(
    ("stations", "outwards"),
    [([(0, 0, 1)], -1), ([(5, 0, 1)], 1), ([(50, 0, 1), (-50, 0, 1)], 1)],
    ids=["from inside", "merged under one pose", "two stations"],
)
def test_a_towers_normals_face_the_scanners_of_its_file(stations, outwards):
    rng = np.random.default_rng(0)
    turn = np.sort(rng.uniform(0.05, np.pi - 0.05, (2, 2000)) + np.array([[0], [np.pi]]), axis=None)
    normals = np.column_stack([np.sin(turn), np.cos(turn), 0 * turn])
    points = normals + np.outer(rng.uniform(0, 2, len(turn)), (0, 0, 1))
    scans = tuple((len(points) // len(stations), np.array(station, float)) for station in stations)
    source = CloudSource(Path("tower.e57"), None, points, Grid((0, 0, 0)), None, scans, ())
    shuffled = normals * rng.choice([-1, 1], (len(turn), 1))
    turned = Pair(source, source, None, None).turned(PointIndex(points), points, shuffled, 0.15)[0]
    assert np.array_equal(turned, outwards * normals)


def test_meshes_come_back_to_the_grid_without_loss(tmp_path):
    corners, triangles = np.array([[0, 0.125, 0], [1, 2, 0], [0, 1, 3]]), np.array([[0, 1, 2]])
    model = TexturedModel(tuple(FAR.tolist()), (Skin("face", corners, triangles, np.zeros((3, 2)), b""),))
    files = [write_obj(model, tmp_path / "a.obj", "Süd")[0], write_gltf(model, tmp_path / "a.glb", "Süd")[0]]
    rows = ["{} {} {}".format(*corner) for corner in corners + FAR]
    for encoding in ("utf-8-sig", "utf-16", "cp1252"):
        files.append(tmp_path / f"{encoding}.OBJ")
        files[-1].write_bytes("\r\n".join([*(f"v {row}" for row in rows), "g Süd", "f 1 2 3"]).encode(encoding))
    header = ["ply", "format ascii 1.0", "element vertex 3", *(f"property double {axis}" for axis in "xyz")]
    header += ["element face 1", "property list uchar int vertex_indices", "end_header"]
    (tmp_path / "a.ply").write_text("\n".join([*header, *rows, "3 0 1 2\n"]))
    for mesh in map(read_mesh, [*files, tmp_path / "a.ply"]):
        assert np.array_equal(mesh.vertices[mesh.triangles[0]], corners + FAR) and not mesh.notes
    trimesh.Trimesh(corners + FAR, triangles).export(tmp_path / "a.stl")
    assert "single precision" in read_mesh(tmp_path / "a.stl").notes[0]
