"""Damsight's own orthophotos state their pixel size."""

import cv2
import numpy as np
import pytest

import damsight
from damsight.reports.picture_file import write_picture
from tests.command_line import json_of
from tests.damsight.workflows.test_image_change import write_orthophoto
from tests.imaging.drawn_cracks import coverage, photograph, texture, wandering


@pytest.fixture
def pair(tmp_path):
    """A crack 5 mm wide at 0.5 mm a pixel, and then a dark square of 400 mm² beside it."""
    rng = np.random.default_rng(0)
    wall = texture(rng, (300, 400))
    cover = coverage(wall.shape, wandering(rng, (30, 50), (370, 140)), 10)
    for name in ("before", "after"):
        write_picture(tmp_path / f"{name}.png", photograph(rng, wall, cover))
        write_orthophoto(
            tmp_path / f"{name}.tif", cv2.cvtColor(cv2.imread(tmp_path / f"{name}.png"), cv2.COLOR_BGR2BGRA)
        )
        cover[220:260, 100:140] = 1
    return tmp_path / "before.tif", tmp_path / "after.tif"


def test_the_stated_size_is_the_default(pair):
    found = json_of("change", *pair)
    assert (found["pixel_mm"], found["warnings"]) == (0.5, [])
    assert found["total_area_mm2"] == pytest.approx(400, rel=0.02)
    assert json_of("crack", pair[0], "--from-camera")["cracks"][0]["median_width_mm"] == pytest.approx(5, abs=0.1)


def test_another_size_draws_a_warning(pair):
    assert "are 0.5 mm, not 0.56" in damsight.compare_images(*pair, pixel_mm=0.56).warnings[0]
    assert "are 0.5 mm, not 0.56" in damsight.measure_cracks(pair[0], pixel_mm=0.56, from_camera=True).warnings[0]


def test_any_other_picture_needs_the_size(pair):
    with pytest.raises(damsight.DamsightError, match="--pixel-mm"):
        damsight.measure_cracks(pair[0].with_suffix(".png"))
    with pytest.raises(damsight.DamsightError, match="no file"):
        damsight.compare_images(pair[0].with_suffix(".jpg"), pair[1])
