import csv
import math

import numpy as np
import pytest

from geometry.angles import GON
from geometry.errors import GeometryError
from geometry.reductions import atmospheric_ppm, level_to_sight, sight_to_level, standard_pressure_hpa, wet_bulb_c
from tests.reference_data import reference


def check_values(name):
    lines = reference(f"data/survey/reductions/{name}.csv").read_text(encoding="utf-8").splitlines()
    rows = [{key: float(value) for key, value in row.items()} for row in csv.DictReader(lines)]
    assert rows
    return rows


def test_ppm_matches_the_check_values():
    for row in check_values("atmospheric_ppm"):
        ppm = atmospheric_ppm(row["temperature_c"], row["pressure_hpa"], row["humidity_percent"])
        assert ppm == pytest.approx(row["ppm"], abs=0.001)


def test_curvature_and_refraction_match_the_check_values():
    for row in check_values("curvature_refraction"):
        zenith = row["zenith_gon"] * GON
        sight = row["slope_m"] * np.array([0.6 * math.sin(zenith), -0.8 * math.sin(zenith), math.cos(zenith)])
        expected = [0.6 * row["horizontal_m"], -0.8 * row["horizontal_m"], row["height_difference_m"]]
        assert sight_to_level(sight) == pytest.approx(expected, abs=1e-5)


def test_level_to_sight_is_the_inverse_for_any_shape():
    vectors = np.random.default_rng(1).uniform(-2000, 2000, (4, 5, 3))
    vectors[0, :2] = [(0, 0, 0), (0, 0, 50)]
    assert np.abs(level_to_sight(sight_to_level(vectors)) - vectors).max() < 1e-9


def test_wet_bulb():
    assert wet_bulb_c(20, 1013.25, 100) == pytest.approx(20)
    assert wet_bulb_c(20, 1013.25, 50) == pytest.approx(13.8, abs=0.1)
    assert wet_bulb_c(20, 800, 50) < wet_bulb_c(20, 1013.25, 50)


def test_standard_pressure():
    assert [standard_pressure_hpa(h) for h in (0, 1000, 2000)] == pytest.approx([1013.25, 898.75, 794.95], abs=0.05)
    with pytest.raises(GeometryError, match="height above the sea"):
        standard_pressure_hpa(50_000)


@pytest.mark.parametrize("weather", [(293, 1013, 60), (20, 29.9, 60), (20, 1013, 160), (math.nan, 1013, 60)])
def test_weather_in_another_unit_is_refused(weather):
    with pytest.raises(GeometryError, match="not plausible"):
        atmospheric_ppm(*weather)
