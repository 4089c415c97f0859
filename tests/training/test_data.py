"""The parts of the recipe that need no torch."""

import numpy as np
import pytest

from imaging.detection.results import CRACK, EFFLORESCENCE, SEEPAGE, SPALLING
from training.batches import Source, Treatment, draw_batch, targets
from training.generate import defects, distractors
from training.generate.canvas import SIZE, Canvas
from training.photos import IGNORE, Example, is_held_out


def grey_canvas(seed):
    wall = Example(np.full((SIZE, SIZE, 3), 128, np.uint8), np.zeros((SIZE, SIZE), np.uint8))
    return Canvas(wall, np.random.default_rng(seed))


def test_tiles_of_neighbouring_photographs_stay_on_one_side_of_the_split():
    sides = [
        {is_held_out("tongji", f"2_1_{first + parent:03}_{tile}") for parent in range(5) for tile in (3, 21)}
        for first in range(0, 300, 5)
    ]
    assert all(len(side) == 1 for side in sides)
    assert set.union(*sides) == {True, False}


def test_unlabelled_classes_and_ignored_pixels_have_no_weight():
    mask = np.zeros((16, 16), np.uint8)
    mask[:4], mask[8:12] = IGNORE, CRACK
    crop = Example(np.zeros((16, 16, 3), np.uint8), mask, (True, False, True, False))
    cracks, crack_weight, patches, patch_weight = targets(crop)
    assert cracks[0, :, 0].tolist() == [0, 0, 0, 0, 1, 1, 0, 0]
    assert crack_weight[0, :, 0].tolist() == [0, 0, 1, 1, 1, 1, 1, 1]
    assert patch_weight[:, :, 0].tolist() == [[0, 0, 0, 0], [0, 1, 1, 1], [0, 0, 0, 0]]
    assert not patches.any()


def test_a_batch_is_reproducible_and_its_labels_follow_its_pixels():
    mask = np.zeros((300, 300), np.uint8)
    mask[100:160, 40:200] = SEEPAGE
    image = np.where(mask[..., None] > 0, 40, np.full((300, 300, 3), 160)).astype(np.uint8)
    sources = [Source([Example(image, mask)], Treatment(1, (0.4, 1.4), 1))]
    first, again = (draw_batch(sources, np.random.default_rng(1), 6, 128) for _ in range(2))
    assert all(np.array_equal(a, b) for a, b in zip(first, again, strict=True))
    for green, wet in zip(first[0][:, 1], first[3][:, 2], strict=True):
        assert np.corrcoef(green.reshape(32, 4, 32, 4).mean(axis=(1, 3)).ravel(), wet.ravel())[0, 1] < -0.97


@pytest.mark.parametrize(
    ("painter", "code"),
    [(defects.crack, CRACK), (defects.sinter, EFFLORESCENCE), (defects.spall, SPALLING), (defects.seepage, SEEPAGE)],
)
def test_a_painted_defect_is_labelled_where_it_shows(painter, code):
    painter(canvas := grey_canvas(3))
    picture = canvas.finish()
    change = np.abs(picture.image[..., 1] - 128.0)
    assert set(np.unique(picture.mask)) == {0, code}
    assert change[picture.mask > 0].mean() > 5 * change[picture.mask == 0].mean()


@pytest.mark.parametrize("name", ["joint", "boards", "tie_holes", "shadow", "cables", "vegetation", "weathering"])
def test_a_distractor_shows_and_is_not_labelled(name):
    getattr(distractors, name)(canvas := grey_canvas(3))
    picture = canvas.finish()
    assert np.ptp(picture.image) > 3
    assert not picture.mask.any()
