"""The analyses of clouds on the simulator's tower and tank, through a project, against the truth.

python -m benchmarks.shell_scenes [--scene tank] [--seed N] [--keep DIR]
"""

import argparse
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

import damsight
from geometry.arrays import Array
from simulator.exports import scan_shell, write_scan
from simulator.shells import SHELL_SCENES, ShellSite

_SPACING_M = {"tank": 0.08, "tower": 0.16}
_AXES = ("east", "north", "height")


def places(items: list[dict[str, Any]]) -> Array:
    return np.array([[item[axis] for axis in _AXES] for item in items]).reshape(-1, 3)


def judge_tank(project: Path, truth: dict[str, Any]) -> None:
    found = damsight.cloud_tank(project)
    diameter, lean = (getattr(found, key) - truth[key] for key in ("diameter_m", "lean_mm_per_m"))
    print(f"  tank: diameter {1000 * diameter:+.2f} mm, lean {lean:+.3f} mm/m")


def judge_axis(project: Path, truth: dict[str, Any]) -> None:
    found, true = places([vars(each) for each in damsight.cloud_axis(project).sections]), places(truth["axis"])
    misses = 1000 * np.hypot(*(found[:, axis] - np.interp(found[:, 2], true[:, 2], true[:, axis]) for axis in (0, 1)))
    print(f"  axis: {len(misses)} centres, median {np.median(misses):.2f} mm, worst {misses.max():.2f} mm")


def judge_register(project: Path, truth: dict[str, Any]) -> dict[str, int]:
    """Returns the id of each true defect's entry."""
    damsight.cloud_damage(project)
    entries, ids, errors = [entry for entry in damsight.list_defects(project) if entry.shape], {}, []
    for defect, place in zip(truth["defects"], places(truth["defects"]), strict=True):
        for entry in entries:
            if entry.shape and np.linalg.norm(place - places([vars(entry)])) < defect["size_m"] / 4:
                ids[defect["id"]] = entry.id
                errors.append(
                    [getattr(entry.shape, key) / defect[key] - 1 for key in ("area_m2", "depth_m", "volume_m3")]
                )
    area, depth, volume = 100 * np.abs(np.reshape(errors, (-1, 3))).max(axis=0, initial=0)
    print(
        f"  damage, epoch {truth['epoch']}: {len(ids)} of {len(truth['defects'])}, {len(entries) - len(ids)} false; "
        f"at worst area {area:.1f} %, depth {depth:.1f} %, volume {volume:.1f} %"
    )
    return ids


def judge_change(project: Path, before: ShellSite, after: ShellSite) -> None:
    """On the wall, away from its ends and its hollows, where the truth is the gap between the two sound shells."""
    found, design = damsight.compare_clouds(project), after.shell.design
    points = found.places - after.origin
    hollows = places(after.truth()["defects"]) - after.origin
    sound = (np.abs(before.shell.gap(tuple(points.T))) < 0.01) & np.isfinite(found.distances_m)
    sound &= (points[:, 2] > design.bottom + 1) & (points[:, 2] < design.top - 1)
    sound &= np.linalg.norm(points[:, None] - hollows, axis=2).min(axis=1) > 2.5
    wall = tuple(points[sound].T)
    true = (before.shell.gap(wall) - after.shell.gap(wall)) / np.hypot(1, design.slope(wall[2]))
    misses = 1000 * (found.distances_m[sound] - true)
    print(*(f"  {finding}" for finding in found.findings), sep="\n")
    print(
        f"  compare: {len(misses):,} cores, median {np.median(np.abs(misses)):.2f} mm, "
        f"RMS {np.sqrt(np.mean(misses**2)):.2f} mm, for up to {1000 * np.abs(true).max():.1f} mm"
    )


def run(scene: str, seed: int, folder: Path) -> None:
    project, sites, ids = folder / scene, [ShellSite(scene, seed, epoch) for epoch in (1, 2)], []
    for site in sites:
        files = folder / f"{scene}-{site.epoch}"
        site.write_site(files)
        if site.epoch == 1:
            damsight.init_project(project, files / "control.csv", outline=files / "outline.csv")
        scans = write_scan(scan_shell(site, _SPACING_M[scene]), files / "scan.e57")
        imported = damsight.import_files(project, scans, new_epoch=site.epoch > 1)
        print(f"{scene}, seed {seed}, epoch {site.epoch}: {imported.points:,} points", *imported.warnings, sep="\n  ")
        ids.append(judge_register(project, site.truth()))
    print(f"  ids kept: {sum(ids[1].get(name) == number for name, number in ids[0].items())} of {len(ids[0])}")
    if scene == "tank":
        judge_tank(project, sites[1].truth())
    judge_axis(project, sites[1].truth())
    judge_change(project, *sites)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scene", choices=SHELL_SCENES)
    parser.add_argument("--seed", type=int, default=7)
    parser.add_argument("--keep", type=Path)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        for scene in [options.scene] if options.scene else SHELL_SCENES:
            run(scene, options.seed, options.keep or Path(folder))


if __name__ == "__main__":
    main()
