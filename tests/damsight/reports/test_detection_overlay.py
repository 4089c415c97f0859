import numpy as np

from damsight.reports.detection_overlay import draw_detections
from imaging.detection.grouping import group
from imaging.detection.results import CRACK, LabelMap


def test_neither_a_hairline_nor_the_gap_between_its_components_is_painted_over():
    labels = np.zeros((200, 3000), np.uint8)
    labels[100, 100:300] = labels[100, 340:500] = CRACK
    result = group(LabelMap(labels, 200 * labels), eps=60, min_points=20)
    painted = draw_detections(np.zeros((*labels.shape, 3), np.uint8), result).any(axis=2)
    assert len(result.detections) == 1
    assert not painted[labels > 0].any()
    assert not painted[90:110, 310:330].any()
    assert painted[95:100, 100:300].any(axis=0).all()
