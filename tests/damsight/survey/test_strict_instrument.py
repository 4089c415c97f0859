"""An instrument that behaves as Leica's documents say. `python run.py bench documented_codes` injects every code."""

import math
import re

import pytest

import damsight
from db.project import open_project
from simulator import Fault
from tests.command_line import json_of
from tests.field_day import Hands, differences, field_day, position

LEFT_ON_BOARD = {"geometric_ppm": -400, "corrections_off": True, "power_off_minutes": 5}
NEW_CALLS = (2014, 2016, 2023, 2024, 2126, 2154, 9042, 9048, 9051, 14001, 14002, 18007, 18008)
MIXED = "P1:mini,P2:tape,P3:360,P4:4.4mm"


def say(day, request):
    return day.simulator.on_line(b"%R1Q," + request.encode(), None).pieces[0].decode().strip().partition(":")[2]


def station_error(day, summary):
    return math.dist([summary.setup[key] for key in ("east_m", "north_m", "height_m")], position(day.truth["station"]))


def set_up(day, **settings):
    known = {"instrument_height_m": day.truth["station"]["instrument_height"], **day.truth["weather"]}
    return damsight.set_up(day.project, day.link, settings=known | settings)


def calls_in(day, number):
    return sum(len(re.findall(rb"> %%R1Q,%d," % number, log.read_bytes())) for log in day.project.glob("wire/*.log"))


def test_documented_answers_and_late_files_are_ridden_out_on_a_fresh_card_that_is_never_listed(tmp_path, clean_day):
    answers = (
        "1293@2010", "8716@9037#2", "8709@9037#5", "8712@9037#8", "1283@2113", "1285@2003#9", "1289@2003#40",
        "6@23638", "8714@9037#11", "3@17009", "12@2167#30", "13@1004#2", "2@23313#2", "13056@23314#7", "2@23309",
    )  # fmt: skip
    faults = [*(Fault.parse(f"code={answer}") for answer in answers), Fault.parse("late_file@23623#3")]
    with field_day(tmp_path, faults=faults, switches={"fresh_card": True}, skip_waits=True) as day:
        _, stops = day.survey_to_the_end()
    assert (stops, set(day.simulator.fired), day.simulator.card) == ([], set(faults), {})
    assert differences(day.register(), clean_day.register()) == day.judge().failures == []
    assert calls_in(day, 23306) == 0 and len(day.simulator.shots) == len(clean_day.simulator.shots)


def test_without_the_newer_calls_or_a_listing_it_surveys_and_says_what_it_could_not_check(tmp_path, clean_day):
    with field_day(tmp_path, switches={"unknown_rpcs": (*NEW_CALLS, 23306, 23307)}) as day:
        assert damsight.check_instrument(day.link).problems == []
        summary = day.survey(leave_on_card=True)
    assert any("does not say whether it has a geometric ppm" in warning for warning in summary.warnings)
    for name, data in day.simulator.card.items():
        (tmp_path / "card").mkdir(exist_ok=True)
        (tmp_path / "card" / name).write_bytes(data)
    assert damsight.import_files(day.project, tmp_path / "card").images == summary.detail_images
    assert differences(day.register(), clean_day.register()) == day.judge().failures == []


def test_check_names_what_was_left_on_board_and_changes_nothing(tmp_path):
    settings = (
        "17008:3", "2024:0.012", "18007:1", "2028:0.000000658,900,20,15", "2148:55", "2006:0", "2020:8", "107:4",
        "2010:100.123456,200,300,1.5", "23637:1,1", "23608:1,4",
    )  # fmt: skip
    getters = ("108:", "2021:", "107:15", "2009:", "2020:2", "17009:", "2023:", "18006:", "18008:", "2029:", "2151:",
               "2007:", "2014:", "14001:", "23636:0", "23636:1", "23609:1", "2020:8", "107:4")  # fmt: skip
    with field_day(tmp_path, switches=LEFT_ON_BOARD) as day:
        assert {say(day, setting) for setting in settings} == {"0"}
        before, card, angles = [say(day, getter) for getter in getters], day.simulator.card, say(day, "2107:1")
        problems = damsight.check_instrument(day.link).problems
        assert ([say(day, getter) for getter in getters], day.simulator.card) == (before, card)
        now = say(day, "2107:1")
    assert list(map(float, now.split(","))) == pytest.approx(list(map(float, angles.split(","))), abs=3e-4)
    causes = ("power-off", "geometric ppm of -400", "collimation and tilting axis are off")
    assert all(cause in problem for cause, problem in zip(causes, problems, strict=True))


