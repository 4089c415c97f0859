import dataclasses
import json

import cv2
import numpy as np
import pytest
import shapely

from damsight.reports.picture_file import write_picture
from damsight.workflows.image_change import compare_images
from geometry.errors import DamsightError
from imaging.image_files import read_image, read_image_with_alpha
from imaging.ortho.geotiff import Georeference, Pyramid, pack
from tests.imaging.test_change import covered, taken, wall

PATCH = shapely.box(99.5, 99.5, 139.5, 159.5)


def write_orthophoto(path, image):
    pyramid = Pyramid(image.shape[1], image.shape[0], path.parent)
    for tile in pack(image, 0, 0):
        pyramid.add(tile)
    pyramid.write(path, Georeference(0, 0, 0.0005, "plane"), {})
    pyramid.close()


def test_orthophotos_are_compared_where_both_are_opaque(tmp_path, capfd):
    scenes = wall(), covered(wall(), PATCH, 230)
    before, after = (cv2.cvtColor(taken(scene, seed), cv2.COLOR_BGR2BGRA) for seed, scene in enumerate(scenes))
    after[200:300, 250:350] = 0
    write_orthophoto(tmp_path / "früher.tif", before)
    write_orthophoto(tmp_path / "später.tif", after)
    found = compare_images(
        tmp_path / "früher.tif", tmp_path / "später.tif", pixel_mm=0.5, picture=tmp_path / "new" / "ä.png"
    )
    record = json.loads(json.dumps(dataclasses.asdict(found), allow_nan=False, default=str))
    (change,) = record["changes"]
    assert record["total_area_mm2"] == change["area_mm2"] == pytest.approx(600, rel=0.01)
    assert shapely.Polygon(change["outline"]).hausdorff_distance(PATCH) < 1.5
    assert found.compared_share == pytest.approx(1 - 100**2 / before[..., 0].size, abs=0.015)
    assert read_image(found.picture).shape[1] > 3 * before.shape[1]
    assert capfd.readouterr().err == ""


def test_other_places_have_no_total(tmp_path):
    for seed in (1, 7):
        write_picture(tmp_path / f"{seed}.jpg", taken(wall(seed), seed)[: 100 + seed, :120])
    found = compare_images(tmp_path / "1.jpg", tmp_path / "7.jpg", pixel_mm=0.5)
    assert (found.verdict, found.total_area_mm2, found.changes) == ("not comparable", None, [])
    assert "120 x 101 and 120 x 107 pixels" in found.reason


@pytest.mark.parametrize(
    ("name", "pixel_mm", "words"),
    [
        ("empty.png", 1, "empty"), ("cut.png", 1, "cut short"), ("tiny.png", 1, "48 are needed"),
        ("large.png", 1, "smaller pictures"), ("absent.png", 0, "pixel size"), ("absent.png", -1, "pixel size"),
        ("absent.png", float("nan"), "pixel size"),
    ],
)  # fmt: skip
def test_what_cannot_be_measured_is_refused(tmp_path, monkeypatch, name, pixel_mm, words):
    monkeypatch.setattr("damsight.workflows.image_change._MOST_PIXELS", 5000)
    for stem, shape in (("good", (60, 60)), ("tiny", (60, 3)), ("large", (60, 90))):
        write_picture(tmp_path / f"{stem}.png", np.zeros(shape, np.uint8))
    (tmp_path / "cut.png").write_bytes((tmp_path / "good.png").read_bytes()[:-20])
    (tmp_path / "empty.png").touch()
    with pytest.raises(DamsightError, match=words):
        compare_images(tmp_path / "good.png", tmp_path / name, pixel_mm=pixel_mm)


@pytest.mark.parametrize(
    ("picture", "words"), [("a.png", "would be lost"), ("b.pdf", "png"), ("a.png/b.png", "cannot write")]
)
def test_a_bad_place_for_the_picture_is_refused(tmp_path, picture, words):
    write_picture(tmp_path / "a.png", np.zeros((48, 48, 3), np.uint8))
    with pytest.raises(DamsightError, match=words):
        compare_images(tmp_path / "a.png", tmp_path / "a.png", pixel_mm=0.5, picture=tmp_path / picture)
    assert read_image(tmp_path / "a.png").shape == (48, 48, 3)


@pytest.mark.parametrize("kind", [np.uint8, np.uint16])
def test_alpha_is_read_only_where_it_hides_something(tmp_path, kind):
    image = np.full((4, 4, 4), np.iinfo(kind).max, kind)
    write_picture(tmp_path / "opaque.png", image)
    image[0, 0, 3] = 0
    write_picture(tmp_path / "holed.png", image)
    assert read_image_with_alpha(tmp_path / "opaque.png").shape == (4, 4, 3)
    assert read_image_with_alpha(tmp_path / "holed.png")[0, :2].tolist() == [[255, 255, 255, 0], [255] * 4]
