"""The tower and the tank, against geometry that is worked out here."""

import json
import math

import numpy as np
import pytest
from scipy.optimize import least_squares

import damsight
from damsight.cli.simulate import simulate
from simulator.exports import scan_shell
from simulator.shells import SHELL_SCENES, ShellSite


def points_of(site, spacing, surface):
    scans = scan_shell(site, spacing, noise_m=0.0)
    return np.vstack([scan.points[scan.surface == surface] for scan in scans]) - site.origin, scans


@pytest.mark.parametrize("scene", SHELL_SCENES)
def test_the_scans_have_the_axis_diameter_and_ovality_of_the_truth(scene):
    site = ShellSite(scene, 3)
    points, scans = points_of(site, 0.15 if scene == "tank" else 0.35, "concrete")
    truth = site.truth()
    axis = np.array([list(centre.values()) for centre in truth["axis"]]) - (*site.origin, 0)
    east, north, diameter = (np.interp(points[:, 2], axis[:, 2], axis[:, column]) for column in (0, 1, 3))
    bearing = np.arctan2(points[:, 0] - east, points[:, 1] - north)
    outward = np.hypot(points[:, 0] - east, points[:, 1] - north) - diameter / 2
    share = (points[:, 2] - axis[0, 2]) / np.ptp(axis[:, 2])
    fit = least_squares(lambda x: share * (x[0] * np.cos(2 * bearing) + x[1] * np.sin(2 * bearing)) - outward, [0, 0])
    assert 4000 * math.hypot(*fit.x) == pytest.approx(truth["ovality_mm"], abs=0.2) and np.abs(fit.fun).max() < 0.002
    assert np.diff(np.sort(bearing)).max() < 0.05
    clutter = {"tank": {"roof", "pipe", "drum"}, "tower": {"column"}}[scene]
    assert {*np.concatenate([scan.surface for scan in scans])} >= {"floor", "vegetation", "spalling", "dent", *clutter}


def test_a_hollow_is_as_deep_as_the_truth_says():
    site = ShellSite("tank", 3)
    for defect in site.truth()["defects"]:
        centre = np.array([defect[axis] for axis in ("east", "north", "height")]) - site.origin
        outward = centre * (1, 1, 0) / math.hypot(*centre[:2])
        hits = site.cast_many(centre + 0.2 * outward, [-outward])
        assert (hits.surface[0], hits.distance[0]) == (defect["kind"], pytest.approx(0.2 + defect["depth_m"], abs=1e-4))


def test_later_epochs_lean_more_and_keep_their_defects():
    first, later = (ShellSite("tower", 3, epoch).truth() for epoch in (1, 3))
    assert later["lean_mm_per_m"] > first["lean_mm_per_m"] and len(later["defects"]) == len(first["defects"]) + 2
    grown = [new["volume_m3"] > old["volume_m3"] for old, new in zip(first["defects"], later["defects"], strict=False)]
    assert grown == [True, False] * 3


def test_the_command_writes_what_a_project_takes(tmp_path):
    with pytest.raises(damsight.DamsightError, match="only as dense scans"):
        simulate("tank")
    simulate("tank", 3, site=tmp_path, export=tmp_path, export_spacing=0.15)
    damsight.init_project(tmp_path / "project", tmp_path / "control.csv", outline=tmp_path / "outline.csv")
    imported = damsight.import_files(tmp_path / "project", tmp_path / "scan.e57")
    assert (
        imported.scans == len(json.loads((tmp_path / "truth.json").read_text())["stations"]) and not imported.warnings
    )
