"""Synthetic stations with known truth. The reference cases are tested through the `resect` command."""

import math
from dataclasses import replace

import numpy as np
import pytest

from geometry.angles import GON, other_face, wrap_signed
from geometry.errors import GeometryError
from geometry.reductions import level_to_sight
from geometry.resection import Sighting, resect

STATION = (512_345.678, 5_234_567.891, 812.345)
ORIENTATION = 5.9
INSTRUMENT_HEIGHT = 1.62
SD_ANGLE, SD_DISTANCE = 0.0005 * GON, 0.001


def observe(control, rng=None, faces=1):
    sightings = []
    for number, (name, point) in enumerate(control.items()):
        target_height = 0.4 * number - 0.3  # the first prism hangs below its mark
        level = np.subtract(point, STATION) + np.array([0, 0, target_height - INSTRUMENT_HEIGHT])
        east, north, up = level_to_sight(level)
        for face in range(faces):
            noise = rng.normal(0, (SD_ANGLE, SD_ANGLE, SD_DISTANCE)) if rng else np.zeros(3)
            hz = (math.atan2(east, north) - ORIENTATION + noise[0]) % math.tau
            angles = (hz, math.atan2(math.hypot(east, north), up) + noise[1])
            readings = (*(other_face(*angles) if face else angles), math.hypot(east, north, up) + noise[2], None)
            heights = (INSTRUMENT_HEIGHT, target_height)
            sightings.append(Sighting(name, *readings, *heights, SD_ANGLE, SD_ANGLE, SD_DISTANCE))
    return sightings


def around(*polar):
    """Control points at (azimuth in gon, distance, height difference) from the station."""
    offsets = [(far * math.sin(azimuth * GON), far * math.cos(azimuth * GON), up) for azimuth, far, up in polar]
    return {f"P{number}": tuple(np.add(STATION, offset)) for number, offset in enumerate(offsets)}


def survey(seed, count, faces=1):
    rng = np.random.default_rng(seed)
    azimuths = (np.arange(count) + rng.uniform(0, 0.7, count)) * 330 / count
    control = around(*zip(azimuths, rng.uniform(30, 200, count), rng.uniform(-20, 40, count), strict=True))
    return control, observe(control, rng, faces)


def moved(control, **shifts):
    return {name: tuple(np.add(point, shifts.get(name, 0))) for name, point in control.items()}


def angles_only(sightings):
    return [replace(sighting, slope=None) for sighting in sightings]


def error(result):
    return math.dist((result.east, result.north, STATION[2] if result.height is None else result.height), STATION)


def said(result):
    return " ".join(result.warnings)


@pytest.mark.parametrize("count", [2, 3, 8])
@pytest.mark.parametrize("faces", [1, 2])
def test_exact_sightings_give_the_station_without_an_approximate_one(count, faces):
    control, _ = survey(count, count)
    result = resect(control, observe(control, faces=faces))
    assert error(result) < 1e-6
    assert result.orientation == pytest.approx(ORIENTATION, abs=1e-8)
    assert result.redundancy == 3 * count * faces - 4


def test_standard_deviations_are_honest_and_sound_data_are_left_alone():
    scores = []
    for seed in range(150):
        result = resect(*survey(seed, 3 + seed % 6, faces=1 + seed % 2))
        assert result.consistent
        assert result.rejected == ()
        sd = result.sd_apriori
        errors = [*np.subtract((result.east, result.north, result.height), STATION), result.orientation - ORIENTATION]
        scores.append(np.divide(errors, (sd.east, sd.north, sd.height, sd.orientation)))
    assert np.sqrt(np.mean(np.square(scores), axis=0)) == pytest.approx([1] * 4, abs=0.2)


def test_flat_omits_curvature():
    control = around((0, 300, 0), (130, 300, 0), (270, 300, 0))
    assert resect(control, observe(control), flat=True).height - STATION[2] == pytest.approx(0.0061, abs=1e-4)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("distances", [0, 1])
def test_directions_with_one_distance_or_none(seed, distances):
    control, _ = survey(seed, 3 + seed % 3)
    sightings = observe(control)
    assert error(resect(control, sightings[:distances] + angles_only(sightings[distances:]))) < 1e-5


def test_two_directions_and_one_distance_are_refused_only_where_two_stations_fit():
    control = {name: (*point[:2], None) for name, point in around((0, 50, 0), (30, 100, 0)).items()}
    near, far = observe(around((0, 50, 0), (30, 100, 0)))
    assert error(resect(control, [near, *angles_only([far])])) < 1e-5
    with pytest.raises(GeometryError, match="Two stations"):
        resect(control, [*angles_only([near]), far])


