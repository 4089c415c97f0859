from functools import cache

import cv2
import numpy as np
import pytest
import shapely
from shapely import affinity

from benchmarks.change_pairs import PIXEL_MM, blot, coverage, pair_of
from benchmarks.real_pairs import PIXEL_MM as REAL_PIXEL_MM
from benchmarks.real_pairs import measured, real_pairs, with_changes
from damsight.reports.comparison_sheet import draw_comparison
from imaging.change import ChangeError, ChangeSettings, compare
from imaging.change.screening import screen
from imaging.coregistration.homography import CoregistrationError, coregister
from imaging.image_files import ImageError
from imaging.raster import polygons_of
from tests.imaging.walls import noise
from tests.reference_data import reference

SHAPE = (360, 440)
ROWS, COLUMNS = np.indices(SHAPE)
MOVE = np.array([[1.002, 0.01, 4.3], [-0.01, 1.002, -2.6]])
SHEET = affinity.rotate(shapely.box(120.3, 90.6, 330.3, 260.6), 9)
STAIN = affinity.translate(blot(np.random.default_rng(2), 60), 220, 170)


@cache
def wall(seed=1):
    return (150 * np.exp(0.05 * noise(seed, 1.2, SHAPE) + 0.05 * noise(seed + 1, 8, SHAPE)))[..., None] * np.ones(3)


def covered(scene, shape, tone):
    return scene + coverage(shape, SHAPE) * (tone - scene)


def dimmed(scene, shape, factor):
    return scene * (1 + coverage(shape, SHAPE) * (factor - 1))


def taken(scene, seed, move=None, exponent=1.0, blur=0.8):
    light = (scene.astype(np.float32) / 255) ** exponent
    if move is not None:
        light = cv2.warpAffine(light, move, SHAPE[::-1], borderMode=cv2.BORDER_REFLECT)
    picture = 255 * cv2.GaussianBlur(light, (0, 0), blur) ** (1 / exponent)
    return np.clip(picture + np.random.default_rng(seed).normal(0.5, 1.5, picture.shape), 0, 255).astype(np.uint8)


def compared(first, second, pixel_mm=0.5, exponent=1.0, **options):
    later = taken(second * (0.85 + 0.0004 * COLUMNS[..., None]) * (0.95, 1, 1.04), 2, MOVE, exponent)
    return compare(taken(first, 1, None, exponent), later, pixel_mm, **options)


def assert_measures(found, shape, share):
    truth = shape.area * found.pixel_mm**2
    assert found.verdict == "changed"
    assert found.total_area_mm2 == pytest.approx(truth, rel=share)
    assert abs(found.total_area_mm2 - truth) <= found.total_area_uncertainty_mm2


def test_registration_finds_the_transform_beside_a_large_change():
    found = coregister(taken(wall(), 1), taken(covered(wall(), SHEET, 240), 2, MOVE))
    corners = np.array([[0, 0], [439, 0], [0, 359], [439, 359]])
    assert found.method == "sift"
    assert found.to_after(corners) == pytest.approx(corners @ MOVE[:, :2].T + MOVE[:, 2], abs=0.1)
    assert found.to_before(found.to_after(corners)) == pytest.approx(corners, abs=1e-6)


def test_ecc_takes_over_where_sift_finds_nothing(monkeypatch):
    monkeypatch.setattr("imaging.coregistration.homography._by_sift", lambda *_: iter(()))
    found = coregister(taken(wall(), 1), taken(wall(), 2, MOVE))
    assert found.method == "ecc"
    assert found.to_after(np.array([220, 180])) == pytest.approx(MOVE @ (220, 180, 1), abs=0.05)


def test_perspective_is_followed():
    tilt = np.array([[1, 0.01, 3], [0, 1.01, -2], [4e-5, -3e-5, 1]])
    found = coregister(taken(wall(), 1), cv2.warpPerspective(taken(wall(), 2), tilt, SHAPE[::-1]))
    corner = tilt @ (400, 30, 1)
    assert found.to_after(np.array([400, 30])) == pytest.approx(corner[:2] / corner[2], abs=0.2)


