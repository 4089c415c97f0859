import json

import numpy as np
import pypdf
import pytest
from PIL import Image

from damsight.reports.picture_file import write_picture
from damsight.workflows.cracks import measure_cracks
from geometry.errors import DamsightError
from imaging.image_files import read_image
from tests.command_line import output_of
from tests.imaging.drawn_cracks import Camera, coverage, length, line_sheet, photograph, texture, wandering


def run(*arguments):
    return output_of("crack", *arguments)


@pytest.fixture(scope="module")
def drawn(tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("Risse-é"), np.random.default_rng(0)
    wall, path = texture(rng, (240, 320)), wandering(rng, (30, 70), (290, 160))
    first, second = (photograph(rng, wall, coverage(wall.shape, path, width)) for width in (10, 10.4))
    write_picture(folder / "first.png", first)
    write_picture(folder / "second.png", second[5:, 3:])
    write_picture(folder / "other.png", photograph(rng, texture(rng, wall.shape), 0))
    seen = np.broadcast_to(np.arange(320) < 200, wall.shape)
    write_picture(folder / "part.png", np.dstack([first, np.uint8(255) * seen]))
    write_picture(folder / "tiny.png", first[:3])
    return folder, path


def test_a_crack_is_found_measured_compared_and_drawn(drawn):
    folder, path = drawn
    options = "--later", folder / "second.png", "--picture", folder / "sheet.png", "--from-camera", "--json"
    (found,) = json.loads(run(folder / "first.png", "--pixel-mm", 0.5, *options))["cracks"]
    assert found["length_mm"] == pytest.approx(0.5 * length(path), rel=0.02)
    assert (found["median_width_mm"], found["max_width_mm"]) == pytest.approx((5, 5), abs=0.1)
    assert len(found["path"]) == len(found["profile"]["width_mm"]) == len(found["change"]["differences_mm"])
    assert (found["change"]["verdict"], found["change"]["widening_mm"]) == ("wider", pytest.approx(0.2, abs=0.05))
    assert read_image(folder / "sheet.png").std() > 20


def test_a_photograph_that_names_its_camera_needs_no_flag(tmp_path):
    rng, record = np.random.default_rng(0), Image.Exif()
    wall, path = texture(rng, (120, 240)), wandering(rng, (20, 40), (220, 80), 5)
    picture = Image.fromarray(photograph(rng, wall, coverage(wall.shape, path, 3.2)))
    record[0x0110] = "A camera"
    picture.save(tmp_path / "named.png", exif=record)
    picture.save(tmp_path / "bare.png")
    named, bare = (
        measure_cracks(tmp_path / name, pixel_mm=1, between=path[[0, -1]]) for name in ("named.png", "bare.png")
    )
    assert (named.cracks[0].median_width_mm, named.warnings) == (pytest.approx(3.2, abs=0.2), [])
    assert abs(bare.cracks[0].median_width_mm - 3.2) < bare.cracks[0].median_width_uncertainty_mm
    assert "--from-camera" in bare.warnings[0]
    assert (named.cracks[0].read_as, bare.cracks[0].read_as) == ("photograph", "drawing")


def test_a_picture_of_another_place_is_not_comparable(drawn):
    folder, path = drawn
    points = "--from", "{:.0f},{:.0f}".format(*path[0]), "--to", "{:.0f},{:.0f}".format(*path[-1])
    printed = run(folder / "first.png", "--pixel-mm", 0.5, *points, "--later", folder / "other.png")
    assert "measured" in printed
    assert "not comparable" in printed


def test_transparent_pixels_and_sound_concrete_hold_no_crack(drawn):
    folder, _ = drawn
    (found,) = json.loads(run(folder / "part.png", "--pixel-mm", 0.5, "--json"))["cracks"]
    assert max(x for x, _ in found["path"]) < 201
    assert "No crack was found" in run(folder / "other.png", "--pixel-mm", 0.5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--pixel-mm nan", "pixel size"),
        ("--pixel-mm 0", "pixel size"),
        ("--pixel-mm 1 --later tiny.png", "16 are needed"),
        ("--pixel-mm 1 --from 5,5", "--to is missing"),
        ("--pixel-mm 1 --from 5 --to 9,9", "not a pixel"),
        ("--pixel-mm 1 --from 5,5 --to 900,9", "not in the picture"),
        ("--pixel-mm 1 --from 5,5 --to 6,6", "apart"),
        ("--pixel-mm 1 --picture first.png", "would be lost"),
        ("--pixel-mm 1 --picture sheet.doc", ".png or .jpg"),
        ("--pixel-mm 1 --later absent.png", "cannot read"),
    ],
)
def test_bad_input_is_refused(drawn, monkeypatch, options, message):
    monkeypatch.chdir(drawn[0])
    with pytest.raises(DamsightError, match=message):
        run("first.png", *options.split())


def test_the_line_sheet_is_written_and_calibrates_a_single_picture(drawn):
    folder, path = drawn
    output_of("line-sheet", folder / "lines.pdf")
    assert "line sheet" in pypdf.PdfReader(folder / "lines.pdf").pages[0].extract_text()
    write_picture(folder / "lines.png", line_sheet(np.random.default_rng(0), Camera(), pixel_mm=0.9))
    ends = "--from", "{},{}".format(*path[0]), "--to", "{},{}".format(*path[-1])
    output = run(folder / "first.png", "--pixel-mm", 0.5, "--sheet", folder / "lines.png", *ends, "--json")
    (found,) = json.loads(output)["cracks"]
    assert abs(found["median_width_mm"] - 5) < found["median_width_uncertainty_mm"] < 0.15
    with pytest.raises(DamsightError, match="line sheet was not found"):
        measure_cracks(folder / "first.png", pixel_mm=0.5, sheet=folder / "other.png")
