import numpy as np
import pytest

from damsight.formats.clouds import read_cloud
from geometry.cloud.damage import DamageSettings, find_damage
from geometry.cloud.damage.classification import PLANT
from geometry.cloud.damage.descriptors import inflection
from geometry.cloud.damage.outlines import edge_limited_hull
from geometry.cloud.damage.repair import check_repairs
from geometry.errors import GeometryError
from tests import damaged_clouds as clouds
from tests.damaged_clouds import Pit, anywhere, f1, pitted, size_errors
from tests.reference_data import reference

IN_FRONT = np.array([0, -5.0, 0])


@pytest.fixture
def rng():
    return np.random.default_rng(1)


@pytest.mark.parametrize(
    ("pit", "radius", "waist"),
    [
        (Pit((0.05, 0), 0.45, 0.3, 0.04, "flat", square=True, turn=0.4), 0.4, None),
        (Pit((0, 0), 0.35, 0.3, 0.08, "flat"), None, None),
        (Pit((0, 0.05), 0.4, 0.3, 0.03, "bowl"), 0.8, 2.0),
        (Pit((0, 0), 0.8, 0.6, 0.015, "ramp", square=True), None, None),
    ],
)
def test_a_pit_is_measured_anywhere_in_the_grid(pit, radius, waist, rng):
    points, truth = pitted([pit], (1.2, 1.2), 0.01, 0.001, rng, radius, waist, strays=0.005)
    points = anywhere(points, rng)
    damage = find_damage(points)
    (defect,) = damage.defects
    assert defect.kind == "hollow" and not defect.cut_off
    assert np.abs(size_errors(defect, pit, 1 / (radius or np.inf))).max() < 0.04
    assert f1(damage.labels, truth) > 0.95
    assert np.linalg.norm(np.cross(defect.centre - points[truth].mean(axis=0), defect.normal)) < 0.01
    assert np.median(damage.depth[truth]) > 0.4 * pit.depth


@pytest.mark.parametrize("name", ["tower", "column", "thin wall", "joints", "step", "density change", "strays"])
def test_a_sound_surface_gives_nothing(name, rng):
    damage = find_damage(anywhere(clouds.sound_surfaces(rng)[name], rng))
    assert not damage.defects and not damage.labels.any()
    assert np.isfinite(damage.depth).mean() > 0.95


def test_a_joint_that_few_points_show_is_listed_and_is_no_hollow():
    rng = np.random.default_rng(7)
    shell = clouds.lattice((2 * np.pi * 0.9, 3.6), 0.03, rng)
    points = clouds.scanned(clouds.wrapped(shell, clouds.joints(shell, 2 * np.pi * 0.3, 0.025, 0.01), 0.9), 0.002, rng)
    damage = find_damage(points)
    assert not damage.defects and any("joint" in each.reason for each in damage.unclassified)


@pytest.mark.parametrize(
    ("pit", "size", "noise", "rms", "length"),
    [
        (Pit((0, 0), 0.45, 0.36, 0.05, "ramp"), (0.65, 0.6), 0.0005, 0.003, 0.08),  # a third of the scan
        (Pit((0, 0.2), 0.3, 0.3, 0.04, "ramp"), (0.7, 0.6), 0.0005, 0.002, 0.08),  # cut by its edge
        (Pit((0, 0), 0.55, 0.4, 0.06, "cosine"), (1.0, 0.9), 0.002, 0.008, 0.2),
        (Pit((0, 0), 0.3, 0.3, -0.12), (0.9, 0.9), 0.0005, 0.012, 0.2),
    ],
)
def test_a_defect_on_uneven_ground_is_measured(pit, size, noise, rms, length, rng):
    damage = find_damage(clouds.on_uneven_ground([pit], size, 0.007, noise, rms, length, rng), viewpoints=IN_FRONT)
    (defect,) = damage.defects
    assert defect.kind == ("hollow" if pit.depth > 0 else "bulge") and defect.cut_off == any(pit.centre)
    assert (np.abs(size_errors(defect, pit)[2:]) < (0.1, 0.15, 0.15)).all()


@pytest.mark.parametrize("rms", [0, 0.005])
def test_a_hollow_at_the_stated_limit_is_found(rms):
    def searched(pits):
        return find_damage(clouds.on_uneven_ground(pits, (1, 1), 0.01, 0.001, rms, 0.15, np.random.default_rng(2)))

    sound = searched([])
    assert not sound.defects and sound.smallest_depth_m < 8 * np.hypot(0.001, rms)
    for width in (sound.smallest_width_m, sound.limits[-1][0]):
        (defect,) = searched([Pit((0.1, 0), width, width, sound.smallest_depth_m)]).defects
        assert defect.centre[::2] == pytest.approx((0.1, 0), abs=0.03)


