import json
from dataclasses import asdict

import numpy as np
import pytest

from imaging.detection import SEGMENTATIONS, DetectionError, DetectionSettings, detect

THESIS = DetectionSettings(method="thesis")


def wall_with_square(level):
    image = np.full((300, 400, 3), 110, np.uint8)
    image[100:160, 200:260] = level
    return image


def test_settings_survive_json():
    settings = DetectionSettings(method="thesis", segmentation="canny", eps=30)
    assert DetectionSettings(**json.loads(json.dumps(asdict(settings)))) == settings


@pytest.mark.parametrize(
    "wrong",
    [
        {"method": "guess"},
        {"segmentation": "sobel"},
        {"sensitivity": 1.5},
        {"sensitivity": float("nan")},
        {"threshold": 256},
        {"gradient": 0},
        {"eps": "60"},
        {"min_points": 2.5},
    ],
)
def test_a_wrong_setting_is_refused_by_name(wrong):
    with pytest.raises(DetectionError, match=next(iter(wrong)).replace("_", " ")):
        DetectionSettings(**wrong)


@pytest.mark.parametrize(
    ("image", "options", "message"),
    [
        (np.zeros((9, 9), np.uint8), {}, "BGR"),
        (np.zeros((9, 9, 3), np.float32), {}, "8-bit"),
        (np.zeros((9, 9, 3), np.uint8), {"pixel_m": 7}, "pixel size"),
        (np.zeros((9, 9, 3), np.uint8), {"region": np.ones((9, 8), bool)}, "region"),
    ],
)
def test_wrong_input_is_refused(image, options, message):
    with pytest.raises(DetectionError, match=message):
        detect(image, **options)


@pytest.mark.parametrize("segmentation", SEGMENTATIONS)
def test_each_segmentation_of_the_thesis_finds_white_efflorescence(segmentation):
    settings = DetectionSettings(method="thesis", segmentation=segmentation, min_points=40)
    result = detect(wall_with_square(240), settings)
    (detection,) = result.detections
    assert detection.kind == "unclassified"
    assert detection.box == pytest.approx((200, 100, 259, 159), abs=1)
    assert set(np.unique(result.labels)) == {0, 5}


def test_the_otsu_mask_drops_edges_in_the_darker_class():
    image = wall_with_square(0)
    image[:, :120] = 255
    assert not detect(image, THESIS).labels[:, 150:].any()


def test_the_polygon_filter_cuts_a_detection_and_adds_no_edge():
    region = np.zeros((300, 400), bool)
    region[:, 230:] = True
    whole, cut = detect(wall_with_square(240), THESIS), detect(wall_with_square(240), THESIS, region=region)
    assert np.array_equal(cut.labels, whole.labels * region)
    assert [detection.box for detection in cut.detections] == [(230, 100, 259, 159)]


@pytest.mark.parametrize("segmentation", SEGMENTATIONS)
def test_missing_data_is_no_edge_and_does_not_move_the_otsu_threshold(segmentation):
    image, valid = wall_with_square(240), np.ones((300, 400), bool)
    image[:, :170], valid[:, :170] = 0, False
    settings = DetectionSettings(method="thesis", segmentation=segmentation, min_points=40)
    assert np.array_equal(detect(image, settings, valid=valid).labels, detect(wall_with_square(240), settings).labels)


def test_an_empty_region_gives_no_detections():
    assert detect(wall_with_square(240), region=np.zeros((300, 400), bool)).detections == ()