def test_points_without_height_still_give_their_distances():
    control, _ = survey(1, 4)
    sightings = observe(control)
    mixed = resect({**control, "P0": (*control["P0"][:2], None)}, sightings)
    plan = resect({name: (*point[:2], None) for name, point in control.items()}, sightings)
    assert (mixed.redundancy, plan.redundancy, plan.height, plan.sd_apriori.height) == (7, 5, None, None)
    assert max(error(mixed), error(plan)) < 1e-6


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("size", [0.02, 0.5, 300])
def test_two_blunders_among_eight(seed, size):
    control, sightings = survey(seed, 8)
    result = resect(moved(control, P2=(size, 0, 0), P3=(0.01, -0.03, 0)), sightings)
    assert (result.rejected, result.consistent) == (("P2", "P3"), True)
    assert error(result) < 0.002


@pytest.mark.parametrize("seed", range(40))
def test_a_moved_point_is_named_or_the_station_is_refused(seed):
    control, sightings = survey(seed, 3 + seed % 4)
    shift = np.random.default_rng(seed).normal(size=3)
    result = resect(moved(control, P1=shift / np.linalg.norm(shift) * 0.05 * 10 ** (seed % 3)), sightings)
    assert result.rejected == (("P1",) if result.consistent else ())
    assert result.consistent or len(control) == 3


def test_without_rejection_the_target_is_named_and_kept():
    control, sightings = survey(1, 6)
    result = resect(moved(control, P4=(0.05, 0, 0)), sightings, reject=False)
    assert (result.rejected, result.consistent, result.redundancy) == ((), False, 14)
    assert "without P4" in said(result)


def test_rejecting_down_to_two_targets_is_said():
    control, sightings = survey(1, 3)
    result = resect(moved(control, P0=(0.3, 0.4, 0.2)), sightings)
    assert result.rejected == ("P0",)
    assert "barely check each other" in said(result)


def test_a_blunder_that_cannot_be_pinned_down_is_inconsistent():
    control, sightings = survey(2, 4)
    plan = {name: (*point[:2], None) for name, point in moved(control, P0=(0.3, -0.3, 0)).items()}
    result = resect(plan, angles_only(sightings))
    assert (result.rejected, result.consistent) == ((), False)


def test_noise_throughout_is_not_blamed_on_a_target():
    for seed in range(6):
        control, sightings = survey(seed, 8)
        tight = {"sd_direction": SD_ANGLE / 2, "sd_zenith": SD_ANGLE / 2, "sd_distance": SD_DISTANCE / 2}
        result = resect(control, [replace(sighting, **tight) for sighting in sightings])
        assert (result.rejected, result.consistent) == ((), True)


def scaled(factor):
    return lambda point: (point[0] * factor, point[1] * factor, point[2])


@pytest.mark.parametrize("count", [3, 4, 8])
@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda point: (point[1], point[0], point[2]), "East and North are probably swapped"),
        (lambda point: tuple(value / 0.3048 for value in point), "control is in feet"),
        (scaled(0.9996), "--grid-scale 0.999"),
    ],
)
def test_wrong_control_is_explained_and_no_target_is_blamed(count, change, words):
    control, sightings = survey(count, count)
    result = resect({name: change(point) for name, point in control.items()}, sightings)
    assert (result.rejected, result.consistent) == ((), False)
    assert words in said(result)


def test_a_wrong_height_does_not_hide_swapped_axes():
    control, sightings = survey(1, 3)
    swapped = {name: (north, east, height) for name, (east, north, height) in moved(control, P0=(0, 0, 1.3)).items()}
    result = resect(swapped, sightings)
    assert not result.consistent
    assert "swapped" in said(result)


def test_the_scale_factor_and_the_prism_constant_are_estimated():
    control, _ = survey(3, 5)
    sightings = observe(control)
    projected = {name: scaled(1.00025)(point) for name, point in control.items()}
    assert "--grid-scale 1.000250" in said(resect(projected, sightings))
    result = resect(control, [replace(sighting, slope=sighting.slope + 0.0344) for sighting in sightings])
    assert not result.consistent
    assert "34.4 mm too long. Check the prism type" in said(result)


def test_degrees_taken_for_gon_are_explained():
    control, sightings = survey(3, 5)
    result = resect(control, [replace(s, direction=s.direction * 0.9, zenith=s.zenith * 0.9) for s in sightings])
    assert not result.consistent
    assert "--degrees" in said(result)


