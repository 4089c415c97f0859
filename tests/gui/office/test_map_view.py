import numpy as np
import pytest
import tifffile
from PySide6.QtCore import QPoint, QRectF

from gui.office import tile_cache
from gui.office.map_view import MapView
from gui.office.scene import place_of, rect_of
from imaging.image_files import ImageError
from imaging.ortho.geotiff import Georeference, Pyramid, pack
from imaging.raster import Raster
from imaging.tiles import ArrayTiles, TiffTiles

RASTER = Raster(-3.0, 1385.0, 0.01, 2300, 1100)


@pytest.fixture(scope="module")
def squares():
    """BGRA squares of 1 m, whose red and green tell the column and the row."""
    rows, columns = np.indices((RASTER.height, RASTER.width)) // 100
    return np.dstack([0 * rows, 10 * rows, 10 * columns, 0 * rows + 255]).astype(np.uint8)


@pytest.fixture
def tiff(squares, tmp_path):
    pyramid = Pyramid(RASTER.width, RASTER.height, tmp_path)
    for tile in pack(squares, 0, 0):
        pyramid.add(tile)
    pyramid.write(tmp_path / "face.tif", Georeference(RASTER.left, RASTER.top, RASTER.pixel_m, "test"), {})
    pyramid.close()
    return tmp_path / "face.tif"


def test_tiles_are_what_tifffile_reads_and_damage_is_a_sentence(tiff):
    tiles = TiffTiles(tiff)
    assert tiles.raster == RASTER
    assert np.array_equal(tiles.tile(1, 0, 1), tifffile.imread(tiff, key=1)[:512, 512:1024])
    tiff.write_bytes(tiff.read_bytes()[:300])
    with pytest.raises(ImageError, match="made again"):
        tiles.tile(0, 0, 0)
    with pytest.raises(ImageError, match="damaged"):
        TiffTiles(tiff)


@pytest.mark.parametrize("in_memory", [False, True])
def test_every_place_shows_its_own_pixel_at_any_zoom(qtbot, session, settle, squares, tiff, in_memory, monkeypatch):
    monkeypatch.setattr(tile_cache, "_MOST_TILES", 4)
    qtbot.addWidget(view := MapView(session.tasks))
    view.resize(400, 300)
    view.show()
    view.layers = [ArrayTiles(squares, RASTER) if in_memory else TiffTiles(tiff)]
    view.set_extent(rect_of(RASTER))
    for along, height, metres in ((8.5, 1379.5, 22), (2.5, 1380.5, 9), (19.5, 1374.5, 3), (7.5, 1379.5, 0.2)):
        view.show_rect(QRectF(1000 * along - 500 * metres, -1000 * height - 50, 1000 * metres, 100))
        view.grab()
        settle()
        colour = view.grab().toImage().pixelColor(middle := QPoint(200, 150))
        assert place_of(view.mapToScene(middle)) == pytest.approx((along, height), abs=0.2)
        assert (colour.red(), colour.green()) == (10 * int(along + 3), 10 * int(1385 - height))
    assert len(view.cache) <= 10
