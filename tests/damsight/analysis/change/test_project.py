"""Change across a surveyed project, against the simulator's truth."""

import json
import shutil

import cv2
import numpy as np
import pytest
from sqlalchemy import delete

import damsight
from benchmarks.change_faces import without_detector
from damsight.analysis.change import time_series
from damsight.analysis.change.cache import stored
from damsight.analysis.change.faces import face_comparison
from damsight.analysis.change.results import DefectState
from damsight.progress import Reporter
from damsight.reports.picture_file import write_picture
from damsight.workflows.history import compare_epochs, defect_history
from db.models import Defect, Epoch, ImagePurpose, Shot, Status, Trust
from db.project import open_project
from tests.change_truth import true_area_mm2, true_pairs, true_trend
from tests.command_line import output_of
from tests.field_day import position
from tests.imaging.drawn_cracks import Camera, line_sheet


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
    assert " +/- " in run(project).split("Changed area:")[1].splitlines()[0]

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


def test_a_new_defect_that_the_detector_misses_is_entered_from_the_whole_face(project, compared):
    (face,), new = compared.faces, next(change for change in compared.defects if change.trend == "new")
    assert face.compared_m2 == pytest.approx(face.area_m2, rel=0.01) and not face.not_entered
    assert new.defect in face.defects
    assert all(change.trend != "stable" for change in compared.defects if change.defect in face.defects)
    entries = damsight.list_defects(project)
    with open_project(project, write=True) as opened:
        opened.session.execute(delete(Shot).where(Shot.defect_id == new.defect))
        opened.session.delete(opened.session.get_one(Defect, new.defect))
        opened.save()
    without = compare_epochs(project)
    assert len(without.faces[0].not_entered) == 1 and "has no entry" in without.warnings[-1]
    with without_detector():
        again = damsight.detect_again(project)
    lost, found = (next(entry for entry in some if entry.first_epoch == 2) for some in (entries, again))
    assert (len(again), found.status) == (len(entries), "candidate")
    assert position(found) == pytest.approx(position(lost), abs=0.03)


def test_what_one_epoch_has_not_seen_is_named_as_not_compared(project):
    with open_project(project, write=True) as opened:
        for image in opened.images(1, ImagePurpose.OVERVIEW)[1:]:
            image.trust = Trust.SUSPECT
        opened.save()
        face = face_comparison(opened, *opened.epochs(), Reporter())
        assert 0 < face.compared_m2 < 0.9 * face.area_m2
        assert "Not seen in both epochs" in face.summary and not face.not_entered
        opened.path_of(opened.images(1, ImagePurpose.OVERVIEW)[0].file).unlink()
        shutil.rmtree(project / "changes")
        assert face_comparison(opened, *opened.epochs(), reporter := Reporter()).compared_m2 == 0
        assert "cannot be compared with epoch 1" in reporter.warnings[0]


def test_the_line_sheet_narrows_the_intervals_of_a_projects_cracks(project, compared, tmp_path):
    crack = next(change for change in compared.defects if change.kind == "crack")
    alone(project, compared, crack.trend, "crack")
    with pytest.raises(damsight.DamsightError, match="shows the whole line sheet"):
        damsight.calibrate_widths(project)
    write_picture(tmp_path / "sheet.png", line_sheet(np.random.default_rng(0), Camera(), pixel_mm=0.9))
    assert "calibrated from sheet.png" in output_of("calibrate-widths", project, "--image", tmp_path / "sheet.png")
    (again,) = compare_epochs(project).defects
    assert again.trend == crack.trend
    assert again.after.width_mm.uncertainty < 0.9 * crack.after.width_mm.uncertainty
    assert again.after.width_mm.value == pytest.approx(crack.after.width_mm.value, abs=0.05)
