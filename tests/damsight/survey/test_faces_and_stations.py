"""Several faces, several stations, control that changes, and what counts as seen."""

import numpy as np
import pytest
import shapely

import damsight
from damsight.analysis.face.model import face_model
from damsight.workflows.field.status import search_caution
from db.models import Shot
from db.project import open_project
from simulator.exports import scan, write_scan
from tests.command_line import json_of, output_of
from tests.field_day import field_day, position, world_for
from tests.sight_lines import in_view


def write_outline(path, points):
    path.write_text("id,east,north,height\n" + "".join(f"O{n},{e},{y},{h}\n" for n, (e, y, h) in enumerate(points)))
    return path


@pytest.fixture
def halves(clean_day, tmp_path):
    """Outlines of the left and the right part of the small wall, parted where there is no defect."""
    with open_project(clean_day.project) as project:
        model = face_model(project, project.epochs()[0])
        along = np.sort([model.surface.places(np.array(seen.centre))[0] for seen in project.observations(1)])
        cut = (along[1:] + along[:-1])[np.argmax(np.diff(along))] / 2
        parts = {"left": shapely.box(-99, -99, cut, 99), "right": shapely.box(cut, -99, 99, 99)}
        rings = {name: shapely.get_coordinates(model.region & part)[:-1] for name, part in parts.items()}
        return {
            name: write_outline(tmp_path / f"{name}.csv", project.grid.to_grid(model.surface.points(ring)))
            for name, ring in rings.items()
        }


def test_a_second_face_joins_the_register_and_the_report_and_changes_no_earlier_entry(tmp_path, halves):
    with field_day(tmp_path, outline=False) as day:
        output_of("outline", day.project, "--file", halves["left"], "--face", "left")
        day.survey()
        before = day.register()
        output_of("outline", day.project, "--file", halves["right"], "--face", "right")
        right = json_of("coverage", day.project)["faces"][1]
        assert right["name"] == "right" and right["unseen_m2"] == right["area_m2"] > 5
        assert day.survey(resume=True).epoch == 1
    after = day.register()
    assert day.judge().failures == [] and {entry.face for entry in after} == {"left", "right"}
    assert [(position(e), e.kind, e.area_m2) for e in after if e.face == "left"] == [
        (position(e), e.kind, e.area_m2) for e in before
    ]
    assert {entry["face"] for entry in json_of("defects", day.project, "--face", "RIGHT")["defects"]} == {"right"}
    with pytest.raises(damsight.DamsightError, match="Name one with --face: left, right"):
        damsight.import_outline(day.project, halves["left"])
    with pytest.raises(damsight.DamsightError, match="There is no face 'top'"):
        damsight.measure_coverage(day.project, face="top")
    report = damsight.write_report(day.project)
    assert report.defects == len(after) and not any("in no image" in text for text in report.reservations)
    files = {one.file.name for one in damsight.export_project(day.project, ["dxf"]).files}
    assert files >= {"plan-left.dxf", "plan-right-3d.dxf"}


def test_work_on_one_face_neither_hides_that_others_are_left_nor_leaves_their_images_unsearched(tmp_path, halves):
    cancel = damsight.CancelToken()

    def stop_before_the_search(progress):
        if progress.step == "Camera check":
            cancel.cancel()

    with field_day(tmp_path, outline=False, skip_waits=True) as day:
        notes = [damsight.import_outline(day.project, file, face=name).notes for name, file in halves.items()]
        assert "right is a new face, beside left." in notes[1]
        with pytest.raises(damsight.Cancelled):
            damsight.run_survey(day.project, day.link, face="left", progress=stop_before_the_search, cancel=cancel)
        damsight.run_survey(day.project, day.link, face="right", resume=True, settings={"auto": True})
        assert {entry.face for entry in day.register()} == {"left", "right"}
        damsight.run_survey(day.project, day.link, face="left", settings={"auto": True})
        assert search_caution(day.project, "left") == "" and "has not searched right" in search_caution(day.project)
        assert "Epoch 2 has not surveyed it" in damsight.measure_movement(day.project).warnings[0]
        third = damsight.run_survey(day.project, day.link, face="right")
    assert any("although epoch 2 has not surveyed right" in warning for warning in third.warnings)


def test_an_outline_that_leaves_defects_out_says_so(surveyed, halves):
    (note,) = [note for note in damsight.import_outline(surveyed / "project", halves["left"]).notes if "--face" in note]
    assert "leaves out defects" in note
    for name, twice in (("right", False), ("left", True)):
        notes = damsight.import_outline(surveyed / "project", halves[name], face=name).notes
        assert any("also lie in face face" in note for note in notes) == twice
    with pytest.raises(damsight.DamsightError, match="cannot be called"):
        damsight.import_outline(surveyed / "project", halves["left"], face="../up")


