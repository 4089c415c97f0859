"""`python run.py bench movement` has the statistics."""

import json
import math
import shutil
from datetime import timedelta
from types import SimpleNamespace

import numpy as np
import pytest
from lxml import etree
from pypdf import PdfReader

import damsight
from damsight.model.rounds import reduction_of
from db.monitoring import Round
from db.project import open_project
from simulator import Deformation, Fault, Replay
from simulator.exports import scan, write_scan
from tests.command_line import invoke, json_of, output_of
from tests.field_day import Hands, age, field_day, position, world_for
from tests.skipped_waits import skipped_waits

AT_REST = Deformation(prisms=4)
MOVED = Deformation(prisms=4, moved_mm=(("M2", (12.0, 0.0, -5.0)), ("P3", (0.0, 5.0, 0.0))))


def a_round(day, **options):
    return damsight.monitor(day.project, day.link, **{"points": day.site / "points.csv", "sets": 2} | options)


def errors_mm(day, result):
    truth = {point["id"]: position(point) for point in day.truth["points"]}
    return {point.id: 1000 * math.dist(position(point), truth[point.id]) for point in result.points}


@pytest.fixture(scope="module")
def two_rounds(tmp_path_factory):
    """Without outline or camera, and the second in air that is misjudged by 25 degrees."""
    folder, options = tmp_path_factory.mktemp("rounds"), {"outline": False, "switches": {"cameras": "none"}}
    with field_day(folder, deformation=AT_REST, **options) as day:
        first = a_round(day)
        assert max(errors_mm(day, first).values()) < 1.5 and len(first.points) == 4
    with field_day(folder, epoch=2, deformation=MOVED, **options) as day:
        too_warm = str(day.truth["weather"]["temperature_c"] + 25)
        run = invoke(
            "monitor", day.project, "--link", day.link, "--new-epoch", "--temperature", too_warm, "--alarm", "--json"
        )
    return day, run


def test_a_moved_prism_and_a_moved_reference_are_told_apart(two_rounds):
    day, run = two_rounds
    assert run.exit_code == 3 and "alarm: Prism M2 has moved by" in run.stderr
    printed = json.loads(run.stdout)["points"]
    assert [point["id"] for point in printed] == ["M1", "M2", "M3", "M4"]
    movement = json_of("movement", day.project)
    moved = {point["id"]: point for point in movement["points"]}
    assert [moved["M2"][f"{axis}_mm"] for axis in ("east", "north", "height")] == pytest.approx([12, 0, -5], abs=1.2)
    assert math.hypot(moved["M2"]["radial_mm"], moved["M2"]["tangential_mm"]) == pytest.approx(12, abs=1.2)
    assert [name for name, point in moved.items() if point["significant"]] == ["M2"]
    assert [point["id"] for point in movement["moved_references"]] == ["P3"] and "P3" in movement["findings"][1]
    assert max(errors_mm(day, SimpleNamespace(points=[SimpleNamespace(**p) for p in printed])).values()) < 2
    assert movement["scale_ppm"] == pytest.approx(20, abs=10) and movement["faces"] == []
    assert (invoke("movement", day.project).exit_code, invoke("movement", day.project, "--alarm").exit_code) == (0, 3)


def test_the_exported_observations_read_back(two_rounds, tmp_path):
    day = two_rounds[0]
    (file,) = damsight.export_project(day.project, "gama", out=tmp_path).files
    root = etree.parse(file.file)
    with open_project(day.project) as project:
        means = reduction_of(project.session.get(Round, 2)).means
    for tag, name, factor in (
        ("direction", "direction", 200 / math.pi),
        ("z-angle", "zenith", 200 / math.pi),
        ("s-distance", "distance", 1),
    ):
        read = {one.get("to"): float(one.get("val")) for one in root.iterfind(f".//{{*}}{tag}")}
        assert read == pytest.approx({target: factor * getattr(mean, name) for target, mean in means.items()}, abs=1e-5)
    fixed = [p.get("id") for p in root.iterfind(".//{*}point") if p.get("fix")]
    assert fixed == ["P1", "P2", "P4", "P5", "P6"]
    # With the file alone, each distance fits its coordinates.
    places = {p.get("id"): np.array([float(p.get(axis)) for axis in "xyz"]) for p in root.iterfind(".//{*}point")}
    for one in root.iterfind(".//{*}s-distance"):
        target = places[one.get("to")] + (0, 0, float(one.get("to_dh")))
        assert math.dist(places["round-2"], target) == pytest.approx(float(one.get("val")), abs=0.008)


