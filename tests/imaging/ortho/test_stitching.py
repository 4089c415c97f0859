"""Stitching, on a flat wall whose texture is the right answer pixel for pixel."""

import math
from dataclasses import replace
from functools import cache

import cv2
import numpy as np
import pytest
import shapely

from geometry.camera import Calibration, View
from geometry.sight import direction_to
from imaging.ortho import Frame, Ground, Stitcher
from imaging.ortho.blending import band_correction
from imaging.ortho.ground import lattice

WIDTH, HEIGHT, PIXEL_M, DISTANCE = 1500, 700, 0.0005, 50.0
CAMERA = Calibration(1100, 900, 100_000, 549.5, 449.5)
HERE, ASIDE = (0.0, 0.0, 0.0), (30.0, 0.0, 0.0)
SURROUND = 400


@cache
def wall():
    """It reaches `SURROUND` pixels beyond the orthophoto."""
    noise = np.random.default_rng(1).normal(size=(HEIGHT + 2 * SURROUND, WIDTH + 2 * SURROUND)).astype(np.float32)
    return 120 + 90 * cv2.GaussianBlur(noise, (0, 0), 1.5)


def on_wall(pixels):
    x, y = np.moveaxis((pixels - (WIDTH / 2, HEIGHT / 2)) * PIXEL_M, -1, 0)
    return np.stack([x, np.full(x.shape, DISTANCE), -y], axis=-1)


def ground(**changes):
    region = shapely.box(-SURROUND, -SURROUND, WIDTH + SURROUND, HEIGHT + SURROUND)
    return replace(Ground(WIDTH, HEIGHT, PIXEL_M, on_wall, region), **changes)


def frame(column, station=HERE, off_px=0.0, gain=(1, 1, 1), vignetting=0.0, texture=None, camera=CAMERA):
    """Aimed at a column of the orthophoto. Its recorded Hz is wrong by `off_px`."""
    view = View(camera, station, *direction_to(station, on_wall(np.array([column, HEIGHT / 2]))))
    corners = np.array([(0, 0), (WIDTH, 0), (WIDTH, HEIGHT), (0, HEIGHT)], float)
    homography = cv2.findHomography(corners + SURROUND, view.project(on_wall(corners)))[0]
    grey = cv2.warpPerspective(wall() if texture is None else texture, homography, (1100, 900), flags=cv2.INTER_CUBIC)
    radii = np.linalg.norm(lattice(np.arange(1100), np.arange(900)) - (549.5, 449.5), axis=-1) / math.hypot(550, 450)
    photo = ((grey * (1 - vignetting * radii**2))[..., None] * gain).round().clip(0, 255).astype(np.uint8)
    return Frame(replace(view, hz=view.hz + off_px / camera.focal_px), lambda: photo)


def truth():
    return wall()[SURROUND:-SURROUND, SURROUND:-SURROUND]


def shift_at(picture, column):
    window = np.s_[200:456, column : column + 256]
    warp = np.eye(2, 3, dtype=np.float32)
    cv2.findTransformECC(truth()[window], picture[window][..., 1].astype(np.float32), warp, cv2.MOTION_TRANSLATION)
    return warp[:, 2]


def test_frames_are_turned_to_agree_and_their_mean_direction_is_kept():
    frames = [frame(450, off_px=2.0), frame(1050, off_px=0.0)]
    raw = Stitcher(frames, ground(), refine_poses=False).whole()
    assert np.abs(shift_at(raw, 100) - (2, 0)).max() < 0.1 and np.abs(shift_at(raw, 1100)).max() < 0.1
    stitcher = Stitcher(frames, ground())
    assert stitcher.agreement.before_px == pytest.approx(2, abs=0.1) and stitcher.agreement.after_px < 0.1
    seam = on_wall(np.array([750.0, 350.0]))
    first, second = (
        view.project(seam) - true.view.project(seam)
        for view, true in zip(stitcher.views, (frame(450), frame(1050)), strict=True)
    )
    assert np.abs(first - second).max() < 0.1
    assert np.abs(shift_at(stitcher.whole(), 622) - (1, 0)).max() < 0.1