@pytest.mark.parametrize(
    ("pit", "words"), [(Pit((0, 0), 0.3, 0.3, 0.5, "flat"), "too far"), (Pit((0, 0), 0.5, 0.5, 0.004), "so flat")]
)
def test_what_is_no_clear_defect_is_listed_with_reason_and_size(pit, words, rng):
    damage = find_damage(pitted([pit], (1.2, 1.2), 0.012, 0.0003, rng)[0], viewpoints=IN_FRONT)
    (other,) = damage.unclassified
    assert not damage.defects and not damage.labels.any() and words in other.reason
    assert (other.depth_m, other.area_m2) == pytest.approx((pit.depth, pit.area), rel=0.2)


def test_two_hollows_on_one_joint_are_both_measured(rng):
    places, pits = clouds.lattice((1.1, 0.6), 0.008, rng), [Pit((x, 0), 0.25, 0.2, 0.03, "ramp") for x in (-0.2, 0.2)]
    depth = np.max([*(pit.depth_at(places) for pit in pits), 0.005 * (np.abs(places[:, 1]) < 0.02)], axis=0)
    damage = find_damage(clouds.scanned(clouds.wrapped(places, depth), 0.0005, rng))
    assert [defect.area_m2 for defect in damage.defects] == pytest.approx([pits[0].area] * 2, rel=0.1)


def test_a_scan_that_is_noisier_than_its_spacing_is_averaged(rng):
    pit = Pit((0, 0), 0.12, 0.1, 0.03, "ramp")
    points, truth = pitted([pit], (0.35, 0.35), 0.002, 0.004, rng, jitter=None)
    damage = find_damage(anywhere(points, rng))
    (defect,) = damage.defects
    assert "averaged" in damage.notes[0] and damage.smallest_width_m > 0.02 and f1(damage.labels, truth) > 0.85
    assert (np.abs(size_errors(defect, pit)[2:]) < (0.1, 0.15, 0.15)).all()


@pytest.mark.parametrize("name", ["column_occlusion", "box_empty"])
def test_real_noisy_scans_state_a_coarse_limit(name):
    points = read_cloud(reference("data/clouds/real-scans") / f"{name}.pcd").points
    damage = find_damage(points)
    assert "averaged" in damage.notes[0] and len(damage.labels) == len(points)
    assert damage.smallest_width_m > 0.03 and damage.smallest_depth_m > 4 * damage.noise_m


def test_a_slab_with_shallow_cracks_and_spalls(rng):
    points, colours, truth = clouds.slab(rng, spacing=0.006)
    assert f1(find_damage(points, colours=colours).labels, truth) > 0.85


def test_a_drawn_outline_rescues_a_hollow_below_the_limit(rng):
    pit = Pit((0, 0), 0.3, 0.2, 0.002, "ramp", square=True)
    points = pitted([pit], (0.8, 0.7), 0.008, 0.0005, rng)[0]
    corners = clouds.wrapped(np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)]) * (0.15, 0.1), np.zeros(4))
    assert not find_damage(points).defects
    (defect,) = find_damage(points, viewpoints=IN_FRONT, outlines=[corners]).defects
    assert defect.drawn and defect.kind == "hollow" and np.abs(size_errors(defect, pit)).max() < 0.1
    for wrong, words in ((corners + 5, "does not show"), (corners[[0, 2, 1, 3]], "crosses itself")):
        with pytest.raises(GeometryError, match=words):
            find_damage(points, outlines=[wrong])


def test_a_close_up_is_a_hollow_an_unseen_floor_is_said_and_an_outline_inside_does_not_count(rng):
    points = pitted([Pit((0, 0), 0.5, 0.4, 0.12, "bowl")], (0.8, 0.7), 0.008, 0.001, rng)[0]
    small = clouds.wrapped(np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)]) * 0.08, np.zeros(4))
    damage = find_damage(points, outlines=[small])
    assert [(one.kind, one.drawn) for one in damage.defects] == [("hollow", False)]
    assert [one.drawn for one in damage.unclassified] == [True] and "no points" not in " ".join(damage.notes)
    flooded = find_damage(points[np.abs(points[:, 1]) < 0.07], viewpoints=IN_FRONT)
    assert any("no points in" in note for note in flooded.notes)


