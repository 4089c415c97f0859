import math

import numpy as np
import pytest

from simulator import atmosphere, build_world
from tests.simulator.client import GON, Client, angles_to, axis_point, difference, prism_point, wall_point


def test_orientation_is_unknown_and_depends_on_the_seed():
    readings = []
    for seed in (0, 0, 1):
        client = Client(seed=seed)
        client.centre_on(client.world.prisms[0])
        readings.append(client.numbers(2107, 1)[0])
    assert readings[0] == readings[1]
    assert abs(difference(readings[0], readings[2])) > GON


@pytest.mark.parametrize("scene", ["small", "dam"])
def test_every_prism_is_measured_where_it_stands(scene):
    client = Client(world=build_world(scene, 2, 2)).set_up()
    for prism in client.world.prisms:
        client.ok(9027, *angles_to(client.world, prism_point(client.world, prism)), 0, 1, 0)
        client.ok(2012, prism.target_height)
        client.ok(2008, 1, 1)
        assert client.numbers(2116, 5000, 1) == pytest.approx(client.world.origin + prism.mark, abs=0.004)


def test_circle_errors_cancel_between_faces_and_leave_curvature(client):
    world = client.world
    prism = max(world.prisms, key=lambda prism: math.dist(prism.mark, world.station))
    faces = []
    for _ in range(2):
        readings = []
        for _ in range(150):
            client.centre_on(prism)
            readings.append(client.numbers(2107, 1))
        faces.append(np.mean(readings, axis=0))
        client.ok(9028, 0, 0, 0)
    (hz1, v1), (hz2, v2) = faces
    assert 1e-4 < abs(difference(hz1 + math.pi, hz2)) / 2 / GON < 5e-4
    assert 1e-4 < abs(v1 + v2 - math.tau) / 2 / GON < 5e-4
    assert np.std(readings, axis=0) == pytest.approx(math.radians(1 / 3600), rel=0.35)
    point = prism_point(world, prism)
    curvature = 0.87 * math.dist(point, axis_point(world)) / (2 * 6_378_000)
    assert (v1 + math.tau - v2) / 2 - angles_to(world, point)[1] == pytest.approx(curvature, abs=1.2e-6)


@pytest.mark.parametrize(
    ("weather", "ppm"), [((12, 1013.25, 60), 0.001), ((25, 930, 40), 35.173), ((-10, 800, 80), 41.177)]
)
def test_ppm_formula(weather, ppm):
    assert atmosphere.ppm_from_humidity(*weather) == pytest.approx(ppm, abs=0.001)


def test_ppm_in_force_comes_from_either_call(client):
    assert client.numbers(2151) == [0]
    wavelength = client.numbers(2029)[0]
    client.ok(2028, wavelength, 930.0, 25.0, 16.0)  # About 40 % humidity.
    assert client.numbers(2151) == pytest.approx([35.17], abs=0.05)
    client.ok(2028, 0.000001, 930.0, 25.0, 16.0)
    assert client.numbers(2151)[0] > 40
    client.ok(2148, 12.5)
    assert client.numbers(2151) == [12.5]


def test_distances_are_short_until_the_atmosphere_is_set(client):
    world, weather = client.world, client.world.weather
    prism = world.prisms[3]
    true = math.dist(prism_point(world, prism), axis_point(world))
    ppm = atmosphere.ppm_from_humidity(weather.temperature_c, weather.pressure_hpa, weather.humidity_percent)
    client.centre_on(prism)
    assert client.distance(200) == pytest.approx(true * (1 - ppm * 1e-6), abs=2.5e-4)
    client.ok(2148, ppm)
    assert client.distance(200) == pytest.approx(true, abs=2.5e-4)
    client.ok(17008, 3)
    assert client.distance(200) == pytest.approx(true + 0.0231, abs=2.5e-4)


def test_the_three_views_of_the_distance_mode_agree(client):
    def views():
        return [client.numbers(rpc)[0] for rpc in (2021, 17018, 17022)]

    assert views() == [2, 0, 0]
    client.ok(17021, 1)
    assert views() == [5, 3, 1]
    client.ok(17019, 1)
    assert views() == [3, 1, 0]
    client.ok(2020, 5)
    assert views() == [5, 3, 1]


def test_a_distance_stays_stored_and_blocks_orientation(client):
    distance = client.face_wall().distance()
    client.ok(9027, 1.0, 1.0, 0, 0, 0)
    assert client.numbers(2108, 0, 1)[2] == distance
    assert client.code(2113, 0.0) == 1293
    client.ok(2008, 3, 1)
    assert client.code(2108, 100, 1) == 1285
    client.ok(2113, 0.5)
    assert client.numbers(2107, 1)[0] == pytest.approx(0.5, abs=2e-5)


