"""The simulated dam from far away, and from behind piers, judged by the simulator's own geometry."""

import argparse
import sys
import tempfile
from pathlib import Path

import damsight
from tests.field_day import field_day
from tests.sight_lines import covered_share, judge_scan


def from_far(scene: str, seed: int, distance: float) -> bool:
    with tempfile.TemporaryDirectory() as folder, field_day(Path(folder), scene, seed, distance=distance) as day:
        summary = day.survey()
        share, scan, judgement = covered_share(day), judge_scan(day), day.judge()
    print(
        f"seed {seed} from {distance:g} m: {share:.2%} covered (Damsight says {summary.searched_percent} %) by "
        f"{summary.overview_images} images; surface {scan.rms_mm:.1f} mm RMS; {len(judgement.errors)} of "
        f"{sum(defect['resolvable'] for defect in day.truth['defects'])} defects found, "
        f"worst {1000 * max(judgement.errors.values(), default=0):.0f} mm off; {len(judgement.false_entries)} false",
        flush=True,
    )
    return share >= 0.99


def behind_piers(scene: str, seed: int, share: float) -> bool:
    with tempfile.TemporaryDirectory() as folder, field_day(Path(folder), scene, seed, piers=share) as day:
        damsight.set_up(day.project, day.link)
        damsight.scan(day.project, day.link)
        scan = judge_scan(day)
    print(
        f"seed {seed}, {scan.hidden:.0%} hidden (Damsight says {scan.said_hidden:.0%}): "
        f"radius {scan.radius_error:+.1%}; surface {scan.rms_mm:.1f} mm RMS in view, "
        f"at worst {scan.worst_mm:.0f} mm anywhere; {scan.shots} shots",
        flush=True,
    )
    return abs(scan.radius_error) <= 0.1


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scene", default="dam")
    parser.add_argument("--seeds", type=int, nargs="+", default=[101, 102, 103])
    parser.add_argument("--distances", type=float, nargs="*", default=[200, 300, 400])
    parser.add_argument("--piers", type=float, nargs="*", default=[0.1, 0.2, 0.3, 0.4])
    options = parser.parse_args()
    passed = [from_far(options.scene, seed, distance) for seed in options.seeds for distance in options.distances]
    passed += [behind_piers(options.scene, seed, share) for seed in options.seeds for share in options.piers]
    print(f"{passed.count(False)} of {len(passed)} fail")
    sys.exit(not all(passed))


if __name__ == "__main__":
    main()
