import json
from dataclasses import asdict

import numpy as np
import pytest

from damsight import DamsightError, SurveySettings
from damsight.model.records import record
from damsight.model.settings import describe_settings


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"timeout_s": float("nan")}, "timeout cannot be nan"),
        ({"timeout_s": None}, "timeout cannot be None"),
        ({"timeout": 5}, "no setting called 'timeout'"),
        ({"temperature_c": "11"}, "temperature cannot be '11'"),
        ({"overview_overlap": 30}, "from 0.05 to 0.8"),
        ({"auto": "no"}, "auto cannot be 'no'"),
        ({"targets": "P1"}, "list of names"),
        ({"target_heights_m": ["P1", 1.5]}, "pairs of name and height"),
        ({"target_heights_m": {"P1": 155}}, "target height of P1"),
        ({"station": "S"}, "instrument's height"),
        ({"prism": "big"}, "round, mini"),
        ({"sensitivity": 2}, "sensitivity"),
        ({"detection": {"method": "thesis"}}, "DetectionSettings"),
    ],
)
def test_impossible_settings_are_refused(changes, message):
    with pytest.raises(DamsightError, match=message):
        SurveySettings().changed(changes)


def test_settings_come_back_from_storage_as_they_were_given():
    given = {"targets": ["P1"], "target_heights_m": {"P1": 1.5}, "surface_points": np.int64(50), "method": "thesis"}
    settings = SurveySettings().changed(given)
    assert record(SurveySettings, json.loads(json.dumps(asdict(settings)))) == settings


def test_stored_settings_may_lack_names_or_have_others():
    stored = {"timeout_s": 4, "colour": "red", "detection": {"shade": 2}}
    assert record(SurveySettings, stored) == SurveySettings(timeout_s=4)


def test_settings_are_described_with_their_units():
    settings = SurveySettings(timeout_s=3, temperature_c=12.5, pressure_hpa=840, surface_points=50)
    assert describe_settings(settings) == "timeout 3 s, temperature 12.5 °C, pressure 840 hPa, surface points 50"
