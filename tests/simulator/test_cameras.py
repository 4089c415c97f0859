import math

import cv2
import numpy as np
import pytest

from simulator.optics import Camera
from tests.simulator.client import GON, Client, axis_point, wall_point


def decode(content):
    return cv2.imdecode(np.frombuffer(content, np.uint8), cv2.IMREAD_COLOR)


def point_ahead(client):
    """The spot on the wall at which a set-up instrument is pointing, and its distance."""
    distance = client.distance()
    return np.array(client.numbers(2116, 0, 1)), distance


def test_tilts_and_principal_point_of_the_thesis_are_one_quantity():
    camera = Camera(0.02084844 / 2.2e-6, (1307.53, 948.408))
    assert np.array(camera.tilts) / GON == pytest.approx([-0.18495, 0.07787], abs=1e-5)


@pytest.mark.parametrize("face_two", [False, True])
def test_reported_calibration_predicts_the_overview_image(client, face_two):
    """The model is written out here from the documented conventions, using only what the instrument reports."""
    client.set_up().face_wall().wake()
    if face_two:
        client.ok(9028, 0, 0, 0)
    hz, v = client.numbers(2107, 1)
    x0, y0, focal, pixel = client.numbers(23602, 1)
    *offset, _, _, kappa = client.numbers(23603, 1)
    forward = np.array([math.sin(v) * math.sin(hz), math.sin(v) * math.cos(hz), math.cos(v)])
    right = np.array([math.cos(hz), -math.sin(hz), 0])
    frame = np.array([right, forward, np.cross(right, forward)])
    assert client.numbers(23611, 0) == pytest.approx(offset @ frame, abs=1e-5)
    rotation = np.array([[math.cos(-kappa), -math.sin(-kappa)], [math.sin(-kappa), math.cos(-kappa)]])

    shot, _ = client.shoot()
    for across, up in [(0, 0), (5, 3.5), (-5, 3.5), (5, -3.5)]:
        point = axis_point(client.world) + np.add(offset, (across, 40, up)) @ frame
        predicted = (x0, y0) + rotation @ (across, -up) / 40 * focal / pixel
        assert math.dist((shot.project(point) + 0.5) * 8, predicted) < 1.0


def test_face_two_is_upside_down(client):
    client.face_wall().wake()
    above = np.add(wall_point(client.world), (0, 0, 1))
    assert client.shoot()[0].project(above)[1] < 110
    client.ok(9028, 0, 0, 0)
    assert client.shoot()[0].project(above)[1] > 130


@pytest.mark.parametrize("zoom", [1, 4])
def test_crosshairs_mark_the_line_of_sight_and_the_laser_dot(client, zoom):
    client.set_up().face_wall().wake(0).wake(1)
    point, distance = point_ahead(client)
    client.ok(23608, 0, zoom)
    client.ok(23625, distance, 1)
    client.ok(23652, distance)
    client.ok(1004, 1)
    for camera, crosshair_rpc in ((0, 23624), (1, 23671)):
        shot, content = client.shoot(camera)
        crosshair = client.numbers(crosshair_rpc)
        assert shot.project(point) + 0.5 == pytest.approx(crosshair, abs=0.3)
        blue, _, red = decode(content)[int(crosshair[1]), int(crosshair[0])].astype(int)
        assert red - blue > 100


def test_viewing_direction_is_the_ray_of_the_image_centre(client):
    client.set_up().face_wall().wake()
    point = axis_point(client.world) + client.numbers(23611, 0) + client.numbers(23613, 0, 50.0)
    assert client.shoot()[0].project(point) + 0.5 == pytest.approx([160, 120], abs=0.1)


def test_focus_decides_blur_and_moves_the_crosshair(client):
    distance = client.face_wall().distance()
    client.wake(1, size=0).ok(23677)
    far = client.numbers(23671)
    client.ok(23652, 10.0)
    assert 3 < math.dist(client.numbers(23671), far) < 15
    client.wake(1)
    blurs = []
    for rpc, *arguments in [(23652, 10.0), (23677,), (23652, distance), (23662,)]:
        client.ok(rpc, *arguments)
        blurs.append(client.shoot(1)[0].view.blur_px)
    assert blurs[0] > blurs[1] > 1.5
    assert blurs[2:] == pytest.approx([0.9, 0.9], abs=0.01)
    assert 1 / (8 * client.simulator.shots[-1].view.focal_px) / GON == pytest.approx(0.6059e-3, rel=0.003)


def test_a_camera_must_be_on_and_awake(client):
    assert (client.code(23623, 0), client.code(23638, 0, 60000)) == (13824, 6)
    client.ok(23637, 0, 1)
    assert client.code(23638, 0, 10000) == 6
    assert [client.code(23627, 0) for _ in range(5)] == [13824] * 4 + [0]
    assert client.code(23627, 1) == 13824


def test_names_count_up_and_raw_images_are_bitmaps(client):
    client.wake().ok(23622, 0, '"Dam"', 41)
    assert client.shoot()[0].name == "Dam00041.jpg"
    client.ok(23633, 0, 5, 1, 0)
    shot, content = client.shoot()
    assert (shot.name, content[:2]) == ("Dam00042.bmp", b"BM")
    assert client.code(23622, 0, '"a/b"', 1) == client.code(23622, 0, '"a"', 100000) == 2


def test_noise_follows_the_pose_and_not_the_count(client):
    client.face_wall().wake()
    assert client.shoot()[1] == client.shoot()[1]


def test_a_full_frame_has_a_realistic_size():
    _, content = Client().face_wall().wake(size=0).shoot()
    assert decode(content).shape == (1920, 2560, 3)
    assert 0.5e6 < len(content) < 1.4e6
