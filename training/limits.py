"""Chooses the rules of `imaging/detection/network/decide.py` for a network, on the held-out images."""

import argparse
import runpy
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import islice, product
from pathlib import Path

import numpy as np
from scipy.ndimage import gaussian_filter

from geometry.arrays import Array
from imaging.detection.contrast import label_map_of
from imaging.detection.grouping import count_in_cells
from imaging.detection.network.decide import RULES, Rule, candidates_by, gathered
from imaging.detection.network.maps import LogitMaps, map_logits
from imaging.detection.network.runtime import SegmentationNetwork
from imaging.detection.results import CRACK, Candidate, DetectionInput
from training.generate.painted import paint_pictures
from training.photos import CLASSES, IGNORE, SOMEWHERE, Example, list_photos, read_example, read_sources

Rules = dict[str, Rule]
Scorer = Callable[[Array, Array, list[str]], Counter[str]]

_OUTLINES = (-2.5, -1.7, -0.9, -0.1, 0.7)
_CORES = (0.0, 0.3)
_CERTAINTIES = (0.7, 1.1, 1.6, 2.2, 2.9, 3.7, 4.6, 5.6)
_PAINTED, _TILE_PX = 120, 128
_MISS_WEIGHT = 2.5  # a missed defect costs as much as this many false alarms
_PAINTED_SHARE = 0.25
_TILE_WEIGHT = 0.15
_OUTLINE_WEIGHT = 0.3


class Judged:
    """One image. Most changes of a rule leave its candidates as they were, so their counts are remembered."""

    def __init__(self, example: Example, classes: list[str], maps: LogitMaps, scorer: Scorer, *, painted: bool) -> None:
        self.painted, self._classes, self._maps, self._scorer = painted, classes, maps, scorer
        self._truth = np.where(example.mask == SOMEWHERE, np.uint8(IGNORE), example.mask)
        self._valid = np.ones(example.mask.shape, bool)
        self._cracked_tiles = count_in_cells(example.mask == SOMEWHERE, _TILE_PX) > 0
        self._possible: dict[tuple[str, float, float], list[Candidate]] = {}
        self._counts: dict[tuple[int, ...], Counter[str]] = {}

    def counts(self, rules: Rules) -> Counter[str]:
        candidates = {name: self._candidates(name, rule) for name, rule in rules.items()}
        key = tuple(id(candidate) for found in candidates.values() for candidate in found)
        if key not in self._counts:
            labels = label_map_of(gathered(candidates, self._valid), self._truth.shape).labels
            self._counts[key] = self._scorer(self._truth, labels, self._classes)
            found = count_in_cells(labels == CRACK, _TILE_PX)[self._cracked_tiles] > 0
            self._counts[key].update(tiles=len(found), tiles_found=int(found.sum()))
        return self._counts[key]

    def _candidates(self, name: str, rule: Rule) -> list[Candidate]:
        least = _CERTAINTIES[0]
        if (key := (name, rule.outline, rule.core)) not in self._possible:
            candidates = candidates_by(name, replace(rule, certainty=least), self._maps, self._valid, 1)
            self._possible[key] = list(candidates)
        return [candidate for candidate in self._possible[key] if candidate.margin * least >= rule.certainty]


def merit(counts: Counter[str]) -> float:
    """An F-measure of the defects that leans to recall, and a little of the pixels' F1 and of the cracked tiles."""
    found, missed = counts["found:any"], counts["defects:any"] - counts["found:any"]
    defects = found / (found + (_MISS_WEIGHT * missed + counts["alarms"]) / (_MISS_WEIGHT + 1))
    pixels = [
        (counts[f"true_hit:{name}"] + counts[f"pred_hit:{name}"]) / (counts[f"true:{name}"] + counts[f"pred:{name}"])
        for name in CLASSES
        if counts[f"true:{name}"]
    ]
    return (
        defects
        + _OUTLINE_WEIGHT * float(np.mean(pixels))
        + _TILE_WEIGHT * counts["tiles_found"] / (counts["tiles"] or 1)
    )


def choose(pictures: list[Judged], rounds: int) -> Rules:
    def worth(rules: Rules) -> float:
        real, painted = (
            merit(sum((each.counts(rules) for each in pictures if each.painted == kind), Counter()))
            for kind in (False, True)
        )
        return (1 - _PAINTED_SHARE) * real + _PAINTED_SHARE * painted

    rules = dict(RULES)
    for _, name in product(range(rounds), RULES):
        options = [
            replace(rules[name], core=core, outline=outline, certainty=certainty)
            for core, outline, certainty in product(_CORES, _OUTLINES, _CERTAINTIES)
        ]
        table = np.reshape([worth(rules | {name: rule}) for rule in options], (len(_CORES), len(_OUTLINES), -1))
        # So few images make a ragged table: a broad hill is likelier to be real than a peak.
        best = int(gaussian_filter(table, (0, 0.6, 0.7), mode="nearest").argmax())
        rules[name] = options[best]
        print(f"{name}: {rules[name]}, merit {table.flat[best]:.3f}", flush=True)
    return rules


def held_out_examples(data: Path) -> Iterator[tuple[Example, list[str], bool]]:
    """Each with the classes that it labels, and whether it is painted."""
    for file in list_photos(data, held_out=True):
        yield read_example(file), (file.parents[1] / "classes.txt").read_text(encoding="utf-8").split(), False
    for example in islice(paint_pictures(read_sources(data, held_out=True), np.random.default_rng(0)), _PAINTED):
        yield example, list(CLASSES), True


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="holds SET/train/SOURCE")
    parser.add_argument("model", type=Path, help="a folder of ONNX files, whose head has not seen the held-out images")
    parser.add_argument("scorer", type=Path, help="the data set's score_photos.py")
    parser.add_argument("--rounds", type=int, default=1)
    args = parser.parse_args()
    network, scorer = SegmentationNetwork(args.model), runpy.run_path(str(args.scorer))["count_image"]
    pictures = []
    for example, classes, painted in held_out_examples(args.data):
        maps = map_logits(network, DetectionInput(example.image, np.ones(example.mask.shape, bool), None))
        pictures.append(Judged(example, classes, replace(maps, features=()), scorer, painted=painted))
    choose(pictures, args.rounds)


if __name__ == "__main__":
    main()
