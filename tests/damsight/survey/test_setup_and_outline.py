import csv
import math

import numpy as np
import pytest

import damsight
from damsight.analysis.face.model import face_model
from damsight.formats.outline import read_outline
from damsight.workflows.field.steps import measure_outline
from db.project import open_project
from geometry.sampling import grid_in
from simulator import Fault
from station.instrument import connect
from tests.field_day import Hands, field_day, position


def station_error(day, summary):
    found = [summary.setup[key] for key in ("east_m", "north_m", "height_m")]
    return math.dist(found, position(day.truth["station"]))


def settings_for(day, **changes):
    weather, height = day.truth["weather"], day.truth["station"]["instrument_height"]
    return {"instrument_height_m": height, **weather, **changes}


def with_control(day, change, **options):
    """A second project, whose control has been through `change`."""
    with (day.site / "control.csv").open(newline="") as file:
        rows = change([{k: v if k == "id" else float(v) for k, v in row.items()} for row in csv.DictReader(file)])
    with (day.site / "changed.csv").open("w", newline="") as file:
        writer = csv.DictWriter(file, rows[0])
        writer.writeheader()
        writer.writerows(rows)
    day.project = day.project.with_name("changed")
    damsight.init_project(day.project, day.site / "changed.csv", **options)


def station_row(day):
    return dict(zip(("east", "north", "height"), position(day.truth["station"]), strict=True), id="S", target_height=0)


@pytest.mark.parametrize("seed", range(1, 5))
def test_the_operator_aims_at_two_prisms_and_the_instrument_finds_the_rest(tmp_path, seed):
    with field_day(tmp_path, seed=seed) as day:
        hands = Hands(day.simulator)
        summary = damsight.set_up(day.project, day.link, operator=hands, settings=settings_for(day))
        with connect(day.link) as instrument:
            uploaded = instrument.station()
    assert len(hands.aimed) == 2 and day.simulator.clock.seconds < 150
    assert station_error(day, summary) < 0.0015 and summary.warnings == ()
    assert summary.setup["redundancy"] == 6 * len(day.simulator.world.prisms) - 4
    assert uploaded == pytest.approx(
        [*position(day.truth["station"]), day.simulator.world.instrument_height], abs=0.002
    )


def test_the_last_set_up_saves_the_search(tmp_path):
    with field_day(tmp_path) as day:
        damsight.set_up(day.project, day.link)
        day.simulator.knock()
        searched = day.simulator.clock.breakdown["search"]
        damsight.set_up(day.project, day.link)
    assert day.simulator.clock.breakdown["search"] < searched + 15


@pytest.mark.parametrize("by_hand", [True, False])
def test_a_known_point_needs_one_backsight(tmp_path, by_hand):
    with field_day(tmp_path) as day:
        with_control(day, lambda rows: [rows[0], station_row(day)])
        hands = Hands(day.simulator) if by_hand else None
        summary = damsight.set_up(day.project, day.link, operator=hands, settings=settings_for(day, station="S"))
        day.simulator.aim_at_prism("P2")
        with connect(day.link) as instrument:
            azimuth = instrument.telescope.angles().hz
    east, north, _ = day.simulator.world.prisms[1].mark - day.simulator.world.station
    assert station_error(day, summary) < 1e-6
    assert azimuth == pytest.approx(math.atan2(east, north) % math.tau, abs=5e-4)


def test_two_prisms_are_enough_with_a_warning(tmp_path):
    with field_day(tmp_path) as day:
        summary = damsight.set_up(day.project, day.link, settings=settings_for(day, targets=("P1", "P3")))
    assert station_error(day, summary) < 0.01 and summary.warnings


def test_a_moved_point_is_rejected_by_name(tmp_path):
    with field_day(tmp_path) as day:
        with_control(day, lambda rows: [row | {"east": row["east"] + 0.03 * (row["id"] == "P4")} for row in rows])
        summary = damsight.set_up(day.project, day.link, settings=settings_for(day))
    assert summary.setup["rejected"] == ["P4"] and station_error(day, summary) < 0.002


def test_a_lost_prism_is_left_out(tmp_path):
    with field_day(tmp_path, faults=[Fault("lost_prism", target="P3")]) as day:
        summary = damsight.set_up(day.project, day.link, settings=settings_for(day))
    assert any("left out of the set-up: P3" in warning for warning in summary.warnings)
    assert station_error(day, summary) < 0.002


def test_control_in_a_map_projection_is_scaled(tmp_path):
    with field_day(tmp_path) as day:
        east, north, _ = position(day.truth["station"])

        def shrunk(rows):
            return [
                r | {"east": east + (r["east"] - east) * 0.9996, "north": north + (r["north"] - north) * 0.9996}
                for r in rows
            ]

        with_control(day, shrunk, grid_scale=0.9996)
        summary = damsight.set_up(day.project, day.link, settings=settings_for(day))
    assert station_error(day, summary) < 0.0015 and summary.setup["sigma0_ratio"] < 1


