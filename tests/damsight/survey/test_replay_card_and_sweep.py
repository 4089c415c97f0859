import math

import numpy as np
import pytest

import damsight
from damsight.analysis.face.model import face_model
from damsight.survey.sweep import area_on_face
from db.models import ImagePurpose
from db.project import open_project
from simulator import Replay
from tests.command_line import json_of
from tests.field_day import field_day, is_shown, position
from tests.skipped_waits import skipped_waits


def test_a_replay_names_the_first_request_that_departs(tmp_path, clean_day):
    replay, again = Replay(next(clean_day.project.glob("wire/*.log"))), tmp_path / "again"
    damsight.init_project(again, clean_day.site / "control.csv", outline=clean_day.site / "outline.csv")
    with skipped_waits(replay), replay.serve_tcp() as link, pytest.raises(damsight.DamsightError):
        damsight.run_survey(again, link, settings={"auto": True, "pressure_hpa": 700})
    assert "2028" in str(replay.departure)


def test_close_ups_left_on_the_card_are_matched_up_later(tmp_path):
    with field_day(tmp_path) as day:
        summary = day.survey(leave_on_card=True)
    ours = sorted(name for name in day.simulator.card if name.startswith("DS"))
    assert len(ours) == summary.detail_images and not any(day.project.glob("images/*/detail/*"))
    assert summary.images_on_card == len(ours) and "damsight import" in summary.warnings[-1]
    card = tmp_path / "card" / "Data" / "Geocom" / "Images" / "Telescope"
    card.mkdir(parents=True)
    for name, data in day.simulator.card.items():
        (card / name.upper()).write_bytes(data[:-9] if name == ours[0] else data)

    partial = damsight.import_files(day.project, tmp_path / "card")
    assert (partial.images, partial.missing) == (len(ours) - 1, (ours[0],))
    assert "is not the image that was taken" in partial.warnings[0]
    (card / ours[0].upper()).write_bytes(day.simulator.card[ours[0]])
    json_of("import", day.project, tmp_path / "card")
    assert {path.name: path.read_bytes() for path in day.project.glob("images/*/detail/*")} == {
        name: day.simulator.card[name] for name in ours
    }
    assert day.judge().failures == [] and damsight.verify_project(day.project).notes == ()


def test_a_region_can_come_from_a_file(surveyed, clean_day):
    middle = np.mean([position(entry) for entry in clean_day.register()], axis=0)
    file, triangle = surveyed / "region.csv", middle + 0.3 * np.array([(-1, 0, -1), (1, 0, -1), (0, 0, 1)])
    np.savetxt(file, triangle, "%.3f", ",", header="east,north,height", comments="")
    with open_project(surveyed / "project") as project:
        area = area_on_face(project, face_model(project, project.epochs()[0]), file, None, None)
    assert area.area == pytest.approx(0.18, rel=0.02)
    np.savetxt(file, triangle + np.array([0, 0, 50]), "%.3f", ",", header="east,north,height", comments="")
    with pytest.raises(damsight.DamsightError, match="does not lie on the face"):
        json_of("sweep", surveyed / "project", "--link", clean_day.link, "--region", file)


def test_any_region_can_be_swept(surveyed, clean_day):
    middle = np.mean([position(entry) for entry in clean_day.register()], axis=0)
    with field_day(surveyed) as day:
        with pytest.raises(damsight.DamsightError, match="does not lie on the face"):
            damsight.sweep(day.project, day.link, region=damsight.Rectangle(*middle + np.array([0, 0, 50]), 1, 1))
        damsight.sweep(day.project, day.link, region=damsight.Rectangle(*middle, 1.2, 0.9))
    with open_project(day.project) as project:
        assert 2 <= len(project.images(1, ImagePurpose.SWEEP)) == len(day.simulator.shots) <= 6
        earlier = [shot for shot in clean_day.simulator.shots if shot.camera == "telescope"]
    ring = [middle + 0.4 * np.array([math.cos(turn), 0, math.sin(turn)]) for turn in np.linspace(0, 6, 30)]
    assert is_shown(ring, [*day.simulator.shots, *earlier])


@pytest.mark.parametrize("sides", [(0, 1), (1, -1), (math.nan, 1), ("1", 1)])
def test_a_rectangle_needs_an_area(sides):
    with pytest.raises(damsight.DamsightError, match="Give"):
        damsight.Rectangle(0, 0, 0, *sides)