def test_a_wrong_target_height_is_rejected_and_explained():
    control, _ = survey(4, 5)
    first, *others = observe(control)
    result = resect(control, [replace(first, target_height=first.target_height - 0.1), *others])
    assert result.rejected == ("P0",)
    assert "prism on P0 is 0.100 m higher" in said(result)


@pytest.mark.parametrize(("count", "rejected"), [(3, ()), (6, ("P0", "P1"))])
def test_exchanged_names_are_explained(count, rejected):
    control, sightings = survey(5, count)
    result = resect({**control, "P0": control["P1"], "P1": control["P0"]}, sightings)
    assert (result.rejected, result.consistent) == (rejected, bool(rejected))
    assert "P0 and P1 are exchanged" in said(result)


def test_collimation_and_index_errors_are_not_blamed_on_the_targets():
    control, _ = survey(6, 4)
    sightings = [
        replace(s, direction=s.direction + (-0.005 if s.in_face_two else 0.005) * GON, zenith=s.zenith - 0.004 * GON)
        for s in observe(control, faces=2)[:-1]
    ]
    result = resect(control, sightings)
    assert (result.rejected, result.consistent) == ((), True)
    assert error(result) < 1e-6
    assert "collimation error of +5.0 mgon and an index error of -4.0 mgon" in said(result)


def test_a_known_station_needs_one_backsight():
    control, _ = survey(7, 1)
    result = resect(control, observe(control), known_station=STATION)
    assert (result.east, result.north, result.height, result.redundancy) == (*STATION, 2)
    assert wrap_signed(result.orientation - ORIENTATION) == pytest.approx(0, abs=1e-9)
    assert "one backsight" in said(result)
    assert "no redundancy" in said(resect(control, angles_only(observe(control)), known_station=STATION))


def test_distances_and_heights_check_a_known_station():
    control, _ = survey(7, 3)
    sightings = observe(control)
    assert not resect(control, sightings[:1], known_station=(STATION[0], STATION[1] + 0.1, STATION[2])).consistent
    assert resect(moved(control, P1=(0.1, 0.1, 0)), sightings, known_station=STATION).rejected == ("P1",)
    result = resect(control, [replace(s, instrument_height=0) for s in sightings], known_station=STATION)
    assert not result.consistent
    assert "instrument is 1.620 m higher" in said(result)


def on_a_circle(station_inside):
    """Three targets on a circle of radius 100 m that passes the station at the given distance."""
    east, north = STATION[0], STATION[1] + 100 - station_inside
    return {f"P{i}": (east + 100 * math.sin(i - 1), north + 100 * math.cos(i - 1), STATION[2]) for i in range(3)}


def test_weak_geometry_is_warned_of():
    narrow, good = around((0, 300, 0), (2, 310, 9), (4, 290, 3)), around((0, 80, 0), (130, 90, 9), (260, 70, 3))
    assert "narrow spread of 4.0 gon" in said(resect(narrow, observe(narrow)))
    assert "standard deviations are large" in said(resect(narrow, observe(narrow)))
    assert "two targets" in said(resect(good, observe(good)[:2]))
    assert "no redundancy" in said(resect(good, angles_only(observe(good, faces=2))))
    assert "danger circle" in said(resect(on_a_circle(5), angles_only(observe(on_a_circle(5)))))
    assert "danger circle" not in said(resect(on_a_circle(60), angles_only(observe(on_a_circle(60)))))
    assert resect(good, observe(good)).warnings == ()


def test_undetermined_stations_are_refused():
    control = on_a_circle(0)
    plan = {name: (*point[:2], None) for name, point in control.items()}
    sightings = observe(control)
    with pytest.raises(GeometryError, match="danger circle"):
        resect(plan, angles_only(sightings))
    for few in ([], sightings[:1], angles_only(sightings[:2]), [replace(s, direction=None) for s in sightings]):
        with pytest.raises(GeometryError, match="do not fix the station"):
            resect(plan, few)
    with pytest.raises(GeometryError, match="coincide"):
        resect(dict.fromkeys(control, control["P0"]), sightings[:2])


@pytest.mark.parametrize("fault", [{"slope": 0.0}, {"direction": math.nan}, {"sd_zenith": 0.0}, {"zenith": -0.1}])
def test_impossible_values_are_refused(fault):
    control, (first, *others) = survey(1, 3)
    with pytest.raises(GeometryError, match="sighting of P0"):
        resect(control, [replace(first, **fault), *others])


def test_unknown_targets_are_named():
    control, sightings = survey(1, 4)
    del control["P2"]
    assert "Not in the control, and not used: P2" in said(resect(control, sightings))