@pytest.mark.parametrize("by_hand", [True, False])
def test_swapped_axes_are_refused(tmp_path, by_hand):
    with field_day(tmp_path) as day:
        with_control(day, lambda rows: [row | {"east": row["north"], "north": row["east"]} for row in rows])
        with pytest.raises(damsight.DamsightError, match="swapped"):
            damsight.set_up(day.project, day.link, operator=Hands(day.simulator) if by_hand else None)


def test_an_outline_with_a_hole_is_measured_and_scanned(tmp_path):
    with field_day(tmp_path, outline=False) as day:
        with pytest.raises(damsight.DamsightError, match="no outline"):
            day.survey()
        outer = read_outline(day.site / "outline.csv").rings[0]
        hole = outer.mean(axis=0) + 0.2 * (outer[::4] - outer.mean(axis=0))
        hands = Hands(day.simulator, [[*outer[:3], outer[9], "stop", "undo", *outer[3:]], hole])
        damsight.set_up(day.project, day.link, operator=hands)
        (day.project / "derived").mkdir(exist_ok=True)
        (day.project / "derived" / "corners-of-setup-1.json").write_text('{"version": 1, "rings": [[[1, 2]]]}')
        said = []
        with pytest.raises(KeyboardInterrupt):
            measure_outline(day.project, day.link, operator=hands, progress=said.append)
        assert any("begins afresh" in event.message for event in said)
        measure_outline(day.project, day.link, operator=hands)
        assert damsight.scan(day.project, day.link).surface_rms_m < 0.01
    with open_project(day.project) as project:
        assert np.abs(project.grid.to_grid(project.outline().rings[0]) - outer).max() < 0.03
        assert len(face_model(project, project.epochs()[0]).region.interiors) == 1


def test_an_outline_can_be_the_first_step_of_a_project(tmp_path):
    with field_day(tmp_path, outline=False) as day:
        corners = read_outline(day.site / "outline.csv").rings[0][::4]
        measure_outline(day.project, day.link, operator=Hands(day.simulator, [corners]))
    with open_project(day.project) as project:
        assert np.abs(project.grid.to_grid(project.outline().rings[0]) - corners).max() < 0.03


def test_four_corners_are_enough_for_an_arch(tmp_path):
    with field_day(tmp_path, "dam") as day:
        outer = read_outline(day.site / "outline.csv").rings[0]
        top, foot = outer[outer[:, 2] > outer[:, 2].max() - 0.5], outer[outer[:, 2] < outer[:, 2].min() + 1.5]
        corners = [
            row[pick(row[:, 0])]
            for row, pick in ((top, np.argmin), (top, np.argmax), (foot, np.argmax), (foot, np.argmin))
        ]
        np.savetxt(day.site / "four.csv", corners, "%.3f", ",", header="east,north,height", comments="")
        damsight.import_outline(day.project, day.site / "four.csv")
        damsight.set_up(day.project, day.link, operator=Hands(day.simulator))
        damsight.scan(day.project, day.link)
    with open_project(day.project) as project:
        model = face_model(project, project.epochs()[0])
        points = project.grid.to_grid(model.surface.points(grid_in(model.region, 1.0)))
    assert np.sqrt(np.mean(day.simulator.world.offset_from_face(points) ** 2)) < 0.01


def test_an_outline_in_another_grid_is_refused(tmp_path):
    with field_day(tmp_path) as day:
        (tmp_path / "far.csv").write_text("east,north,height\n0,0,0\n9,0,0\n9,0,5\n")
        with pytest.raises(damsight.DamsightError, match="same grid"):
            damsight.import_outline(day.project, tmp_path / "far.csv")


def test_a_refused_set_up_searches_once_and_its_options_do_not_stick(tmp_path):
    with field_day(tmp_path) as day:
        said = []
        wrong = {
            "target_heights_m": tuple(
                (p.id, p.target_height + 0.05 * n) for n, p in enumerate(day.simulator.world.prisms)
            ),
            "targets": ("P1", "P2", "P3"),
        }
        with pytest.raises(damsight.DamsightError, match="do not fit the control"):
            damsight.set_up(day.project, day.link, settings=wrong, progress=said.append)
        steps = [event.message.split()[0] for event in said if event.message]
        assert (steps.count("Searching"), steps.count("Set-up:")) == (1, 2)
        assert damsight.scan(day.project, day.link).setup["redundancy"] == 6 * len(day.simulator.world.prisms) - 4