def test_a_view_from_far_to_the_side_is_matched():
    side = np.array([[0.5, 0.1, 90], [-0.08, 1.1, 10], [-2e-4, 0, 1]])
    found = coregister(taken(wall(), 1), cv2.warpPerspective(taken(wall(), 2), side, SHAPE[::-1]))
    place = side @ (300, 100, 1)
    assert found.to_after(np.array([300, 100])) == pytest.approx(place[:2] / place[2], abs=0.3)


def test_the_distortion_of_a_lens_is_followed():
    def bent(x, y):
        return x + 3 * np.sin(y / 90), y + 2 * np.cos(x / 110)

    found = coregister(cv2.remap(taken(wall(), 1), *np.float32(bent(COLUMNS, ROWS)), cv2.INTER_CUBIC), taken(wall(), 2))
    places = np.array([(100.0, 140), (220, 280), (340, 100)])
    assert found.to_after(places) == pytest.approx(np.transpose(bent(*places.T)), abs=0.6)
    assert found.to_before(found.to_after(places)) == pytest.approx(places, abs=0.02)


def test_a_shift_beyond_the_limit_is_refused():
    with pytest.raises(CoregistrationError, match="2 are allowed"):
        coregister(taken(wall(), 1), taken(wall(), 2, MOVE), max_shift_px=2)


@pytest.mark.parametrize(
    "other",
    [taken(wall(7), 2), np.full(SHAPE, 128, np.uint8), np.zeros((*SHAPE, 4), np.uint8), np.zeros((3, 3), np.uint8)],
    ids=["another place", "blank", "transparent", "tiny"],
)
def test_what_cannot_be_registered_is_not_comparable(other):
    found = compare(taken(wall(), 1), other, 0.5)
    assert (found.verdict, found.total_area_mm2, found.changes) == ("not comparable", None, ())
    assert not found.compared.any()
    assert draw_comparison(found).shape[1] > 3 * SHAPE[1]


def test_a_picture_does_not_differ_from_itself():
    picture = taken(wall(), 1)
    found = compare(picture, cv2.cvtColor(picture, cv2.COLOR_BGR2GRAY)[20:, :400], 0.5)
    assert (found.verdict, found.total_area_mm2, found.smallest_area_mm2) == ("no change", 0, 40)
    assert found.compared[25:-5, 5:395].all()
    assert not found.compared[:19].any()


@pytest.mark.parametrize(
    "shadow",
    [
        shapely.Polygon([(-9, -9), (230, -9), (100, 400), (-9, 400)]),
        shapely.box(200, 150, 500, 400),
        shapely.box(200, -9, 222, 400),
    ],
    ids=["edge", "corner", "pole"],
)
def test_a_hard_shadow_is_set_aside_and_named(shadow):
    found = compared(wall(), dimmed(wall(), shadow, 0.55))
    assert found.verdict == "no change"
    darker = shapely.union_all([region.outline for region in found.set_aside if region.contrast < 0])
    assert darker.intersection(shadow).area > 0.7 * shadow.intersection(shapely.box(0, 0, 440, 360)).area


def test_the_corner_that_one_shadow_cuts_off_another_is_no_change():
    corner = shapely.Polygon([(220, 240), (-30, -9), (470, -9)])
    found = compared(dimmed(wall(), shapely.box(-9, -9, 500, 140), 0.6), dimmed(wall(), corner, 0.6))
    assert found.verdict == "no change"
    assert any(region.outline.contains(shapely.Point(220, 190)) for region in found.set_aside)


def test_a_new_crack_that_a_shadow_crosses_is_change():
    along = np.arange(130, 300, 6)
    crack = shapely.LineString(np.column_stack([along, 170 + 3 * np.sin(along / 7)])).buffer(2)
    found = compared(dimmed(wall(), shapely.box(-9, -9, 200, 400), 0.6), dimmed(wall(), crack, 0.5))
    assert sum(change.outline.intersection(crack).area for change in found.changes) > 0.8 * crack.area


def test_the_interval_of_a_patch_allows_for_what_lies_on_concrete_of_its_own_tone():
    striped, patch = covered(wall(), shapely.box(215, -9, 260, 400), 70), shapely.box(200, 170, 220, 190)
    found = compared(striped, covered(striped, patch, 70))
    assert found.total_area_mm2 == pytest.approx(75, abs=8)
    assert 100 < found.total_area_mm2 + found.total_area_uncertainty_mm2 < 130


