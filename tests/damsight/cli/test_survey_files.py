import json

import pytest

from geometry.errors import DamsightError
from tests.command_line import invoke
from tests.reference_data import reference

TOLERANCES = {"east_m": 5e-5, "north_m": 5e-5, "height_m": 5e-5, "orientation_gon": 5e-5, "redundancy": 0}


def run(*arguments):
    result = invoke(*arguments)
    assert result.exit_code == 0
    return result


def case(name):
    folder = reference(f"data/survey/resection/{name}")
    expected = json.loads((folder / "expected.json").read_text(encoding="utf-8"))
    return folder / "control.csv", folder / "observations.csv", expected


def resect(control, observations, *options):
    return json.loads(run("resect", control, observations, "--flat", "--json", *options).stdout)


def assert_agrees(result, expected):
    for key, tolerance in TOLERANCES.items():
        assert result[key] == pytest.approx(expected[key], abs=tolerance), key
    for key in expected.keys() & {"sigma0_ratio", "sd_apriori", "sd_aposteriori"}:
        assert result[key] == (expected[key] and pytest.approx(expected[key], rel=0.01)), key
    if largest := expected.get("largest_normalised_residual"):
        assert result["largest_normalised_residual"] == pytest.approx(largest, abs=0.01)


def rewritten(control, folder, change):
    header, *rows = (line.split(",") for line in control.read_text(encoding="utf-8").splitlines())
    rows = [[name, *map(str, change(float(east), float(north))), height] for name, east, north, height in rows]
    path = folder / "control.csv"
    path.write_text("".join(",".join(row) + "\n" for row in [header, *rows]), encoding="utf-8")
    return path


@pytest.mark.parametrize(
    "name",
    [
        "baumann_3d",
        "geoeasy_three_point",
        "jaeger_2d",
        "leica_two_faces",
        "metro_4901",
        "metro_4902",
        "metro_two_points",
    ],
)
def test_reference_cases(name):
    control, observations, expected = case(name)
    result = resect(control, observations)
    assert_agrees(result, expected)
    assert result["rejected"] == []
    assert "with_all_targets" not in result
    assert bool(result["warnings"]) == (name in ("geoeasy_three_point", "metro_two_points"))


def test_the_moved_point_is_rejected():
    control, observations, expected = case("metro_moved_point")
    result, kept = resect(control, observations), resect(control, observations, "--keep-all")
    assert (result["rejected"], kept["rejected"], kept["consistent"]) == (["212"], [], False)
    assert "14.8 mm sideways" in result["warnings"][0]
    assert_agrees(result, expected["without_target_212"])
    assert_agrees(result["with_all_targets"], expected)
    assert_agrees(kept, expected)


def test_curvature_is_applied_unless_flat():
    control, observations, expected = case("baumann_3d")
    result = json.loads(run("resect", control, observations, "--json").stdout)
    assert result["height_m"] - expected["height_m"] == pytest.approx(-0.0028, abs=2e-4)


def test_swapped_axes_are_refused_with_the_cause(tmp_path):
    control, observations, _ = case("baumann_3d")
    with pytest.raises(DamsightError, match="East and North are probably swapped"):
        resect(rewritten(control, tmp_path, lambda east, north: (north, east)), observations)


def test_grid_scale(tmp_path):
    control, observations, expected = case("metro_4901")
    projected = rewritten(control, tmp_path, lambda east, north: (east * 0.9996, north * 0.9996))
    with pytest.raises(DamsightError, match=r"--grid-scale 0\.999[56]"):
        resect(projected, observations)
    expected |= {key: expected[key] * 0.9996 for key in ("east_m", "north_m")}
    assert_agrees(resect(projected, observations, "--grid-scale", "0.9996"), expected)
    with pytest.raises(DamsightError, match="not plausible"):
        resect(projected, observations, "--grid-scale", "400")


def test_names_that_are_not_in_the_control_are_listed():
    with pytest.raises(DamsightError, match=r"targets A, B, C, D.*names 1, 2, 3"):
        resect(case("baumann_3d")[0], case("jaeger_2d")[1])


def test_the_table_says_east_and_north_in_gon_or_degrees():
    control, observations, _ = case("jaeger_2d")
    table = " ".join(run("resect", control, observations).stdout.split())
    assert "East 1175.1518 m 0.85 1.08 mm North 997.7165 m" in table
    assert "Orientation 63.56124 gon" in table
    assert "57.20512  deg" in run("resect", control, observations, "--degrees").stdout


def test_points_prints_json_alone_and_says_its_assumptions(tmp_path):
    path = tmp_path / "control.txt"
    path.write_text("A 100.5 200.5\n", encoding="utf-8")
    result = run("points", path, "--json", "--order", "penzd")
    listing = json.loads(result.stdout)
    assert listing["points"] == [
        {"id": "A", "east": 100.5, "north": 200.5, "height": None, "code": "", "target_height": None, "prism": None}
    ]
    assert listing["unit"] is None
    assert "East before North" in result.stderr
    assert run("points", path).stdout.split()[-3:] == ["A", "200.5000", "100.5000"]
