"""Far stations, piers, a frame that is fitted anew, and steps that have seen nothing."""

import math
from dataclasses import asdict, replace

import numpy as np
import pytest
from sqlalchemy import delete

import damsight
from damsight.analysis.imports.placement import target_of
from damsight.analysis.ortho.cache_validity import is_current
from damsight.analysis.register.journal import undo_review
from damsight.model.epochs import has_seen
from damsight.progress import Reporter
from damsight.reports.sources import Sources
from damsight.workflows.blocks import EvenBlocks, divide_face
from damsight.workflows.field.status import project_status
from db.models import Defect, Image, ImagePurpose, Observation, Shot, Trust, close_up
from db.project import open_project
from geometry.face import FaceFrame
from simulator import build_world
from tests.command_line import invoke, output_of
from tests.field_day import differences, field_day
from tests.sight_lines import covered_share, in_view, judge_scan


def test_the_dam_is_covered_from_beyond_its_cylinder(tmp_path):
    with field_day(tmp_path, "dam", distance=300) as day:
        summary = day.survey(auto=False)
    assert covered_share(day) >= 0.99 and summary.searched_percent >= 99
    assert any("an overview pixel covers" in warning for warning in summary.warnings)
    with open_project(day.project) as project:
        target, station = target_of(project, 1), np.array(project.last_setup().centre)
    middle = target.rings[0].mean(axis=0)
    assert target.could_stand_at(station) and not target.could_stand_at(2 * middle - station)


def test_piers_are_left_out_and_what_they_hide_is_not_called_searched(tmp_path):
    events = []
    with field_day(tmp_path, seed=3, piers=0.4) as day:
        summary = day.survey(auto=False, progress=events.append)
    scan, world = judge_scan(day), day.simulator.world
    assert in_view(world, world.points_on_face(0.1)).mean() == pytest.approx(0.6, abs=0.03)
    assert abs(scan.radius_error) < 0.1 and scan.worst_mm < 20
    assert summary.searched_percent == pytest.approx(60, abs=12)
    assert any("of them on obstacles" in event.message for event in events)
    assert any("is hidden behind" in warning for warning in summary.warnings)
    assert not any("calibration failed" in warning for warning in summary.warnings)
    with open_project(day.project, write=True) as project:
        reported = Sources(project, project.epochs()[0], None, Reporter()).coverage.unseen_percent
    assert reported == pytest.approx(100 - summary.searched_percent, abs=2)


def test_piers_move_nothing_else_and_must_leave_some_of_the_face():
    assert build_world("small", 1, piers=0.2).truth() == build_world("small", 1).truth()
    with pytest.raises(ValueError, match=r"share of 0 to 0\.6"):
        build_world("small", 1, piers=40)


def spoil_frame(folder, radius):
    with open_project(folder, write=True) as project:
        frame = FaceFrame(**project.face.frame)
        project.face.frame = asdict(replace(frame, east=frame.east + 1, curvature=1 / radius))
        project.save()


def test_a_refit_keeps_the_register_the_blocks_and_the_undo(surveyed):
    with field_day(surveyed) as day:
        spoil_frame(day.project, 30)
        first = day.register()[0]
        divide_face(day.project, blocks=EvenBlocks(-8.0, 0.5))
        damsight.review_defects(day.project, mask=[first.id])
        face = damsight.make_orthophotos(day.project, defects=[]).face
        before = day.register()
        assert "Epoch 1, finished" in output_of("scan", day.project, "--link", day.link, "--refit")
    assert abs(judge_scan(day).radius_error) < 0.1
    assert day.register() == before and all(entry.location.startswith("block") for entry in before)
    assert undo_review(day.project).defects == (first.id,)
    with open_project(day.project) as project:
        assert not is_current(project, face.measurement, project.images(1, ImagePurpose.OVERVIEW))


def test_a_refit_brings_defects_back_from_a_surface_that_ran_through_a_pier(surveyed, clean_day):
    with field_day(surveyed) as day:
        spoil_frame(day.project, 4.7)
        with open_project(day.project, write=True) as project:
            for seen in project.observations(1):
                seen.outline = (np.array(seen.outline) * 0.9 + np.array(seen.seen_from) * 0.1).tolist()
                seen.centre, seen.area, seen.measured = seen.outline[0], 0.81 * seen.area, False
            project.save()
        assert any("--refit" in warning for warning in damsight.scan(day.project, day.link).warnings)
        summary = damsight.scan(day.project, day.link, refit=True)
    assert any("4 defects lay off the face" in warning for warning in summary.warnings)
    assert differences(day.register(), clean_day.register()) == []
    assert [e.area_m2 for e in day.register()] == pytest.approx([e.area_m2 for e in clean_day.register()], rel=0.01)
    assert project_status(day.project).next == "overview"


def test_a_station_behind_the_face_is_refused(surveyed):
    with field_day(surveyed) as day:
        with open_project(day.project, write=True) as project:
            frame = FaceFrame(**project.face.frame)
            project.face.frame = asdict(replace(frame, facing=frame.facing + math.pi, curvature=-frame.curvature))
            project.save()
            corner = project.grid.to_grid(np.mean(project.outline().rings[0], axis=0))
        for step in (damsight.scan, damsight.take_overview, damsight.calibrate):
            with pytest.raises(damsight.DamsightError, match="stands behind the face"):
                step(day.project, day.link)
        with pytest.raises(damsight.DamsightError, match="cannot be seen"):
            damsight.sweep(day.project, day.link, region=damsight.Rectangle(*corner, 1, 1))


def test_an_epoch_without_images_is_not_finished_and_blank_images_do_not_count(surveyed, monkeypatch):
    with field_day(surveyed) as day:
        with open_project(day.project, write=True) as project:
            project.session.execute(delete(Shot).where(Shot.defect_id.is_not(None)))
            for table in (close_up, Observation, Defect, Image):
                project.session.execute(delete(table))
            project.save()
        status = project_status(day.project)
        assert (status.finished, status.next, status.step("close-ups").state) == (False, "overview", "waiting")
        assert "has not been searched" in output_of("scan", day.project, "--link", day.link)
        assert "has not been searched" in invoke("defects", day.project).stderr
        with pytest.raises(damsight.DamsightError, match="not complete"):
            damsight.acquire(day.project, day.link)
        for face, lack in ((True, "no overview images"), (False, "No defect of epoch 1 has close-ups")):
            with pytest.raises(damsight.DamsightError, match=lack):
                damsight.make_orthophotos(day.project, face=face)

        def fog(view, rng):
            return rng.integers(120, 136, (*view.size[::-1], 3), np.uint8)

        monkeypatch.setattr(day.simulator.world, "render", fog)
        with pytest.raises(damsight.DamsightError, match=r"nothing was searched.*fog"):
            day.survey(resume=True)
    with open_project(day.project) as project:
        assert {image.trust for image in project.session.query(Image)} == {Trust.SUSPECT}
        assert not has_seen(project, project.epochs()[0])
