import os
import shutil
import subprocess
import sys
from importlib import resources

import cv2
import numpy as np
import pytest

from imaging.detection import CLASSES, DetectionError, DetectionSettings, detect
from imaging.detection.network import method
from imaging.detection.network.decide import decide
from imaging.detection.network.maps import LogitMaps
from imaging.detection.network.runtime import SOUND, shipped_network
from imaging.detection.results import CRACK, SEEPAGE, Candidate
from imaging.image_files import read_image
from tests.imaging import walls
from tests.imaging.walls import PIXEL_M, SHAPE, bare_wall, box_of, paint, photograph
from tests.reference_data import reference

MODEL = resources.files("imaging.detection.network")
SHAPES = {
    "crack": walls.crack_from,
    "efflorescence": walls.runs_from,
    "seepage": walls.runs_from,
    "spalling": walls.scar_at,
}


def wall_with(kind):
    truth = SHAPES[kind](300, 90)
    return photograph(paint(bare_wall(), kind, truth)), truth


def hairline(depth):
    """A wandering crack of one pixel on grainy concrete."""
    columns = np.arange(40, 600, 5)
    rows = 90 + 0.4 * columns + np.cumsum(np.random.default_rng(7).normal(0, 2, len(columns)))
    truth = cv2.polylines(np.zeros(SHAPE, np.uint8), [np.column_stack([columns, rows]).astype(np.int32)], False, 1) > 0
    wall = 150 * np.exp(0.025 * walls.noise(1, 0.8) + 0.03 * walls.noise(2, 12))
    return photograph(np.where(truth, wall * (1 - depth), wall))[:448, :640], truth[:448, :640]


def empty_maps():
    return LogitMaps(*(np.full(shape, SOUND, np.float32) for shape in ((200, 200), (100, 100), (3, 100, 100))))


def test_the_default_is_the_network_and_its_model_is_small():
    assert DetectionSettings().method == "network"
    assert sum(len(file.read_bytes()) for file in MODEL.iterdir() if file.name.endswith(".onnx")) < 40_000_000


def test_the_model_runs_from_any_folder_without_torch_or_telemetry(tmp_path):
    with resources.as_file(MODEL.parent.parent) as package:
        shutil.copytree(package, tmp_path / "Staumauer Köln 大坝" / "imaging")
    script = (
        "import os, sys, numpy, imaging.detection as d; d.detect(numpy.zeros((40, 40, 3), 'uint8'));"
        "print('Staumauer' in d.__file__, 'torch' in sys.modules, os.environ['ORT_DISABLE_TELEMETRY'])"
    )
    environment = {name: value for name, value in os.environ.items() if name != "ORT_DISABLE_TELEMETRY"}
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=next(tmp_path.iterdir()), env=environment, capture_output=True, check=True
    )
    assert done.stdout.split() == [b"True", b"False", b"1"]


def test_a_damaged_model_is_reported_with_a_remedy(monkeypatch, tmp_path):
    (tmp_path / "features.onnx").write_bytes((MODEL / "features.onnx").read_bytes()[:1000])
    monkeypatch.setattr(resources, "files", lambda _: tmp_path)
    with pytest.raises(DetectionError, match="install Damsight again"):
        shipped_network.__wrapped__()


def test_tiles_join_without_a_seam():
    image = hairline(0.4)[0][:437, :613]
    network = shipped_network()
    context = network.context(network.features(image, 32))
    whole, tiled = network.logits(image, context), network.logits(image, context, tile_px=224)
    assert [part.shape for part in tiled] == [(219, 307), (3, 110, 154)]
    assert (tiled[0] != SOUND).all()
    assert np.count_nonzero((whole[0] > 0) & (tiled[0] > 0)) > 0.9 * np.count_nonzero((whole[0] > 0) | (tiled[0] > 0))


def test_tiles_that_are_not_wanted_are_skipped():
    image, wanted = hairline(0.4)[0], np.zeros((448, 640), bool)
    wanted[10, 10] = True
    network = shipped_network()
    features = network.features(image, 16, wanted)
    assert box_of(features.any(axis=2)) == (0, 0, 19, 13)
    looked_at = network.logits(image, network.context(features), wanted, tile_px=224)[0] != SOUND
    assert box_of(looked_at) == (0, 0, 111, 111)


@pytest.mark.parametrize("shape", [(1, 1), (3, 700), (33, 5)])
@pytest.mark.parametrize("pixel_m", [None, 0.0005, PIXEL_M])
def test_a_sliver_of_a_picture_holds_nothing(shape, pixel_m):
    assert detect(np.full((*shape, 3), 120, np.uint8), pixel_m=pixel_m).detections == ()


