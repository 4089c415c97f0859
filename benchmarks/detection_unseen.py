"""Scores a source that the model never saw, untaught and after five of its images have taught it.

With --model, a folder of ONNX files whose head was trained `--without` the source, the head alone decides on patches
and cracks are left out, because the outline network has seen every source that has a training part.
"""

import argparse
import runpy
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np

from imaging.detection import CLASSES
from imaging.detection.contrast import label_map_of
from imaging.detection.network.decide import decide
from imaging.detection.network.maps import LogitMaps, map_logits
from imaging.detection.network.runtime import SOUND, SegmentationNetwork, shipped_network
from imaging.detection.network.teaching import learn, sample_cells
from imaging.detection.results import CRACK, DetectionInput
from imaging.image_files import read_image
from tests.reference_data import SHARED

EXAMPLES, DRAWS = 5, 3


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("source", type=Path, help="holds images, masks and classes.txt")
    parser.add_argument("--model", type=Path)
    parser.add_argument("--examples", type=Path, help="a folder like the source to draw them from [the source itself]")
    parser.add_argument("--scorer", type=Path, default=SHARED / "tools/score_photos.py")
    args = parser.parse_args()
    scorer, network = runpy.run_path(str(args.scorer)), SegmentationNetwork(args.model) if args.model else None
    classes = (args.source / "classes.txt").read_text(encoding="utf-8").split()
    classes = [name for name in classes if not (network and name == CLASSES[CRACK - 1])]
    known: dict[Path, tuple[LogitMaps, DetectionInput, np.ndarray]] = {}

    def seen(file: Path) -> tuple[LogitMaps, DetectionInput, np.ndarray]:
        if file not in known:
            mask = read_image(file.parents[1] / "masks" / f"{file.stem}.png")[..., 0].copy()
            source = DetectionInput(read_image(file), np.ones(mask.shape, bool), None)
            maps = map_logits(network, source, head_share=1) if network else map_logits(shipped_network(), source)
            if network:
                mask[mask == CRACK] = 255
                maps = replace(maps, cracks=0 * maps.cracks + SOUND, wide_cracks=0 * maps.wide_cracks + SOUND)
            known[file] = maps, source, mask
        return known[file]

    files, pool = (sorted(folder.glob("images/*.jpg")) for folder in (args.source, args.examples or args.source))
    counts: dict[str, Counter[str]] = {"untaught": Counter(), "taught": Counter()}
    for draw in range(DRAWS):
        chosen = [pool[number] for number in np.random.default_rng(draw).choice(len(pool), EXAMPLES, replace=False)]
        lesson = learn([sample_cells(*seen(file)) for file in chosen])
        for maps, source, mask in (seen(file) for file in files if file not in chosen):
            for name, each in (("untaught", maps), ("taught", lesson.applied(maps, source.image))):
                labels = label_map_of(decide(each, source.valid, 1), mask.shape).labels
                counts[name] += scorer["count_image"](mask, labels, classes)
    for name, count in counts.items():
        scores = scorer["summarise"](count)
        shown = (
            key for key in ("recall", "FA/MP", "F1", *(f"px:{kind}" for kind in classes)) if scores[key] is not None
        )
        print(f"{args.source.name:11} {name:9}", *(f"{key} {scores[key]:.2f}" for key in shown), sep="  ")


if __name__ == "__main__":
    main()
