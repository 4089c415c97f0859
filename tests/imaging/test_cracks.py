import cv2
import numpy as np
import pytest
from scipy.spatial import KDTree

from benchmarks.crack_profiles import TABLE, real_profiles, scored
from imaging.cracks import CrackError, compare_widths, find_cracks, trace_between, trace_mask
from imaging.cracks.line_sheet import calibrate
from tests.imaging.drawn_cracks import Camera, coverage, length, line_sheet, photograph, texture, wandering
from tests.reference_data import reference

SIZE = (200, 320)
NOTHING = np.zeros(SIZE, np.uint8)


class Scene:
    def __init__(self, width, start=(30, 60), end=(290, 140), sway=14, level=45, seed=0):
        self.rng = np.random.default_rng(seed)
        self.wall, self.path = texture(self.rng, SIZE, grain=4), wandering(self.rng, start, end, sway)
        self.width, self.level = width, level

    def cover(self, extra=0.0):
        return coverage(SIZE, self.path, self.width + extra)

    def picture(self, extra=0.0, light=1.0, **camera):
        return photograph(self.rng, self.wall, self.cover(extra), Camera(**camera), self.level, light)

    def traced(self, picture, **options):
        return trace_between(picture, self.path[0], self.path[-1], 1.0, **options)


@pytest.mark.parametrize(("width", "gamma", "level"), [(3, 1, 45), (9, 1, 45), (9, 2.2, 45), (12, 1, 235)])
def test_width_and_length_hold_wherever_the_blur_acted(width, gamma, level):
    scene = Scene(width, level=level)
    crack = scene.traced(scene.picture(gamma=gamma))
    assert abs(crack.median_width_mm - width) < min(0.2, crack.median_width_uncertainty_mm)
    assert crack.length_mm == pytest.approx(length(scene.path), rel=0.005)
    assert np.median(KDTree(scene.path).query(crack.path)[0]) < 0.1
    assert (crack.quality, crack.polarity) == ("measured", "dark" if level < 150 else "bright")


def test_knowing_that_a_camera_took_it_settles_a_narrow_width():
    scene = Scene(3.2)
    picture = scene.picture()
    known, unknown = scene.traced(picture, from_camera=True), scene.traced(picture)
    assert known.median_width_mm == pytest.approx(3.2, abs=0.2)
    assert known.median_width_uncertainty_mm < unknown.median_width_uncertainty_mm > abs(unknown.median_width_mm - 3.2)


def test_real_cracks_have_their_gauged_widths():
    reference(TABLE)
    errors, stated, holds = scored(real_profiles()[::10])
    assert abs(np.median(errors)) < 0.25
    assert holds.mean() > 0.85
    assert np.median(stated) < 1


def test_a_camera_that_finishes_its_images_is_recognised():
    scene = Scene(3.5)
    crack = scene.traced(scene.picture(curve=1.3, sharpening=0.7), from_camera=True)
    assert crack.median_width_mm == pytest.approx(3.5, abs=0.25)


@pytest.mark.parametrize("camera", [{"curve": 1.0}, {"gamma": 1.0}, {"curve": 0.4, "sharpening": 1.2}])
def test_the_line_sheet_settles_a_camera_that_is_neither_plain_nor_finished(camera):
    scene = Scene(3.5)
    response = calibrate(line_sheet(scene.rng, Camera(**camera), pixel_mm=0.8)).response
    picture = scene.picture(**camera)
    calibrated, guessed = scene.traced(picture, from_camera=response), scene.traced(picture, from_camera=True)
    assert abs(calibrated.median_width_mm - 3.5) < calibrated.median_width_uncertainty_mm < 0.3
    assert guessed.median_width_uncertainty_mm > 1.5 * calibrated.median_width_uncertainty_mm


@pytest.mark.parametrize(
    ("camera", "options", "cause"),
    [
        (Camera(), {"paper": 255}, "saturated"),
        (Camera(), {"pixel_mm": 1.7}, "too small"),
        (Camera(blur=3), {"pixel_mm": 0.5}, "blurred"),
    ],
)
def test_a_poor_image_of_the_line_sheet_is_refused(camera, options, cause):
    with pytest.raises(CrackError, match=cause):
        calibrate(line_sheet(np.random.default_rng(0), camera, **{"pixel_mm": 1.0} | options))
    with pytest.raises(CrackError, match="not found"):
        calibrate(NOTHING)


