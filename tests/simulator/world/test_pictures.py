from dataclasses import replace

import cv2
import numpy as np
import pytest
import shapely
from scipy.ndimage import map_coordinates

from tests.simulator.world.sighting import (
    OVERVIEW,
    TELESCOPE,
    aim,
    eye,
    first,
    linear,
    outline_mask,
    place,
    project,
    reach,
    shared_world,
    shoot,
    sight,
)


def overcast(scene="small", epoch=1):
    return shared_world(scene, 1, epoch, light="cloud")


def rectify(world, view, centre, pitch, sigma, count=160):
    """A band-passed square of a picture, resampled on points of the face that the distance meter finds."""
    steps = np.linspace(-0.5, 0.5, 9) * count * pitch
    reference = overcast(world.scene)
    rays = sight(eye(reference), centre + np.array([[(east, 0, -up) for east in steps] for up in steps]))[1]
    points = np.array(
        [[reach(eye(reference), ray, reference.cast(eye(reference), ray).distance) for ray in row] for row in rays]
    )
    between = np.mgrid[: 8 : count * 1j, : 8 : count * 1j]
    points = np.stack([map_coordinates(points[..., axis], between, order=1) for axis in range(3)], axis=-1)
    columns, rows = np.moveaxis(project(view, points), -1, 0)
    picture = np.log(linear(shoot(world, view)))
    picture = cv2.GaussianBlur(picture, (0, 0), sigma * np.hypot(*np.diff([columns[0, :2], rows[0, :2]])[:, 0]))
    square = map_coordinates(picture, [rows, columns], order=3)
    return square - cv2.GaussianBlur(square, (0, 0), 6)


def register(one, other):
    """Correlation, and the length of the shift between two squares."""
    criteria = (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 30, 1e-7)
    start = np.eye(2, 3, dtype=np.float32)
    score, warp = cv2.findTransformECC(one, other, start, cv2.MOTION_TRANSLATION, criteria, None, 1)
    return score, np.linalg.norm(warp[:, 2])


def bare_spot(world):
    """The place on the face that is furthest from any defect or tuft."""
    truth = world.truth()
    taken = np.array([place(world, record) for record in truth["defects"] + truth["distractors"]])
    spots = np.array([(east, 0, height) for east in np.arange(-3, 3.1, 0.5) for height in (1.5, 2.5, 3.5)])
    return spots[np.linalg.norm(spots[:, None] - taken, axis=-1).min(axis=1).argmax()]


def test_a_frame_depends_on_the_generator_only_for_exposure_and_noise():
    world = overcast()
    view = aim(eye(world), bare_spot(world), OVERVIEW, size=(333, 250))
    picture, other = shoot(world, view), shoot(world, view, seed=3)

    assert (picture.shape, picture.dtype) == ((250, 333, 3), np.uint8)
    assert np.array_equal(picture, shoot(world, view))
    assert 110 < picture.mean() < 170
    assert abs(picture.mean() - other.mean()) > 1
    assert 1 < np.std(picture.astype(float) - other) < 4


@pytest.mark.parametrize(
    "lens",
    [
        {"roll": np.pi},
        {"roll": 0.3, "k1": -0.4, "principal": (1307.5, 948.4), "size": (2560, 1920)},
        {"blur_px": 3.5},
    ],
)
def test_texture_lands_where_the_camera_model_puts_it(lens):
    world = overcast()
    spot = bare_spot(world)
    aside = np.array([3.0, 0, 2.2]) * ("k1" in lens)
    plain, varied = aim(eye(world), spot, OVERVIEW), aim(eye(world), spot + aside, OVERVIEW, **lens)
    sigma = np.hypot(1, lens.get("blur_px", 0))
    score, shift = register(rectify(world, plain, spot, 0.004, sigma, 280), rectify(world, varied, spot, 0.004, 1, 280))
    assert score > 0.9
    assert shift < 0.05


@pytest.mark.parametrize("subject", ["concrete", "defect"])
def test_both_cameras_see_one_texture_from_another_station_in_another_epoch(subject):
    before, after = overcast(), overcast(epoch=2)
    unchanged = [d for d in before.truth()["defects"] if d in after.truth()["defects"] and "depth_m" not in d]
    spot = bare_spot(after) if subject == "concrete" else place(after, unchanged[0])
    overview, telescope = aim(eye(before), spot, OVERVIEW), aim(eye(after), spot, TELESCOPE, size=(2560, 1920))
    score, shift = register(rectify(before, overview, spot, 0.004, 1), rectify(after, telescope, spot, 0.004, 1.25))
    assert score > 0.85
    assert shift < 0.05


def test_texture_does_not_repeat():
    world = overcast("dam")
    picture = np.log(linear(shoot(world, aim(eye(world), np.array([0, 0, 30.0]), TELESCOPE, size=(2560, 1920)))))
    detail = picture - cv2.GaussianBlur(picture, (0, 0), 8)
    scores = cv2.matchTemplate(detail, detail[100:228, 100:228], cv2.TM_CCOEFF_NORMED)
    scores[80:120, 80:120] = 0
    assert scores.max() < 0.5


