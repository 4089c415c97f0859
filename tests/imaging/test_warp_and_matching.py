import cv2
import numpy as np
import pytest

from imaging.coregistration.ncc import match_patch, normalised_texture
from imaging.warp import warp

GRAIN = cv2.GaussianBlur(np.random.default_rng(0).uniform(0, 255, (300, 300, 3)), (0, 0), 1.5).astype(np.uint8)
MIDDLE = np.array([150, 150])


def test_a_whole_pixel_shift_is_exact_and_marks_what_it_does_not_reach():
    picture, reached = warp(GRAIN, lambda pixels: pixels - (20, 7), (333, 310))
    assert np.array_equal(picture[7:307, 20:320], GRAIN)
    assert reached.sum() == 300 * 300


@pytest.mark.parametrize("turn", [1, -1])
def test_a_patch_is_found_to_a_tenth_of_a_pixel_upside_down_too(turn):
    shifted = cv2.warpAffine(GRAIN, np.array([[1, 0, 3.3], [0, 1, -2.6]]), (300, 300), flags=cv2.INTER_CUBIC)
    second = np.ascontiguousarray(shifted[::turn, ::turn])
    expected = np.array([153.3, 147.4]) if turn == 1 else 299 - np.array([153.3, 147.4])
    found = match_patch(
        normalised_texture(GRAIN), MIDDLE, normalised_texture(second), MIDDLE + 0.0, turn * np.eye(2), 48, 8
    )
    assert found == pytest.approx(expected, abs=0.1)


def test_a_bare_joint_and_a_foreign_texture_give_no_match():
    joint = np.full((300, 300, 3), 150, np.uint8)
    joint[148:152] = 60
    for first, second in ((joint, joint), (GRAIN, np.ascontiguousarray(GRAIN[::-1]))):
        assert (
            match_patch(normalised_texture(first), MIDDLE, normalised_texture(second), MIDDLE + 0.0, np.eye(2), 48, 8)
            is None
        )
