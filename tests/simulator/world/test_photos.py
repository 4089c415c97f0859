import cv2
import numpy as np
import pytest

from simulator.world import build_world
from tests.reference_data import reference
from tests.simulator.world.sighting import OVERVIEW, aim, eye, linear, outline_mask, place, shoot


def save(path, image):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(cv2.imencode(".png", image)[1].tobytes())


def corner_stain():
    """A bright wall with a dark L in its upper left, which no flip or turn maps onto itself."""
    mask = np.zeros((300, 400), np.uint8)
    mask[50:170, 60:90] = mask[140:170, 60:160] = 4
    return np.where(mask[..., None], (60, 70, 80), (170, 200, 230)).astype(np.uint8), mask


@pytest.mark.parametrize("source", [".", "Quelle"])
def test_a_mask_becomes_the_truth_of_what_is_painted(tmp_path, source):
    folder = tmp_path / "Lichtbilder Süd"
    image, mask = corner_stain()
    save(folder / source / "images" / "ö.png", image)
    save(folder / source / "masks" / "ö.png", mask)
    world = build_world("small", 1, photos=folder, light="cloud")
    (defect,) = world.truth()["defects"]
    view = aim(eye(world), place(world, defect), OVERVIEW)
    picture, truth = shoot(world, view), outline_mask(world, view, defect) > 0
    dark = linear(picture) < 0.45 * np.median(linear(picture))

    assert (defect["kind"], defect["resolvable"]) == ("seepage", True)
    assert defect["area_m2"] == pytest.approx(np.count_nonzero(mask) * 0.003**2, rel=0.02)
    assert dark[truth].mean() > 0.9
    assert dark[140, 210], "the upright of the L is on the left"
    assert dark[215, 265], "its foot is at the bottom"
    assert picture[150:190, 250:290].mean(axis=(0, 1)) == pytest.approx(np.median(picture, axis=(0, 1)), abs=14)


def test_plain_images_are_painted_without_defects(tmp_path):
    save(tmp_path / "wall.png", corner_stain()[0])
    world = build_world("small", 1, photos=tmp_path, light="cloud")
    picture = linear(shoot(world, aim(eye(world), np.array([0, 0, 2.7]), 2000, size=(440, 250))))
    assert world.truth()["defects"] == []
    assert np.sum(picture < 0.2 * np.median(picture)) > 60


def test_unusable_folders_are_refused(tmp_path):
    with pytest.raises(ValueError, match="does not exist"):
        build_world("small", 1, photos=tmp_path / "absent")
    with pytest.raises(ValueError, match="holds no photographs"):
        build_world("small", 1, photos=tmp_path)
    (tmp_path / "broken.jpg").write_bytes(b"")
    with pytest.raises(ValueError, match=r"broken\.jpg is not a readable image"):
        build_world("small", 1, photos=tmp_path)
    save(tmp_path / "images" / "a.png", corner_stain()[0])
    save(tmp_path / "masks" / "a.png", np.zeros((20, 20), np.uint8))
    with pytest.raises(ValueError, match="not the size of its photograph"):
        build_world("small", 1, photos=tmp_path)


def test_real_photographs_keep_their_place_in_the_next_epoch():
    folder = reference("data/photos/val")
    before, after = (build_world("small", 1, epoch, folder).truth()["defects"] for epoch in (1, 2))
    assert before
    assert after[: len(before)] == before
