from pathlib import Path

import ezdxf
import laspy
import numpy as np
import pytest

import damsight
from geometry.errors import DamsightError
from tests.command_line import json_of
from tests.damaged_clouds import GRID, Pit, f1, pitted

LEFT, RIGHT = Pit((-0.2, 0), 0.26, 0.2, 0.02, "cap"), Pit((0.2, 0.05), 0.2, 0.16, 0.02, "cap")


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def saved(name, pits, seed=0, kept=lambda points: slice(None)):
    points, truth = pitted(pits, (0.9, 0.6), 0.01, 0.0005, np.random.default_rng(seed))
    np.savetxt(name, points[kept(points)] + GRID, "%.4f")
    return truth


def cloud(*arguments):
    return json_of("cloud", *arguments)


def test_damage_gives_sizes_labels_outlines_and_fields():
    truth = saved("wall.xyz", [LEFT])
    (defect,) = cloud("damage", "wall.xyz", "--labels", "größe.npy")["defects"]
    assert [defect[key] for key in ("length_m", "width_m", "depth_m", "area_m2", "volume_m3")] == pytest.approx(
        [0.26, 0.2, 0.02, LEFT.area, LEFT.volume()], rel=0.05
    )
    labels = np.load("größe.npy")
    assert labels.dtype == bool and f1(labels, truth) > 0.95
    assert np.array_equal(laspy.read("wall-damage/damage.las").defect > 0, labels)
    (outline,) = ezdxf.readfile("wall-damage/outlines.dxf").modelspace().query("POLYLINE")
    corners = np.array(list(outline.points())) - GRID
    assert outline.is_closed and outline.dxf.layer == "HOLLOW"
    assert np.ptp(corners, axis=0) == pytest.approx([0.26, 0, 0.2], abs=0.012)
    assert corners.mean(axis=0) == pytest.approx([-0.2, 0, 0], abs=0.01)


def test_a_drawn_outline_is_measured_and_the_rest_is_listed_as_not_classified():
    saved("wall.xyz", [LEFT, Pit((0.25, 0), 0.02, 2, 0.01, "flat", square=True)])
    corners = GRID + np.array([(-0.35, 0, -0.12), (-0.05, 0, -0.12), (-0.05, 0, 0.12), (-0.35, 0, 0.12)])
    np.savetxt("drawn.csv", np.c_[1:5, corners], "%d,%.3f,%.3f,%.3f", header="name,East,North,Height", comments="")
    result = cloud("damage", "wall.xyz", "--outline", "drawn.csv")
    (defect,), (joint,) = result["defects"], result["unclassified"]
    assert defect["drawn"] and (defect["area_m2"], defect["volume_m3"]) == pytest.approx(
        (0.072, LEFT.volume()), rel=0.05
    )
    assert "joint" in joint["reason"] and (joint["length_m"], joint["depth_m"]) == pytest.approx((0.6, 0.01), rel=0.15)
    assert "Not classified" in result["findings"][0]
    assert "not classified" in Path("wall-damage/damage.csv").read_text("utf-8-sig")


def test_a_project_tells_hollow_from_bulge_by_its_front():
    saved("wall.xyz", [LEFT])
    corners = [(-0.42, 0, -0.27), (0.42, 0, -0.27), (0.42, 0, 0.27), (-0.42, 0, 0.27)]
    for side, kind in ((-1, "hollow"), (1, "bulge")):
        for name, points in (
            ("control", [(-5, 5 * side, 0), (5, 5 * side, 0), (0, 9 * side, 1)]),
            ("outline", corners),
        ):
            rows = np.c_[1 : len(points) + 1, GRID + points]
            np.savetxt(f"{name}.csv", rows, "%d,%.3f,%.3f,%.3f", header="name,East,North,Height", comments="")
        damsight.init_project(kind, "control.csv", outline="outline.csv")
        damsight.import_files(kind, "wall.xyz")
        result = cloud("damage", kind)
        assert [defect["kind"] for defect in result["defects"]] == [kind] and result["outside_known"]


def test_a_repair_holds_fails_or_is_not_seen(monkeypatch):
    monkeypatch.setattr("damsight.reports.clouds.files.encode_figure", lambda figure, kind: b"")
    saved("before.xyz", [LEFT, RIGHT])
    saved("after.xyz", [], 1)
    saved("winter.xyz", [Pit((0.2, 0.05), 0.12, 0.1, 0.008)], 2)
    saved("half.xyz", [], 3, lambda points: points[:, 0] < 0.2)
    held, failed = cloud("repair", "before.xyz", "after.xyz", "winter.xyz")["repairs"]
    assert (held["verdict"], failed["verdict"]) == ("repaired", "failed")
    assert [check["verdict"] for check in failed["checks"]] == ["smooth", "damaged"]
    assert failed["checks"][1]["depth_m"] == pytest.approx(0.008, abs=0.001)
    assert [each["verdict"] for each in cloud("repair", "before.xyz", "half.xyz")["repairs"]] == [
        "repaired",
        "not seen",
    ]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["damage", "few.xyz"], "Fewer than 200"),
        (["damage", "few.xyz", "--method", "magic"], "no method"),
        (["damage", "few.xyz", "--voxel", "0.01"], "another method"),
        (["damage", "few.xyz", "--labels", "few.xyz"], "would replace"),
        (["repair", "few.xyz"], "before and one after"),
    ],
)
def test_refusals(arguments, words):
    Path("few.xyz").write_text("0 0 0\n1 0 0\n0 1 0\n")
    with pytest.raises(DamsightError, match=words):
        cloud(*arguments)
