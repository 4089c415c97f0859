"""The parts of the recipe that need no torch."""

import cv2
import numpy as np
import pytest

from imaging.detection.results import CRACK, EFFLORESCENCE, SEEPAGE, SPALLING
from training.batches import Source, draw_batch
from training.crops import GRID, Stored
from training.generate import defects, distractors
from training.generate.canvas import SIZE, Canvas
from training.photos import IGNORE, Example, is_held_out
from training.targets import targets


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
    trust = (1, 0, 1, 0)
    (cracks, crack_weight), (patches, patch_weight) = (
        targets(mask, trust, range(1, 2), 2),
        targets(mask, trust, range(2, 5), 4),
    )
    assert cracks[0, :, 0].tolist() == [0, 0, 0, 0, 1, 1, 0, 0]
    assert crack_weight[0, :, 0].tolist() == [0, 0, 1, 1, 1, 1, 1, 1]
    assert patch_weight[:, :, 0].tolist() == [[0, 0, 0, 0], [0, 1, 1, 1], [0, 0, 0, 0]]
    assert not patches.any()


def test_a_batch_is_reproducible_and_its_labels_and_context_follow_its_pixels(tmp_path):
    mask = np.zeros((SIZE, SIZE), np.uint8)
    mask[96:160, 48:192] = SEEPAGE
    cv2.imwrite(str(tmp_path / "0.png"), mask)
    cv2.imwrite(str(tmp_path / "0.jpg"), np.where(mask > 0, 40, 160).astype(np.uint8))
    np.save(tmp_path / "context.npy", np.broadcast_to(mask[8::16, 8::16], (1, 32, GRID, GRID)))
    sources = [Source(Stored(tmp_path, "tongji", False, [["tongji/a"]], np.empty(0)))]
    first, again = (draw_batch(sources, np.random.default_rng(1), 6, 224)[1] for _ in range(2))
    assert all(np.array_equal(a, b) for a, b in zip(first, again, strict=True))
    for green, context, wet in zip(first[0][:, 1], first[1][:, 0], first[4][:, 2], strict=True):
        for layer, step in ((wet, 4), (context, 16)):
            means = green.reshape(-1, step, 224 // step, step).mean(axis=(1, 3))
            assert np.corrcoef(means.ravel(), layer.ravel())[0, 1] < -0.97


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


@pytest.mark.parametrize(
    "name", ["joint", "boards", "tie_holes", "shadow", "cables", "vegetation", "weathering", "masonry", "pipe"]
)
def test_a_distractor_shows_and_is_not_labelled(name):
    getattr(distractors, name)(canvas := grey_canvas(3))
    picture = canvas.finish()
    assert np.ptp(picture.image) > 3
    assert not picture.mask.any()
