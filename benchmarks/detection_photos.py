"""Runs the detection methods on labelled photographs, and scores their masks with the data set's own scorer."""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

import cv2

from damsight import detect_defects
from imaging.detection import METHODS, DetectionSettings
from tests.reference_data import SHARED


def cracked_tiles(photos: Path, masks: Path) -> list[bool]:
    """For a source that only has boxes: whether each holds a pixel that is marked as a crack."""
    found = []
    for file in sorted(photos.glob("*/boxes/*.txt")):
        mask = cv2.imread(str(masks / file.parents[1].name / f"{file.stem}.png"), cv2.IMREAD_GRAYSCALE)
        assert mask is not None
        for line in file.read_text(encoding="utf-8").splitlines():
            left, top, right, bottom = map(int, line.split()[1:])
            found.append(bool((mask[top:bottom, left:right] == 1).any()))
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--photos", type=Path, default=SHARED / "data/photos/val", help="holds SOURCE/images")
    parser.add_argument("--scorer", type=Path, default=SHARED / "tools/score_photos.py")
    parser.add_argument("--method", choices=METHODS, action="append", help="by default, all")
    parser.add_argument("--sensitivity", type=float, default=DetectionSettings().sensitivity)
    args = parser.parse_args()
    folders = sorted(args.photos.glob("*/images"))
    if not folders or not args.scorer.is_file():
        sys.exit(f"error: {args.photos} or {args.scorer} is missing: set DAMSIGHT_SHARED, or see --help")
    for method in args.method or METHODS:
        settings = DetectionSettings(method=method, sensitivity=args.sensitivity)
        with tempfile.TemporaryDirectory() as masks:
            for folder in folders:
                for result in detect_defects(folder, settings=settings, masks=Path(masks, folder.parent.name)):
                    if result.error is not None:
                        sys.exit(f"error: {result.error}")
            print(f"\n{method}", flush=True)
            subprocess.run([sys.executable, args.scorer, args.photos, masks], check=True)
            if tiles := cracked_tiles(args.photos, Path(masks)):
                print(f"cracked tiles: {sum(tiles)} of {len(tiles)} found")


if __name__ == "__main__":
    main()