def test_a_shift_of_half_a_pixel_shows_no_aliasing():
    world = overcast()
    view = aim(eye(world), place(world, first(world, "crack")), OVERVIEW)
    moved = replace(view, principal=(view.principal[0] + 0.5, view.principal[1] + 0.5))
    grey, other = (shoot(world, each)[..., 1].astype(float) for each in (view, moved))
    resampled = map_coordinates(other, np.mgrid[:360, :480] + 0.5, order=5, mode="nearest")
    assert np.abs(cv2.GaussianBlur(resampled - grey, (0, 0), 0.7))[8:-8, 8:-8].max() < 5


@pytest.mark.parametrize("kind", ["crack", "efflorescence", "spalling", "seepage"])
def test_half_contrast_lies_on_the_true_outline(kind):
    world = overcast()
    defect = first(world, kind)
    view = aim(eye(world), place(world, defect), TELESCOPE / 3, size=(520, 520))
    picture, truth = cv2.GaussianBlur(linear(shoot(world, view)), (0, 0), 1), outline_mask(world, view, defect)
    around, inside = np.median(picture[truth == 0]), np.median(picture[truth > 0])
    _, labels = cv2.connectedComponents(((picture - around) / (inside - around) > 0.5).astype(np.uint8))
    seen = labels == np.bincount(labels[truth > 0]).argmax()
    ring = shapely.Polygon(project(view, np.array(defect["outline"]) - world.origin))

    assert (inside > 1.5 * around) if kind == "efflorescence" else (inside < 0.6 * around)
    assert np.sum(seen & (truth > 0)) / np.sum(seen | (truth > 0)) > 0.8
    assert np.argwhere(seen & (cv2.dilate(truth, np.ones((15, 15))) > 0)).mean(axis=0)[::-1] == pytest.approx(
        ring.centroid.coords[0], abs=4
    )


def test_a_hairline_shows_only_in_the_telescope():
    world = overcast("dam")
    hairline = next(defect for defect in world.truth()["defects"] if not defect["resolvable"])
    darkening = []
    for focal, size in ((OVERVIEW, (240, 240)), (TELESCOPE, (800, 800))):
        view = aim(eye(world), place(world, hairline), focal, size)
        picture, on_it = linear(shoot(world, view)), outline_mask(world, view, hairline)
        darkening.append(1 - picture[on_it > 0].mean() / picture[cv2.dilate(on_it, np.ones((13, 13))) > on_it].mean())
    assert darkening[0] < 0.05 < 0.15 < darkening[1]


def test_the_floor_of_a_spall_shows_the_parallax_of_its_depth():
    world = overcast()
    spall = first(world, "spalling")
    centre = place(world, spall)
    views = [aim(centre + np.array([east, -37, 0]), centre, TELESCOPE / 2) for east in (-4, 4)]
    left, right = (linear(shoot(world, view)) for view in views)
    scores = cv2.matchTemplate(right, left[150:210, 210:270], cv2.TM_CCOEFF_NORMED)
    parallax = cv2.minMaxLoc(scores)[3][0] - 210
    floor = reach(views[0].centre, views[0].forward, world.cast(views[0].centre, views[0].forward).distance)
    assert parallax > 5
    assert parallax == pytest.approx(project(views[1], floor)[0] - project(views[0], floor)[0], abs=1.5)


def test_sun_casts_a_shadow_and_cloud_does_not():
    spreads = {}
    for light in ("sun", "cloud"):
        world = shared_world("small", 1, 1, light=light)
        picture = linear(shoot(world, aim(eye(world), np.array([0, 0, 2.7]), 2000, size=(400, 220), blur_px=5)))
        spreads[world.truth()["light"]] = np.quantile(picture, 0.95) / np.quantile(picture, 0.05)
    assert spreads["cloud"] < 1.6 < 2.2 < spreads["sun"]


def test_blur_and_white_balance_are_applied():
    world = overcast()
    view = aim(eye(world), bare_spot(world), TELESCOPE)
    detail = [np.diff(cv2.blur(linear(shoot(world, replace(view, blur_px=blur))), (5, 5))).std() for blur in (0.7, 40)]
    blue, _, red = shoot(world, replace(view, white_balance="indoor")).mean(axis=(0, 1))
    assert detail[0] > 2 * detail[1]
    assert blue > 1.3 * red


@pytest.mark.parametrize("towards", [(0, 0.01, 1), (0, 0.01, -1), (0, -1, 0), (1, 0, 0.2), (0, 1, 0.75)])
def test_every_direction_gives_an_exposed_picture(towards):
    world = overcast("dam")
    picture = shoot(world, aim(eye(world), eye(world) + towards, 1200, size=(320, 240)))
    assert 80 < picture.mean() < 200
    assert np.mean(picture == 0) < 0.001


@pytest.mark.parametrize("fault", [{"blur_px": -1}, {"focal_px": 0}, {"size": (0, 10)}, {"white_balance": "neon"}])
def test_an_impossible_view_is_refused(fault):
    world = overcast()
    with pytest.raises(ValueError, match=r"view needs|white balance"):
        shoot(world, replace(aim(eye(world), np.zeros(3), OVERVIEW), **fault))