def test_a_component_needs_size_or_certainty_and_lies_where_its_logits_do():
    maps, valid = empty_maps(), np.ones((400, 400), bool)
    maps.cracks[20:23, 10:190] = 5
    maps.cracks[60:62, 10:22] = 1
    maps.patches[2, 50:80, 20:60] = 6
    candidates = {candidate.code: candidate for candidate in decide(maps, valid, 1)}
    assert len(list(decide(maps, valid, 1))) == 2
    for code, box in ((CRACK, (20, 40, 379, 45)), (SEEPAGE, (80, 200, 239, 319))):
        mask = np.zeros_like(valid)
        mask[candidates[code].window] = candidates[code].mask
        assert box_of(mask) == pytest.approx(box, abs=1)
    surest = max(candidate.margin for candidate in decide(maps, valid, 1))
    assert [len(list(decide(maps, valid, surest * factor))) for factor in (0.99, 1.01)] == [1, 0]


@pytest.mark.parametrize("kind", SHAPES)
def test_on_a_frame_a_defect_is_one_detection_with_both_ends_right(kind):
    image, truth = wall_with(kind)
    (detection,) = detect(image, pixel_m=PIXEL_M).detections
    assert detection.kind == kind
    assert detection.box == pytest.approx(box_of(truth), abs=3)


@pytest.mark.parametrize("kind", ["crack", "efflorescence"])
def test_in_a_photograph_cracks_and_efflorescence_are_found(kind):
    image, truth = wall_with(kind)
    labels = detect(image[:280, 100:560]).labels
    assert np.mean(labels[truth[:280, 100:560]] == CLASSES.index(kind) + 1) > 0.6


@pytest.mark.parametrize("pixel_m", [None, PIXEL_M])
def test_joints_tie_holes_and_shadow_are_no_defects(pixel_m):
    assert detect(photograph(bare_wall() * walls.shadow())[200:, 300:], pixel_m=pixel_m).detections == ()


@pytest.mark.parametrize("pixel_m", [None, 0.0005])
def test_a_hairline_is_found_along_its_length(pixel_m):
    image, truth = hairline(0.25)
    result = detect(image, pixel_m=pixel_m)
    assert [detection.kind for detection in result.detections] == ["crack"]
    assert np.mean(result.labels[truth] == CRACK) > 0.8


def test_more_sensitivity_finds_fainter_cracks():
    pictures = [hairline(depth)[0][100:330, 100:400] for depth in (0.1, 0.12, 0.14, 0.17, 0.2)]
    dull, keen = (
        sum(np.count_nonzero(detect(picture, DetectionSettings(sensitivity=level)).labels) for picture in pictures)
        for level in (0, 1)
    )
    assert dull < keen


@pytest.mark.parametrize("pixel_m", [None, 0.0005, PIXEL_M])
def test_the_ragged_rim_of_missing_data_is_no_crack(pixel_m):
    image, line = hairline(0)
    valid = np.cumsum(line, axis=0) == 0
    assert detect(image * valid[..., None], pixel_m=pixel_m, valid=valid).detections == ()


def test_real_cracks_are_found():
    folder = reference("data/photos/val/crackseg")
    for file in sorted(folder.glob("images/*.jpg"))[:4]:
        truth = cv2.imdecode(np.fromfile(folder / "masks" / f"{file.stem}.png", np.uint8), cv2.IMREAD_GRAYSCALE)
        found = cv2.dilate(detect(read_image(file)).labels, np.ones((11, 11), np.uint8)) > 0
        assert found[truth == CRACK].mean() > 0.5


def test_a_joint_that_a_crack_runs_into_does_not_pass_with_it(monkeypatch):
    rows = np.arange(20, 220, 4)
    crack = np.column_stack([rows + 4 * np.sin(rows / 9), rows]).astype(np.int32)
    joint = np.array([(crack[-1, 0], 0), (crack[-1, 0], 519)])
    seen, image = np.zeros((520, 400), np.uint8), np.full((520, 400, 3), 130, np.uint8)
    cv2.polylines(seen, [crack, joint], False, 1, 4)
    cv2.polylines(image, [crack, joint], False, (80, 80, 80), 2)
    monkeypatch.setattr(method, "decide", lambda *_: iter([Candidate(np.s_[0:520, 0:400], seen > 0, CRACK, 2)]))
    monkeypatch.setattr(method.contrast, "find_all", lambda *_: iter([]))
    (detection,) = detect(image, pixel_m=0.0065).detections
    assert detection.box[1] > 10 and detection.box[3] < 230
