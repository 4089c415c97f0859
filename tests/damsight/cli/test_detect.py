import json
import os

import cv2
import numpy as np
import pytest
from PIL import Image

from damsight.reports.picture_file import write_picture
from geometry.errors import DamsightError
from imaging.image_files import read_image
from tests.command_line import invoke
from tests.imaging import walls


def run(*arguments):
    return invoke("detect", *arguments)


def photo(path):
    image = np.full((200, 300, 3), 110, np.uint8)
    image[50:110, 100:160] = 240
    write_picture(path, image)
    return path


def test_json_masks_and_overlays(tmp_path):
    truth = walls.runs_from(300, 90)
    file = tmp_path / "Blöcke 3.png"
    write_picture(file, walls.photograph(walls.paint(walls.bare_wall(), "efflorescence", truth)))
    outputs = ("--masks", tmp_path / "m", "--overlays", tmp_path / "o")
    result = run(file, "--method", "contrast", "--pixel-mm", 7, *outputs, "--json")
    assert result.exit_code == 0
    (image,) = json.loads(result.stdout)["images"]
    (defect,) = image["defects"]
    assert image["file"] == str(file)
    assert defect["kind"] == "efflorescence"
    assert defect["box"] == pytest.approx(walls.box_of(truth), abs=2)
    mask = cv2.imdecode(np.frombuffer((tmp_path / "m" / file.name).read_bytes(), np.uint8), cv2.IMREAD_UNCHANGED)
    assert mask.shape == truth.shape
    assert np.mean(mask == 2 * truth) > 0.999
    assert np.ptp(read_image(tmp_path / "o" / "Blöcke 3.jpg"), axis=2).max() > 100  # colour, on a grey wall


def test_the_table_and_the_options_of_the_thesis(tmp_path):
    options = (photo(tmp_path / "a.png"), "--method", "thesis", "--segmentation", "threshold")
    assert run(*options).stdout.split()[-6:-1] == ["unclassified", "100", "50", "159", "109"]
    assert run(*options, "--threshold", 250).stdout == ""
    assert run(*options, "--eps", 3, "--min-points", 100).stdout == ""


def test_folders_are_searched_without_masks_and_earlier_outputs(tmp_path):
    wanted = [photo(tmp_path / "a.JPG"), photo(tmp_path / "images" / "b.png")]
    for passed_over in ("masks/b.png", "._a.jpg", "out/a.jpg"):
        photo(tmp_path / passed_over)
    (tmp_path / "notes.txt").touch()
    result = run(tmp_path, wanted[0], "--method", "thesis", "--overlays", tmp_path / "out", "--json")
    assert [image["file"] for image in json.loads(result.stdout)["images"]] == list(map(str, wanted))


def test_unreadable_files_are_reported_and_do_not_stop_the_rest(tmp_path):
    (tmp_path / "a.jpg").write_bytes(b"not a picture")
    result = run(tmp_path / "a.jpg", tmp_path / "absent.jpg", photo(tmp_path / "b.png"), "--method", "thesis", "--json")
    damaged, absent, good = json.loads(result.stdout)["images"]
    assert result.exit_code == 1
    assert damaged["error"] in result.stderr
    assert absent["error"] in result.stderr
    assert len(good["defects"]) == 1
    assert "error" not in good