def test_the_shadow_of_a_cloud_is_no_change():
    cloud = 1 - 0.4 / (1 + np.exp((np.hypot(ROWS - 180, COLUMNS - 220) - 80) / 12))
    assert compared(wall(), wall() * cloud[..., None]).verdict == "no change"


def test_burnt_out_highlights_are_no_change():
    assert compared(wall(), wall() * (1.5 + 0.5 * (COLUMNS > 200))[..., None]).verdict == "no change"


@pytest.mark.parametrize(("tone", "exponent"), [(240, 1.0), (240, 2.2), (30, 1.0), (30, 2.2), (150, 1.0), (400, 1.0)])
def test_a_sheet_is_measured_whatever_its_tone_and_blur(tone, exponent):
    shaded = dimmed(covered(wall(), SHEET, tone), shapely.Polygon([(-9, -9), (300, -9), (150, 400), (-9, 400)]), 0.7)
    found = compared(wall(), shaded, exponent=exponent, distance_m=50)
    (change,) = found.changes
    assert abs(change.outline.area - SHEET.area) < (0.12 if tone in (240, 30) else 0.3) * SHEET.length
    assert abs(change.area_mm2 - SHEET.area / 4) <= change.area_uncertainty_mm2
    assert change.outline.hausdorff_distance(SHEET) < 1
    assert not change.touches_edge
    assert change.quality_ppm == pytest.approx(
        1e6 * change.area_uncertainty_mm2 / (SHEET.length / 2 * 50_000), rel=0.01
    )


def test_a_burnt_out_sheet_is_found_where_it_joins_burnt_out_concrete():
    glare = wall() * (1 + 1.1 * np.exp(-((ROWS - 270) ** 2 + (COLUMNS - 280) ** 2) / 45**2))[..., None]
    (change,) = compared(0.8 * glare, covered(glare, SHEET, 330)).changes
    assert change.outline.hausdorff_distance(SHEET) < 1
    assert abs(change.area_mm2 - SHEET.area / 4) <= change.area_uncertainty_mm2


def test_a_black_sheet_is_found_where_the_concrete_was_burnt_out():
    glare = wall() * (1.4 + 0.4 * np.exp(-((ROWS - 260) ** 2 + (COLUMNS - 320) ** 2) / 70**2))[..., None]
    assert_measures(compared(glare, covered(glare, SHEET, 40)), SHEET, 0.01)


def test_colour_that_only_one_picture_records_is_no_change():
    rusty = dimmed(wall(), STAIN, np.array([0.5, 0.9, 1.3]))
    assert compare(taken(rusty, 1), cv2.cvtColor(taken(rusty, 2, MOVE), cv2.COLOR_BGR2GRAY), 0.5).verdict == "no change"


def test_haze_over_a_black_hole_is_no_change():
    holed = covered(wall(), STAIN, 4)
    assert compared(holed, holed + 10).verdict == "no change"
    assert compared(0.4 * covered(wall(), STAIN, 9), covered(wall(), STAIN, 1)).verdict == "no change"


def test_a_patch_is_found_in_a_penumbra():
    patch = shapely.box(228, 170, 248, 190)
    cloud = 1 - 0.5 * np.exp(-((ROWS - 180) ** 2 + (COLUMNS - 200) ** 2) / 50**2)
    assert_measures(compared(wall(), covered(wall(), patch, 90) * cloud[..., None]), patch, 0.1)


def test_a_sheet_that_was_taken_away_is_change_too():
    found = compared(covered(wall(), SHEET, 240), wall())
    assert_measures(found, SHEET, 0.003)
    assert found.changes[0].contrast < -0.3


@pytest.mark.parametrize("corner", [(200, 90), (200, 200)], ids=["notch", "bulge"])
def test_a_cover_is_not_made_into_a_rectangle(corner):
    shape = (
        SHEET.symmetric_difference(shapely.box(*corner, corner[0] + 40, corner[1] + 90))
        if corner[1] < 100
        else SHEET.union(shapely.box(200, 200, 240, 300))
    )
    assert_measures(compared(wall(), covered(wall(), shape, 235)), shape, 0.01)


