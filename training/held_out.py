"""Writes the images that settings are chosen on: the held-out photographs, and defects painted on them."""

import argparse
from pathlib import Path

from training.generate.painted import paint_pictures
from training.photos import list_photos, read_example, read_sources, write_source

_PAINTED, _SEED = 150, 2000


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("photos", type=Path, help="the training photographs")
    parser.add_argument("output", type=Path, help="can be given to benchmarks/detection_photos.py as --photos")
    args = parser.parse_args()
    for file in list_photos(args.photos, held_out=True):
        write_source(args.output / file.parents[1].name, file.stem, read_example(file))
    for number, example in enumerate(paint_pictures(read_sources(args.photos, held_out=True), _PAINTED, _SEED)):
        write_source(args.output / "painted", f"{number:03}", example)


if __name__ == "__main__":
    main()
