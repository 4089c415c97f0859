import json

import cv2
import numpy as np
import pytest
import typer
from typer.testing import CliRunner

from damsight.cli.detect import detect
from geometry.errors import DamsightError
from imaging.photos import read_photo, write_picture
from tests.imaging import walls


def run(*arguments):
    app = typer.Typer()
    app.command()(detect)
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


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
    assert np.ptp(read_photo(tmp_path / "o" / "Blöcke 3.jpg"), axis=2).max() > 100  # colour, on a grey wall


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
