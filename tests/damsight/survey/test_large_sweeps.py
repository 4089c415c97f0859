"""A sweep that is limited to blocks or joints, left on the card, stopped, and searched in the office."""

import math

import cv2
import numpy as np
import pytest

import damsight
from damsight.analysis.face.model import face_model
from damsight.analysis.register import detection
from damsight.model.regions import FacePart
from damsight.survey.sweep import area_on_face
from damsight.workflows.blocks import EvenBlocks, divide_face
from db.models import ImagePurpose
from db.project import open_project
from geometry.route import short_route, turn_angles
from tests.field_day import field_day


def area_of(folder, part):
    with open_project(folder) as project:
        model = face_model(project, project.epochs()[0])
        return area_on_face(project, model, part, None, None), model.region


def test_blocks_and_joints_limit_the_region(surveyed):
    folder = surveyed / "project"
    with pytest.raises(damsight.DamsightError, match="has no blocks"):
        area_of(folder, FacePart(joint_width_m=1))
    divide_face(folder, blocks=EvenBlocks(-3.0, 2.0))
    whole, face = area_of(folder, FacePart())
    height = face.bounds[3] - face.bounds[1]
    assert whole.equals(face)
    assert area_of(folder, FacePart(["2"]))[0].bounds[::2] == pytest.approx((-1, 1))
    assert area_of(folder, FacePart(["1", "2"], 0.2))[0].area == pytest.approx(3 * 0.2 * height, rel=0.05)
    with pytest.raises(damsight.DamsightError, match="no block '9'"):
        area_of(folder, FacePart(["9"]))


@pytest.mark.parametrize("arguments", [("34",), ((), 0), ((), math.nan), ((), "1")])
def test_a_part_of_the_face_is_checked(arguments):
    with pytest.raises(damsight.DamsightError, match="Give"):
        FacePart(*arguments)


def test_a_sweep_left_on_the_card_is_resumed_and_then_searched_once(surveyed, monkeypatch):
    folder, card, cancel = surveyed / "project", surveyed / "card", damsight.CancelToken()
    divide_face(folder, blocks=EvenBlocks(-3.0, 20.0))
    options = {"region": FacePart(joint_width_m=0.3), "settings": {"leave_on_card": True}}
    with field_day(surveyed) as day:
        seconds = []

        def watch(event):
            if event.step == "Sweep" and not event.message:
                seconds.append(day.simulator.clock.seconds)
                if event.done == 3:
                    cancel.pause()

        with pytest.raises(damsight.Cancelled):
            damsight.sweep(folder, day.link, progress=watch, cancel=cancel, **options)
        assert np.diff(seconds)[1:].max() <= 5  # the first wakes the camera
    card.mkdir()
    for name, data in day.simulator.card.items():
        (card / name).write_bytes(data)
    with field_day(surveyed) as later:
        summary = damsight.sweep(folder, later.link, **options)
    taken = [shot.name for each in (day, later) for shot in each.simulator.shots]
    assert len(day.simulator.shots) == 4 < len(taken) == summary.images_on_card <= 12

    searched, find = [], detection.find_detections
    monkeypatch.setattr(detection, "find_detections", lambda *given: searched.append(given[1]) or find(*given))
    (card / taken[0]).write_bytes(cv2.imencode(".jpg", np.zeros((1920, 2560, 3), np.uint8))[1].tobytes())
    assert "Blank" in damsight.import_files(folder, card).warnings[0]
    first = [view for view in searched if view.calibration.focal_px > 50_000]
    assert len(first) == 3
    searched.clear()
    for name, data in later.simulator.card.items():
        (card / name).write_bytes(data)
    assert not damsight.import_files(folder, card).missing
    second = [view for view in searched if view.calibration.focal_px > 50_000]
    assert len(second) == len(taken) - 4
    with open_project(folder) as project:
        assert len(project.images(1, ImagePurpose.SWEEP)) == len(taken) - 1


def test_a_route_through_thousands_of_frames_is_short():
    stops = np.stack(np.meshgrid(np.arange(80), np.arange(30)), axis=-1).reshape(-1, 2) * 0.01 + (6.0, 1.3)
    route = short_route(list(map(tuple, stops % math.tau)), (0.0, 1.5))
    assert sorted(route) == list(range(len(stops)))
    assert turn_angles(stops[route[1:]], stops[route[:-1]]).mean() < 0.012
