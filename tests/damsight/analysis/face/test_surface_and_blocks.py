import json
import shutil
from dataclasses import asdict
from functools import cache

import numpy as np
import pytest

import damsight
from damsight.analysis.face import surface_model
from damsight.analysis.face.surface_model import surface_mesh
from damsight.analysis.outlines import outline_row
from damsight.analysis.stored_clouds import store_cloud
from damsight.model.faces import locator
from damsight.progress import Reporter
from damsight.workflows import surface as surface_summary
from damsight.workflows.blocks import EvenBlocks, divide_face
from db.models import Defect, Observation
from db.project import open_project
from geometry.face import FaceFrame, fit_outline_frame
from simulator.exports import scan
from tests.command_line import invoke
from tests.field_day import field_day, position, world_for

WORLD = world_for("small", 1, 1)


@pytest.fixture(scope="module")
def scanned(tmp_path_factory):
    with field_day(tmp_path_factory.mktemp("surface")) as day:
        damsight.set_up(day.project, day.link)
        damsight.scan(day.project, day.link)
    return day.project


@pytest.fixture
def project(scanned, tmp_path):
    return shutil.copytree(scanned, tmp_path / "Kölnbrein")


@cache
def simulated_scan(spacing, seed):
    return scan(WORLD, spacing, seed, noise_m=0.002)


def add_scan(project, seed=0, shift=(0, 0, 0), *, spacing):
    cloud = simulated_scan(spacing, seed)
    points = cloud.points + shift
    with open_project(project, write=True) as opened:
        store_cloud(opened, opened.epochs()[-1], opened.grid.to_project(points), source=f"scan{seed}.e57")
    return cloud


def mesh_of(project):
    with open_project(project) as opened:
        return surface_mesh(opened, opened.epochs()[-1]), opened.grid


def on_face(project, along, height=0.0):
    """In the grid."""
    with open_project(project) as opened:
        return opened.grid.to_grid(FaceFrame(**opened.face.frame).roll_up(*np.array([along, height, 0.0])))


def located(project, along, height=0.0):
    with open_project(project) as opened:
        return locator(opened)(opened.grid.to_project(on_face(project, along, height)))


def joints_file(project, **joints):
    rows = ["{},{:.4f},{:.4f}".format(name, *on_face(project, along)[:2]) for name, along in joints.items()]
    (path := project.parent / "joints.csv").write_text("\n".join(["id,east,north", *rows]), encoding="utf-8")
    return path


def test_without_a_cloud_the_smooth_surface_is_reported(project):
    result = invoke("surface", project, "--json")
    summary = json.loads(result.stdout)
    assert "no dense scan" in result.stderr
    assert (summary["source"], summary["scans"], summary["scanned_m2"]) == ("smooth", [], 0)
    assert (project / "pictures" / "surface-epoch-1.png").read_bytes().startswith(b"\x89PNG")
    mesh, grid = mesh_of(project)
    assert not mesh.measured(mesh.places).any()
    assert np.abs(WORLD.offset_from_face(grid.to_grid(mesh.vertices))).max() < 0.02


def test_the_mesh_is_within_a_millimetre_keeps_the_spall_and_loses_the_plant(project):
    cloud = add_scan(project, spacing=0.02)
    mesh, grid = mesh_of(project)
    vertices, truth = grid.to_grid(mesh.vertices), WORLD.truth()
    errors = WORLD.offset_from_face(vertices)
    spall = next(defect for defect in truth["defects"] if defect["kind"] == "spalling")
    in_spall = np.linalg.norm(vertices - position(spall), axis=1) < spall["size_m"] / 2 + 0.1
    assert np.sqrt(np.mean(errors[~in_spall] ** 2)) < 0.001
    floor = cloud.points[cloud.surface == "spalling"]
    meshed_floor = grid.to_grid(mesh.points(mesh.frame.unroll(grid.to_project(floor))[:, :2]))
    assert 0.6 < WORLD.offset_from_face(meshed_floor).mean() / WORLD.offset_from_face(floor).mean() < 1.1
    assert errors.max() < 0.008
    plant = next(thing for thing in truth["distractors"] if thing["kind"] == "vegetation")
    assert not mesh.measured(mesh.frame.unroll(grid.to_project(position(plant)))[:2])


def test_a_misaligned_station_is_measured_and_warned_of(project, monkeypatch):
    add_scan(project, spacing=0.05)
    add_scan(project, seed=1, shift=(0, -0.006, 0), spacing=0.05)  # the face looks south
    summary = damsight.build_surface(project)
    assert summary.residual_map.is_file()
    assert [scan.from_others_mm for scan in summary.scans] == pytest.approx([-6, 6], abs=0.3)
    assert "differs from the other scans by 6.0 mm" in summary.warnings[0]
    assert 0.95 * summary.area_m2 < summary.scanned_m2 <= summary.area_m2
    monkeypatch.setattr(damsight, "build_surface", lambda *args, **options: summary, raising=False)
    assert "scan1.e57" in invoke("surface", project).stdout


