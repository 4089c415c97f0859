"""What `plan` predicts on the scene gravity, against what its stations truly see, in percentage points."""

import argparse
import tempfile
import time
from itertools import combinations
from pathlib import Path

import numpy as np

from damsight.workflows.planning import plan_stations
from simulator import build_world
from simulator.exports import scan, write_scan
from tests.gravity_site import candidates_file, design_mesh, outlined_project, true_coverage


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=[11, 12, 13, 14, 15])
    parser.add_argument("--models", nargs="+", default=["mesh", "cloud"], choices=("mesh", "cloud", "epoch"))
    parser.add_argument("--project", type=Path, help="For `epoch`: a survey of epoch 1 of the one seed.")
    options = parser.parse_args()
    print("seed  model  all faces  worst face  chosen  seconds")
    for seed in options.seeds:
        # The model is that of epoch 1, and the stations are those of epoch 2.
        before, world = (build_world("gravity", seed, epoch) for epoch in (1, 2))
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            project = outlined_project(before, folder)
            for kind in options.models:
                model = design_mesh(before, folder) if kind == "mesh" else None
                if kind == "cloud":
                    places = before.truth()["stations"]
                    centres = [(s["east"], s["north"], s["height"] + s["instrument_height"]) for s in places]
                    scans = [scan(before, 0.08, station=centre, margin_m=8) for centre in centres]
                    model = write_scan(scans, folder / "scan.e57")
                started, whole, worst = time.process_time(), [], []
                for numbers in (*combinations((1, 2, 3), 1), (1, 2), (1, 2, 3)):
                    plan = plan_stations(
                        project if model else options.project, candidates_file(world, folder, numbers), model=model,
                        slack_percent=0, water_level_m=world.truth()["tailwater_m"],
                    )  # fmt: skip
                    true = true_coverage(world, numbers)
                    misses = [face.coverage_percent - true[face.name] for face in plan.faces]
                    whole.append(np.average(misses, weights=[face.area_m2 for face in plan.faces]))
                    worst.append(max(zip(misses, true, strict=True), key=lambda miss: abs(miss[0])))
                miss, face = max(worst, key=lambda miss: abs(miss[0]))
                seconds = (time.process_time() - started) / len(whole)
                print(
                    f"{seed:4}  {kind:5}  {max(whole, key=abs):+9.1f}  {miss:+.1f} {face}  {plan.chosen}  {seconds:.1f}"
                )


if __name__ == "__main__":
    main()
