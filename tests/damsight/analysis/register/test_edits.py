import json
import shutil
import sqlite3

import numpy as np
import pytest
import shapely

import damsight
from damsight.analysis.face.model import face_model
from damsight.analysis.register.entries import update_register
from damsight.analysis.register.frames import FaceDetection
from damsight.analysis.register.journal import redo_review, undo_review
from damsight.model.epochs import begin_epoch
from damsight.reports.picture_file import write_picture
from damsight.workflows.review.attachments import attach_photograph, detach_photograph
from damsight.workflows.review.edits import draw_defect, merge_defects, reshape_defect, split_defect
from damsight.workflows.review.review_sheet import close_up_seconds, review_sheet
from damsight.workflows.review.sketches import measure_on_face
from db.project import open_project
from imaging.detection.appearance import Appearance
from tests.command_line import invoke
from tests.field_day import position

BLIND = {"method": "thesis", "segmentation": "threshold", "threshold": 255}
SQUARE = np.array([(0, 0), (0.3, 0), (0.3, 0.3), (0, 0.3)])


@pytest.fixture
def project(surveyed):
    return surveyed / "project"


def dump(project):
    with sqlite3.connect(project / "project.sqlite") as database:
        return sorted(line for line in database.iterdump() if "sqlite_sequence" not in line)


def register(project):
    return {entry.id: entry for entry in damsight.list_defects(project)}


def of_kind(project, kind):
    sheet = review_sheet(project)
    return next((number, shape.rings[0]) for number, shape in sheet.shapes.items() if shape.kind == kind)


def across(ring):
    along, height = (ring.min(axis=0) + ring.max(axis=0)) / 2
    return [(along - 2, height), (along + 2, height)]


def beside(ring):
    return np.add(SQUARE, (ring[:, 0].max() + 0.1, ring[:, 1].mean()))


def test_every_step_is_undone_and_redone_to_the_very_rows(project, tmp_path):
    spall, ring = of_kind(project, "spalling")
    write_picture(photo := tmp_path / "Naß.png", np.zeros((8, 8, 3), np.uint8))
    steps = [
        lambda: damsight.review_defects(project, classify={spall: "seepage"}, annotate={spall: "wet"}),
        lambda: split_defect(project, spall, across(ring)),
        lambda: attach_photograph(project, 5, photo),
        lambda: merge_defects(project, [5, spall]),
        lambda: detach_photograph(project, spall, "Naß.png"),
        lambda: draw_defect(project, beside(ring)),
        lambda: reshape_defect(project, spall, ring.mean(axis=0) + SQUARE),
        lambda: damsight.review_defects(project, reset=[spall]),
    ]
    states = [dump(project)]
    for step in steps:
        step()
        states.append(dump(project))
        assert states[-1] != states[-2]
    assert (register(project)[spall].status, register(project)[spall].kind) == ("candidate", "spalling")
    for state in states[-2::-1]:
        undo_review(project)
        assert dump(project) == state
    with pytest.raises(damsight.DamsightError, match="nothing to undo"):
        undo_review(project)
    for state in states[1:]:
        redo_review(project)
        assert dump(project) == state
    assert damsight.verify_project(project).ok


def test_a_split_and_a_merge_keep_area_shots_notes_and_close_ups(project):
    spall, ring = of_kind(project, "spalling")
    before, shots = register(project)[spall], [line for line in dump(project) if '"shot"' in line]
    kept, new = split_defect(project, spall, across(ring))
    pieces = register(project)
    assert kept == spall and pieces[kept].area_m2 + pieces[new].area_m2 == pytest.approx(before.area_m2, rel=0.01)
    damsight.review_defects(project, annotate={new: "loose"})
    assert merge_defects(project, [new, kept]) == spall
    after = register(project)[spall]
    assert position(after) == pytest.approx(position(before), abs=0.001)
    assert (after.depth_m, after.detail_images, after.note) == (
        before.depth_m,
        before.detail_images,
        "loose; merged with 5",
    )
    assert [line for line in dump(project) if '"shot"' in line] == shots


def test_drawn_outlines_outlast_detection(project):
    spall, ring = of_kind(project, "spalling")
    drawn = draw_defect(project, np.add(beside(ring), (0.5, 0)), "seepage")
    wider = shapely.get_coordinates(shapely.Polygon(ring).convex_hull.buffer(0.02, quad_segs=1))
    reshape_defect(project, spall, wider)
    damsight.review_defects(project, reset=[drawn, spall])
    before = register(project)
    assert before[drawn].area_m2 == pytest.approx(0.09, rel=0.03)
    assert close_up_seconds(project, "", [[drawn], []])[0] > 0

    after = {entry.id: entry for entry in damsight.detect_again(project, {"method": "contrast"})}
    assert after.keys() == before.keys()
    assert all(np.allclose(after[n].outline, before[n].outline, atol=2e-4) and after[n].drawn for n in (drawn, spall))