def test_the_mesh_is_rebuilt_only_when_it_must_be(project, monkeypatch):
    monkeypatch.setattr(surface_summary, "draw_scan_residuals", lambda *args: None)
    builds, mesh_scans = [], surface_model.mesh_scans
    monkeypatch.setattr(surface_model, "mesh_scans", lambda *args: builds.append(args[3]) or mesh_scans(*args))
    add_scan(project, spacing=0.08)
    first, again = mesh_of(project)[0], mesh_of(project)[0]
    assert builds == [None]
    assert np.array_equal(first.vertices, again.vertices)
    damsight.build_surface(project, spacing_m=0.25)
    assert mesh_of(project)[0].lattice.step == (0.25, 0.25)
    add_scan(project, seed=1, spacing=0.08)
    mesh_of(project)
    assert builds == [None, 0.25, 0.25]
    monkeypatch.setattr(surface_model, "_METHOD", -1)
    mesh_of(project)
    assert builds == [None, 0.25, 0.25, 0.25]
    stored = project / "derived" / "surface-epoch-1.npz"
    stored.write_bytes(stored.read_bytes()[:-100])
    assert mesh_of(project)[0].lattice == first.lattice


def test_meshing_can_be_cancelled(project):
    add_scan(project, spacing=0.08)
    cancel = damsight.CancelToken()
    with pytest.raises(damsight.Cancelled):
        damsight.build_surface(project, progress=lambda event: cancel.cancel(), cancel=cancel)
    assert not (project / "derived").exists()


@pytest.mark.parametrize(
    ("options", "message"),
    [({"epoch": 2}, "no epoch 2"), *(({"spacing_m": bad}, "not plausible") for bad in (0, -1, np.nan, "0.1"))],
)
def test_wrong_options_are_refused(scanned, options, message):
    with pytest.raises(damsight.DamsightError, match=message):
        damsight.build_surface(scanned, **options)


@pytest.mark.parametrize(("spacing", "words"), [(1.0, "flattens all relief under about 3 m"), (0.05, "shows no more")])
def test_a_poor_spacing_is_warned_of_until_it_is_given_up(project, spacing, words, monkeypatch):
    monkeypatch.setattr(surface_summary, "draw_scan_residuals", lambda *args: None)
    add_scan(project, spacing=0.08)
    (warning,) = damsight.build_surface(project, spacing_m=spacing).warnings
    with open_project(project) as opened:
        surface_mesh(opened, opened.epochs()[-1], later := Reporter())
    better = damsight.build_surface(project)
    assert words in warning and f"takes {better.spacing_m:g} m" in warning
    assert later.warnings == [warning] and not better.warnings


def test_the_register_names_block_and_level(project):
    foot = on_face(project, 0)[2]
    with open_project(project, write=True) as opened:
        centre = opened.grid.to_project(on_face(project, 0.5, 1.3)).tolist()
        seen = Observation(epoch=1, kind="crack", status="accepted", outline=[centre], centre=centre, area=1, size=1)
        opened.save(Defect(face=opened.face, observations=[seen]))
    assert damsight.list_defects(project)[0].location == f"0.5 m along, {foot + 1.3:.1f} m"
    invoke("blocks", project, "--first-joint", -5, "--width", 4, "--first-number", 15)
    assert f"block 16, {foot + 1.3:.1f} m" in invoke("defects", project).stdout
    invoke("blocks", project, "--level", f"Crest={foot + 2}", "--level", f"Gallery={foot}")
    (entry,) = json.loads(invoke("defects", project, "--json").stdout)["defects"]
    assert entry["location"] == f"block 16, {foot + 1.3:.1f} m (Gallery)"
    assert located(project, -2, -1) == f"block 15, {foot - 1:.1f} m"
    listed = json.loads(invoke("blocks", project, "--json").stdout)
    assert listed["levels"][-1] == {"name": "Crest", "start_m": foot + 2, "end_m": None}
    assert "No blocks" in invoke("blocks", project, "--clear").stdout


def test_blocks_may_be_numbered_leftwards(project):
    east, north, _ = on_face(project, 3)
    for blocks in (joints_file(project, A=3, B=0, end=-3), EvenBlocks((east, north), -3)):
        spans = divide_face(project, blocks=blocks).blocks
        assert [(span.start_m, span.end_m) for span in spans[-2:]] == [(-3, 0), (0, 3)]
        assert located(project, -1).startswith(("block B", "block 2"))
        assert located(project, 3.5).startswith("3.5 m along")


def test_blocks_close_round_a_shell(project):
    turn = np.arange(12) * np.pi / 6
    rings = [np.column_stack([8 * np.sin(turn), 8 * np.cos(turn), np.full(12, height)]) for height in (0.0, 9.0)]
    with open_project(project, write=True) as opened:
        opened.face.frame = asdict(fit_outline_frame(rings))
        opened.save(outline_row(opened.face, "tank", rings))
    divide_face(project, blocks=joints_file(project, A=0, B=17, C=-17))
    assert [located(project, along)[6] for along in (5, 24, -24, -5)] == list("ABBC")
    assert len(divide_face(project, blocks=EvenBlocks(20, 12.5)).blocks) == 4
    assert [located(project, along)[6] for along in (21, -24, -10, 19)] == list("1124")


def test_wrong_divisions_are_refused_and_change_nothing(project):
    before = divide_face(project, blocks=EvenBlocks(-5, 4))
    east, north, height = on_face(project, 0)
    for options, message in (
        ({"blocks": joints_file(project, A=-3, B=2, C=0, D=4)}, "in their order"),
        ({"blocks": EvenBlocks((north, east), 4)}, "not swapped"),
        ({"blocks": EvenBlocks(20, 4)}, "beside the face"),
        ({"blocks": EvenBlocks(0, 0)}, "not plausible"),
        ({"levels": {"Crest": 5.0}, "clear": True}, "far from the face"),
        ({"levels": {"A": height, "B": height}}, "same height"),
    ):
        with pytest.raises(damsight.DamsightError, match=message):
            divide_face(project, **options)
    assert divide_face(project) == before
