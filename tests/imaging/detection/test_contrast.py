import cv2
import numpy as np
import pytest
import shapely

from imaging.detection import CLASSES, DetectionSettings, detect
from imaging.image_files import read_image
from tests.imaging import walls
from tests.imaging.walls import BLOCK_COLUMN, LIFT_ROW, PIXEL_M, SHAPE, bare_wall, box_of, paint, photograph
from tests.reference_data import reference

CONTRAST = DetectionSettings(method="contrast")
SHAPES = {
    "crack": walls.crack_from,
    "efflorescence": walls.runs_from,
    "seepage": walls.runs_from,
    "spalling": walls.scar_at,
}
PLACES = {
    "in the open": (300, 90),
    "from the lift joint": (130, LIFT_ROW),
    "over the block joint": (BLOCK_COLUMN - 8, 480),
    "in the shadow's edge": (330, 430),
}


def detections_on(image, settings=CONTRAST, pixel_m=PIXEL_M, **masks):
    return detect(image, settings, pixel_m=pixel_m, **masks).detections


@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize("kind", SHAPES)
def test_a_defect_is_one_detection_of_its_kind_with_both_ends_right(kind, place):
    truth = SHAPES[kind](*PLACES[place])
    (detection,) = detections_on(photograph(paint(bare_wall(), kind, truth) * walls.shadow()))
    assert detection.kind == kind
    assert np.abs(np.subtract(detection.box, box_of(truth))).max() <= 3
    outside = shapely.distance(shapely.Polygon(detection.outline), shapely.points(np.argwhere(truth)[:, ::-1]))
    assert outside.max() <= (6 if "block" in place else 4)  # an edge can hide in the width of the joint
    assert 0.5 < detection.score < 1


def test_joints_pours_tie_holes_shadow_and_vignetting_are_no_defects():
    rows, columns = np.indices(SHAPE)
    vignetting = 1 - 0.3 * ((rows - 400) ** 2 + (columns - 500) ** 2) / 640**2
    assert detections_on(photograph(bare_wall() * walls.shadow() * vignetting)) == ()


def test_a_plant_is_no_defect():
    scar = walls.scar_at(300, 150)
    image = photograph(paint(bare_wall(), "spalling", scar))
    image[scar] = image[scar] * (0.35, 0.8, 0.6)
    assert detections_on(image) == ()


@pytest.mark.parametrize(("kind", "width"), [("efflorescence", 1), ("crack", 4)])
def test_a_sintered_crack_and_a_gaping_one_are_found(kind, width):
    truth = walls.crack_from(300, 90, width)
    (detection,) = detections_on(photograph(paint(bare_wall(), kind, truth)))
    assert detection.kind == kind
    assert np.abs(np.subtract(detection.box, box_of(truth))).max() <= 3


def test_what_lies_outside_the_valid_area_has_no_effect():
    truth = walls.runs_from(300, 90)
    image = photograph(paint(bare_wall(), "seepage", truth))
    rows, columns = np.indices(SHAPE)
    valid = columns + 0.4 * rows > 280
    black = detect(image * valid[..., None], CONTRAST, pixel_m=PIXEL_M, valid=valid)
    image[~valid] = np.random.default_rng(0).integers(0, 256, image[~valid].shape)
    rock = detect(image, CONTRAST, pixel_m=PIXEL_M, valid=valid)
    assert [detection.kind for detection in black.detections] == ["seepage"]
    assert np.array_equal(black.labels, rock.labels)


def test_higher_sensitivity_finds_a_fainter_stain():
    image = photograph(bare_wall() * np.where(walls.runs_from(300, 90), 1.13, 1))
    assert detections_on(image, DetectionSettings(method="contrast", sensitivity=0.2)) == ()
    keen = detections_on(image, DetectionSettings(method="contrast", sensitivity=0.9))
    assert any(detection.kind == "efflorescence" and detection.box[0] < 300 < detection.box[2] for detection in keen)


def test_a_close_up_gives_its_hairline_and_not_its_joint():
    wall = 140 * np.exp(0.02 * walls.noise(1, 1))
    wall[500:516] *= 0.7
    hairline = walls.crack_from(300, 90) | walls.crack_from(375, 215)
    (detection,) = detections_on(photograph(wall * np.where(hairline, 0.75, 1)), pixel_m=0.0006)
    assert detection.kind == "crack"
    assert np.abs(np.subtract(detection.box, box_of(hairline))).max() * 0.6 <= 5  # mm


@pytest.mark.parametrize("kind", ["crack", "efflorescence", "seepage"])
def test_a_plain_defect_is_found_without_a_pixel_size(kind):
    truth = SHAPES[kind](300, 90)
    result = detect(photograph(paint(bare_wall(), kind, truth)), CONTRAST)
    assert [detection.kind for detection in result.detections] == [kind]
    assert np.mean(result.labels[truth] == CLASSES.index(kind) + 1) > 0.7


@pytest.mark.parametrize("pixel_m", [None, 0.0006, PIXEL_M, 0.1])
@pytest.mark.parametrize("shape", [(1, 1), (2, 300), (300, 3), (37, 41)])
def test_tiny_pictures_are_searched_without_failing(shape, pixel_m):
    image = np.random.default_rng(0).integers(0, 256, (*shape, 3), np.uint8)
    assert detect(image, CONTRAST, pixel_m=pixel_m).labels.shape == shape


@pytest.mark.parametrize("pixel_m", [None, 0.0006, PIXEL_M])
@pytest.mark.parametrize("level", [0, 128, 255])
def test_a_blank_picture_has_no_defects(level, pixel_m):
    assert detections_on(np.full((200, 260, 3), level, np.uint8), pixel_m=pixel_m) == ()


def test_most_labelled_cracks_in_real_photographs_are_found():
    source = reference("data/photos/val/crackseg")
    found = []
    for file in sorted((source / "images").iterdir())[::5]:
        labelled = read_image(source / "masks" / f"{file.stem}.png")[..., 0] == 1
        near = cv2.dilate(detect(read_image(file), CONTRAST).labels, np.ones((11, 11), np.uint8)) > 0
        found.append(near[labelled].mean() > 0.3 and near.mean() < 0.3)
    assert np.mean(found) >= 0.7


@pytest.mark.parametrize("kind", ["seepage", "efflorescence"])
def test_a_thin_run_below_a_stain_is_followed_to_its_end(kind):
    truth = walls.runs_from(300, 60)
    truth[180:250, 301:303] = True
    (detection,) = detections_on(photograph(paint(bare_wall(), kind, truth)))
    assert np.abs(np.subtract(detection.box, box_of(truth))).max() <= 3