def test_loads_are_entered_or_logged_and_reach_the_history_the_comparison_and_the_report(two_rounds, tmp_path):
    project = shutil.copytree(two_rounds[0].project, tmp_path / "project")
    with open_project(project) as opened:
        local = opened.epochs()[1].started + timedelta(hours=1)
    lines = [f"{local + timedelta(hours=h):%d.%m.%Y;%H:%M:%S};{1990 + h},5;{8 - h},0" for h in (-1, 1)]
    (tmp_path / "logger.csv").write_text(
        "\n".join(["Datum;Uhrzeit;Stauspiegel [m];Betontemperatur [°C]", *lines]), "cp1252"
    )
    output_of("load", project, "--epoch", 1, "--reservoir", 1975.25, "--weather", "light rain")
    for _ in range(2):
        first, second = json_of("load", project, "--logger", tmp_path / "logger.csv", "--utc-offset", 1)["loads"]
    assert (first["reservoir_m"], first["weather"], first["air_c"]) == (1975.25, "light rain", None)
    assert (second["reservoir_m"], second["concrete_c"]) == pytest.approx((1990.5, 8), abs=0.002)
    assert any(
        "reservoir +15.2 m" in text.replace("15.3", "15.2") for text in damsight.measure_movement(project).warnings
    )

    output_of("movement", project, "--history", tmp_path / "history.csv")
    history = np.genfromtxt(tmp_path / "history.csv", delimiter=",", names=True, encoding="utf-8-sig")
    assert history["M2_east_mm"] == pytest.approx([0, 12], abs=1.2)
    assert history["reservoir_m"] == pytest.approx([1975.25, 1990.5], abs=0.02)
    _, summary, *rest = (page.extract_text() for page in PdfReader(damsight.write_report(project).file).pages)
    assert "Prism M2 has moved by" in summary and "reservoir 1975.25" in " ".join(rest)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("time,reservoir\n01/02/2025 10:00,1990.5\n", "Cannot read the time"),
        ("time,air\n2025-02-01 10:00,-999\n", "leave the cell empty"),
        ("time,air [°F]\n2025-02-01 10:00,50.5\n", "Celsius"),
        ("when,what\n2025-02-01,3.5\n", "under a header"),
    ],
)
def test_a_logger_file_that_could_be_misread_is_refused(two_rounds, tmp_path, text, cause):
    (tmp_path / "logger.csv").write_text(text, "utf-8")
    with pytest.raises(damsight.DamsightError, match=cause):
        damsight.record_load(two_rounds[0].project, logger=tmp_path / "logger.csv")


def test_faults_are_ridden_out_a_stop_resumes_and_the_recording_replays(tmp_path):
    faults = [
        Fault("hidden_prism", target="M3", rpc=9037, occurrence=22), Fault("power_loss", 2167, 30),
        Fault("code", 9027, 52, code=8707), Fault("knocked_tripod", 9027, 62),
    ]  # fmt: skip

    def run_twice(project, link):
        with pytest.raises(damsight.DamsightError, match="motors failed"):
            damsight.monitor(project, link, points=day.site / "points.csv", sets=2)
        return damsight.monitor(project, link, sets=2)

    with field_day(tmp_path, deformation=AT_REST, faults=faults, skip_waits=True) as day:
        result = run_twice(day.project, day.link)
    assert set(day.simulator.fired) == set(faults) and result.missed == ()
    assert max(errors_mm(day, result).values()) < 1.5 and any("has moved" in text for text in result.warnings)
    replay, again = Replay(day.project / "wire"), tmp_path / "again"
    damsight.init_project(again, day.site / "control.csv")
    with skipped_waits(replay), replay.serve_tcp() as link:
        assert (run_twice(again, link).points, replay.departure) == (result.points, None)


def test_a_hidden_prism_is_left_out_and_its_neighbour_is_not_taken_for_it(tmp_path):
    with field_day(tmp_path, deformation=AT_REST) as day:
        day.simulator.inject(Fault("lost_prism", target="M4"))
        east, north, height = position(day.truth["points"][0])
        listed = (day.site / "points.csv").read_text() + f"X1,{east},{north},{height + 0.3},0\n"
        (day.site / "points.csv").write_text(listed)
        result = a_round(day)
    assert result.missed == ("M4", "X1") and result.alarms == ()
    assert any("X1 was not seen: the instrument found its neighbour M1" in text for text in result.warnings)
    assert any("M4 was not seen" in text and "left out" in text for text in result.warnings)


