import io
import re
import struct
from pathlib import Path

import cv2
import numpy as np
import pytest
import tifffile
from PIL import Image

from imaging import image_files
from imaging.image_files import ImageError, decode_image, names_a_camera, read_image_with_alpha, read_preview
from imaging.image_headers import read_header
from tests.spoiling import spoilt

NOISE = np.random.default_rng(0).integers(0, 256, (320, 400, 3), np.uint8)
WALL = cv2.GaussianBlur(NOISE, (0, 0), 0.8)
KINDS = {
    "jpeg": ("JPEG", {}),
    "optimised": ("JPEG", {"optimize": True}),
    "progressive": ("JPEG", {"progressive": True}),
    "restarts": ("JPEG", {"restart_marker_rows": 1}),
    "png": ("PNG", {}),
    "tiff": ("TIFF", {}),
    "bmp": ("BMP", {}),
    "webp": ("WEBP", {"exif": b""}),
    "lossless": ("WEBP", {"exif": b"", "lossless": True}),
    "extended": ("WEBP", {}),
}
JPEGS = list(KINDS)[:4]


def written(kind, pixels=NOISE[:24, :40]):
    record, file = Image.Exif(), io.BytesIO()
    record[0x010F] = "Some make"
    Image.fromarray(pixels).save(file, KINDS[kind][0], **{"exif": record} | KINDS[kind][1])
    return file.getvalue()


def mostly_black():
    return np.vstack([np.zeros((2400, 400, 3), np.uint8), WALL])


def blanked(jpeg):
    middle = len(jpeg) // 2
    return jpeg[:middle] + bytes(512) + jpeg[middle + 512 :]


@pytest.mark.parametrize("kind", KINDS)
def test_the_size_comes_from_the_header_before_anything_is_decoded(kind, monkeypatch):
    monkeypatch.setattr(image_files, "MAX_PIXELS", 40 * 24 - 1)
    monkeypatch.delattr(cv2, "imdecode")
    with pytest.raises(ImageError, match="40 x 24 pixels, and the limit"):
        decode_image(written(kind), "a")


def test_small_files_that_claim_a_gigapixel_are_refused(monkeypatch):
    monkeypatch.delattr(cv2, "imdecode")
    files = [written("jpeg").replace(struct.pack(">HH", 24, 40), struct.pack(">HH", 32_000, 32_000))]
    for tags in (("ImageWidth", "ImageLength"), ("TileWidth", "TileLength")):
        tifffile.imwrite(file := io.BytesIO(), NOISE[:16, :16], tile=(16, 16))
        file.seek(0)
        with tifffile.TiffFile(file) as tiff:
            for tag in tags:
                tiff.pages.first.tags[tag].overwrite(32_000)
        files.append(file.getvalue())
    for data in files:
        with pytest.raises(ImageError, match="32000 x 32000 pixels"):
            decode_image(data, "a")
    with pytest.raises(ImageError, match="not a picture"):
        decode_image(b"P5 32000 32000 255 ", "a")  # which OpenCV would read


def test_a_jpeg_that_claims_more_pixels_than_its_data_can_fill_is_refused():
    with pytest.raises(ImageError, match="cut short"):
        decode_image(written("jpeg").replace(struct.pack(">HH", 24, 40), struct.pack(">HH", 9000, 9000)), "a")


@pytest.mark.parametrize("kind", JPEGS)
def test_a_jpeg_with_a_blank_sector_is_refused(kind):
    with pytest.raises(ImageError, match="a part of it is blank"):
        decode_image(blanked(written(kind, WALL)), "a")


def test_zeros_that_spell_an_even_area_are_told_from_a_blank_sector(capfd):
    jpeg = written("optimised", mostly_black())
    assert read_header(jpeg).doubtful and read_header(progressive := written("progressive", mostly_black())).doubtful
    assert decode_image(jpeg, "a").shape == decode_image(progressive, "a").shape == mostly_black().shape
    for kind in JPEGS:
        assert (decode_image(written(kind, np.full((800, 400), 128, np.uint8)), "a") == 128).all()
    with pytest.raises(ImageError, match="a part of it is blank"):
        decode_image(blanked(jpeg), "a")
    assert capfd.readouterr().err == ""


def test_zeros_that_pad_a_jpeg_are_no_damage():
    jpeg = written("jpeg")
    assert np.array_equal(decode_image(jpeg[:-2] + bytes(512) + jpeg[-2:] + bytes(512), "a"), decode_image(jpeg, "a"))


@pytest.mark.parametrize("channels", [0, slice(None)])
def test_hot_pixels_do_not_darken_a_12_bit_picture(channels):
    expected = NOISE.copy()
    deep = np.round(NOISE / 255 * 4095).astype(np.uint16)
    deep[::160, ::200, channels], expected[::160, ::200, channels] = 65535, 255
    assert np.array_equal(decode_image(cv2.imencode(".png", deep)[1].tobytes(), "a"), expected)


@pytest.mark.parametrize("kind", KINDS)
def test_a_picture_cut_anywhere_is_refused(kind):
    data = written(kind)
    for length in range(0, len(data) - 8, len(data) // 20):
        with pytest.raises(ImageError):
            decode_image(data[:length], "a")


@pytest.mark.parametrize("kind", KINDS)
def test_spoilt_pictures_give_pixels_or_a_refusal(tmp_path, kind):
    data = written(kind)
    for seed in range(30):
        (path := tmp_path / "a").write_bytes(spoilt(data, seed))
        try:
            assert names_a_camera(path) in (True, False) and read_image_with_alpha(path).dtype == np.uint8
        except ImageError:
            continue


def test_a_preview_is_smaller_and_as_well_guarded(tmp_path):
    (path := tmp_path / "a.jpg").write_bytes(written("jpeg", WALL))
    assert read_preview(path, 8).shape == (40, 50, 3)
    path.write_bytes(blanked(path.read_bytes()))
    with pytest.raises(ImageError, match="blank"):
        read_preview(path, 2)


def test_nothing_else_in_the_product_decodes_a_picture():
    root = Path(image_files.__file__).parents[1]
    decoding = re.compile(r"cv2\.im(decode|read)\w*\(|Image\.open\(|imread\(|Q(Image|Pixmap)\(str\(|loadFromData")
    sources = [path for package in ("damsight", "db", "gui", "imaging") for path in (root / package).rglob("*.py")]
    assert [path.name for path in sources if decoding.search(path.read_text(encoding="utf-8"))] == ["image_files.py"]