@pytest.mark.parametrize("seed", range(3))
def test_the_interval_allows_for_a_lens_whose_mark_jpeg_has_wiped_out(seed):
    scene = Scene(4.5, level=35, seed=seed)
    crack = scene.traced(scene.picture(blur=0.6, noise=1.4, quality=88))
    assert abs(crack.median_width_mm - 4.5) < crack.median_width_uncertainty_mm < 1


@pytest.mark.parametrize(("width", "quality"), [(1.0, "estimate"), (0.3, "bound")])
def test_a_width_below_the_resolution_is_not_called_measured(width, quality):
    scene = Scene(width)
    scene.wall = texture(scene.rng, SIZE, grain=1)
    crack = scene.traced(scene.picture(noise=1), from_camera=True)
    assert crack.quality == quality
    assert "measured" not in crack.width_qualities
    assert abs(crack.median_width_mm - width) < crack.median_width_uncertainty_mm
    assert quality != "bound" or crack.median_width_mm > width


def test_the_profile_follows_a_taper_and_a_pore_is_not_the_greatest_width():
    scene = Scene(0)
    scene.width = np.linspace(3, 8, len(scene.path))
    cover = cv2.circle(scene.cover(), tuple(np.round(scene.path[1000]).astype(int).tolist()), 7, 1, -1)
    crack = scene.traced(photograph(scene.rng, scene.wall, cover), from_camera=True)
    true = scene.width[KDTree(scene.path).query(crack.path)[1]]
    assert np.nanmedian(np.abs(crack.widths_mm - true)) < 0.15
    assert crack.max_width_mm == pytest.approx(7.8, abs=0.4)


def test_a_hairpin_is_followed_from_points_beside_it():
    scene, turn = Scene(3), np.linspace(0.3, 2 * np.pi - 1, 4000)
    scene.path = (160, 100) + 70 * np.column_stack([np.cos(turn), np.sin(turn)])
    crack = trace_between(scene.picture(), scene.path[0] + (3, 0), scene.path[-1] + (2, -2), 0.5)
    assert crack.length_mm == pytest.approx(0.5 * length(scene.path), rel=0.02)


def test_two_points_without_a_crack_between_them_are_refused():
    scene = Scene(4, end=(150, 100))
    picture = scene.picture()
    for start, end in [((20, 180), (300, 170)), (scene.path[0], (300, 30))]:
        with pytest.raises(CrackError, match="no crack runs"):
            trace_between(picture, start, end, 1)


def test_a_rough_mask_gives_the_main_crack_and_its_branch():
    scene = Scene(4)
    branch = wandering(scene.rng, scene.path[1500], scene.path[1500] + (50, -70), 0)
    cover = np.maximum(scene.cover(), coverage(SIZE, branch, 2.5))
    mask = np.roll(cv2.dilate(cover, np.ones((11, 11))) > 0.3, 3, axis=0)
    mask[:, 70:85] = mask[:, 270:] = False
    cv2.circle(mask.view(np.uint8), (110, int(scene.path[960, 1]) + 12), 7, 1, -1)
    main, side = trace_mask(photograph(scene.rng, scene.wall, cover), mask, 1)
    assert (main.parent, side.parent) == (None, 0)
    assert main.length_mm == pytest.approx(length(scene.path), rel=0.02)
    assert side.length_mm == pytest.approx(length(branch), abs=5)
    assert 0.9 * side.direction_gon == pytest.approx(np.degrees(np.arctan2(70, 50)), abs=2)


def test_what_is_not_seen_is_not_measured():
    scene, valid = Scene(5), np.ones(SIZE, bool)
    picture = scene.picture()
    valid[:, 200:], picture[:, 200:] = False, 0
    (crack,) = trace_mask(picture, scene.cover() > 0.3, 1, valid=valid, from_camera=True)
    assert crack.path[:, 0].max() < 201
    assert crack.median_width_mm == pytest.approx(5, abs=0.2)


@pytest.mark.parametrize(
    "scene",
    [Scene(1), Scene(28, sway=6), Scene(4, (20, 90.3), (300, 90.3), 0, 235), Scene(6, (99, 20), (99, 180), 0)],
    ids=["hairline", "broad", "bright and level", "plumb"],
)
def test_a_plain_crack_is_found_whole_without_the_detector(scene):
    (crack,) = find_cracks(scene.picture(), NOTHING, 1)
    assert crack.length_mm == pytest.approx(length(scene.path), rel=0.02)