@pytest.mark.parametrize("pixel_mm", [0.5, 1.0])
@pytest.mark.parametrize("factor", [0.7, 1.3])
def test_a_patch_of_ten_millimetres_is_found_even_if_it_keeps_the_texture(pixel_mm, factor):
    patch = shapely.box(100.2, 200.7, 100.2 + 10 / pixel_mm, 200.7 + 10 / pixel_mm)
    found = compared(wall(), dimmed(wall(), patch, factor), pixel_mm)
    assert_measures(found, patch, 0.1)
    assert found.changes[0].contrast == pytest.approx(np.log(factor), rel=0.3)


def test_a_patch_is_found_beside_the_edge_of_a_shadow():
    patch = shapely.box(208, 170, 228, 190)
    found = compared(wall(), dimmed(dimmed(wall(), patch, 0.65), shapely.box(-9, -9, 200, 400), 0.55))
    assert_measures(found, patch, 0.15)


def test_the_growth_of_a_stain_is_a_ring():
    larger = STAIN.buffer(12)
    found = compared(dimmed(wall(), STAIN, 0.7), dimmed(wall(), larger, 0.7))
    assert_measures(found, larger.difference(STAIN), 0.03)
    assert len(found.changes[0].outline.interiors) == 1


def test_a_ragged_stain_that_runs_out_of_the_picture_is_a_lower_bound():
    rough = noise(9, 6, SHAPE) * 25 + np.hypot(ROWS, COLUMNS - 220) < 130
    stain = max(polygons_of(rough, np.s_[0:, 0:], 1), key=lambda part: part.area)
    (change,) = compared(wall(), dimmed(wall(), stain, 0.7)).changes
    assert change.touches_edge
    assert change.outline.intersection(stain).area > 0.8 * stain.area


@pytest.mark.parametrize("wander", [0, 3])
def test_a_new_crack_right_across_the_picture_is_no_shadow(wander):
    along = np.arange(-20, 470, 7)
    path = np.column_stack(
        [along, 100 + 0.3 * along + np.cumsum(np.random.default_rng(4).normal(0, wander, len(along)))]
    )
    crack = shapely.LineString(path).buffer(1.5)
    found = compared(wall(), dimmed(wall(), crack, 0.4))
    assert sum(change.outline.intersection(crack).area for change in found.changes) > 0.7 * crack.area


def test_only_the_growth_of_a_spall_counts_and_not_its_shading():
    pebbles = np.exp(0.12 * noise(5, 2.5, SHAPE))
    floors = [(pebbles * np.exp(0.12 * noise(seed, 2, SHAPE)))[..., None] * (70, 85, 100) for seed in (6, 7)]
    old = STAIN.buffer(15)
    new = old.union(shapely.Point(295, 170).buffer(35))
    stable = compared(covered(wall(), old, floors[0]), covered(wall(), old, 0.75 * floors[1]))
    assert stable.verdict == "no change"
    assert "rough" in stable.set_aside[0].reason
    assert_measures(
        compared(covered(wall(), old, floors[0]), covered(wall(), new, floors[1])), new.difference(old), 0.2
    )


def tie_hole(floor_at, radius=30):
    rim = shapely.Point(220, 170).buffer(radius)
    return covered(covered(wall(), rim, 125), shapely.Point(floor_at).buffer(radius - 4) & rim, 65)


def test_a_hole_seen_from_another_side_is_no_change_but_a_new_filled_or_larger_one_is():
    old, other_side = tie_hole((220, 150)), tie_hole((228, 188))
    stable = compared(old, other_side)
    assert stable.verdict == "no change"
    assert any("hollow" in region.reason for region in stable.set_aside)
    assert compared(wall(), old).total_area_mm2 > 500
    assert compared(old, wall()).total_area_mm2 > 500
    chip = shapely.Point(255, 165).buffer(16) - shapely.Point(220, 170).buffer(30)
    (change,) = compared(old, covered(other_side, chip, 80)).changes
    assert change.outline.intersection(chip).area > 0.6 * chip.area


