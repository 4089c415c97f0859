"""Whole surveys of walls painted with real photographs, judged by the photographs' own masks."""

import argparse
import tempfile
from pathlib import Path

import numpy as np

from tests.field_day import field_day
from tests.labelled_wall import tally
from tests.reference_data import SHARED


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scene", default="small")
    parser.add_argument("--seeds", type=int, nargs="+", default=range(1, 9))
    parser.add_argument("--photos", type=Path, default=SHARED / "data/photos/val")
    options = parser.parse_args()
    tallies = []
    for seed in options.seeds:
        with tempfile.TemporaryDirectory() as folder:
            with field_day(Path(folder), options.scene, seed, photos=options.photos) as day:
                day.survey()
            tallies.append(one := tally(day.register(), day.simulator.world))
        print(
            f"seed {seed}: {len(one.found)} of {one.labelled} found, {one.right_kind} of the right kind; outlines "
            f"{[round(mm, 1) for mm in one.outline_mm.values()]} mm; {len(one.false_entries)} of {len(one.depth_mm)} "
            f"entries false; up to {max(one.depth_mm, default=0):.1f} mm off the wall",
            flush=True,
        )
    outlines = [mm for one in tallies for mm in one.outline_mm.values()]
    print(
        f"all: {len(outlines)} of {sum(one.labelled for one in tallies)} found, "
        f"{sum(one.right_kind for one in tallies)} of the right kind; outlines: median {np.median(outlines):.1f} mm, "
        f"worst {max(outlines):.1f} mm; {sum(len(one.false_entries) for one in tallies)} of "
        f"{sum(len(one.depth_mm) for one in tallies)} entries false"
    )


if __name__ == "__main__":
    main()