def test_sound_concrete_with_a_seam_and_a_shadow_holds_no_crack():
    scene = Scene(3, (-9, 50), (330, 53), 0, level=115)
    assert find_cracks(scene.picture(light=np.where(np.arange(320) > 200, 0.6, 1)), NOTHING, 1) == []


def test_a_crack_is_not_followed_into_the_joint_in_which_it_ends():
    scene = Scene(3, (40, 20), (90, 150), 4)
    joint = coverage(SIZE, np.linspace((-9, scene.path[-1, 1]), (330, scene.path[-1, 1]), 4000), 3)
    picture = photograph(scene.rng, scene.wall, np.maximum(scene.cover(), 0.8 * joint))
    (crack,) = trace_mask(picture, coverage(SIZE, scene.path[:-150], 3) > 0.3, 1)
    assert crack.length_mm == pytest.approx(length(scene.path), abs=8)


@pytest.mark.parametrize("width", [1.0, 7.0])
def test_a_widening_is_told_from_another_light_and_focus(width):
    scene = Scene(width)
    before = scene.picture()
    crack = scene.traced(before, from_camera=True)
    shadow = np.interp(np.add.outer(np.arange(200), np.arange(320)), (250, 256), (1.05, 0.55))
    for extra, verdict in ((0, "no change"), (0.35, "wider"), (-0.35, "narrower")):
        after = np.roll(scene.picture(extra, shadow, blur=1.1), (4, -3), axis=(0, 1))
        change = compare_widths(before, after, crack, 1, to_after=lambda p: p + np.array([-2.4, 3.5]), from_camera=True)
        assert change.verdict == verdict
        assert abs(change.widening_mm - extra) < min(change.uncertainty_mm, 0.12)


@pytest.mark.parametrize("width", [1.5, 6.0])
def test_haze_is_no_change_of_width(width):
    scene = Scene(width)
    scene.wall = texture(scene.rng, SIZE, grain=9)
    before, after = scene.picture(), cv2.convertScaleAbs(scene.picture(), alpha=0.7, beta=50)
    assert compare_widths(after, before, scene.traced(after), 1).verdict == "no change"


def test_a_local_widening_is_not_averaged_away():
    scene = Scene(4)
    before, along = scene.picture(), np.linspace(0, length(scene.path), len(scene.path))
    change = compare_widths(before, scene.picture(0.6 * (abs(along - 120) < 20)), scene.traced(before), 1)
    assert change.verdict == "wider"
    assert change.widening_mm < 0.15
    assert (change.stretch.start_mm, change.stretch.end_mm) == pytest.approx((100, 140), abs=10)
    assert change.stretch.widening_mm == pytest.approx(0.6, abs=0.15)


def test_a_pore_that_looks_different_is_no_widening_of_a_broad_crack():
    scene = Scene(16, sway=4)
    before, along = scene.picture(), np.linspace(0, length(scene.path), len(scene.path))
    after = scene.picture(1.2 * (abs(along - 120) < 10))
    assert compare_widths(before, after, scene.traced(before), 1).verdict == "no change"


def test_a_later_picture_at_another_scale_shows_no_change():
    scene = Scene(6)
    before, after = scene.picture(), cv2.resize(scene.picture(), None, fx=1.5, fy=1.5, interpolation=cv2.INTER_CUBIC)
    change = compare_widths(before, after, scene.traced(before), 1, to_after=lambda p: 1.5 * p + 0.25)
    assert (change.verdict, change.widening_mm) == ("no change", pytest.approx(0, abs=0.1))


def test_a_crack_that_is_gone_or_unseen_is_not_comparable():
    scene = Scene(4)
    before = scene.picture()
    crack = scene.traced(before)
    gone = compare_widths(before, photograph(scene.rng, scene.wall, NOTHING), crack, 1)
    unseen = compare_widths(before, before, crack, 1, valid_after=NOTHING)
    assert (gone.verdict, gone.widening_mm, unseen.verdict) == ("not comparable", None, "not comparable")
    assert "does not show" in gone.reason
    assert "too little" in unseen.reason


@pytest.mark.parametrize("shape", [(1, 1), (3, 200), (60, 60)])
@pytest.mark.parametrize("grey", [0, 255])
def test_blank_and_tiny_pictures_hold_nothing(shape, grey):
    picture = np.full(shape, grey, np.uint8)
    assert find_cracks(picture, np.ones(shape, np.uint8), 1) == trace_mask(picture, np.ones(shape), 1) == []
    with pytest.raises(CrackError):
        trace_between(picture, (0, 0), (shape[1] - 1, shape[0] - 1), 1)
