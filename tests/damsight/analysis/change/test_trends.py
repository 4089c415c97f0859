"""The logic of trends, on painted walls whose areas are known exactly."""

from functools import cache

import cv2
import numpy as np
import pytest
import shapely

from damsight.analysis.change.measurement import Measurer
from damsight.analysis.change.results import Basis
from damsight.analysis.change.sizes import state_of
from damsight.analysis.change.time_series import DefectImage, EpochRecord, TimeSeries
from damsight.analysis.change.trends import judge
from damsight.model.kinds import KINDS
from damsight.model.quantities import stated
from damsight.progress import Reporter
from imaging.raster import Raster, coarser

RASTER = Raster(-0.24, 0.24, 0.001, 480, 480)
RIGHT, UP = np.moveaxis(RASTER.places(np.stack(np.meshgrid(np.arange(480), np.arange(480)), axis=-1)), -1, 0)
STAIN = shapely.box(-0.07, -0.05, 0.07, 0.07)
SPREAD = shapely.box(-0.07, -0.08, 0.07, 0.07)
NOTHING = shapely.Polygon()


@cache
def concrete(texture):
    grain = np.random.default_rng(texture).standard_normal((3, 480, 480)).astype(np.float32)
    layers = [cv2.GaussianBlur(layer, (0, 0), sigma) for layer, sigma in zip(grain, (1.2, 4, 10), strict=True)]
    return 0.25 * np.exp(sum(0.04 * layer / layer.std() for layer in layers))


@cache
def wall(*marks, texture=0, light=1.0, shadow=False, soft_mm=1.0, seen=None):
    """Each mark is a region and the share of light that it returns."""
    albedo = concrete(texture).copy()
    for region, level in marks:
        cover = cv2.GaussianBlur(shapely.contains_xy(region, RIGHT, UP).astype(np.float32), (0, 0), soft_mm)
        albedo *= 1 + (level - 1) * cover
    lit = light * (0.7 + 0.3 * np.tanh((RIGHT + UP) / 0.1) if shadow else 1)
    noise = np.random.default_rng(round(100 * light)).normal(0, 1.2, albedo.shape)
    picture = cv2.cvtColor(
        np.clip(255 * (albedo * lit) ** (1 / 2.2) + noise, 0, 255).astype(np.uint8), cv2.COLOR_GRAY2BGRA
    )
    if seen is not None:
        picture[~shapely.contains_xy(seen, RIGHT, UP)] = 0
    return DefectImage(picture, RASTER, 0.001, Basis.CLOSE_UPS)


def from_afar(image):
    small = DefectImage(cv2.GaussianBlur(image.bgra, (0, 0), 4), RASTER, 0.006, Basis.OVERVIEW)
    return small.on(coarser(RASTER, 3))


def examine(*epochs, kind="seepage", neighbours=NOTHING, depth=None, drawn=False, scanned=False):
    """Each epoch is an image, and the detector's outline or None."""
    records = {}
    for number, (image, outline) in enumerate(epochs, start=1):
        source = "close_ups" if image is None or image.basis == Basis.CLOSE_UPS else "overview"
        loader = {source: image and (lambda reporter, image=image: image)}
        entered = outline and outline.buffer(0.003)
        records[number] = EpochRecord(
            number, "2026-01-01", entered, depth, **loader, drawn=drawn and outline is not None, scanned=scanned
        )
    outlined = [number for number, record in records.items() if record.outline]
    references = {n: max((o for o in outlined if o <= n), default=outlined[0]) for n in records}
    return Measurer(TimeSeries(1, KINDS[kind], RASTER, neighbours, records, references), Reporter())


def between(*epochs, **options):
    return judge(examine(*epochs, **options), 1, 2)


def holds(figure, truth):
    return abs(figure.value - truth) <= figure.uncertainty


@pytest.fixture(scope="module")
def stained():
    return wall((STAIN, 0.45))