@pytest.mark.parametrize(("left", "verdict"), [(1, "damaged"), (0.5, "damaged"), (0, "smooth")])
def test_a_repair_is_judged_by_the_surface_and_not_by_a_missing_find(left, verdict, rng):
    before, after = (
        pitted([Pit((0, 0), 0.3, 0.2, 0.02 * each)], (0.7, 0.6), 0.01, 0.001, rng)[0] for each in (1, left)
    )
    after += (0, 0.004, 0)  # an error of registration
    blind = find_damage(after, DamageSettings(least_depth_m=0.1))
    (check,) = check_repairs(before, find_damage(before), after, blind)
    assert not blind.defects and check.verdict == verdict
    assert check.filled_share == pytest.approx(1 - left, abs=0.05)


@pytest.mark.parametrize(("spacing", "noise", "run"), [(0.003, 0.001, 0), (0.005, 0.002, 14)])
def test_joints_that_are_many_points_wide_give_nothing(spacing, noise, run):
    rng = np.random.default_rng([11, run])
    placed = {name: anywhere(points, rng) for name, points in clouds.sound_surfaces(rng, spacing, noise).items()}
    assert not find_damage(placed["joints round a shell"]).defects


def test_a_wide_groove_that_wanders_is_a_crack(rng):
    places = clouds.lattice((0.4, 0.9), 0.005, rng)
    depth = 0.012 * (clouds.wandering_crack(places, rng) < 0.012)
    damage = find_damage(clouds.scanned(clouds.wrapped(places, depth), 0.0015, rng))
    assert [defect.kind for defect in damage.defects] == ["crack"]


def test_a_hollow_that_fades_out_keeps_its_area(rng):
    pit = Pit((0, 0), 0.5, 0.3, 0.038, "cosine")
    (defect,) = find_damage(pitted([pit], (1.1, 0.9), 0.008, 0.001, rng)[0]).defects
    assert defect.area_m2 == pytest.approx(pit.area, rel=0.04)


def test_one_place_in_front_serves_all_round_a_shell(rng):
    behind = Pit((0.6, 0), 0.25, 0.2, 0.02)
    points = pitted([behind], (2 * np.pi * 0.3, 0.7), 0.012, 0.0005, rng, radius=0.3)[0]
    for place, kind in ((IN_FRONT, "hollow"), (np.zeros(3), "bulge")):
        assert [defect.kind for defect in find_damage(points, viewpoints=place).defects] == [kind]
    with pytest.raises(GeometryError, match="in the plane"):
        find_damage(pitted([], (0.4, 0.4), 0.01, 0.0005, rng)[0], viewpoints=np.array([9.0, 0, 0]))


def test_a_joint_adds_nothing_to_the_pit_that_it_runs_through(rng):
    places, pit = clouds.lattice((1.3, 1.3), 0.01, rng), Pit((0.3, 0), 0.4, 0.3, 0.03, "cap")
    depth = np.maximum(pit.depth_at(places), clouds.joints(places, 0.7, 0.03, 0.015))
    (defect,) = find_damage(clouds.scanned(clouds.wrapped(places, depth), 0.001, rng)).defects
    assert np.abs(size_errors(defect, pit)).max() < 0.05


def test_the_viewpoint_tells_a_bulge_from_a_hollow_and_a_plant_from_both(rng):
    places = clouds.lattice((1.2, 0.8), 0.01, rng)
    tuft = Pit((0.3, 0), 0.25, 0.25, -0.1).depth_at(places)
    depth = Pit((-0.25, 0), 0.3, 0.2, -0.02).depth_at(places) + tuft + (tuft != 0) * rng.normal(0, 0.015, len(tuft))
    damage = find_damage(clouds.scanned(clouds.wrapped(places, depth), 0.0005, rng), viewpoints=IN_FRONT)
    (defect,) = damage.defects
    assert defect.kind == "bulge" and defect.centre[0] < 0 and defect.normal @ IN_FRONT > 0
    assert damage.outside_known and damage.unclassified[0].reason == PLANT


def test_without_a_viewpoint_the_assumption_is_stated(rng):
    damage = find_damage(pitted([Pit((0, 0), 0.3, 0.2, -0.02)], (0.8, 0.8), 0.01, 0.0005, rng)[0])
    assert [defect.kind for defect in damage.defects] == ["hollow"]
    assert not damage.outside_known and "side is out is unknown" in damage.notes[0]