def test_the_next_station_takes_what_the_piers_hid_in_the_same_epoch(tmp_path):
    unseen = None
    for number in (1, 2):  # the scene's second epoch has another station
        with field_day(tmp_path, seed=3, epoch=number, piers=0.3) as day:
            summary = day.survey(next_station=number > 1)
        world = day.simulator.world
        hidden = ~in_view(world, world.points_on_face(0.1))
        unseen = hidden if unseen is None else unseen & hidden
        (face,) = damsight.measure_coverage(day.project).faces
        assert summary.epoch == 1 and summary.finished and face.stations == number
        assert face.unseen_m2 == pytest.approx(unseen.mean() * face.area_m2, rel=0.2, abs=0.3)
        assert face.narrowest_obstacle_m == 0.8
    place = (world.points_on_face(0.1)[hidden & ~unseen] + world.origin)[(hidden & ~unseen).sum() // 2]
    images = damsight.measure_coverage(day.project, at=tuple(place)).images
    assert {image.station for image in images if not image.hidden} == {1}


def test_steps_are_found_by_shots_and_their_treads_are_not_called_seen(tmp_path):
    with field_day(tmp_path, "gravity", 2, skip_waits=True) as day:
        damsight.set_up(day.project, day.link)
        damsight.scan(day.project, day.link, face="spillway")
    world = day.simulator.world
    with open_project(day.project, face="spillway") as project:
        model, points = face_model(project, project.epochs()[0]), world.points_on_face("spillway", 0.2)
        gaps = model.surface.gaps(project.grid.to_project(points[world.sees(points, 1)]))
        unseen = model.region.area - model.in_sight(model.region, project.last_setup().centre).area
    assert np.percentile(np.abs(gaps), 90) < 0.02
    assert unseen == pytest.approx(day.truth["stations"][0]["unseen_m2"]["spillway"], rel=0.1)


def test_a_dense_scan_gives_the_steps_and_is_not_taken_for_the_wall_whose_back_it_shows(tmp_path):
    world, project = world_for("gravity", 1, 1, station=2), tmp_path / "project"
    world.write_site(tmp_path)
    damsight.init_project(project, tmp_path / "control.csv")
    for name in ("spillway", "left-wall"):
        damsight.import_outline(project, tmp_path / f"outline-{name}.csv", face=name)
    scans = [scan(one, 0.1) for one in (world_for("gravity", 1, 1), world)]
    result = damsight.import_files(project, write_scan(scans, tmp_path / "scan.e57"))
    assert any("cover 0% of face left-wall" in warning for warning in result.warnings)
    with open_project(project, face="spillway") as opened:
        points = opened.grid.to_project(world.points_on_face("spillway", 0.2))
        assert np.percentile(np.abs(face_model(opened, opened.epochs()[0]).surface.gaps(points)), 80) < 0.01


def test_the_operators_mark_counts_as_unseen_and_keeps_the_detector_out(surveyed):
    project = surveyed / "project"
    with open_project(project, write=True) as opened:
        opened.session.query(Shot).filter(Shot.defect_id.is_not(None)).delete()
        for seen in opened.observations(1):
            seen.status = "candidate"
        opened.save()
        along, height = face_model(opened, opened.epochs()[0]).surface.places(np.array(seen.centre))
        height += opened.grid.origin[2]
    places = " ".join(f"{along + x},{height + y}" for x, y in ((-0.4, -0.4), (0.4, -0.4), (0.4, 0.4), (-0.4, 0.4)))
    (face,) = json_of("coverage", project, f"--hide={places}")["faces"]
    assert face["unseen_m2"] == face["hidden_m2"] == pytest.approx(0.64, abs=0.02)
    assert seen.defect_id not in [entry.id for entry in damsight.detect_again(project)]
    assert json_of("coverage", project, "--unhide", face["marks"][0])["faces"][0]["unseen_m2"] == 0
    with pytest.raises(damsight.DamsightError, match="has no mark"):
        damsight.unmark_hidden(project, face["marks"][0])


def test_control_is_added_and_retired_without_changing_the_earlier_epoch(surveyed, clean_day):
    project, before = surveyed / "project", clean_day.register()
    first, *_ = points = damsight.change_control(project).points
    (file := surveyed / "more.csv").write_text(f"id,east,north,height\n{first.id},{first.east + 1},{first.north},5\n")
    with pytest.raises(damsight.DamsightError, match="other coordinates"):
        damsight.change_control(project, add=file)
    with pytest.raises(damsight.DamsightError, match="two control points"):
        damsight.change_control(project, retire=[point.id for point in points[1:]])
    file.write_text((clean_day.site / "control.csv").read_text().replace(f"{first.id},", "NEW,"))
    listed = {p["id"]: p for p in json_of("control", project, "--add", file, "--retire", first.id)["points"]}
    assert listed["NEW"]["added"] and listed[first.id]["retired"] and len(listed) == len(points) + 1
    with field_day(surveyed, epoch=2) as day:
        used = {residual["target"] for residual in damsight.set_up(project, day.link).setup["residuals"]}
    assert "NEW" in used and first.id not in used and day.register() == before