@pytest.mark.parametrize("call", [2010, 2113, 2167, 2028, 9037, 9029, 17008])
def test_check_fails_where_a_set_up_would(tmp_path, call):
    with field_day(tmp_path, faults=[Fault("code", call, length=math.inf, code=4)]) as day:
        assert "a fault inside the instrument" in " ".join(damsight.check_instrument(day.link).problems)


@pytest.mark.parametrize("unknown", [(), (2126,), (2154,)])
def test_a_geometric_ppm_stops_the_set_up_before_it_measures(tmp_path, unknown):
    with (
        field_day(tmp_path, switches={"geometric_ppm": -400, "unknown_rpcs": unknown}) as day,
        pytest.raises(damsight.DamsightError, match="geometric ppm of -400"),
    ):
        set_up(day)
    assert "turn" not in day.simulator.clock.breakdown


def test_the_set_up_switches_corrections_on_and_power_off_off_or_says_that_it_cannot(tmp_path):
    left = LEFT_ON_BOARD | {"geometric_ppm": 0}
    with field_day(tmp_path, switches=left) as day:
        corrections, power = set_up(day).warnings
        assert (say(day, "2014:"), say(day, "14001:")) == ("0,1,1,1,1", "0,0,0,300000")
    assert "are now on" in corrections and "is now off" in power
    with (
        field_day(tmp_path, switches=left | {"unknown_rpcs": (2016,)}) as day,
        pytest.raises(damsight.DamsightError, match="Switch them on in its settings"),
    ):
        set_up(day)


@pytest.mark.parametrize(("scene", "seed"), [("small", 2), ("small", 3), ("dam", 1), ("dam", 2)])
def test_power_search_sets_up_within_minutes(tmp_path, scene, seed):
    with field_day(tmp_path, scene, seed) as day:
        summary = set_up(day)
    assert day.simulator.clock.seconds < 180 and station_error(day, summary) < 0.002


def test_spray_is_named_as_the_cause_and_the_tripod_is_not_blamed(tmp_path):
    with field_day(tmp_path) as day:
        set_up(day)
        day.simulator.inject(Fault("code", 9037, length=math.inf, code=8712))
        said = []
        with pytest.raises(damsight.DamsightError, match="glare, fog or spray"):
            damsight.scan(day.project, day.link, progress=said.append)
    assert not any("has moved" in event.message for event in said)


@pytest.mark.parametrize("in_mm", [False, True])
def test_each_point_has_its_own_prism_from_the_file_or_an_option_and_keeps_it(tmp_path, in_mm):
    with field_day(tmp_path, switches={"prisms": MIXED, "prism_constant_in_mm": in_mm}) as day:
        header, *rows = (day.site / "control.csv").read_text().splitlines()
        columns = ["Leica Mini Prism,", "tape,34.4", ",", ",4.4", "round,", ","]
        lines = [f"{header},Prism,Prism constant [mm]", *map(",".join, zip(rows, columns, strict=True))]
        (tmp_path / "mixed.csv").write_text("\n".join(lines))
        day.project = tmp_path / "mixed"
        damsight.init_project(day.project, tmp_path / "mixed.csv", outline=day.site / "outline.csv")
        wrong = set_up(day)
        assert wrong.setup["rejected"] == ["P3"] and "measured P3 as round" in " ".join(wrong.warnings)
        json_of("setup", day.project, "--link", day.link, "--search", "--target-prism", "P3=360")
        summary = set_up(day)
        assert damsight.scan(day.project, day.link).warnings == ()
    assert summary.setup["redundancy"] == 32 and summary.setup["sigma0_ratio"] < 1
    assert station_error(day, summary) < 0.0015
    with open_project(day.project) as project:
        assert [point.prism for point in project.control()] == ["mini", "tape", "360", "+4.4mm", "round", None]


def test_tape_gives_no_distance_as_a_prism_and_that_is_said(tmp_path):
    with field_day(tmp_path, switches={"prisms": "P5:tape"}) as day:
        summary = damsight.set_up(day.project, day.link, operator=Hands(day.simulator))
    assert any("P5" in warning and "Check its type" in warning for warning in summary.warnings)


@pytest.mark.parametrize("prism", ["GPR9", "4.4", "300mm", "0.4m"])
def test_a_prism_that_is_not_understood_is_refused(tmp_path, prism):
    (tmp_path / "control.csv").write_text(f"id,east,north,height,prism\nA,0,0,1,round\nB,50,0,2,{prism}\n")
    with pytest.raises(damsight.DamsightError, match="point B: There is no prism called"):
        damsight.init_project(tmp_path / "project", tmp_path / "control.csv")