def test_a_distance_takes_time_to_arrive(client):
    client.face_wall().ok(2008, 1, 1)
    assert client.code(2108, 500, 1) == 1285
    assert client.code(2108, 2000, 1) == 0


def test_no_distance_to_the_sky_or_to_a_wall_in_prism_mode(client):
    client.simulator.aim_at(wall_point(client.world))
    assert client.measure()[0] == 1292
    client.ok(2020, 5)
    assert 0.0005 < np.std([client.distance() for _ in range(50)]) < 0.005
    client.ok(9027, 0.0, 0.1, 0, 0, 0)
    assert client.measure()[0] == 1292


def test_turns_end_within_the_tolerance(client):
    client.ok(9007, 1.5e-4, 1.5e-4)
    errors = []
    for hz in np.linspace(0.1, 6.2, 40):
        client.ok(9027, float(hz), 4.5, 0, 0, 0)
        errors.append(np.subtract(client.numbers(2107, 1), (hz, 4.5)))
    assert 5e-5 < np.abs(errors).max() < 1.5e-4


def test_search_window_is_an_ellipse_of_full_axes(client):
    assert client.code(9029, 0.1, 0.1, 0) == client.code(9027, 1.0, 1.5, 0, 1, 0) == 8714
    client.set_up()
    hz, v = angles_to(client.world, prism_point(client.world, client.world.prisms[1]))

    def search(hz_off, v_off, window):
        client.ok(9027, hz + hz_off * GON, v + v_off * GON, 0, 0, 0)
        return client.code(9029, window * GON, window * GON, 0)

    assert [search(5.5, 0, 10), search(4, 4, 10), search(0, 0.8, 0)] == [8710] * 3
    assert [search(0, 0.6, 0), search(4.5, 0, 10)] == [0, 0]
    assert 0.001 < math.dist(client.numbers(2107, 1), (hz, v)) / GON < 0.05


def test_a_wide_search_stops_at_the_nearest_prism(client):
    client.set_up()
    hz, v = angles_to(client.world, prism_point(client.world, client.world.prisms[2]))
    client.ok(9027, hz + 10 * GON, v, 0, 0, 0)
    client.ok(9037, 400 * GON, 100 * GON, 0)
    assert client.numbers(2107, 1) == pytest.approx([hz, v], abs=5e-5)


def test_time_grows_with_angle_area_and_bytes(client):
    clock = client.simulator.clock

    def cost(activity, action, *arguments):
        before = clock.breakdown.get(activity, 0)
        action(*arguments)
        return clock.breakdown[activity] - before

    client.ok(18005, 1)
    client.ok(9027, 1.0, 0.5, 0, 0, 0)
    assert cost("turn", client.ok, 9027, 1.0 + GON, 0.5, 0, 0, 0) == pytest.approx(0.67, abs=0.01)
    assert cost("search", client.code, 9029, 0.2, 0.2, 0) == pytest.approx(
        4 * cost("search", client.code, 9029, 0.1, 0.1, 0)
    )
    assert cost("turn", client.ok, 9028, 0, 0, 0) == pytest.approx(2.9, abs=0.02)
    assert cost("link", client.send, "%R1Q,0:", 9600) == pytest.approx(0.02 + 21 / 960)
    assert sum(clock.breakdown.values()) == pytest.approx(clock.seconds)


def test_the_battery_drains_and_is_changed_when_empty(client):
    client.ok(18005, 1)
    client.simulator.clock.spend("waiting", 4 * 3600)
    assert client.numbers(5039) == [45, 2, 2]
    client.simulator.clock.spend("waiting", 4 * 3600)
    assert [client.send("%R1Q,0:") for _ in range(3)] == [""] * 3
    assert client.numbers(5039)[0] == 100
    assert client.numbers(18006) == [0]


def test_documented_preconditions_are_enforced(client):
    client.simulator.aim_at_prism("P1")
    client.ok(2008, 1, 1)
    assert client.code(2016, 1, 1, 1, 1) == client.code(2010, 1, 2, 3, 0) == client.code(2113, 0) == 1293
    client.ok(2008, 3, 1)
    assert client.code(2016, 1, 1, 1, 1) == client.code(2010, 1, 2, 3, 0) == client.code(2113, 0) == 0
    client.ok(17021, 1)
    assert (client.code(17009), client.code(14002, 0, 0, 1000), client.code(9051, 0, 0)) == (3, 2, 2)