def test_a_stain_has_its_true_size_under_a_shadow():
    state = state_of(examine((wall((STAIN, 0.45), shadow=True, soft_mm=3), STAIN)).measure(1), "seepage")
    assert holds(state.area_mm2, 140 * 120) and state.area_mm2.uncertainty < 500
    assert holds(state.length_mm, np.hypot(140, 120) - 2 * 0.77 * 3)  # the softness rounds each corner by so much


def test_other_light_is_no_change_and_the_limit_is_stated(stained):
    found = between((stained, STAIN), (wall((STAIN, 0.45), light=1.3, shadow=True), STAIN))
    assert (found.trend, found.parts) == ("stable", ())
    assert holds(found.area_mm2, 0) and stated(found.area_mm2.detectable, None, "mm²") in found.reason


@pytest.mark.parametrize("detected", [SPREAD, None], ids=["found again", "missed by the detector"])
def test_a_soft_wet_stain_that_spreads_under_a_shadow_has_grown(detected):
    found = between(
        (wall((STAIN, 0.45), soft_mm=3), STAIN), (wall((SPREAD, 0.45), soft_mm=3, light=1.2, shadow=True), detected)
    )
    assert found.trend == "grown" and holds(found.area_mm2, 140 * 30)
    assert [part.gained for part in found.parts] == [True]


def test_a_detector_that_changes_its_mind_changes_nothing(stained):
    again = wall((STAIN, 0.45), light=1.1)
    for outlines in ((None, STAIN), (STAIN, None), (STAIN, STAIN.buffer(0.008))):
        assert between(*zip((stained, again), outlines, strict=True)).trend == "stable"


def test_new_needs_the_place_to_have_been_seen_without_it(stained):
    for earlier in (wall(), from_afar(wall(shadow=True))):
        found = between((earlier, None), (stained, STAIN))
        assert found.trend == "new" and holds(found.area_mm2, 140 * 120)
        assert found.length_mm.detectable >= 40  # a smaller spot would not have counted
    for earlier in (None, wall(seen=shapely.box(-1, -1, 0, 1))):
        found = between((earlier, None), (stained, STAIN))
        assert (found.trend, found.area_mm2, found.parts) == ("not seen", None, ())


def test_a_defect_that_began_too_small_for_the_detector_has_grown(stained):
    found = between((wall((shapely.box(-0.04, 0, 0.04, 0.07), 0.45), light=1.1), None), (stained, STAIN))
    assert found.trend == "grown" and holds(found.area_mm2, 140 * 120 - 80 * 70)


def test_repaired_needs_the_same_concrete_and_no_trace(stained):
    gone = between((stained, STAIN), (wall(light=1.1), None))
    assert gone.trend == "repaired" and holds(gone.area_mm2, -140 * 120)
    hidden, faded = wall(texture=1), wall((STAIN, 0.75), light=1.1)
    assert [between((stained, STAIN), (later, None)).trend for later in (hidden, faded)] == ["not comparable"] * 2
    assert between((stained, STAIN), (wall(), None), kind="spalling", depth=0.03).trend == "not comparable"


def test_what_a_scan_shows_is_neither_new_nor_repaired_for_want_of_a_picture(stained):
    for epochs in (((wall(), None), (stained, STAIN)), ((stained, STAIN), (wall(), None))):
        found = between(*epochs, scanned=True)
        assert (found.trend, found.parts) == ("not comparable", ()) and "dense scans" in found.reason


def test_a_defect_stays_repaired_and_may_come_back(stained):
    measurer = examine((stained, STAIN), (wall(), None), (wall(light=1.1), None), (stained, STAIN))
    assert [judge(measurer, *pair).trend for pair in ((2, 3), (3, 4), (1, 4))] == ["repaired", "new", "stable"]


def test_a_spread_into_what_was_not_seen_is_not_counted():
    found = between((wall((STAIN, 0.45), seen=shapely.box(-1, -0.07, 1, 1)), STAIN), (wall((SPREAD, 0.45)), SPREAD))
    assert found.trend == "grown" and found.area_mm2.value < 140 * 20 and "has no picture" in found.reason


