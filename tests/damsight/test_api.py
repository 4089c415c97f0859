import re
from pathlib import Path

import pytest

import damsight
from tests.field_day import field_day

MANUAL = (Path(__file__).parents[2] / "docs" / "api.md").read_text(encoding="utf-8")


@pytest.mark.parametrize("name", damsight.__all__)
def test_every_public_name_loads(name):
    assert getattr(damsight, name).__name__ == name


def test_the_manuals_example_runs(tmp_path):
    with field_day(tmp_path) as day:
        names = {"project": tmp_path / "example", "link": day.link}
        names |= {"control": day.site / "control.csv", "outline": day.site / "outline.csv"}
        exec(re.search(r"```python\n(.*?)```", MANUAL, re.DOTALL)[1], names)
    assert names["summary"].defects == 4


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"pressure_hpa": 86.8}, "from 400 to 1150"),
        ({"timeout": float("nan")}, "timeout cannot be nan"),
        ({"station": "P1"}, "instrument's height"),
        ({"prism": "glass"}, "no prism called"),
        ({"temprature": 5}, "no setting called"),
    ],
)
def test_impossible_settings_are_refused(changes, message):
    with pytest.raises(damsight.DamsightError, match=message):
        damsight.SurveySettings().changed(changes)


def test_settings_are_described_with_their_units():
    settings = damsight.SurveySettings(temperature_c=12.5, pressure_hpa=840, surface_points=50)
    assert settings.described() == "temperature 12.5 °C, pressure 840 hPa, surface points 50"
