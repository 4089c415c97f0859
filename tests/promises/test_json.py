"""Each command is run, and the keys that it prints are held against json_keys.txt."""

import json

import numpy as np

from damsight.reports.picture_file import write_picture
from docs.generator.commands import commands
from simulator import Deformation
from simulator.exports import scan, write_scan
from tests.command_line import invoke, json_of
from tests.field_day import field_day, world_for
from tests.imaging.drawn_cracks import Camera, line_sheet
from tests.promises.ledger import assert_listed, promised
from tests.reference_data import reference


def paths(value, prefix=""):
    if isinstance(value, list):
        yield prefix + "[]"
        yield from (path for item in value if isinstance(item, dict) for path in paths(item, prefix + "[]"))
    elif isinstance(value, dict):
        yield from (path for key, item in value.items() for path in paths(item, f"{prefix}.{key}".lstrip(".")))
    else:
        yield prefix


def assert_keys(command, *results):
    found = dict.fromkeys(f"{command}: {path}" for result in results for path in paths(result))
    assert_listed(list(found), "json_keys.txt", only=f"{command}: ")


def check(command, *ways):
    """`ways` are the arguments of each run."""
    results = [json_of(*command.split(), *arguments) for arguments in ways]
    assert_keys(command, *results)
    return results[0]


def test_every_command_with_json_is_listed():
    with_json = {name for name, command in commands() if any("--json" in each.opts for each in command.params)}
    assert {line.partition(":")[0] for line in promised("json_keys.txt")} == with_json - {"demo"}  # it joins others'


def test_the_field_steps(here):
    with field_day(here) as day:
        control, outline, link = day.site / "control.csv", day.site / "outline.csv", ("--link", day.link)
        step = ("wall", *link)
        check("points", [control])
        check("init", ["wall", "--control", control])
        check("check", link)
        check("setup", [*step, "--search"])
        check("outline", ["wall", "--file", outline])
        check("scan", step, ["wall", "--plan"])
        check("calibrate", step)
        check("overview", step)
        first = check("review", ["wall", "--accept", "all"])["defects"][0]
        check("aim", [*link, "--project", "wall", "--measure", "--picture", "view.jpg"])
        check("status", ["wall"])
        check("sweep", [*step, "--at", "{east},{north},{height}".format(**first), "--size", "0.2,0.2"])
        check("acquire", [*step, "--estimate"], step)
        check("survey", [*step, "--resume"])
        check("coverage", ["wall", "--at", "{east},{north},{height}".format(**first)])
        check("control", ["wall"])


def test_movement(here, dam):
    for epoch, moved in ((1, ()), (2, (("M2", (9, 0, 0)), ("P3", (0, 9, 0))))):
        with field_day(here, epoch=epoch, deformation=Deformation(prisms=4, moved_mm=moved)) as day:
            step = (day.project, "--link", day.link, "--points", day.site / "points.csv", "--sets", 1, "--new-epoch")
            last = json_of("monitor", *step)
    assert_keys("monitor", last)
    json_of("blocks", "dam", "--first-joint", 0, "--width", 4)
    check("movement", [day.project], ["dam"], [day.project, "--history", "history.csv"])
    check("load", [day.project, "--reservoir", 1990])


def test_the_office_steps(here, dam, pictures):
    write_scan(scan(world_for("small", 1, 2), 0.05), here / "scan.e57")
    check("change", ["dam"], ["before.png", "after.png", "--pixel-mm", 0.5])
    height = check("defects", ["dam", "--outlines"])["defects"][0]["height"]
    check("import", ["dam", "scan.e57"])
    check("surface", ["dam"])
    check("blocks", ["dam", "--first-joint", 0, "--width", 4, "--level", f"berm={height}"])
    check("ortho", ["dam", "--defect", 1, "--face", "--pixel-mm", 20])
    check("export", ["dam", "--format", "csv"])
    check("report", ["dam"])
    check("measure", ["dam", "--places", f"0,{height} 1,{height} 1,{height + 0.1}"])
    write_picture(here / "sheet.png", line_sheet(np.random.default_rng(0), Camera(), pixel_mm=1.0))
    check("calibrate-widths", ["dam", "--image", "sheet.png"])
    check("verify", ["dam"])
    station = "A,{east},{north},{height}".format(**world_for("small", 1, 2).truth()["station"])
    (here / "stations.csv").write_text(f"id,east,north,height\n{station}\n")
    check("plan", ["dam", "--stations", "stations.csv"])


def test_a_free_station():
    case = reference("data/survey/resection")
    check("resect", *([folder / "control.csv", folder / "observations.csv"] for folder in sorted(case.glob("*/"))))


def test_pictures(pictures):
    with_an_error = invoke("detect", "after.png", "absent.png", "--json")
    assert_keys("detect", json.loads(with_an_error.stdout))
    check("crack", ["before.png", "--pixel-mm", 0.5, "--later", "after.png"])


def test_point_clouds(clouds):
    front = ("--instrument", "0,-10,0")
    check("cloud info", ["tank.xyz"])
    check("cloud damage", ["pier.xyz", *front])
    check("cloud repair", ["pier.xyz", "sound.xyz", *front])
    check("cloud compare", ["sound.xyz", "pier.xyz", *front], ["sound.xyz", "pier.xyz", *front, "--register"])
    check("cloud tank", ["tank.xyz"])
    check("cloud axis", ["tank.xyz", "--step", 1])
