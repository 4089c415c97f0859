import numpy as np
import pytest

from tests.simulator.world.sighting import eye, first, place, reach, shared_world, sight


def measure(world, point):
    """The hit, and how far in front of the sound face it lies."""
    direction = sight(eye(world), point)[1]
    hit = world.cast(eye(world), direction)
    return hit, float(world.offset_from_face(reach(eye(world), direction, hit.distance) + world.origin))


def test_distances_reduce_onto_the_face_only_with_curvature_and_refraction():
    world, rng = shared_world("dam", 1), np.random.default_rng(0)
    directions = sight(eye(world), rng.uniform((-20, 0, 20), (20, 0, 45), (40, 3)))[1]
    distances = np.array([world.cast(eye(world), direction).distance for direction in directions])
    bent = [reach(eye(world), *ray) for ray in zip(directions, distances, strict=True)]
    straight = eye(world) + distances[:, None] * directions

    assert np.quantile(np.abs(world.offset_from_face(bent + world.origin)), 0.9) < 1e-6
    assert np.median(np.abs(world.offset_from_face(straight + world.origin))) > 1e-4


def test_the_crest_overhangs():
    world = shared_world("dam", 1)
    toe, waist, crest = (-world.cast([0, -30, height], [0, 1, 0]).distance for height in (8, 33, 47))
    assert toe > crest > waist + 0.5


def test_a_spall_is_a_hollow():
    world = shared_world("small", 1)
    spall = first(world, "spalling")
    assert -spall["depth_m"] <= measure(world, place(world, spall))[1] < -0.6 * spall["depth_m"]


def test_a_joint_is_a_groove():
    world = shared_world("small", 1)
    offsets = [measure(world, np.array([east, 0, 0.8]))[1] for east in np.arange(-2.6, 2.6, 0.008)]
    assert -0.0201 < min(offsets) < -0.012


def test_vegetation_stands_proud():
    world = shared_world("small", 1)
    hit, offset = measure(world, place(world, first(world, "vegetation")))
    assert hit.material == "vegetation"
    assert 0.05 < offset < 0.35


def test_only_seepage_is_wet():
    world = shared_world("small", 1)
    assert measure(world, place(world, first(world, "seepage")))[0].wetness > 0.4
    assert measure(world, place(world, first(world, "crack")))[0].wetness == 0


def test_incidence_is_measured_from_the_normal():
    world = shared_world("small", 1)
    assert world.cast([0, -30, 3], [0, 1, 0]).incidence < 0.05
    assert world.cast([-10, -10, 3], [0.5**0.5, 0.5**0.5, 0]).incidence == pytest.approx(np.pi / 4, abs=0.05)


@pytest.mark.parametrize(
    ("direction", "material"),
    [((0, 0, 1), None), ((0, 0.6, 0.8), None), ((0, -0.8, 0.6), None), ((0, 0, -1), "rock"), ((1, 0, 0), "rock")],
)
def test_rock_and_sky_surround_the_dam(direction, material):
    world = shared_world("dam", 1)
    hit = world.cast(eye(world), direction)
    assert (hit and hit.material) == material


def test_the_ground_mark_lies_under_the_instrument():
    world = shared_world("dam", 1)
    assert world.cast(eye(world), [0, 0, -1]).distance == pytest.approx(world.instrument_height)
