import contextlib

import numpy as np
import pytest
from PIL import Image

from imaging.image_files import ImageError
from imaging.ortho.geotiff import Georeference, Pyramid, pack, read_description, read_overview, read_pixels


@pytest.fixture
def geotiff(tmp_path):
    picture = np.random.default_rng(2).integers(100, 140, (700, 1301, 4), np.uint8)
    picture[..., 3] = 255
    picture[:301, :603] = 0
    path = tmp_path / "Staumauer Süd.tif"
    with contextlib.closing(Pyramid(1301, 700, tmp_path)) as pyramid:
        for tile in reversed(pack(picture, 0, 0)):
            pyramid.add(tile)
        pyramid.write(path, Georeference(-3.0, 1985.3, 0.01, "A wall"), {"epoch": 2})
    return path, picture


def test_another_reader_finds_the_pixels_the_overviews_and_the_position(geotiff):
    path, picture = geotiff
    with Image.open(path) as tiff:
        assert np.array_equal(np.asarray(tiff), picture[..., [2, 1, 0, 3]])
        assert (tiff.tag_v2[33550], tiff.tag_v2[33922]) == ((0.01, 0.01, 0), (0, 0, 0, -3, 1985.3, 0))
        assert (tiff.n_frames, tiff.tag_v2[322]) == (3, 512)
        tiff.seek(2)
        smallest = np.asarray(tiff)
    assert smallest.shape == (175, 326, 4) and set(np.unique(smallest[..., 3])) == {0, 255}
    assert smallest[smallest[..., 3] > 0].min() >= 100, "the transparent part has darkened the edge"
    assert [file.name for file in path.parent.iterdir()] == [path.name]


def test_a_geotiff_is_read_back_in_parts_and_refused_when_cut(geotiff):
    path, picture = geotiff
    colours = read_pixels(path, np.array([(1300.2, 699), (700, 10), (5, 5), (-3, 400), (1301, 400)]))
    assert np.array_equal(colours[:2], picture[[699, 10], [1300, 700]][:, [2, 1, 0, 3]]) and not colours[2:].any()
    overview, shrink = read_overview(path, 700)
    assert (overview.shape, shrink, read_description(path)) == ((350, 651, 4), 2, {"epoch": 2})
    path.write_bytes(path.read_bytes()[:100_000])
    with pytest.raises(ImageError, match="is damaged"):
        read_overview(path, 2000)


def test_a_geotiff_that_lacks_any_of_its_bytes_has_no_description(geotiff):
    path, size = geotiff[0], geotiff[0].stat().st_size
    for length in sorted([*range(0, 600, 7), *range(600, size, size // 30), size - 1], reverse=True):
        with path.open("r+b") as file:
            file.truncate(length)
        assert read_description(path) is None


def test_a_damaged_header_is_read_or_refused(geotiff):
    path, rng = geotiff[0], np.random.default_rng(3)
    header = path.read_bytes()[:600]
    for place, value in zip(rng.integers(0, 600, 200), rng.integers(0, 256, 200), strict=True):
        with path.open("r+b") as file:
            file.write(header[:place] + bytes([value]) + header[place + 1 :])
        assert isinstance(read_description(path), dict | None)
