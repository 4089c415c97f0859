import numpy as np
import pytest

from imaging.morphology import closing, dilate, erode, fill_holes, opening

ROWS, COLUMNS = np.indices((201, 201)) - 100


@pytest.mark.parametrize("radius", [4, 30, 31, 60])
def test_a_point_dilates_to_a_disc_by_kernel_and_by_distance(radius):
    distances = np.hypot(ROWS, COLUMNS)
    dilated = dilate(distances == 0, radius)
    assert dilated[distances < radius - 1].all() and not dilated[distances > radius + 1].any()


@pytest.mark.parametrize("radius", [3, 8])
def test_opening_removes_only_what_is_narrow(radius):
    block, line = (abs(ROWS) < 20) & (abs(COLUMNS) < 20), abs(ROWS - 60) < radius - 1
    opened = opening(block | line, radius)
    assert opened[erode(block, radius)].all() and not opened[~block].any()


def test_the_edge_of_the_image_erodes_nothing_and_closes_a_gap_only_if_asked():
    mask = COLUMNS > -98
    assert erode(mask, 5)[:, -1].all()
    assert (closing(mask, 5) == mask).all() and closing(mask, 5, to_edge=True).all()


def test_holes_are_filled_and_specks_dropped_if_asked():
    disc, speck = np.hypot(ROWS, COLUMNS) < 50, (ROWS < -95) & (COLUMNS < -95)
    mask = (disc & ~erode(disc, 5)) | speck
    assert (fill_holes(mask) == disc | speck).all() and (fill_holes(mask, 0.02) == disc).all()
