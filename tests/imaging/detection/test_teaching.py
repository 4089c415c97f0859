import json

import cv2
import numpy as np
import pytest

from damsight.reports.picture_file import write_picture
from geometry.errors import DamsightError
from imaging.detection.network.pointing import region_at
from imaging.detection.results import UNCLASSIFIED, DetectionInput
from imaging.image_files import read_image
from tests.command_line import invoke
from tests.imaging import walls

RUST = 7
WINDOW = np.s_[:290, :450]


def wall(rust_at, wet_at):
    """The image, and the masks of a patch of rust and of a dark stain."""
    rust, wet = walls.scar_at(*rust_at)[WINDOW], walls.runs_from(*wet_at)
    image = walls.photograph(walls.paint(walls.bare_wall(), "seepage", wet))[WINDOW]
    return np.where(rust[..., None], image * (0.6, 0.85, 1.1), image).astype(np.uint8), rust, wet[WINDOW]


def overlap(one, other):
    return np.count_nonzero(one & other) / np.count_nonzero(one | other)


def test_masks_teach_a_new_kind_and_what_is_sound_and_nothing_vanishes_unsaid(tmp_path):
    for number, places in enumerate([((100, 80), (300, 60)), ((340, 200), (120, 100))]):
        image, rust, _ = wall(*places)
        write_picture(tmp_path / "taught" / "images" / f"{number}.png", image)
        write_picture(tmp_path / "taught" / "masks" / f"{number}.png", rust * np.uint8(RUST))
    image, rust, wet = wall((130, 190), (330, 90))
    write_picture(file := tmp_path / "new.png", image)
    result = invoke("detect", file, "--teach", tmp_path / "taught", "--masks", tmp_path / "out", "--json")
    (found,) = json.loads(result.stdout)["images"]
    assert [each["kind"] for each in found["defects"]] == ["rust"]
    assert overlap(read_image(tmp_path / "out" / "new.png")[..., 0] == RUST, rust) > 0.75
    (stain,) = found["set_aside"]
    left, top, right, bottom = stain["box"]
    assert wet[top:bottom, left:right].sum() > wet.sum() / 2 and "Set aside" in result.stderr


@pytest.mark.parametrize(
    ("name", "mask", "options", "message"),
    [
        ("a.png", np.zeros((40, 41), np.uint8), (), "full size"),
        ("a.png", np.full((40, 40), 128, np.uint8), (), "grey levels 0, 1"),
        ("a.png", np.full((40, 40), 255, np.uint8), (), "teaches nothing"),
        ("b.png", np.zeros((40, 40), np.uint8), (), "has no photograph"),
        ("a.jpg", np.zeros((40, 40), np.uint8), (), "holds no masks"),
        ("a.png", np.zeros((40, 40), np.uint8), ("--method", "thesis"), "cannot be taught"),
        ("a.png", np.zeros((40, 40), np.uint8), ("--masks", "taught"), "overwritten"),
    ],
)
def test_wrong_examples_are_refused(tmp_path, monkeypatch, name, mask, options, message):
    monkeypatch.chdir(tmp_path)
    write_picture(tmp_path / "a.jpg", np.full((40, 40, 3), 120, np.uint8))
    write_picture(tmp_path / "taught" / name, mask)
    with pytest.raises(DamsightError, match=message):
        invoke("detect", "a.jpg", "--teach", "taught", *options)


def test_pointing_outlines_even_what_the_network_does_not_know():
    image = walls.photograph(walls.bare_wall())[WINDOW].copy()
    patch = cv2.ellipse(np.zeros(image.shape[:2], np.uint8), (200, 140), (60, 35), 20, 0, 360, 1, -1) > 0
    image[patch] = image[patch] * (0.6, 1.05, 0.8)
    mask, code = region_at(DetectionInput(image, np.ones(patch.shape, bool), walls.PIXEL_M), 210, 150)
    assert code == UNCLASSIFIED and overlap(mask, patch) > 0.85
