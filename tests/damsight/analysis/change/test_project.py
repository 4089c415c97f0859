"""Change across a surveyed project, against the simulator's truth."""

import json
import shutil

import cv2
import numpy as np
import pytest

import damsight
from damsight.analysis.change import time_series
from damsight.analysis.change.cache import stored
from damsight.analysis.change.results import DefectState
from damsight.workflows.history import compare_epochs, defect_history
from db.models import Defect, Epoch, ImagePurpose, Status
from db.project import open_project
from tests.change_truth import true_area_mm2, true_pairs, true_trend
from tests.command_line import output_of


@pytest.fixture(scope="module")
def compared(two_epochs):
    return compare_epochs(two_epochs / "project")


@pytest.fixture
def project(two_epochs, compared, tmp_path):
    return shutil.copytree(two_epochs / "project", tmp_path / "Staumauer ä", ignore=shutil.ignore_patterns("*.lock"))


def alone(project, compared, trend, kind="seepage"):
    """Masks all defects but one, which keeps a test quick."""
    kept = next(d.defect for d in compared.defects if (d.trend, d.kind) == (trend, kind))
    with open_project(project, write=True) as opened:
        for observation in opened.observations(2):
            if observation.defect_id != kept:
                observation.status = Status.MASKED
        opened.save()
    return kept


def test_trends_sizes_and_changes_are_the_true_ones(two_epochs, compared):
    truths = true_pairs(two_epochs)
    assert {change.trend for change in compared.defects} == {"new", "grown", "stable"}
    for change in compared.defects:
        before, after = truths[change.defect]
        assert change.trend == true_trend(before, after)
        assert abs(change.area_mm2.value - true_area_mm2(after) + true_area_mm2(before)) <= change.area_mm2.uncertainty
        size = change.after.area_mm2
        assert abs(size.value - true_area_mm2(after)) <= size.uncertainty < 0.07 * size.value
        assert bool(change.changes) == (change.trend != "stable")
        for area in change.changes:
            gaps = np.linalg.norm(np.array(area.grid_outline)[:, None] - after["outline"], axis=-1).min(axis=1)
            assert area.gained and gaps.min() < 0.005 and gaps.max() < 0.05
    assert compared.total_area_mm2 == pytest.approx(sum(area.area_mm2 for area in compared.changes), abs=0.1)


def test_the_three_pictures_share_a_raster_and_say_what_they_are_from(compared):
    for change in compared.defects:
        pictures = change.before.picture, change.after.picture, change.picture
        assert len({(p.width_px, p.height_px, p.pixel_mm, p.left_mm, p.top_mm) for p in pictures}) == 1
        assert cv2.imread(str(change.picture.file)).shape == (change.picture.height_px, change.picture.width_px, 3)
        assert change.before.picture.basis == ("overview" if change.trend == "new" else "close-ups")


def test_results_are_stored_and_survive_a_move(project, compared, monkeypatch):
    monkeypatch.setattr(time_series.Archive, "time_series", None)
    again, history = compare_epochs(project), defect_history(project)
    assert again.changes == compared.changes and again.defects[0].picture.file.is_relative_to(project)
    for change, defect in zip(again.defects, history.defects, strict=True):
        assert defect.states == ((change.after,) if change.trend == "new" else (change.before, change.after))
    crack = next(defect for defect in history.defects if defect.kind == "crack").states[0].cracks[0]
    assert len(crack.path) == len(crack.widths_mm) == len(crack.grid_path) > 100


def test_another_version_makes_the_results_again(project, compared, monkeypatch):
    kept = alone(project, compared, "new", next(d.kind for d in compared.defects if d.trend == "new"))
    file = project / "changes" / f"defect-{kept}" / "epoch-2.json"
    earlier = json.loads(file.read_bytes())
    monkeypatch.setattr(time_series, "_version", lambda: "99.0")
    defect_history(project)
    later = json.loads(file.read_bytes())
    assert later["inputs"] != earlier["inputs"] and later["result"] == earlier["result"]


def test_damaged_results_are_made_again_from_a_current_orthophoto(project, compared):
    kept = alone(project, compared, "stable", "crack")
    damsight.make_orthophotos(project, defects=[kept], face=False)
    (project / "changes" / f"defect-{kept}" / "epoch-2.json").write_text('{"inputs": ')
    shutil.rmtree(project / "images" / "epoch-2" / "detail")
    state = defect_history(project).defects[0].states[1]
    assert state.area_mm2 == next(d for d in compared.defects if d.defect == kept).after.area_mm2


def test_a_lost_photograph_costs_a_warning_and_is_never_stored_as_a_result(project, compared):
    alone(project, compared, "grown")
    shutil.rmtree(project / "changes")
    (project / "images" / "epoch-1").rename(project / "away")
    found = compare_epochs(project)
    assert not any("Staumauer" in file.read_text(encoding="utf-8") for file in project.glob("changes/*/*.json"))
    assert (found.defects[0].trend, found.changes) == ("not seen", ()) and "cannot be measured" in found.warnings[0]
    (project / "away").rename(project / "images" / "epoch-1")
    found = compare_epochs(project)
    assert found.defects[0].trend == "grown" and not any("cannot be measured" in text for text in found.warnings)


