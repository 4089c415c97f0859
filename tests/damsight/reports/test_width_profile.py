import numpy as np

from damsight.reports.width_profile import WidthProfile


def test_an_unknown_width_leaves_a_gap_and_a_bound_ends_its_band():
    profile = WidthProfile("", range(5), [1, 1, None, 2, 2], [0.5, 0.5, None, 2, 2], np.arange(5) > 2)
    assert [curve.tolist() for curve in profile.curves] == [[[0, 1], [1, 1]], [[3, 2], [4, 2]]]
    assert [band[:, 1].tolist() for band in profile.bands] == [[1.5, 1.5, 0.5, 0.5], [2, 2, 0, 0]]
    assert profile.highest_mm == 2


def test_thinning_keeps_the_widest_place():
    (curve,) = WidthProfile("", np.arange(1000), 1 + (np.arange(1000) == 501)).thinned(100).curves
    assert len(curve) <= 100 and [501, 2] in curve.tolist()
