"""GeoComPy, written by someone who had instruments, as an independent client."""

import math
import sys

import cv2
import numpy as np
import pytest
from geocompy.communication import open_serial, open_socket
from geocompy.data import Coordinate
from geocompy.geo import GeoCom
from geocompy.geo.gcdata import Camera, Device, File

from simulator import FOREIGN_FILES, Simulator, Switches
from tests.simulator.client import angles_to, prism_point, small_world, wall_point

NO_PTY = pytest.mark.skipif(sys.platform == "win32", reason="Windows has no pseudo-terminals")


@pytest.fixture(params=["tcp", "tcp with checksums", pytest.param("pty", marks=NO_PTY)])
def session(request, monkeypatch):
    monkeypatch.setattr("geocompy.geo.sleep", lambda seconds: None)
    simulator = Simulator(small_world(), switches=Switches(integer_crosshair=True))
    with simulator.serve_pty() if request.param == "pty" else simulator.serve_tcp() as link:
        if request.param == "pty":
            connection = open_serial(link.removeprefix("serial:"), speed=115200, timeout=60)
        else:
            connection = open_socket("127.0.0.1", int(link.rpartition(":")[2]), "tcp", timeout=60)
        with connection:
            yield GeoCom(connection, checksum="checksums" in request.param), simulator


def ok(response):
    assert response.error == 0, response
    return response.params


def test_identity(session):
    tps, _ = session
    assert ok(tps.csv.get_instrument_name()) == "MS60 (simulated)"
    assert ok(tps.csv.get_serial_number()) == 880000
    assert ok(tps.csv.get_firmware_version()) == (2, 0, 0)
    assert ok(tps.csv.get_datetime()).month == 6
    assert ok(tps.csv.check_power())[0] == 95
    assert ok(tps.csv.check_property("GEOCOM_IMAGING"))
    assert ok(tps.csv.get_internal_temperature()) == pytest.approx(small_world().weather.temperature_c + 4)
    assert tps.tmc.get_face().error == 3081


def test_set_up_and_measure(session):
    tps, simulator = session
    world = simulator.world
    backsight, prism = world.prisms[:2]
    simulator.aim_at_prism(backsight.id)
    ok(tps.aus.switch_user_atr(True))
    ok(tps.aut.fine_adjust(0.02, 0.02))
    ok(tps.tmc.set_station(Coordinate(*(world.origin + world.station).tolist()), world.instrument_height))
    ok(tps.tmc.set_azimuth(angles_to(world, prism_point(world, backsight))[0]))
    assert ok(tps.tmc.get_station())[1] == world.instrument_height

    hz, v = angles_to(world, prism_point(world, prism))
    ok(tps.aut.turn_to(hz + 0.03, v))
    ok(tps.aut.search(0.1, 0.1))
    ok(tps.aut.change_face(atrmode="TARGET"))
    ok(tps.tmc.set_target_height(prism.target_height))
    ok(tps.tmc.do_measurement())
    assert list(ok(tps.tmc.get_simple_coordinate())) == pytest.approx(world.origin + prism.mark, abs=0.006)
    assert ok(tps.tmc.get_angle_inclination())[-1].name == "F2"

    ok(tps.bap.set_target_type("DIRECT"))
    ok(tps.tmc.set_target_height(0.0))
    ok(tps.aut.turn_to(*angles_to(world, wall_point(world))))
    assert ok(tps.tmc.get_edm_mode_v2()).name == "SINGLE_SRANGE"
    distance = ok(tps.bap.measure_distance_angle())[2]
    assert ok(tps.tmc.get_complete_measurement())[6] == distance
    assert math.dist(ok(tps.tmc.get_simple_coordinate()), wall_point(world)) < 0.1


@pytest.mark.parametrize(
    ("camera", "file_type"),
    [(Camera.OVERVIEW, File.IMAGES_OVERVIEW_JPG), (Camera.TELESCOPIC, File.IMAGES_TELESCOPIC_JPG)],
)
def test_photograph_list_download_delete(session, camera, file_type):
    tps, simulator = session
    simulator.aim_at(wall_point(simulator.world))
    ok(tps.cam.switch_camera_power(True, camera))
    ok(tps.cam.wait_for_camera_ready(camera=camera))
    ok(tps.cam.set_camera_properties("R320X240", "JPEG", "STANDARD", camera))
    ok(tps.cam.set_whitebalance("OUTDOOR", camera))
    ok(tps.cam.set_actual_image_name("Wall", 7, camera))
    if camera is Camera.TELESCOPIC:
        ok(tps.cam.set_focus_to_target())
        assert ok(tps.cam.get_telescopic_crosshair()) == pytest.approx((160, 120), abs=5)
    else:
        assert ok(tps.cam.get_overview_interior_orientation())[2] == pytest.approx(0.02085, abs=1e-4)
        assert list(ok(tps.cam.get_overview_exterior_orientation())[0]) == pytest.approx(
            [0.016, 0.061, 0.055], abs=2e-3
        )
    ok(tps.cam.take_image(camera))

    ok(tps.ftr.setup_listing(Device.SDCARD, file_type))
    entries = [ok(tps.ftr.list())]
    while not entries[-1][0]:
        entries.append(ok(tps.ftr.list(True)))
    ok(tps.ftr.abort_listing())
    sizes = {name: size for _, name, size, _ in entries}

    blocks = ok(tps.ftr.setup_large_download("Wall00007.jpg", 1800, Device.SDCARD, file_type))
    content = b"".join(ok(tps.ftr.download_large(block + 1)) for block in range(blocks))
    ok(tps.ftr.abort_download())
    assert content == simulator.card["Wall00007.jpg"]
    assert len(content) == sizes["Wall00007.jpg"]
    assert cv2.imdecode(np.frombuffer(content, np.uint8), cv2.IMREAD_COLOR).shape == (240, 320, 3)

    assert ok(tps.ftr.delete("Wall00007.jpg", None, Device.SDCARD, file_type)) == 1
    assert set(simulator.card) == set(FOREIGN_FILES)
    assert not simulator.transfer_open