@pytest.mark.parametrize("damage", ["cut picture", "other format", "empty"])
def test_a_stored_result_is_used_whole_or_not_at_all(compared, tmp_path, damage):
    file = shutil.copytree(compared.defects[0].after.picture.file.parent, tmp_path / "defect") / "epoch-2.json"
    record = json.loads(file.read_bytes())
    assert stored(file, record["inputs"], DefectState)[0].area_mm2 == compared.defects[0].after.area_mm2
    if damage == "cut picture":
        file.with_suffix(".jpg").write_bytes(file.with_suffix(".jpg").read_bytes()[:2000])
    else:
        file.write_text(json.dumps(record | {"format": 2}) * (damage != "empty"), encoding="utf-8")
    assert stored(file, record["inputs"], DefectState) is None


def test_what_only_scans_show_has_pictures_but_neither_sizes_nor_a_trend(project, compared):
    kept = alone(project, compared, "grown")
    with open_project(project, write=True) as opened:
        for observation in opened.session.get_one(Defect, kept).observations:
            observation.score, observation.shape = None, {"kind": "bulge"}
        opened.save()
    found = compare_epochs(project)
    (change,) = found.defects
    assert (change.trend, change.area_mm2, found.total_area_mm2) == ("not comparable", None, 0)
    assert "Only dense scans show it" in change.reason
    for state in (change.before, change.after):
        assert state.area_mm2 is state.length_mm is None and state.outlines and state.picture.file.is_file()


def test_close_ups_on_the_card_and_an_unfinished_epoch_leave_the_overview(project, compared):
    kept = alone(project, compared, "grown")
    with open_project(project, write=True) as opened:
        for image in opened.images(2, ImagePurpose.DETAIL):
            image.file, image.sha256, image.left_for_import = None, None, True
        opened.epochs()[1].finished = None
        opened.save(Epoch(number=3))  # a survey that never reached its instrument
    found = compare_epochs(project)
    (change,), fine = found.defects, next(d for d in compared.defects if d.defect == kept)
    assert (found.after, change.after.area_mm2.basis) == (2, "overview") and "not finished" in found.warnings[0]
    assert "card" in change.reason and change.trend == "grown"
    assert abs(change.area_mm2.value - fine.area_mm2.value) < change.area_mm2.uncertainty


def test_one_epoch_has_sizes_but_nothing_to_compare(surveyed_once):
    (defect,) = defect_history(surveyed_once, defects=[2]).defects
    assert defect.states[0].area_mm2.basis == "close-ups" and defect.states[0].picture.file.is_file()
    with pytest.raises(damsight.DamsightError, match="two epochs"):
        compare_epochs(surveyed_once)


@pytest.fixture
def surveyed_once(clean_day, tmp_path):
    return shutil.copytree(clean_day.project, tmp_path / "project", ignore=shutil.ignore_patterns("*.lock"))


def run(*arguments):
    return output_of("change", *arguments)


def test_the_command_takes_a_project_or_two_pictures(two_epochs, compared, tmp_path):
    project = two_epochs / "project"
    result = json.loads(run(project, 1, 2, "--json"))
    assert result["total_area_mm2"] == compared.total_area_mm2 and len(result["changes"][0]["outline"]) > 3
    assert all(change.trend in run(project) for change in compared.defects[:2])

    before = cv2.imread(str(compared.defects[0].after.picture.file))[:400, :400]
    files = tmp_path / "a.png", tmp_path / "b.png"
    cv2.imwrite(str(files[0]), before)
    cv2.imwrite(str(files[1]), cv2.rectangle(before, (100, 100), (159, 139), (230, 230, 230), -1))
    result = json.loads(run(*files, "--pixel-mm", 0.5, "--json"))
    assert result["total_area_mm2"] == pytest.approx(600, rel=0.03) and len(result["changes"]) == 1
    assert "brighter" in run(*files, "--pixel-mm", 0.5)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["P", 2, 1], "earlier one first"), (["P", 1, 7], "no images of epoch 7"), (["P", 1], "two epochs or none"),
        (["P", "--pixel-mm", 1], "Leave out"), (["F", "F"], "--pixel-mm"), (["F"], "one more"), (["gone"], "no gone"),
    ],
)  # fmt: skip
def test_bad_arguments_get_a_remedy(two_epochs, arguments, words):
    paths = {"P": two_epochs / "project", "F": two_epochs / "site-1" / "control.csv"}
    with pytest.raises(damsight.DamsightError, match=words):
        run(*(paths.get(argument, argument) for argument in arguments))
