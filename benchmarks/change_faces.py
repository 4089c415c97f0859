"""Two simulated epochs with the detector switched off, so that only the comparison of whole faces can enter anything.

The second epoch has another station, and other light. Hairline cracks that grow are swept in both.
"""

import argparse
import math
import tempfile
import time
from pathlib import Path
from unittest import mock

import damsight
from damsight.analysis.change.faces import face_comparison
from damsight.analysis.register.frames import RectifiedFrame
from damsight.progress import Reporter
from db.project import open_project
from tests.change_truth import true_trend
from tests.field_day import field_day, position, world_for


def without_detector():
    return mock.patch.object(RectifiedFrame, "search", lambda *_: mock.Mock(detections=[], set_aside=[]))


def surveyed(folder: Path, scene: str, seed: int, lights: tuple[str, str]) -> list[dict]:
    """Returns the defects that are new or have grown."""
    first, second = (world_for(scene, seed, epoch, light=lights[epoch - 1]).truth()["defects"] for epoch in (1, 2))
    earlier = {defect["id"]: defect for defect in first}
    changed = [defect for defect in second if true_trend(earlier.get(defect["id"]), defect) != "stable"]
    changed = [defect for defect in changed if scene != "gravity" or 1 in defect["resolved_from"]]
    for epoch, light in enumerate(lights, 1):
        with field_day(folder, scene, seed, epoch, light=light, skip_waits=True) as day, without_detector():
            day.survey()
            for hairline in (defect for defect in changed if not defect["resolvable"]):
                side = hairline["size_m"] + 0.2
                damsight.sweep(day.project, day.link, region=damsight.Rectangle(*position(hairline), side, side))
    return changed


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--small", type=int, nargs="*", default=[21, 22, 23], help="seeds")
    parser.add_argument("--dam", type=int, nargs="*", default=[21], help="seeds")
    parser.add_argument("--gravity", type=int, nargs="*", default=[], help="seeds; from its first station alone")
    parser.add_argument("--keep", type=Path, metavar="DIR", help="make the projects in this new folder")
    options = parser.parse_args()
    entered = wanted = false = 0
    compared_m2 = 0.0
    with tempfile.TemporaryDirectory() as scratch:
        for scene, seed in [(name, one) for name in ("small", "dam", "gravity") for one in vars(options)[name]]:
            folder, started = (options.keep or Path(scratch)) / f"{scene}-{seed}", time.process_time()
            lights = (("sun", "sun"), ("cloud", "sun"), ("sun", "cloud"))[seed % 3]
            changed = surveyed(folder, scene, seed, lights)
            entries = damsight.list_defects(folder / "project")
            near = {
                defect["id"]: [e.id for e in entries if math.dist(position(e), position(defect)) < defect["size_m"] / 2]
                for defect in changed
            }
            strays = [entry for entry in entries if not any(entry.id in ids for ids in near.values())]
            with open_project(folder / "project", write=True) as project:
                faces = [face_comparison(face, *project.epochs(), Reporter()) for face in project.each_face()]
            missed = [
                f"{d['kind']} {d['id']}" + " (hairline)" * (not d["resolvable"]) for d in changed if not near[d["id"]]
            ]
            print(
                f"{scene} {seed}, {' then '.join(lights)}: {len(changed) - len(missed)} of {len(changed)} entered; "
                f"missed {missed}; false {[entry.location for entry in strays]}; "
                f"{time.process_time() - started:.0f} s.",
                *(face.summary for face in faces),
                sep="\n  ",
                flush=True,
            )
            entered, wanted, false = entered + len(changed) - len(missed), wanted + len(changed), false + len(strays)
            compared_m2 += sum(face.compared_m2 for face in faces)
    print(f"{entered} of {wanted} entered, and {false} false entries on {compared_m2:,.0f} m2")


if __name__ == "__main__":
    main()
