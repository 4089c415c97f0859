import struct

import cv2
import numpy as np
import pytest
import tifffile
from PIL import Image

from damsight.reports.picture_file import write_picture
from imaging.image_files import ImageError, decode_image, names_a_camera, read_image

PICTURE = np.random.default_rng(0).integers(0, 256, (40, 64, 3), np.uint8)


def encoded(suffix, image=PICTURE, *options):
    return cv2.imencode(suffix, image, options)[1].tobytes()


def with_exif(jpeg, orientation, thumbnail=b""):
    record = b"Exif\0\0MM\0*" + struct.pack(">IHHHIHHI", 8, 1, 0x0112, 3, 1, orientation, 0, 0) + thumbnail
    return jpeg[:2] + b"\xff\xe1" + struct.pack(">H", len(record) + 2) + record + jpeg[2:]


@pytest.mark.parametrize("suffix", [".png", ".tif", ".bmp"])
def test_a_picture_survives_a_non_ascii_path(tmp_path, suffix):
    path = tmp_path / "Stützmauer" / f"裂缝{suffix}"
    write_picture(path, PICTURE)
    assert np.array_equal(read_image(path), PICTURE)


@pytest.mark.parametrize(("orientation", "turns"), [(1, 0), (3, 2), (6, -1), (8, 1)])
def test_exif_rotation_is_applied(orientation, turns):
    upright = decode_image(encoded(".jpg"), "a")
    assert np.array_equal(decode_image(with_exif(encoded(".jpg"), orientation), "a"), np.rot90(upright, turns))


def test_grey_and_alpha_become_bgr():
    assert np.array_equal(decode_image(encoded(".png", PICTURE[..., 0]), "a"), PICTURE[..., [0, 0, 0]])
    assert np.array_equal(decode_image(encoded(".png", PICTURE[..., [0, 1, 2, 0]]), "a"), PICTURE)


@pytest.mark.parametrize("bits", [12, 16])
@pytest.mark.parametrize("suffix", [".png", ".tif"])
def test_deep_samples_are_scaled_to_8_bits(suffix, bits):
    deep = np.round(PICTURE / 255 * (2**bits - 1)).astype(np.uint16)
    assert np.array_equal(decode_image(encoded(suffix, deep), "a"), PICTURE)


def test_a_progressive_jpeg_and_one_with_a_trailer_are_whole():
    assert decode_image(encoded(".jpg", PICTURE, cv2.IMWRITE_JPEG_PROGRESSIVE, 1), "a").shape == PICTURE.shape
    assert decode_image(encoded(".jpg") + b"a maker's trailer", "a").shape == PICTURE.shape


@pytest.mark.parametrize("share", [0.001, 0.05, 0.6, 0.999])
def test_a_cut_jpeg_is_refused_although_its_thumbnail_is_whole(share):
    jpeg = with_exif(encoded(".jpg"), 1, thumbnail=encoded(".jpg", PICTURE[:8, :8]))
    with pytest.raises(ImageError, match=r"wall\.jpg is cut short"):
        decode_image(jpeg[: int(share * len(jpeg))], "wall.jpg")


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "empty"),
        (b"id,east,north", "not a picture"),
        (encoded(".png")[:2000], "cut short"),
        (encoded(".tif", PICTURE.astype(np.float32)), "float32"),
        (encoded(".png")[:16] + struct.pack(">II", 30_000, 30_000) + encoded(".png")[24:], "limit"),
    ],
    ids=["empty", "text", "cut", "float", "huge"],
)
def test_what_cannot_be_read_is_refused_with_the_reason(data, message):
    with pytest.raises(ImageError, match=message):
        decode_image(data, "a")


def test_paths_that_cannot_be_used_are_named(tmp_path):
    with pytest.raises(ImageError, match=r"cannot read .*absent"):
        read_image(tmp_path / "absent.jpg")
    (tmp_path / "file").touch()
    with pytest.raises(ImageError, match="cannot write"):
        write_picture(tmp_path / "file" / "mask.png", PICTURE)


@pytest.mark.parametrize("suffix", [".jpg", ".png", ".tif", ".webp"])
@pytest.mark.parametrize(("tag", "named"), [(0x010F, True), (0x0110, True), (0x0131, False)])
def test_a_camera_is_known_by_its_make_or_model_and_not_by_software(tmp_path, suffix, tag, named):
    record = Image.Exif()
    record[tag] = "Some name"
    Image.fromarray(PICTURE).save(tmp_path / f"a{suffix}", exif=record)
    assert names_a_camera(tmp_path / f"a{suffix}") == named


def test_a_damaged_exif_record_names_no_camera(tmp_path):
    (tmp_path / "a.jpg").write_bytes(with_exif(encoded(".jpg"), 1).replace(b"MM\0*\0", b"MM\0*\x7f"))
    assert not names_a_camera(tmp_path / "a.jpg")


@pytest.mark.parametrize(
    ("shape", "layout", "message"),
    [
        ((3, 40, 64), {"photometric": "rgb", "planarconfig": "separate"}, "separate planes"),
        ((40, 64), {"photometric": "miniswhite"}, "white as zero"),
    ],
)
def test_a_deep_tiff_that_would_be_misread_is_refused(tmp_path, shape, layout, message):
    tifffile.imwrite(path := tmp_path / "deep.tif", np.full(shape, 30000, np.uint16), **layout)
    with pytest.raises(ImageError, match=message):
        read_image(path)
