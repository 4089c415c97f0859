import numpy as np
import pytest

from imaging.detection import detect
from imaging.morphology import dilate
from tests.imaging.jointed_walls import ashlar, jointed
from tests.imaging.walls import PIXEL_M

SHAPE = (520, 700)


@pytest.mark.parametrize("degrees", [0, 10, 20])
def test_sound_joints_and_masonry_give_no_mark(degrees):
    for image in (jointed(SHAPE, degrees)[0], ashlar(SHAPE, degrees)):
        assert detect(image, pixel_m=PIXEL_M).detections == ()


@pytest.mark.parametrize(
    ("flaw", "degrees", "kind", "in_joint"),
    [
        ("level crack", 0, "crack", False),
        ("wandering level crack", 10, "crack", False),
        ("opened joint", 0, "crack", True),
        ("opened joint", 10, "crack", True),
        ("wet joint", 0, "seepage", True),
    ],
)
def test_what_lies_off_the_pattern_or_stands_out_from_its_joint_is_found(flaw, degrees, kind, in_joint):
    image, truth = jointed(SHAPE, degrees, flaw)
    result = detect(image, pixel_m=PIXEL_M)
    assert [(each.kind, each.in_joint) for each in result.detections] == [(kind, in_joint)]
    assert np.mean(dilate(result.labels > 0, 3)[truth]) > 0.9
    assert np.mean(dilate(truth, 10)[result.labels > 0]) > 0.9