def test_a_prism_that_has_left_its_place_is_an_alarm_and_control_points_can_be_watched(tmp_path):
    for epoch, moved in ((1, ()), (2, (("M3", (200.0, 0, 0)), ("P5", (0, 8.0, 0))))):
        with field_day(tmp_path, epoch=epoch, deformation=Deformation(prisms=4, moved_mm=moved)) as day:
            watched = [line for line in (day.site / "control.csv").read_text().splitlines() if line[:2] in ("P5", "P6")]
            if epoch == 1:
                (tmp_path / "points.csv").write_text((day.site / "points.csv").read_text() + "\n".join(watched))
            result = a_round(day, points=tmp_path / "points.csv", new_epoch=True)
    movement = damsight.measure_movement(day.project)
    assert result.alarms == movement.alarms and "M3 was not seen where it should be" in movement.alarms[0]
    north = {point.id: point.north_mm for point in movement.points}
    assert (north["P5"], north["P6"]) == pytest.approx((8, 0), abs=1.5) and "M3" not in north


def test_points_are_taught_and_rounds_go_on_in_an_old_epoch_without_new_ones(tmp_path):
    with field_day(tmp_path, deformation=AT_REST) as day:
        with pytest.raises(damsight.DamsightError, match="no monitored points"):
            damsight.monitor(day.project, day.link)
        taught = damsight.monitor(day.project, day.link, teach=["M1", "M3"], sets=1, operator=Hands(day.simulator))
        with open_project(day.project, write=True) as project:
            age(project, 400)
            project.save()
        later = damsight.monitor(day.project, day.link, sets=1)
    assert errors_mm(day, taught).keys() == {"M1", "M3"} and max(errors_mm(day, taught).values()) < 2
    assert (later.round, later.epoch, [move.significant for move in later.displacements]) == (2, 1, [False, False])
    assert damsight.displacement_history(day.project).mm.shape == (2, 2, 3)


def test_a_survey_measures_the_prisms_and_says_how_the_face_has_moved(surveyed, clean_day):
    with field_day(surveyed, deformation=AT_REST) as day:
        a_round(day)
    with field_day(surveyed, epoch=2, deformation=Deformation(prisms=4, shift_mm=12)) as day:
        assert any(text.startswith("The face has moved 1") for text in day.survey().warnings)
    output_of("blocks", day.project, "--first-joint", 0, "--width", 6)
    movement = damsight.measure_movement(day.project)
    (face,) = movement.faces
    assert face.significant and face.outward_mm == pytest.approx(day.truth["outward_mm"], abs=2)
    assert all(abs(block.outward_mm - 12) < block.interval_mm + 1 for block in face.blocks if block.outward_mm)
    assert [point.radial_mm for point in movement.points] == pytest.approx([12] * 4, abs=1.5)
    assert movement.alarms[0].startswith("The face has moved 1") and "towards the viewer" in movement.alarms[0]
    assert [(e.id, e.kind, e.epoch) for e in day.register()[:4]] == [(e.id, e.kind, 2) for e in clean_day.register()]


def test_a_face_that_has_not_moved_is_not_said_to(two_epochs):
    movement = damsight.measure_movement(two_epochs / "project")
    assert abs(movement.faces[0].outward_mm) < 2 and movement.findings == ()


def test_dense_scans_alone_show_that_the_face_has_moved(tmp_path):
    for epoch, shift in ((1, 0), (2, 12)):
        world = world_for("small", 1, epoch, deformation=Deformation(shift_mm=shift))
        if epoch == 1:
            world.write_site(site := tmp_path / "site")
            damsight.init_project(tmp_path / "project", site / "control.csv", outline=site / "outline.csv")
        write_scan(scan(world, 0.1), tmp_path / f"{epoch}.e57")
        output_of("import", tmp_path / "project", tmp_path / f"{epoch}.e57", "--new-epoch")
    (face,) = damsight.measure_movement(tmp_path / "project").faces
    assert (face.source, face.significant) == ("dense scans", True) and face.outward_mm == pytest.approx(12, abs=1)
