"""Writes the generated training images, in the layout of the photographs."""

import argparse
from pathlib import Path

import cv2

from training.generate.painted import paint_pictures
from training.generate.simulated import render_pictures
from training.photos import read_sources, write_source


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m training.generate", description=__doc__)
    parser.add_argument("photos", type=Path, help="the training photographs; the held-out ones are not used")
    parser.add_argument("output", type=Path)
    parser.add_argument("--painted", type=int, default=5000, help="the number of painted pictures")
    parser.add_argument("--worlds", type=int, default=12, help="the number of simulated dams")
    parser.add_argument("--seed", type=int, default=1000)
    args = parser.parse_args()
    cv2.setNumThreads(1)
    if args.painted:
        for number, example in enumerate(paint_pictures(read_sources(args.photos), args.painted, args.seed)):
            write_source(args.output / "painted", f"{number:05}", example)
    for number, example in enumerate(render_pictures(args.worlds)):
        write_source(args.output / "simulated", f"{number:05}", example)


if __name__ == "__main__":
    main()