def test_a_crack_under_a_repair_strip_is_change():
    along = np.arange(100, 340, 6)
    crack = shapely.LineString(np.column_stack([along, 170 + 3 * np.sin(along / 7)]))
    cracked, strip = dimmed(wall(), crack.buffer(2), 0.3), shapely.box(90, 150, 350, 190)
    assert_measures(compared(cracked, covered(cracked, strip, 175)), strip, 0.03)
    assert compared(cracked, wall()).verdict == "changed"


@pytest.mark.parametrize("name", ["7088-7089", "7091-7092"])
def test_real_walls_from_two_places_show_only_what_was_drawn(name):
    reference("data/photos-outdoor/pairs.csv")
    pair = next(pair for pair in real_pairs() if pair.name == name)
    images, drawn = with_changes(pair, np.random.default_rng(1))
    found = compare(*images, REAL_PIXEL_MM)
    assert all(np.isfinite(measured(found, shape)[0]) for _, shape in drawn)
    assert all(any(change.outline.distance(shape) < 10 for _, shape in drawn) for change in found.changes)


def test_what_one_picture_does_not_show_is_never_change():
    before, after = (cv2.cvtColor(taken(wall(), seed), cv2.COLOR_BGR2BGRA) for seed in (1, 2))
    before[50:120, 60:200] = after[200:, 300:] = 0
    after[150:190, 100:140, :3] = 255
    valid = np.ones(SHAPE, bool)
    valid[150:190, 100:140] = False
    found = compare(before, after, 0.5, valid_after=valid)
    assert found.verdict == "no change"
    assert not (found.compared & ~(valid & (before[..., 3] > 0) & (after[..., 3] > 0))).any()


def test_bad_input_is_named():
    picture = taken(wall(), 1)
    for pixel_mm in (0, -1, float("nan"), "1"):
        with pytest.raises(ChangeError, match="pixel size"):
            compare(picture, picture, pixel_mm)
    with pytest.raises(ImageError, match="8-bit"):
        compare(picture, picture.astype(float), 0.5)
    with pytest.raises(ImageError, match="mask"):
        compare(picture, picture, 0.5, valid_before=np.ones((2, 2), bool))
    with pytest.raises(ChangeError, match="contrast"):
        ChangeSettings(min_contrast=0)


@pytest.mark.parametrize(("kind", "share"), [("unchanged", 0), ("sheet", 0.001), ("patch", 0.1)])
def test_real_concrete(kind, share):
    files = sorted(reference("data/photos/val/uav75/images").glob("*.jpg"))
    pair = pair_of(files, kind, seed=0, index=0)
    found = compare(pair.before, pair.after, PIXEL_MM)
    assert found.total_area_mm2 == pytest.approx(pair.truth.area * PIXEL_MM**2, rel=share)


def test_screening_finds_a_longer_crack_but_neither_a_shadows_corner_nor_a_relit_spall():
    along = np.arange(60, 200, 5)
    path = np.column_stack([along, 60 + 0.4 * along + 2 * np.sin(along / 7)])
    short, long = (shapely.LineString(part).buffer(0.4) for part in (path[:-5], path))
    spall = affinity.translate(blot(np.random.default_rng(3), 25), 110, 260)
    floors = [110 * np.exp(0.2 * noise(seed, 1.5, SHAPE))[..., None] for seed in (6, 7)]
    before = covered(dimmed(wall(), short, 0.3), spall, floors[0])
    after = dimmed(covered(dimmed(wall(), long, 0.3), spall, floors[1]), shapely.box(300, 150, 500, 400), 0.6)
    images = [cv2.cvtColor(taken(scene, seed), cv2.COLOR_BGR2BGRA) for seed, scene in enumerate((before, after))]
    (change,), compared_part = screen(*images, pixel_mm=10, max_shift_px=10)
    assert change.gained
    assert change.changed.within((long - short).buffer(4))
    assert long.intersection(change.whole).area > 0.7 * long.area
    assert compared_part.mean() > 0.95
    assert not screen(images[0], cv2.cvtColor(taken(wall(7), 2), cv2.COLOR_BGR2BGRA), 10, 10)[1].any()