def test_photographs_with_one_stem_are_refused_before_any_mask_is_written(tmp_path):
    files = photo(tmp_path / "left" / "a.png"), photo(tmp_path / "right" / "A.jpg")
    with pytest.raises(DamsightError, match="both be written"):
        run(*files, "--masks", tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(("option", "name"), [("--masks", "a.png"), ("--overlays", "a.jpg")])
def test_an_output_never_replaces_a_photograph(tmp_path, option, name):
    before = photo(tmp_path / name).read_bytes()
    with pytest.raises(DamsightError, match="overwritten"):
        run(tmp_path, option, tmp_path)
    assert (tmp_path / name).read_bytes() == before


def test_an_empty_folder_and_wrong_options_are_refused(tmp_path):
    with pytest.raises(DamsightError, match="holds no pictures"):
        run(tmp_path)
    with pytest.raises(DamsightError, match="no method"):
        run(photo(tmp_path / "a.png"), "--method", "magic")
    with pytest.raises(DamsightError, match="pixel size"):
        run(tmp_path, "--pixel-mm", 0)


@pytest.mark.parametrize("suffix", [".png", ".tif"])
def test_the_transparent_margin_of_an_orthophoto_is_not_searched(tmp_path, suffix):
    image = walls.photograph(walls.paint(walls.bare_wall(), "efflorescence", walls.runs_from(300, 90)))
    image = np.dstack([image, np.full(image.shape[:2], 255, np.uint8)])
    cv2.fillPoly(image, [np.array([[0, 0], [60, 0], [200, len(image)], [0, len(image)]])], (0, 0, 0, 0))
    write_picture(file := tmp_path / f"face{suffix}", image)
    (found,) = json.loads(run(file, "--method", "contrast", "--pixel-mm", 7, "--json").stdout)["images"]
    assert [defect["kind"] for defect in found["defects"]] == ["efflorescence"]


@pytest.mark.parametrize(
    ("alpha", "orientation", "box"),
    [(0, 1, [100, 50, 159, 109]), (90, 1, [100, 50, 159, 109]), (90, 6, [90, 100, 149, 159])],
)
def test_unused_or_partial_alpha_hides_nothing_and_the_picture_is_upright(tmp_path, alpha, orientation, box):
    picture, exif = Image.fromarray(read_image(file := photo(tmp_path / "a.png"))), Image.Exif()
    picture.putalpha(alpha)
    exif[0x0112] = orientation
    picture.save(file, exif=exif)
    (found,) = json.loads(run(file, "--method", "thesis", "--segmentation", "threshold", "--json").stdout)["images"]
    assert [defect["box"] for defect in found["defects"]] == [box]


def test_an_output_never_replaces_a_cameras_file_that_is_no_input(tmp_path):
    arguments = (photo(tmp_path / "a.tif"), "--method", "thesis", "--overlays", tmp_path)
    assert run(*arguments).exit_code == run(*arguments).exit_code == 0
    exif = Image.Exif()
    exif[0x010F] = "Canon"
    Image.new("RGB", (8, 8)).save(tmp_path / "a.jpg", exif=exif)
    with pytest.raises(DamsightError, match="camera's photograph"):
        run(*arguments)
    assert read_image(tmp_path / "a.jpg").shape == (8, 8, 3)


def test_pictures_in_other_formats_are_named_unless_a_readable_copy_lies_beside_them(tmp_path):
    photo(tmp_path / "a.jpg")
    for name in ("a.NEF", "b.HEIC", "c.dng", "notes.txt"):
        (tmp_path / name).touch()
    result = run(tmp_path, "--method", "thesis")
    assert result.exit_code == 0
    assert "b.HEIC and 1 more" in result.stderr


def test_a_locked_folder_and_a_locked_output_do_not_stop_the_rest(tmp_path, monkeypatch):
    def scandir(path, listing=os.scandir):
        if str(path).endswith("locked"):
            raise PermissionError(13, "Permission denied", path)
        return listing(path)

    for name in ("a.png", "b.png", "locked/c.png"):
        photo(tmp_path / name)
    (tmp_path / "masks" / "a.png").mkdir(parents=True)
    monkeypatch.setattr(os, "scandir", scandir)
    result = run(tmp_path, "--method", "thesis", "--masks", tmp_path / "masks", "--json")
    outcomes = [(len(image["defects"]), "error" in image) for image in json.loads(result.stdout)["images"]]
    assert outcomes == [(1, True), (1, False), (0, True)]
    assert result.exit_code == 1
    with pytest.raises(DamsightError, match="cannot make the folder"):
        run(tmp_path / "a.png", "--masks", tmp_path / "b.png")


@pytest.mark.parametrize(
    ("options", "idle"),
    [
        ("--method contrast --threshold 100 --sensitivity 0.7", ["--threshold"]),
        ("--method thesis --threshold 100 --sensitivity 0.7 --gradient 90", ["--sensitivity", "--threshold"]),
        ("--method thesis --segmentation threshold --threshold 100 --gradient 90", ["--gradient"]),
    ],
)
def test_an_option_that_has_no_effect_is_pointed_out(tmp_path, options, idle):
    lines = run(photo(tmp_path / "a.png"), *options.split()).stderr.splitlines()
    assert [line.split()[1] for line in lines if line.startswith("warning")] == idle