def test_a_dark_line_is_a_crack_only_if_it_wanders(rng):
    places = clouds.lattice((0.6, 1.0), 0.006, rng)
    apart = clouds.wandering_crack(places, rng)
    dark = (apart < 0.004) | (np.abs(places[:, 0] + 0.02 * places[:, 1] - 0.2) < 0.004)
    points = clouds.scanned(clouds.wrapped(places, np.zeros(len(places))), 0.001, rng)
    damage = find_damage(points, colours=clouds.grey(np.where(dark, 110.0, 180.0), rng))
    (crack,) = damage.defects
    assert crack.kind == "crack" and crack.length_m == pytest.approx(1, abs=0.1)
    assert f1(damage.labels, apart < damage.settings.crack_margin_m) > 0.9


@pytest.mark.parametrize("method", ["depth", "curvature", "descriptors"])
def test_every_input_point_gets_a_label_in_its_order(method, rng):
    places = clouds.lattice((0.8, 0.8), 0.01, rng)
    depth = Pit((0, 0), 0.25, 0.2, 0.02, "flat").depth_at(places)
    points = clouds.scanned(clouds.wrapped(places, depth * rng.uniform(0.8, 1.2, len(depth))), 0.0002, rng)
    order = rng.permutation(np.tile(np.arange(len(points)), 2))
    points = np.vstack([[np.nan, 0, 0], [0, 0, 0], points[order] + clouds.GRID])
    damage = find_damage(points, DamageSettings(method=method))
    assert not damage.labels[:2].any() and np.isnan(damage.depth[:2]).all()
    assert f1(damage.labels[2:], depth[order] > 0) > 0.8
    assert np.array_equal(damage.confidence > 0, damage.labels)
    assert damage.defects[0].volume_m3 == pytest.approx(0.02 * np.pi / 4 * 0.25 * 0.2, rel=0.1)


@pytest.mark.parametrize(("case", "published"), [(clouds.mohammadi_plane, 0.80), (clouds.mohammadi_cylinder, 0.77)])
def test_mohammadis_cases(case, published, rng):
    points, truth = case(rng)
    assert f1(find_damage(points).labels, truth) > 0.95
    damage = find_damage(points, DamageSettings(method="descriptors"))
    assert f1(damage.labels, truth) > published
    assert {3, 4, 5} <= set(np.rint(5 * damage.confidence[damage.labels])) <= {1, 2, 3, 4, 5}


def test_the_real_columns():
    samples = [clouds.real_column(reference("data/clouds/concrete"), number) for number in (1, 3, 4)]
    assert np.mean([f1(find_damage(xyz, colours=rgb).labels, truth) for xyz, rgb, truth in samples]) > 0.75


def test_the_variation_gate_passes_over_a_sound_field(rng):
    damage = find_damage(pitted([], (0.8, 0.8), 0.01, 0.001, rng)[0], DamageSettings(method="curvature"))
    assert not damage.defects and "in 0 of 1 fields" in damage.notes[0]
    assert 0.05 < damage.settings.curvature_threshold < 0.1


def test_the_variation_gate_does_not_hide_a_small_defect_in_a_large_field(rng):
    places = clouds.lattice((2.5, 2.5), 0.01, rng)
    rough = np.hypot(*places.T) < 0.1
    points = clouds.scanned(clouds.wrapped(places, rough * rng.uniform(0, 0.012, len(places))), 0.001, rng)
    assert f1(find_damage(points, DamageSettings(method="curvature")).labels, rough) > 0.6


def test_the_inflection_of_a_normal_density_lies_at_one_deviation(rng):
    assert inflection(rng.normal(3, 2, 100_000)) == pytest.approx(5, abs=0.3)


def test_the_edge_limited_hull_follows_a_notch(rng):
    places = clouds.lattice((1, 1), 0.02, rng)
    assert edge_limited_hull(places[(places < 0).any(axis=1)], 0.1).area == pytest.approx(0.73, abs=0.02)


@pytest.mark.parametrize(
    ("points", "words"),
    [
        (np.zeros((0, 3)), "Fewer than 200"),
        (np.ones((500, 3)), "Fewer than 200"),
        (np.zeros((500, 2)), "three coordinates"),
        (np.outer(np.arange(500), (0.01, 0.02, 0)), "no surface"),
        (np.random.default_rng(0).random((3000, 3)), "no surface"),
        (np.random.default_rng(0).random((3000, 3)) * (700, 1, 600), "its --unit"),
    ],
)
def test_what_is_no_surface_is_refused(points, words):
    with pytest.raises(GeometryError, match=words):
        find_damage(points)


@pytest.mark.parametrize(
    "wrong", [{"method": "magic"}, {"voxel_m": 0}, {"least_depth_m": np.nan}, {"joint_width_m": "5"}]
)
def test_wrong_settings_are_refused(wrong):
    with pytest.raises(GeometryError):
        DamageSettings(**wrong)