def test_a_neighbour_s_change_is_not_its_own(stained):
    beside = shapely.box(0.1, -0.03, 0.15, 0.03)
    later = wall((STAIN, 0.45), (beside, 2.2), light=1.1)
    assert between((stained, STAIN), (later, STAIN), neighbours=beside).parts == ()
    found = between((stained, STAIN), (later, STAIN))
    assert found.trend == "stable"
    assert [(part.gained, round(1e4 * part.area_m2)) for part in found.parts] == [(None, 30)]


def crack(to, width):
    return shapely.LineString([(-0.12, -0.08), (0, 0.01), (to, 0.01 + 0.6 * to)]).buffer(width / 2)


def test_a_crack_grows_in_length_and_its_area_is_length_times_width():
    short, long = crack(0.06, 0.005), crack(0.11, 0.005)
    measurer = examine((wall((short, 0.15)), short), (wall((long, 0.15), light=1.2), long), kind="crack")
    found, state = judge(measurer, 1, 2), state_of(measurer.measure(2), "crack")
    assert found.trend == "grown" and holds(found.length_mm, np.hypot(50, 30)) and not found.width_mm.significant
    assert state.area_mm2.value == pytest.approx(state.length_mm.value * state.width_mm.value, rel=1e-3)
    assert holds(state.area_mm2, 1e6 * long.area)


def test_a_hairline_that_the_overview_could_not_show_is_not_new():
    line = crack(0.11, 0.0012)
    found = between((from_afar(wall()), None), (wall((line, 0.3)), line), kind="crack")
    assert found.trend == "not seen" and "too fine" in found.reason
    assert between((wall(light=1.1), None), (wall((line, 0.3)), line), kind="crack").trend == "new"


def test_a_crack_that_only_the_overview_shows_again_is_seen_but_not_stable():
    line = crack(0.11, 0.012)
    found = between(*((from_afar(wall((line, 0.15), light=light)), line) for light in (1, 1.1)), kind="crack")
    assert (found.trend, found.width_mm) == ("not comparable", None) and holds(found.length_mm, 0)


@pytest.mark.parametrize(("kind", "drawing"), [("crack", crack(0.11, 0.024)), ("seepage", STAIN)])
def test_what_was_drawn_on_bare_concrete_is_not_seen_and_has_only_the_drawing_s_sizes(kind, drawing):
    for view in (lambda image: image, from_afar):
        measurer = examine((view(wall()), None), (view(wall(light=1.1)), drawing), kind=kind, drawn=True)
        found, (before, after) = judge(measurer, 1, 2), (state_of(measurer.measure(n), KINDS[kind]) for n in (1, 2))
        assert found.trend == "not seen" and "show nothing" in found.reason
        assert before.length_mm is None and after.length_mm.basis == "drawn"
        if kind == "crack":
            assert holds(after.length_mm, 150 + 128) and after.width_mm is after.area_mm2 is None


def test_what_was_drawn_is_measured_in_any_epoch_that_shows_it():
    line, drawing = crack(0.11, 0.0012), crack(0.11, 0.024)
    measurer = examine((from_afar(wall()), drawing), (wall((line, 0.3)), None), kind="crack", drawn=True)
    assert judge(measurer, 1, 2).trend == "not seen"
    assert state_of(measurer.measure(2), "crack").width_mm.value < 3
    assert between((wall(), None), (wall((line, 0.3)), drawing), kind="crack", drawn=True).trend == "new"
    vague = wall((STAIN, 0.6), soft_mm=14, light=1.1)
    assert between((wall(), None), (vague, STAIN), drawn=True).trend == "new"


def test_a_drawn_crack_that_shows_only_in_part_says_so():
    measurer = examine((wall((crack(0.001, 0.004), 0.15)), crack(0.17, 0.024)), kind="crack", drawn=True)
    assert "of the drawn line" in state_of(measurer.measure(1), "crack").remark