def test_a_later_find_does_not_shrink_what_was_drawn_and_ends_the_undo(project):
    spall, ring = of_kind(project, "spalling")
    reshape_defect(project, spall, shapely.get_coordinates(shapely.Polygon(ring).convex_hull.buffer(0.1)))
    drawn = register(project)[spall]
    with open_project(project, write=True) as opened:
        model = face_model(opened, opened.epochs()[0])
        found = FaceDetection(
            "spalling", shapely.Polygon(ring - (0, opened.grid.origin[2])), 0.9, (0, 0, 0), Appearance()
        )
        update_register(opened, begin_epoch(opened), model, [found], [])
    later = register(project)[spall]
    assert (later.epoch, later.detected, later.area_m2) == (2, True, pytest.approx(drawn.area_m2, rel=0.01))
    with pytest.raises(damsight.DamsightError, match="nothing to undo"):
        undo_review(project)


def test_what_would_lose_a_history_is_refused_and_the_rest_leaves_it_alone(two_epochs, tmp_path):
    project = shutil.copytree(two_epochs / "project", tmp_path / "p", ignore=shutil.ignore_patterns("*.lock", "wire"))
    (spall, ring), (crack, _) = of_kind(project, "spalling"), of_kind(project, "crack")
    state, earlier = dump(project), review_sheet(project).earlier
    for edit, words in (
        (lambda: merge_defects(project, [spall, crack]), "each have a history"),
        (lambda: split_defect(project, spall, across(ring)), "one piece across this line"),
        (lambda: split_defect(project, spall, beside(ring)[:2]), "does not cut"),
        (lambda: reshape_defect(project, spall, beside(ring)), "does not touch"),
        (lambda: draw_defect(project, beside(ring)[[0, 2, 1, 3]]), "crosses itself"),
        (lambda: draw_defect(project, SQUARE), "not on the face"),
        (lambda: draw_defect(project, [(1, np.nan), (2, 3)], "crack"), "different places"),
        (lambda: attach_photograph(project, spall, project / "project.sqlite"), "not a picture"),
    ):
        with pytest.raises(damsight.DamsightError, match=words):
            edit()
    assert dump(project) == state

    assert merge_defects(project, [draw_defect(project, beside(ring)), spall]) == spall
    gap = ring[:, 0].max() + 0.05
    assert split_defect(project, spall, [(gap, ring[:, 1].min() - 1), (gap, ring[:, 1].max() + 1)])[0] == spall
    assert all(np.array_equal(a.rings, b.rings) for a, b in zip(review_sheet(project).earlier, earlier, strict=True))


@pytest.mark.parametrize(
    "wrong",
    [{"accept": "12"}, {"accept": 1}, {"mask": [1.5]}, {"reset": [True]}, {"mask": [10**30]}, {"classify": ["crack"]},
     {"annotate": {1: None}}, {"annotate": {"1": "wet"}}],
    ids=str,
)  # fmt: skip
def test_a_decision_of_the_wrong_type_is_refused(clean_day, wrong):
    state = dump(clean_day.project)
    with pytest.raises(damsight.DamsightError, match=r"Give a|no defect"):
        damsight.review_defects(clean_day.project, **wrong)
    assert dump(clean_day.project) == state


def test_a_reset_entry_with_shots_is_not_swept_away(project):
    damsight.review_defects(project, reset=register(project))
    assert [entry.status for entry in damsight.detect_again(project, BLIND)] == ["candidate"] * 4


def test_verify_checks_attachments_and_a_damaged_journal_is_not_played(project, tmp_path):
    write_picture(photo := tmp_path / "a.jpg", np.zeros((8, 8, 3), np.uint8))
    copy = attach_photograph(project, 1, photo)
    assert copy.read_bytes() == photo.read_bytes()
    copy.write_bytes(b"other")
    assert "has changed" in damsight.verify_project(project).problems[0]
    journal = project / "derived" / "undo.json"
    journal.write_text(journal.read_text().replace('"attachment", 1', '"observation", 1'))
    with pytest.raises(damsight.DamsightError, match="nothing to undo"):
        undo_review(project)


def test_the_tape_agrees_with_the_true_distance_between_defects(project, clean_day):
    sheet, truth = review_sheet(project), {defect["id"]: defect for defect in clean_day.truth["defects"]}
    found = clean_day.judge().entries
    rings = [sheet.shapes[found[name].id].rings[0] for name in ("D01", "D02")]
    extent = measure_on_face(project, [(ring.min(axis=0) + ring.max(axis=0)) / 2 for ring in rings])
    true = np.linalg.norm(np.subtract(position(truth["D01"]), position(truth["D02"])))
    assert (extent.length_m, extent.area_m2) == (pytest.approx(true, abs=0.02), None)
    assert measure_on_face(project, beside(rings[0])).area_m2 == pytest.approx(0.09, rel=0.03)


def test_the_command_draws_and_undoes(project):
    def review(*options):
        return invoke("review", project, *options)

    line = " ".join(f"{along},{height}" for along, height in beside(of_kind(project, "spalling")[1])[:3])
    drawn = json.loads(review("--draw", f"crack={line}", "--json").stdout)["defects"][-1]
    assert (drawn["id"], drawn["kind"], drawn["drawn"], drawn["status"]) == (5, "crack", True, "accepted")
    assert "Undone: draw crack." in review("--undo").stderr
    assert len(register(project)) == 4