def test_exposure_white_balance_and_vignetting_are_evened_out():
    frames = [frame(450, gain=(1.2, 1.15, 1.0), vignetting=0.1), frame(1050, gain=(0.8, 0.85, 0.9), vignetting=0.1)]
    picture = Stitcher(frames, ground()).whole()
    assert (picture[..., 3] == 255).all()
    ratios = cv2.resize(picture[..., :3] / truth()[..., None], (15, 7), interpolation=cv2.INTER_AREA)
    assert (np.ptp(ratios, axis=(0, 1)) < 0.01).all()


def test_the_squarest_view_is_preferred_and_what_it_cannot_see_comes_from_another():
    def post(origin, points):
        return (np.abs(points[:, 0]) < 0.05) & ((origin[0] == 0) | (points[:, 2] > 0.05))

    marked = wall().copy()
    marked[::8] = 10
    frames = [frame(750), frame(750, ASIDE, texture=marked)]
    picture = Stitcher(frames, ground(blocked=post), refine_poses=False).whole()

    def is_marked(rows, columns):
        return np.ptp(picture[rows, columns, 1].mean(axis=1)) > 50

    assert not is_marked(slice(400, 600), slice(400, 600))
    assert is_marked(slice(400, 600), slice(650, 850)) and picture[400:600, 400:1100, 3].all()
    assert not picture[:250, 650:850].any()


def test_what_no_frame_reaches_and_what_is_outside_the_outline_is_transparent():
    region = ground().region.difference(shapely.box(100, 100, 200, 200))
    for picture in Stitcher([frame(450)], ground(region=region)).render((0, 0, WIDTH, HEIGHT), display=True):
        assert not picture[102:198, 102:198].any() and not picture[:, 1002:].any()
        assert (picture[210:, :990, 3] == 255).all()


def test_a_block_does_not_depend_on_where_its_edges_lie():
    stitcher = Stitcher([frame(450, gain=(1.1, 1.1, 1.1)), frame(1050, vignetting=0.2)], ground())
    wholes, parts = (stitcher.render(box, display=True) for box in ((0, 0, WIDTH, HEIGHT), (768, 256, 300, 200)))
    for whole, part in zip(wholes, parts, strict=True):
        assert cv2.absdiff(whole[256:456, 768:1068], part).max() <= 2
    assert wholes[1][..., 1].std() > 1.3 * wholes[0][..., 1].std()


def test_a_coarse_orthophoto_averages_pixels_without_shifting_them():
    coarse = Ground(WIDTH // 4, HEIGHT // 4, 4 * PIXEL_M, lambda p: on_wall(4 * p + 1.5), ground().region)
    picture = Stitcher([frame(750)], coarse).whole()[10:-10, 70:300, 1].astype(np.float32)
    expected = cv2.resize(truth(), None, fx=0.25, fy=0.25, interpolation=cv2.INTER_AREA)[10:-10, 70:300]
    assert np.corrcoef(picture.ravel(), expected.ravel())[0, 1] > 0.97


def test_frames_without_texture_keep_their_poses_and_are_counted():
    frames = [frame(column, texture=np.full_like(wall(), 120)) for column in (450, 1050)]
    stitcher = Stitcher(frames, ground())
    assert stitcher.views == [each.view for each in frames]
    assert (stitcher.agreement.unmatched, stitcher.agreement.after_px) == (2, None)


def test_bands_spread_a_step_in_brightness():
    left = np.tile(np.arange(80) < 40, (10, 1))
    colours = [np.full((10, 80, 3), level, np.float32) for level in (100, 120)]
    correction = band_correction(colours, [np.ones_like(left)] * 2, [left, ~left])
    blended = (np.where(left, 100, 120) + correction[..., 0])[5]
    assert np.abs(np.diff(blended)).max() < 2 and blended[[0, -1]] == pytest.approx([100, 120])
