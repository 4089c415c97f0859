import json

import pytest

import damsight
from tests.reference_data import reference


def test_the_function_gives_the_station_as_plain_values():
    folder = reference("data/survey/resection/metro_moved_point")
    expected = json.loads((folder / "expected.json").read_text(encoding="utf-8"))
    station = damsight.resect(str(folder / "control.csv"), folder / "observations.csv", flat=True)
    assert station.rejected == ("212",) and station.consistent
    for result, values in ((station, expected["without_target_212"]), (station.with_all_targets, expected)):
        for key in ("east_m", "north_m", "height_m", "orientation_gon"):
            assert getattr(result, key) == pytest.approx(values[key], abs=5e-5)
    assert vars(station.with_all_targets.sd_apriori) == pytest.approx(expected["sd_apriori"], rel=0.01)


@pytest.fixture
def in_feet(tmp_path):
    """A station at the origin, with targets 100 ft to the north, east and south."""
    (tmp_path / "c.txt").write_text("id east north\nA 0 100\nB 100 0\nC 0 -100\n", encoding="utf-8")
    (tmp_path / "o.txt").write_text("Ziel;Hz;HD\nA;0;30,48\nB;100;30,48\nC;200;30,48\n", encoding="utf-8")
    return tmp_path / "c.txt", tmp_path / "o.txt"


def test_control_in_a_unit_that_it_does_not_state(in_feet):
    station = damsight.resect(*in_feet, unit="ft")
    assert (station.east_m, station.north_m, station.height_m) == pytest.approx((0, 0, None), abs=1e-6)
    assert station.sigma0_ratio < 0.01


def test_a_gross_misfit_is_refused_with_what_was_assumed(in_feet):
    with pytest.raises(damsight.DamsightError, match=r"(?s)control is in feet.*\nc\.txt: The file states no unit"):
        damsight.resect(*in_feet)
    assert not damsight.resect(*in_feet, keep_all=True).consistent
