import numpy as np
import pytest

from damsight.formats.errors import FormatError
from damsight.formats.onboard_images import read_onboard_images
from geometry.angles import GON
from tests.reference_data import reference
from tests.spoiling import spoilt


def read(tmp_path, *changes):
    text = reference("data/survey/camera/reconstructed_hexml.xml").read_text(encoding="utf-8")
    for old, new in changes:
        assert old in text
        text = text.replace(old, new)
    (tmp_path / "job.xml").write_text(text, encoding="utf-8")
    return read_onboard_images(tmp_path / "job.xml")


def test_the_published_record(tmp_path):
    file = read(tmp_path)
    (image,) = file.images
    assert (image.name, image.camera, file.warnings) == ("Img_Pano_04_11_110516_184620.jpg", "overview", ())
    assert (image.hz / GON, image.zenith / GON) == pytest.approx((168.018724, 129.6023))
    camera = image.calibration
    assert (camera.focal_px, camera.u0, camera.v0) == pytest.approx((9476.56, 1307.03, 947.908), abs=0.01)
    assert np.linalg.norm(image.station("PENZD") - image.projection_centre) == pytest.approx(0.083, abs=0.001)
    assert len(file.orders) == 2  # one image and no set-up cannot tell


def test_a_tilt_alone_gives_the_same_principal_point(tmp_path):
    camera = read(tmp_path, ('"1307.53"', '"1280"'), ('"948.408"', '"960"')).images[0].calibration
    assert (camera.u0, camera.v0) == pytest.approx((1307.03, 947.908), abs=0.01)


@pytest.mark.parametrize("order", ["PNEZD", "PENZD"])
def test_a_setup_decides_the_order(tmp_path, order):
    east, north, height = read(tmp_path).images[0].station(order)
    point = f"<InstrumentPoint>{north} {east} {height - 1.5}</InstrumentPoint>"
    setup = f'<Survey><InstrumentSetup instrumentHeight="1.5">{point}</InstrumentSetup></Survey>'
    assert read(tmp_path, ("<CgPoints>", setup + "<CgPoints>")).orders == (order,)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [("129.6023", "270.3977", "face II"), ('"grads"', '"decimal degrees"', "gon"), ('"2.20000E-006"', '"0"', "MS60"),
     ('ChipWindowWidth="2560"', 'ChipWindowWidth="1280"', "zoomed"), ('Phi="168.0', 'Phi="169.0', "direction"),
     ('CameraConstant="2.084844E-002"', "", "CameraConstant"), ("TPSImage", "Other", "no TPSImage")],
)  # fmt: skip
def test_what_departs_from_the_published_record_is_refused(tmp_path, old, new, cause):
    with pytest.raises(FormatError, match=cause):
        read(tmp_path, (old, new))


def test_distortion_that_is_not_applied_is_reported(tmp_path):
    assert "distortion is not applied" in read(tmp_path, ('DistortionK1="0"', 'DistortionK1="0.1"')).warnings[0]


def test_spoilt_records_give_finite_stations_or_a_refusal(tmp_path):
    whole = reference("data/survey/camera/reconstructed_hexml.xml").read_bytes()
    start = whole.index(b"<Units")
    for seed in range(100):
        (tmp_path / "job.xml").write_bytes(whole[:start] + spoilt(whole[start:], seed))
        try:
            file = read_onboard_images(tmp_path / "job.xml")
        except FormatError:
            continue
        assert np.isfinite(file.images[0].station(file.orders[0])).all(), seed
